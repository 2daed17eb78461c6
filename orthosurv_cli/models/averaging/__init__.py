"""A Bayesian regression that averages over which terms matter, how many, and how much."""
