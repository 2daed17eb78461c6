"""Measurements of accuracy, speed and coverage. See docs/benchmarks.md."""
