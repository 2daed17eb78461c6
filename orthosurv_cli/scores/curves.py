"""Nuisance values, and the curves that follow from hazards."""

from dataclasses import dataclass

import numpy as np

from orthosurv_cli.scores.grid import Grid

# What stands in for a zero that is left in a denominator when floors are off.
TINY = 1e-12


@dataclass(frozen=True)
class Nuisances:
    propensity: np.ndarray  # [row]
    event_hazard: np.ndarray  # [arm, step, row]
    censoring_hazard: np.ndarray  # [arm, step, row]
    balanced: np.ndarray | None = None  # [row]: the propensity that scores use, where it is not the held-out one


def curve(hazard: np.ndarray) -> np.ndarray:
    """[..., step + 1, row]: entry k is the probability of surviving the first k steps."""
    ones = np.ones_like(hazard, shape=(*hazard.shape[:-2], 1, hazard.shape[-1]))
    return np.concatenate([ones, np.cumprod(1 - hazard, axis=-2)], axis=-2)


def onward(hazard: np.ndarray) -> np.ndarray:
    """[step + 1, row]: entry k is the probability of surviving from step k to the last.

    This is the ratio S_t / S_{k−1} with no division, so it is defined where S is 0.
    """
    return curve(hazard[::-1])[::-1]


def integrated(hazard: np.ndarray) -> np.ndarray:
    """The hazard rate integrated over a step."""
    return -np.log1p(-np.minimum(hazard, 1 - TINY))


def exprel(value: np.ndarray) -> np.ndarray:
    """(e^x − 1) / x: the mean of e^(xu) for u in [0, 1]."""
    return np.divide(np.expm1(value), value, out=np.ones_like(value), where=value != 0)


def remaining_time(grid: Grid, hazard: np.ndarray, horizon: float) -> np.ndarray:
    """[step + 1, row]: the mean time lived up to the horizon by one who survives the first k steps."""
    steps = grid.steps_through(horizon)
    widths = grid.ends - grid.starts
    remaining = np.zeros((steps + 1, hazard.shape[-1]))
    for step in reversed(range(steps)):
        lived = 1.0 if grid.is_atom[step] else exprel(-integrated(hazard[step]))
        remaining[step] = widths[step] * lived + (1 - hazard[step]) * remaining[step + 1]
    return remaining


def censoring_from_exit(event_hazard: np.ndarray, exit_hazard: np.ndarray) -> np.ndarray:
    """The λG for which S·G is method 2's fitted p. It may be negative; the scores are the paper's all the same.

    With it ξS + ξG telescopes to 1 − 1(Y > t)/p_t, which is the term in method 2's ρ.
    """
    return 1 - np.maximum(1 - exit_hazard, TINY) / np.maximum(1 - event_hazard, TINY)
