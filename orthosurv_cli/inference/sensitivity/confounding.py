"""Bounds on the bias from an unmeasured confounder (Chernozhukov et al. 2022), and the E-value."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from orthosurv_cli.inference.estimate import Estimate, weighted_average
from orthosurv_cli.inference.learner_scores import LearnerScores
from orthosurv_cli.results.estimates import Interval
from orthosurv_cli.results.sensitivity import Bounds

_NEARLY_ALL = 0.999  # a confounder that explained all of treatment would leave no bound


@dataclass(frozen=True)
class BiasBound:
    """|bias| ≤ √(cY cD / (1 − cD)) · B, for a confounder that explains these shares of the outcome and of treatment."""

    both: Estimate  # the average, and B
    limits: tuple[float, float]  # of the estimand

    @classmethod
    def of(cls, average: Estimate, scores: LearnerScores, squares: np.ndarray, propensity: np.ndarray) -> "BiasBound":
        """B = σν. `squares` has the mean σ² = E (Z − m)², and `propensity` [arm, row] is floored."""
        cohort, arms = scores.cohort, scores.target.arms
        inverse, squared = inverse_chances(propensity, cohort.treatment, arms)
        weights = 2 * scores.f * scores.rho * inverse - scores.f**2 * squared
        if cohort.unit_weight @ weights <= 0:
            weights = scores.f**2 * squared
        columns = np.column_stack([squares * np.isin(cohort.treatment, arms), weights, scores.rho])
        means = weighted_average(np.ones(len(cohort)), columns, cohort.unit_weight, cohort.cluster)
        powers, sizes = np.array([0.5, 0.5, -1]), np.maximum(means.estimate, 1e-300)
        scale, influence = np.prod(sizes**powers), np.zeros_like(average.influence)
        influence[: len(means.influence), 0] = scale * means.influence @ (powers / sizes)  # the rest are of repeats
        low, high = np.array(scores.target.bounds) * scores.target.scale(scores.horizon)
        return cls(Estimate.join([average, Estimate(np.array([scale]), influence, average.units)]), (low, high))

    def bounds(self, outcome_share: float, treatment_share: float) -> Bounds:
        """Each limit is one end of a 95% interval, so that with no confounding they are the usual ones."""
        ends = self._ends(bias_factor(outcome_share, treatment_share))
        values = np.clip([*ends.estimate, ends.interval[0][0], ends.interval[1][1]], *self.limits)
        return Bounds(**dict(zip(("low", "high", "ci_low", "ci_high"), values, strict=True)))

    @property
    def robustness_value(self) -> float:
        """The equal shares that could take the estimate to 0."""
        return equal_shares(abs(self.both.estimate[0]) / self.both.estimate[1])

    @property
    def robustness_value_of_interval(self) -> float:
        average, scale = self.both.estimate

        def nearer_limit(factor: float) -> float:
            low, high = self._ends(factor).interval
            return float(low[0] if average > 0 else -high[1])

        if not (at_start := nearer_limit(0)) > 0:
            return 0.0 if at_start <= 0 else math.nan
        return equal_shares(brentq(nearer_limit, 0, abs(average) / scale))

    def _ends(self, factor: float) -> Estimate:
        ends = self.both.combined(np.array([[1, 1], [-factor, factor]]))
        return replace(ends, influence=ends.influence * (np.nan if np.isnan(self.both.std_error[0]) else 1))


def inverse_chances(propensity: np.ndarray, treatment: np.ndarray, arms: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Σ 1/π over these arms, and w² for their own patients, whose mean that is."""
    inverse = 1 / propensity[arms]
    return inverse.sum(axis=0), np.sum((np.array(arms)[:, None] == treatment) * inverse**2, axis=0)


@dataclass(frozen=True)
class Explained:
    """What one set of nuisances makes of each row."""

    expected: np.ndarray  # the outcome's mean at the row's own arm
    propensity: np.ndarray  # [arm, row], floored


def strength_of(
    full: Explained, reduced: Explained, f: np.ndarray, outcome: np.ndarray, squares: np.ndarray, scores: LearnerScores
) -> tuple[float, float]:
    """cY and cD of a confounder as strong as the covariate that the `reduced` fit lacks. `f` must ignore it too.

    Each gain has two estimates: the fall in held-out error, which noise can wipe out, and the distance between the
    fits, which shrinkage lessens. The larger counts, since too small a bound is the worse mistake.
    """
    weight, treatment, arms = scores.cohort.unit_weight, scores.cohort.treatment, scores.target.arms
    mass, gap = weight * np.isin(treatment, arms), full.expected - reduced.expected
    outcome_gain = max(mass @ gap**2, mass @ (gap * (2 * outcome - full.expected - reduced.expected)))
    (inverse, squared), (fewer, fewer_squared) = (
        inverse_chances(one.propensity, treatment, arms) for one in (full, reduced)
    )
    distance = np.sum((full.propensity * (1 / full.propensity - 1 / reduced.propensity) ** 2)[arms], axis=0)
    mass_f = weight * f**2
    treatment_gain = max(mass_f @ distance, mass_f @ (2 * (inverse - fewer) - (squared - fewer_squared)))
    shares = outcome_gain / max(mass @ squares, 1e-300), treatment_gain / (mass_f @ fewer)
    return min(shares[0], _NEARLY_ALL), min(shares[1], _NEARLY_ALL)


def e_values(ratio: Interval) -> tuple[float, float]:
    """VanderWeele and Ding's (2017), of a risk ratio and of its limit nearer 1."""

    def e_value(value: float) -> float:
        away = max(value, 1 / value)
        return away + math.sqrt(away * (away - 1))

    nearest = float(np.clip(1, ratio.ci_low, ratio.ci_high))
    return e_value(ratio.estimate), e_value(nearest)


def bias_factor(outcome_share: float, treatment_share: float) -> float:
    return math.sqrt(outcome_share * treatment_share / (1 - treatment_share))


def equal_shares(factor: float) -> float:
    """The one share of both that has this `bias_factor`."""
    return float(2 * factor / (math.sqrt(factor**2 + 4) + factor))
