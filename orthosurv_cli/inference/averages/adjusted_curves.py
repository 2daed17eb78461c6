"""Each arm's adjusted survival and the effect over time, with simultaneous bands."""

from dataclasses import replace

import numpy as np
from scipy import special
from scipy.optimize import isotonic_regression

from orthosurv_cli.base.names import ARM_NAMES
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.averages.caveats import welch_units
from orthosurv_cli.inference.averages.widening import widening
from orthosurv_cli.inference.estimate import LEVEL, Estimate, weighted_average
from orthosurv_cli.results.summary import Band
from orthosurv_cli.scores.estimands import SURVIVAL
from orthosurv_cli.scores.orthogonal import arm_numerator, score_variance
from orthosurv_cli.scores.repeats import MeanScorer
from orthosurv_cli.scores.target import Target
from orthosurv_cli.scores.weighting import ProductWeighting

_DRAWS = 10_000
_LEAST_COUNT = 5  # events so far, and patients at risk: with fewer a normal band does not hold


def curve_scores(
    scorer: MeanScorer, treatment: np.ndarray, target: Target, learner: str, times: np.ndarray
) -> np.ndarray:
    """[4, row, time]: ρ, then ρφ for survival under control, for survival under treatment and for the target.

    The learner has weights that do not change with time, so that a curve has one population.
    """
    weighting, columns = ProductWeighting.named(learner), []
    for time in times:
        both = scorer.scores(Target(), weighting, time)
        plugins = np.array([scorer.plugin(Target(arm=arm), time) for arm in (0, 1)])
        arms = [arm_numerator(both.rho, both.rho_phi, plugins, treatment, arm) for arm in (0, 1)]
        own = both if target == Target() else scorer.scores(target, weighting, time)
        columns.append([both.rho, *arms, own.rho_phi])
    return np.array(columns).transpose(1, 2, 0)


def curve_variances(scorer: MeanScorer, target: Target, times: np.ndarray) -> np.ndarray:
    """[3, row, time]: those of the same three DR scores, as the nuisances imply them."""
    columns = []
    for time in times:
        arms = scorer.arm_variances(SURVIVAL, time)
        own = arms if target.estimand == SURVIVAL else scorer.arm_variances(target.estimand, time)
        each = [(arms, Target(arm=0)), (arms, Target(arm=1)), (own, target)]
        columns.append([score_variance(variances, scorer.propensity, one) for variances, one in each])
    return np.array(columns).transpose(1, 2, 0)


def adjusted_curves(
    scores: np.ndarray,
    implied: np.ndarray,
    times: np.ndarray,
    cohort: Cohort,
    target: Target,
    seed: int,
    *,
    is_extrapolated: bool = False,
) -> dict[str, Band]:
    """`control`, `treated` and `effect`, each with a band of its own, from `curve_scores`.

    `implied` is [curve, time]: the standard errors that the nuisances imply.
    """
    survival = [Target(arm=0), Target(arm=1)]
    curves = {}
    each = zip((*ARM_NAMES, "effect"), (*survival, target), scores[1:], implied, strict=True)
    for name, own, rho_phi, errors in each:
        in_arms = [cohort.treatment == arm for arm in own.arms]
        average = weighted_average(scores[0], rho_phi, cohort.unit_weight, cohort.cluster)
        average = replace(
            average,
            influence=np.where(_has_enough(cohort, in_arms, own, times), average.influence, np.nan),
            units=np.minimum(average.units, welch_units(in_arms, cohort.cluster)),
        )
        average = average.widened(widening(average.std_error, errors, cohort.cluster is not None))
        critical = critical_value(average, seed)
        # A band fails at whichever time the sample's standard error is too small by chance, so it takes the larger.
        margin = critical * np.maximum(average.std_error, errors if cohort.cluster is None else 0)
        scale = np.array([own.scale(time) for time in times])
        lines = [average.estimate, average.estimate - margin, average.estimate + margin]
        if own in survival:
            # An allowance for extrapolation does not shrink near 1, and would be absurd on the logit scale.
            lines = _non_increasing(*(lines if is_extrapolated else _with_logit_band(*lines)))
        estimate, low, high = np.clip(lines, own.bounds[0] * scale, own.bounds[1] * scale).tolist()
        curves[name] = Band(
            estimate=estimate,
            band_low=low,
            band_high=high,
            unconstrained=average.estimate.tolist(),
            std_error=average.std_error.tolist(),
            critical_value=critical,
        )
    return curves


def critical_value(estimate: Estimate, seed: int) -> float:
    """The multiple of the standard errors that covers every column at once, by the multiplier bootstrap.

    With a standard normal multiplier for each unit, the sums of influence values are exactly normal with
    their sample covariance. They are drawn from that directly, at a cost that does not grow with the rows.
    """
    is_known = np.isfinite(estimate.std_error)
    if not is_known.any():
        return np.nan
    scaled = estimate.influence[:, is_known] / estimate.std_error[is_known]
    sizes, directions = np.linalg.eigh(scaled.T @ scaled)
    root = (directions * np.sqrt(np.maximum(sizes, 0))) @ directions.T  # symmetric, so signs cannot matter
    draws = np.random.default_rng(seed).standard_normal((_DRAWS, len(sizes))) @ root
    tail = min(special.ndtr(-np.quantile(np.abs(draws).max(axis=1), LEVEL)), (1 - LEVEL) / 2)
    return float(-special.stdtrit(estimate.freedom[is_known].min(), tail))


def _has_enough(cohort: Cohort, in_arms: list[np.ndarray], target: Target, times: np.ndarray) -> np.ndarray:
    events = np.sort(cohort.time[cohort.event & np.any(in_arms, axis=0)])
    so_far = np.searchsorted(events, times, side="left" if target.estimand.is_area else "right")
    at_risk = [own.sum() - np.searchsorted(np.sort(cohort.time[own]), times) for own in in_arms]
    return np.asarray(np.min([so_far, *at_risk], axis=0) >= _LEAST_COUNT)


def _with_logit_band(estimate: np.ndarray, low: np.ndarray, high: np.ndarray) -> list[np.ndarray]:
    """Near 1, a curve that is too high by chance has too small a standard error. The logit's band undoes that."""
    is_inside = (estimate > 0) & (estimate < 1)
    inside = np.where(is_inside, estimate, 0.5)
    lower, higher = (
        special.expit(special.logit(inside) + (end - estimate) / (inside * (1 - inside))) for end in (low, high)
    )
    return [
        estimate,
        np.where(is_inside, np.minimum(low, lower), low),
        np.where(is_inside, np.maximum(high, higher), high),
    ]


def _non_increasing(estimate: np.ndarray, low: np.ndarray, high: np.ndarray) -> list[np.ndarray]:
    """The nearest non-increasing curves. A band that held a non-increasing truth still holds it."""
    lines = [line.copy() for line in (estimate, low, high)]
    for line in lines:
        if (is_known := np.isfinite(line)).any():
            line[is_known] = isotonic_regression(line[is_known], increasing=False).x
    # The estimate also answers to times that have no band, which can carry it outside.
    return [lines[0], np.minimum(lines[1], lines[0]), np.maximum(lines[2], lines[0])]
