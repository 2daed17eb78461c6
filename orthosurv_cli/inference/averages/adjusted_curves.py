"""Each arm's adjusted survival, or cumulative incidence, and the effect over time, with simultaneous bands."""

from dataclasses import replace

import numpy as np
from scipy import special
from scipy.optimize import isotonic_regression

from orthosurv_cli.base.names import ARM_NAMES
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.averages.caveats import welch_units
from orthosurv_cli.inference.averages.multiplicity import critical_value
from orthosurv_cli.inference.averages.widening import widening
from orthosurv_cli.inference.estimate import weighted_average
from orthosurv_cli.results.summary import Band
from orthosurv_cli.scores.orthogonal import arm_numerators, score_variance
from orthosurv_cli.scores.repeats import MeanScorer
from orthosurv_cli.scores.target import Target
from orthosurv_cli.scores.weighting import named_weighting

_LEAST_COUNT = 5  # events so far, and patients at risk: with fewer a normal band does not hold


def curve_scores(
    scorer: MeanScorer, treatment: np.ndarray, target: Target, learner: str, times: np.ndarray
) -> np.ndarray:
    """[4, time, row]: ρ, then ρφ for the curve under control, for the curve under treatment and for the target.

    The learner has weights that do not change with time, so that a curve has one population.
    """
    weighting, columns = named_weighting(learner, arm_count=len(target.design.arms)), []
    curves = replace(target.whole, estimand=target.estimand.curve)
    for time in times:
        both = scorer.scores(curves, weighting, time)
        arms = arm_numerators(both.rho, both.correction, scorer.arm_plugins(curves.estimand, time), treatment)
        own = both if target == curves else scorer.scores(target, weighting, time)
        columns.append([both.rho, *arms[curves.arms], own.rho_phi])
    return np.array(columns).swapaxes(0, 1)


def curve_variances(scorer: MeanScorer, target: Target, times: np.ndarray) -> np.ndarray:
    """[3, time, row]: those of the same three DR scores, as the nuisances imply them."""
    columns = []
    for time in times:
        arms = scorer.arm_variances(target.estimand.curve, time)
        own = scorer.arm_variances(target.estimand, time) if target.estimand.is_area else arms
        each = [*((arms, [arm]) for arm in target.whole.arms), (own, target.arms)]
        columns.append([score_variance(variances, scorer.propensity, one) for variances, one in each])
    return np.array(columns).swapaxes(0, 1)


def curve_targets(target: Target) -> list[Target]:
    """Of those three."""
    return [*(replace(target, estimand=target.estimand.curve, arm=arm) for arm in target.whole.arms), target]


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
    curves = {}
    each = zip((*ARM_NAMES, "effect"), curve_targets(target), scores[1:], implied, strict=True)
    for name, own, rho_phi, errors in each:
        in_arms = [cohort.treatment == arm for arm in own.arms]
        average = weighted_average(scores[0].T, rho_phi.T, cohort.unit_weight, cohort.cluster)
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
        if own.arm is not None and not own.estimand.is_area:
            # An allowance for extrapolation does not shrink near 1, and would be absurd on the logit scale.
            lines = _monotone(*(lines if is_extrapolated else _with_logit_band(*lines)), rises=own.estimand.benefit < 0)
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


def _has_enough(cohort: Cohort, in_arms: list[np.ndarray], target: Target, times: np.ndarray) -> np.ndarray:
    events = np.sort(cohort.time[cohort.has_event(target.estimand.cause) & np.any(in_arms, axis=0)])
    so_far = np.searchsorted(events, times, side="left" if target.estimand.is_area else "right")
    at_risk = [np.array([np.sum(own & cohort.is_at_risk(time)) for time in times]) for own in in_arms]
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


def _monotone(estimate: np.ndarray, low: np.ndarray, high: np.ndarray, *, rises: bool) -> list[np.ndarray]:
    """The nearest monotone curves. A band that held a monotone truth still holds it."""
    lines = [line.copy() for line in (estimate, low, high)]
    for line in lines:
        if (is_known := np.isfinite(line)).any():
            line[is_known] = isotonic_regression(line[is_known], increasing=rises).x
    # The estimate also answers to times that have no band, which can carry it outside.
    return [lines[0], np.minimum(lines[1], lines[0]), np.maximum(lines[2], lines[0])]
