"""Whose average leads. Only the chances of treatment decide it: results never choose their own population."""

import numpy as np

from orthosurv_cli.inference.overlap.chances import is_low
from orthosurv_cli.scores.efficiency import effective_size_of
from orthosurv_cli.scores.target import OVERLAP, Target
from orthosurv_cli.scores.weighting import TREATMENT

_NEARLY_EVERYBODY = 0.9  # weights that keep this share of the sample describe no other population


def headline_learner(asked: str, point: np.ndarray, weight: np.ndarray, target: Target) -> str:
    """DR where the data support all patients, and otherwise T; or else the population that was asked for.

    With `given`, T's weights see only those covariates, and are no remedy. One arm's value is told
    in the population of the difference, so that the arms' headlines can be compared.
    """
    if asked not in ("DR", "auto"):
        return asked
    chance = point[TREATMENT].min(axis=0)
    is_uneven = effective_size_of(weight * chance) < _NEARLY_EVERYBODY * effective_size_of(weight)
    if target.given or not (is_low(chance, weight) and is_uneven):
        return "DR"
    return "T" if target.arm is None else OVERLAP
