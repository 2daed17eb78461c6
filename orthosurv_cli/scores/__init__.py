"""Time grid, curves, martingale terms, weights and scores: NumPy only, no files, no models."""
