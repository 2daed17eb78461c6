"""Intervals that hold together: over the times of a curve, or over the comparisons between several arms."""

import numpy as np
from scipy import special

from orthosurv_cli.inference.estimate import LEVEL, Estimate, weighted_average
from orthosurv_cli.inference.learner_scores import LearnerScores
from orthosurv_cli.results.summary import Simultaneous
from orthosurv_cli.scores.orthogonal import arm_numerators

_DRAWS = 10_000


def critical_value(estimate: Estimate, seed: int) -> float:
    """The multiple of the standard errors that covers every column at once."""
    is_known = np.isfinite(estimate.std_error)
    return _critical(_largest_errors(estimate, seed), estimate.freedom[is_known].min()) if is_known.any() else np.nan


def among_comparisons(own: Estimate, scores: LearnerScores, plugins: np.ndarray, seed: int) -> Simultaneous:
    """Dunnett's adjustment of a contrast with the control, and Tukey's of any other. `plugins` is [arm, row]."""
    cohort, family = scores.cohort, scores.target.family
    if np.isnan(own.std_error[0]):
        return Simultaneous(comparisons=len(family), ci_low=np.nan, ci_high=np.nan, p_value=np.nan)
    arms = arm_numerators(scores.rho, scores.correction, plugins, cohort.treatment)
    each = np.eye(len(arms))
    differences = np.column_stack([each[one] - each[other] for one, other in family])
    averages = weighted_average(scores.rho, arms.T, cohort.unit_weight, cohort.cluster)
    largest, p = _largest_errors(averages.combined(differences), seed), own.p_value[0]
    margin = _critical(largest, own.freedom[0]) * own.std_error[0]
    # Draws cannot resolve the far tail, where Bonferroni's bound is close.
    beyond = np.mean(largest > -special.ndtri(p / 2)) if p * _DRAWS > 10 else 1.0
    return Simultaneous(
        comparisons=len(family),
        ci_low=own.estimate[0] - margin,
        ci_high=own.estimate[0] + margin,
        p_value=np.clip(beyond, p, min(len(family) * p, 1)),
    )


def _largest_errors(estimate: Estimate, seed: int) -> np.ndarray:
    """Draws of the largest error over the columns, in standard errors, by the multiplier bootstrap.

    With a standard normal multiplier for each unit, the sums of influence values are exactly normal with
    their sample covariance. They are drawn from that directly, at a cost that does not grow with the rows.
    """
    is_known = np.isfinite(estimate.std_error)
    scaled = estimate.influence[:, is_known] / estimate.std_error[is_known]
    sizes, directions = np.linalg.eigh(scaled.T @ scaled)
    root = (directions * np.sqrt(np.maximum(sizes, 0))) @ directions.T  # symmetric, so signs cannot matter
    draws = np.random.default_rng(seed).standard_normal((_DRAWS, len(sizes))) @ root
    return np.asarray(np.abs(draws).max(axis=1, initial=0))


def _critical(largest: np.ndarray, freedom: float) -> float:
    return float(-special.stdtrit(freedom, min(special.ndtr(-np.quantile(largest, LEVEL)), (1 - LEVEL) / 2)))
