"""Propensity and hazard models. Each back end has `fit(problem, …)` and `predict(parameters, x)`."""
