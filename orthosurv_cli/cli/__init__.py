"""Flags in, a stage called, a summary out. Heavy imports wait until a command runs."""
