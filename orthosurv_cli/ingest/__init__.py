"""Users' files to a checked cohort. What can be read in two ways is refused, with the flag to give."""
