"""A run opened for analysis: what stages share, so that none imports another."""
