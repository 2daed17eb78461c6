"""Orthogonal survival learners as a command-line pipeline."""

__version__ = "0.1.0"
