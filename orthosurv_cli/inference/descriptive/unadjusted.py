"""The raw arms compared: Kaplan-Meier and Aalen-Johansen values, with infinitesimal-jackknife intervals."""

from collections.abc import Iterator, Sequence

import numpy as np

from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.averages.caveats import welch_units, without_interval
from orthosurv_cli.inference.averages.risks import risks_of
from orthosurv_cli.inference.estimate import Estimate, unit_totals
from orthosurv_cli.inference.kaplan_meier import KaplanMeier, RiskSets
from orthosurv_cli.results.estimates import Key
from orthosurv_cli.results.summary import Risks
from orthosurv_cli.scores.estimands import Estimand
from orthosurv_cli.scores.target import Target

_ROUNDING = 1e-12  # of the estimand's range
_NORMAL = 1e9  # units, at which t is the normal distribution that R's intervals use


def unadjusted_risks(cohort: Cohort, target: Target, horizons: Sequence[float]) -> Iterator[Risks]:
    """`target` is a difference."""
    members = [cohort.treatment == arm for arm in target.arms]
    units = _NORMAL if cohort.cluster is None else welch_units(members, cohort.cluster)
    arms = [_Arm(cohort, own, target.estimand) for own in members]
    for horizon in horizons:
        values = [arm.value(horizon, units) for arm in arms]
        effect = Estimate.join(values).combined(np.array([[-1.0], [1.0]]))
        # An arm in which nothing, or everything, has happened shows no variance, though it has some.
        is_uncertain = all(np.isfinite(value.std_error[0]) for value in values)
        key = Key(learner="unadjusted", estimand=target.name, horizon=horizon)
        yield risks_of(key, target, values, effect if is_uncertain else without_interval(effect), has_events=True)


class _Arm:
    def __init__(self, cohort: Cohort, rows: np.ndarray, estimand: Estimand) -> None:
        self.cohort, self.rows, self.estimand, self.sets = cohort, rows, estimand, RiskSets.of(cohort, rows)
        self.event, self.of_kind = cohort.event[rows], cohort.has_event(estimand.cause)[rows]
        self.curve = KaplanMeier.of(self.sets, self.event, self.of_kind if estimand.cause else None, cohort.landmark)
        self.hazards, self.at_risk = (self.sets.hazard(self.event), self.sets.hazard(self.of_kind)), self.sets.at_risk()

    def value(self, horizon: float, units: float) -> Estimate:
        """Every estimand is a loss Σ b S₋ h, or a constant less one: b is what an event of its kind costs then.

        An event at one time adds b, and forestalls Q, the loss still to come for a survivor.
        """
        sets, survival, (every, kind) = self.sets, self.curve.survival, self.hazards
        cost = np.maximum(horizon - sets.times, 0) if self.estimand.is_area else 1.0 * (sets.times <= horizon)
        before = np.append(1, survival[:-1])
        later = np.append(np.cumsum((cost * before * kind)[:0:-1])[::-1], 0)
        to_come = np.divide(later, survival, out=np.zeros_like(later), where=survival > 0)
        pull = before / self.at_risk
        own = (pull * cost)[sets.last] * self.of_kind - (pull * to_come)[sets.last] * self.event
        own -= sets.while_at_risk(pull * (cost * kind - to_come * every))
        influence = np.zeros((len(self.cohort), 1))
        if np.abs(sets.weight * own).max() > _ROUNDING * self.estimand.scale(horizon):
            influence[self.rows, 0] = -self.estimand.benefit * sets.weight * own
        estimate = self.curve.value(self.estimand, horizon)
        influence *= np.nan if np.isnan(estimate) else 1
        return Estimate(np.array([estimate]), unit_totals(influence, self.cohort.cluster), np.array([units]))
