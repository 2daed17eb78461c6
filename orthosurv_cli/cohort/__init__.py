"""A table in memory to a checked `Cohort`: roles, codings and screening."""
