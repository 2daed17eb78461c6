"""Nuisance and second-stage models, cross-fitting and stacking."""
