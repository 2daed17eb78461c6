"""The effect as a difference in log hazards, modelled together with the prognosis but under a prior of its own.

It learns from every event time, where the scores know only the horizon. The hazards' course over time stays that of
the nuisances: this sets each patient's cumulative hazard up to the horizon, in each arm and for each kind of event.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice

import numpy as np

from orthosurv_cli.analysis.hazard_regressions import LEAST_HAZARD, regressions
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.base.threads import in_threads
from orthosurv_cli.models.averaging import model
from orthosurv_cli.models.averaging.problem import Regression
from orthosurv_cli.models.features import Features, Parameters, nest
from orthosurv_cli.models.workers import Workers
from orthosurv_cli.scores.curves import EventLaw, Nuisances, at_own_arm, integrated
from orthosurv_cli.scores.grid import Grid
from orthosurv_cli.scores.target import Target

_OWN_PROGNOSIS = 0.6  # its share beside the nuisances'; the mean of the two is better than either
_NUDGE = 0.05
# A prognosis that the terms cannot draw can pass for an effect, where it also decides treatment. It shows as a loss of
# held-out log-likelihood against the nuisances, of more than chance gives.
# With thousands of events the nuisances need no help, and it is trusted only for a gain.
_FROM_NO_TRUST_TO_FULL, _FEW_TO_MANY_EVENTS, _GAIN_DUE_FROM_MANY = (-35, -10), (1500, 4000), 33
_MOST_JUDGED_ROWS = 20_000


@dataclass(frozen=True)
class HazardScale:
    """From the models, by kind of event, to the target."""

    grid: Grid
    target: Target
    horizon: float

    def estimate(
        self, models: Mapping[str, Parameters], x: np.ndarray, law: EventLaw, *, with_variance: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """With its posterior variance, but for that of its level. `law` is the nuisances' for these rows."""
        arms, steps = self.target.whole.arms, self.grid.steps_through(self.horizon)
        rates = {name: integrated(own[arms]) for name, own in law.causes(self.grid).items()}
        fits = {name: model.Prediction(models[name], x) for name in rates}
        for name, rate in rates.items():
            shift = fits[name].by_arm - np.log(rate[:, :steps].sum(axis=1) + LEAST_HAZARD)
            shift -= (1 - _OWN_PROGNOSIS) * shift.mean(axis=0)
            rate *= np.exp(np.clip(shift, -10, 10))[:, None]
        values, variance = self._by_arm(rates), np.zeros(len(x))
        for name in rates if with_variance else ():
            slopes = (self._by_arm(rates | {name: rates[name] * np.exp(_NUDGE)}) - values) / _NUDGE
            variance += fits[name].variance(slopes)
        return values.sum(axis=0), variance

    def _by_arm(self, rates: Mapping[str, np.ndarray]) -> np.ndarray:
        """[arm, row]: its part of the target."""
        law = EventLaw.of_causes({name: -np.expm1(-rate) for name, rate in rates.items()}, self.grid)
        signs = self.target.contrast[self.target.whole.arms]
        return np.array(
            [sign * self.target.estimand.value(self.grid, law[at], self.horizon) for at, sign in enumerate(signs)]
        )


@dataclass(frozen=True)
class HazardFit:
    parameters: Parameters  # a model for each kind of event
    out_of_fold: np.ndarray
    trust: float


def fit_hazard_scale(study: Study, features: Features, target: Target, seed: int, workers: Workers) -> list[HazardFit]:
    """At each horizon. They serve every learner."""
    folds, count = study.folds, int(study.folds.max()) + 1
    models, trust = [], []  # [horizon][fold], and last with all rows
    for problems in regressions(study, features, target, workers.threads):
        fits = workers.map(task for problem in problems.values() for task in model.tasks(problem, folds, seed))
        by_cause = {name: list(islice(fits, count + 1))[::-1] for name in problems}
        models.append([{name: own[fold] for name, own in by_cause.items()} for fold in range(count + 1)])
        gain = sum(_gain(problem, by_cause[name], folds) for name, problem in problems.items())
        due = np.interp(problems["event"].precision.sum(), _FEW_TO_MANY_EVENTS, (0, _GAIN_DUE_FROM_MANY))
        trust.append(float(np.interp(gain - due, _FROM_NO_TRUST_TO_FULL, (0, 1))))

    def held_out(chunk: tuple[slice, Nuisances]) -> np.ndarray:
        rows, law = chunk[0], chunk[1].events
        estimates = np.empty((len(models), rows.stop - rows.start))
        for fold in np.unique(folds[rows]):
            own = np.flatnonzero(folds[rows] == fold)
            x, events = features.x[rows][own], law.of_rows(own)
            for index, horizon in enumerate(study.horizons):
                estimates[index, own] = HazardScale(study.grid, target, horizon).estimate(
                    models[index][fold], x, events
                )[0]
        return estimates

    estimates = np.hstack(list(in_threads(held_out, study.nuisances.chunks(), workers.threads)))
    return [
        HazardFit(
            {key: array for name, own in each[-1].items() for key, array in nest(name, own).items()}, values, share
        )
        for each, values, share in zip(models, estimates, trust, strict=True)
    ]


def _gain(problem: Regression, models: list[Parameters], folds: np.ndarray) -> float:
    """In held-out log-likelihood, over the nuisances."""
    total = 0.0
    for fold in range(folds.max() + 1):
        own = problem[np.flatnonzero(folds == fold)[:: 1 + len(folds) // _MOST_JUDGED_ROWS]]
        fitted = at_own_arm(model.Prediction(models[fold], own.features.x).by_arm, own.arm)
        total += (fitted - own.start) @ (own.score - own.precision * (fitted + own.start) / 2)
    return total
