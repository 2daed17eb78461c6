"""Each arm's risk, their difference and ratio, and the number needed to treat, all in one population."""

from dataclasses import replace

import numpy as np
from scipy import special

from orthosurv_cli.inference.averages.caveats import checked_average
from orthosurv_cli.inference.estimate import Estimate
from orthosurv_cli.inference.learner_scores import LearnerScores
from orthosurv_cli.inference.populations import population
from orthosurv_cli.results.estimates import UNKNOWN, Interval, Key
from orthosurv_cli.results.summary import NumberNeeded, Risks
from orthosurv_cli.scores.estimands import RESTRICTED_MEAN, SURVIVAL
from orthosurv_cli.scores.orthogonal import arm_numerators
from orthosurv_cli.scores.target import Target

_WIDEST_ON_LOG_SCALE = 1.5  # a standard error; past it, the risk is too near 0 for that scale to mean anything


def risks(scores: LearnerScores, weighting: str, plugins: np.ndarray, variances: np.ndarray) -> Risks:
    """From the scores of the difference, with each arm's plug-in and the variance of its DR score, [arm, row].

    For an area, the values are the arms' mean times, and there is no number needed to treat.
    """
    cohort, target = scores.cohort, scores.target
    effect, caveats = checked_average(scores)
    numerators = arm_numerators(scores.rho, scores.correction, plugins, cohort.treatment)
    arms = [
        checked_average(
            replace(
                scores, target=replace(target, arm=arm), rho_phi=numerators[arm], variance=variances[arm], repeats=()
            )
        )[0]
        for arm in target.arms
    ]
    has_events = all(scores.is_counted[cohort.treatment == arm].any() for arm in target.arms)
    line = risks_of(scores.key, target, arms, effect, has_events=has_events)
    return replace(line, population=population(weighting, target), caveats=caveats)


def risks_of(key: Key, target: Target, arms: list[Estimate], effect: Estimate, *, has_events: bool) -> Risks:
    """From the estimand's value in the control arm and the treated one, and their difference."""
    estimand = target.estimand
    if is_survival := estimand == SURVIVAL:
        arms = [replace(value.widened(-1), estimate=1 - value.estimate) for value in arms]
    difference, gain = (
        replace(effect, estimate=sign * effect.estimate) for sign in (-1 if is_survival else 1, estimand.benefit)
    )
    control, treated = (arm.intervals()[0] if estimand.is_area else _probability(arm) for arm in arms)
    ratio = _ratio(Estimate.join(arms)) if has_events or estimand == RESTRICTED_MEAN else UNKNOWN
    return Risks(
        **key,
        population="",
        measure="restricted mean" if estimand == RESTRICTED_MEAN else "time lost" if estimand.is_area else "risk",
        contrast=target.labels,
        control=control,
        treated=treated,
        difference=difference.intervals()[0],
        ratio=replace(UNKNOWN, estimate=ratio.estimate) if np.isnan(effect.std_error[0]) else ratio,
        number_needed_to_treat=None if estimand.is_area else _number_needed(gain.intervals()[0]),
        caveats=[],
    )


def _probability(risk: Estimate) -> Interval:
    """The interval is built on the logit scale, which keeps it in range and suits small risks."""
    (plain,) = risk.intervals()
    if not plain.std_error < _WIDEST_ON_LOG_SCALE * plain.estimate * (1 - plain.estimate):
        return replace(plain, **{key: np.clip(getattr(plain, key), 0, 1) for key in ("estimate", "ci_low", "ci_high")})
    logit = replace(risk.widened(1 / (plain.estimate * (1 - plain.estimate))), estimate=special.logit(risk.estimate))
    low, high = special.expit(logit.interval)[:, 0]
    return replace(plain, ci_low=low, ci_high=high)


def _ratio(arms: Estimate) -> Interval:
    """Treated over control, with an interval from the log scale."""
    if not (arms.estimate > 0).all():
        return UNKNOWN
    logs = replace(arms, estimate=np.log(arms.estimate), influence=arms.influence / arms.estimate)
    (line,) = logs.combined(np.array([[-1.0], [1.0]])).intervals()
    if not line.std_error < _WIDEST_ON_LOG_SCALE:
        return replace(UNKNOWN, estimate=np.exp(line.estimate))
    estimate, low, high = np.exp([line.estimate, line.ci_low, line.ci_high])
    return Interval(estimate=estimate, std_error=estimate * line.std_error, ci_low=low, ci_high=high)


def _number_needed(gain: Interval) -> NumberNeeded:
    estimate, low, high = (1 / value if value else np.nan for value in (gain.estimate, gain.ci_high, gain.ci_low))
    return NumberNeeded(estimate=estimate, ci_low=low, ci_high=high, through_infinity=gain.ci_low <= 0 <= gain.ci_high)
