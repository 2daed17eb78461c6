"""Out-of-fold predictions against orthogonal scores at one horizon: their loss and their calibration."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orthosurv_cli.inference.estimate import Estimate, weighted_average
from orthosurv_cli.inference.learner_scores import LearnerScores

# Fold k's model learnt from fold l's outcomes and the reverse, so where there is little signal each pair of
# rows enters a pooled statistic twice. For a linear smoother that doubles the variance; with signal it adds less.
CROSS_FOLD_WIDENING = np.sqrt(2)
_ROUNDING = 1e-7  # of a prediction's own size; models work in single precision


@dataclass(frozen=True)
class Yardstick:
    """One weighting's scores [row] at one horizon. Sampling weights are not multiplied in."""

    f: np.ndarray
    rho: np.ndarray
    rho_phi: np.ndarray
    weight: np.ndarray
    cluster: np.ndarray | None = None

    @classmethod
    def of(cls, scores: LearnerScores) -> "Yardstick":
        return cls(scores.f, scores.rho, scores.rho_phi, scores.cohort.unit_weight, scores.cohort.cluster)

    def __getitem__(self, rows: np.ndarray) -> "Yardstick":
        cluster = None if self.cluster is None else np.unique(self.cluster[rows], return_inverse=True)[1]
        return Yardstick(self.f[rows], self.rho[rows], self.rho_phi[rows], self.weight[rows], cluster)

    @cached_property
    def mass(self) -> np.ndarray:
        """Each row's part in the population that the weighting describes."""
        return self.weight * self.f

    @cached_property
    def level(self) -> Estimate:
        return self.average(self.rho_phi)

    @cached_property
    def residual(self) -> np.ndarray:
        """Its mean given X is f (τ − the average effect)."""
        return self.rho_phi - self.rho * self.level.estimate[0]

    def average(self, values: np.ndarray) -> Estimate:
        """The population's mean of quantities [row, column] that already hold the weighting."""
        return weighted_average(self.rho, values, self.weight, self.cluster)

    def contrast(self, coefficients: np.ndarray) -> Estimate:
        """E[a τ] for coefficients a [row, column] of mean zero that come from out-of-fold predictions."""
        is_real = np.abs(coefficients).max(axis=0) > _ROUNDING  # where all rows tie, only rounding is left
        return widened(self.average(coefficients * is_real * self.residual[:, None]))

    def centred(self, prediction: np.ndarray, folds: np.ndarray) -> np.ndarray:
        """Less each fold's own mean: a fold's level comes from the other folds, and runs against its own outcomes."""
        levels = np.bincount(folds, self.mass * prediction) / np.maximum(np.bincount(folds, self.mass), 1e-300)
        return _departure(prediction, levels[folds])


def _departure(prediction: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Exactly zero where the two differ only by rounding, which must not pass for a finding."""
    departure = prediction - level
    return departure * (np.abs(departure).max() > _ROUNDING * np.abs(prediction).max())


def widened(estimate: Estimate) -> Estimate:
    return estimate.widened(CROSS_FOLD_WIDENING)


def excess_loss(yardstick: Yardstick, prediction: np.ndarray, folds: np.ndarray) -> Estimate:
    """The prediction's mean squared error less that of the other folds' constant effect. Negative is better."""
    sums = np.array([np.bincount(folds, yardstick.weight * part) for part in (yardstick.rho, yardstick.rho_phi)])
    curvature, pull = sums.sum(axis=1, keepdims=True) - sums
    constant = (pull / np.where(curvature > 0, curvature, np.nan))[folds]
    excess = _departure(prediction, constant) * (yardstick.rho * (prediction + constant) - 2 * yardstick.rho_phi)
    return widened(yardstick.average(excess))


def calibration_slope(yardstick: Yardstick, prediction: np.ndarray, folds: np.ndarray) -> Estimate:
    """How much the effect rises per unit of prediction: 1 is calibrated, 0 is noise. NaN for a constant."""
    departure = yardstick.centred(prediction, folds)
    parts = yardstick.f * departure**2, departure * yardstick.residual
    return widened(weighted_average(*parts, yardstick.weight, yardstick.cluster))


def group_effects(yardstick: Yardstick, membership: np.ndarray) -> Estimate:
    """The effect in groups [row, group] that each hold an equal share of every fold."""
    level, departures = yardstick.level, yardstick.contrast(membership * membership.shape[1] - 1)
    return Estimate(level.estimate + departures.estimate, level.influence + departures.influence, departures.units)
