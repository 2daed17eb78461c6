"""The marginalized R-learner's weights."""

import numpy as np

from orthosurv_cli.scores.curves import at_own_arm
from orthosurv_cli.scores.weighting import overlap


def marginal_overlap(propensity: np.ndarray, treatment: np.ndarray, arm: int | None) -> tuple[np.ndarray, np.ndarray]:
    """f and ρ = f + f′ (A − π) for the treatment-overlap weight at π(V), which is [arm, row]."""
    if arm is None:
        f = overlap(propensity)
        return f, (f / at_own_arm(propensity, treatment)) ** 2
    return propensity[arm], (treatment == arm).astype(float)
