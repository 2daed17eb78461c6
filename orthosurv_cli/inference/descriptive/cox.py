"""Cox's hazard ratio between two arms, over all of follow-up, with Efron's method for ties."""

from dataclasses import replace

import numpy as np
from scipy import special

from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.estimate import LEVEL, unit_totals
from orthosurv_cli.inference.kaplan_meier import RiskSets
from orthosurv_cli.results.estimates import UNKNOWN, Interval

_MOST_STEPS, _CONVERGED = 50, 1e-9


def hazard_ratio(
    cohort: Cohort, pair: tuple[int, int], cause: int | None, balancing: np.ndarray | None = None
) -> Interval:
    """From those arms' rows alone. The variance is the robust one where there are weights or clusters.

    For one kind of event the ratio is cause-specific: the other kind ends follow-up.
    """
    rows = np.isin(cohort.treatment, pair)
    sets, treated, event = RiskSets.of(cohort, rows), cohort.treatment[rows] == pair[0], cohort.has_event(cause)[rows]
    sets = sets if balancing is None else replace(sets, weight=sets.weight * balancing[rows])
    # The likelihood has a maximum only if each arm has an event while the other is at risk.
    heads = replace(sets, weight=np.ones(len(event)))
    if not all(heads.leaving(event & own) @ heads.at_risk(~own) > 0 for own in (treated, ~treated)):
        return UNKNOWN

    # One term for each event. The j-th of m tied events sees j/m of them gone.
    tied = np.bincount(sets.last[event], minlength=len(sets.times))
    at = np.repeat(np.arange(len(tied)), tied)
    gone = (np.arange(len(at)) - (np.cumsum(tied) - tied)[at]) / tied[at]
    mass = sets.leaving(event)[at] / tied[at]
    control_left, treated_left = (
        sets.at_risk(own)[at] - gone * sets.leaving(event & own)[at] for own in (~treated, treated)
    )
    observed, log_ratio = sets.weight @ (event & treated), 0.0
    for _ in range(_MOST_STEPS):
        total = control_left + np.exp(log_ratio) * treated_left
        chance = 1 - control_left / total  # that the event is a treated patient's
        information = mass @ (chance * (1 - chance))
        step = (observed - mass @ chance) / information
        if abs(step) < _CONVERGED:
            break
        log_ratio += np.clip(step, -1, 1)  # Newton's full step can overshoot
    else:
        return UNKNOWN
    error = information**-0.5

    if balancing is not None or cohort.weight is not None or cohort.cluster is not None:
        residual = np.zeros(len(event))
        for value, own in enumerate((~treated, treated)):
            expected = np.exp(log_ratio * value) * mass * (value - chance) / total
            at_event = np.bincount(at, (value - chance) / tied[at] + gone * expected, len(tied))
            residual += own * (event * at_event[sets.last] - sets.while_at_risk(np.bincount(at, expected, len(tied))))
        totals = unit_totals(
            (sets.weight * residual)[:, None], None if cohort.cluster is None else cohort.cluster[rows]
        )
        error = np.linalg.norm(totals) / information
    estimate, low, high = np.exp(log_ratio + np.array([0, -1, 1]) * special.ndtri((1 + LEVEL) / 2) * error)
    return Interval(estimate=estimate, std_error=estimate * error, ci_low=low, ci_high=high)
