"""Stages read artifacts, call the statistics and write artifacts. No stage imports another."""
