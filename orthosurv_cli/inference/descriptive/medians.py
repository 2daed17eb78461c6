"""Median follow-up and median survival, by the conventions of R's `survfit`."""

from dataclasses import replace

import numpy as np
from scipy import special

from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.cohort.overview import counts_of
from orthosurv_cli.inference.estimate import LEVEL
from orthosurv_cli.inference.kaplan_meier import KaplanMeier, RiskSets
from orthosurv_cli.results.description import ArmFollowUp
from orthosurv_cli.results.estimates import UNKNOWN

_ROUNDING = 1e-9


def follow_up(cohort: Cohort, arm: int | None) -> ArmFollowUp:
    """Follow-up describes the sample, so it has no weights, and it counts from entry."""
    rows = np.ones(len(cohort), bool) if arm is None else cohort.treatment == arm
    found = ArmFollowUp(arm=arm, counts=counts_of(cohort, rows), follow_up=[np.nan] * 3, survival=UNKNOWN)
    if not rows.any():
        return found
    event, sets = cohort.event[rows], RiskSets.of(cohort, rows)
    observed = replace(sets, weight=np.ones(len(event)))
    if cohort.entry is not None:
        observed = RiskSets.of_times((cohort.time - cohort.entry)[rows], observed.weight)
    followed, survival = (KaplanMeier.of(*own).survival for own in ((observed, ~event), (sets, event)))
    median = replace(UNKNOWN, estimate=_crossing(sets.times, survival, 0.5))
    if cohort.weight is None and cohort.cluster is None:  # Greenwood's variance is for equal, independent rows
        at_risk, events = sets.at_risk(), sets.leaving(event)
        variance = np.cumsum(events / at_risk / np.where(at_risk > events, at_risk - events, np.nan))
        factor = np.exp(special.ndtri((1 + LEVEL) / 2) * np.sqrt(variance))
        low, high = (_crossing(sets.times, limit, 0.5) for limit in (survival / factor, survival * factor))
        median = replace(median, ci_low=low, ci_high=high)
    return replace(
        found, follow_up=[_crossing(observed.times, followed, level) for level in (0.75, 0.5, 0.25)], survival=median
    )


def _crossing(times: np.ndarray, curve: np.ndarray, level: float) -> float:
    """When the curve falls to the level. Where it rests on it, the middle of that stretch."""
    reached, passed = times[curve <= level + _ROUNDING], times[curve < level - _ROUNDING]
    return float(reached[0] + (passed[0] if len(passed) else reached[0])) / 2 if len(reached) else np.nan
