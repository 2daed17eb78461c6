"""What every layer uses: errors, notices, limits, names, progress and users' code. Standard library only."""
