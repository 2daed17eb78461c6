"""A stage loads artifacts, calls the analysis and saves what it gives. No stage imports another."""
