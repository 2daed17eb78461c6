"""Users' files to a checked cohort. Where a file can be read in two ways, it is refused with the flag to give."""
