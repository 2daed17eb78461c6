"""The marginalized R-learner's weights."""

import numpy as np


def marginal_overlap(propensity: np.ndarray, treatment: np.ndarray, arm: int | None) -> tuple[np.ndarray, np.ndarray]:
    """f and ρ = f + f′ (A − π) for the treatment-overlap weight at π(V)."""
    if arm is None:
        return propensity * (1 - propensity), (treatment - propensity) ** 2
    return (propensity if arm else 1 - propensity), (treatment == arm).astype(float)
