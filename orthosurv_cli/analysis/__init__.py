"""Fit, score, predict, summarize, diagnose and evaluate: values in, values out, and no paths."""
