"""Scenario names, apart from their definitions so that `--help` loads nothing heavy."""

SCENARIOS = ("paper1", "paper2", "cui1", "cui2", "cui3", "cui4", "twins")
OVERLAPS = ("treatment", "censoring", "survival")
