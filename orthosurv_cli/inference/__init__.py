"""Averages, curves, projections and checks: pure functions of scores and predictions."""
