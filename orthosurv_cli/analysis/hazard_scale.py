"""The effect as a difference in log hazards, modelled together with the prognosis but under a prior of its own.

It learns from every event time, where the scores know only the horizon. The hazards' course over time stays that of
the nuisances: this sets each patient's cumulative hazard up to the horizon, in each arm and for each kind of event.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

import numpy as np

from orthosurv_cli.analysis.study import Study
from orthosurv_cli.base.threads import in_threads
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.models.averaging import model
from orthosurv_cli.models.averaging.problem import Beliefs, Regression, Role, Spread
from orthosurv_cli.models.features import Features, Parameters, nest
from orthosurv_cli.models.workers import Workers
from orthosurv_cli.scores.curves import EventLaw, Nuisances, at_own_arm, exprel, integrated
from orthosurv_cli.scores.estimands import COMPETING, EVENT
from orthosurv_cli.scores.grid import Grid
from orthosurv_cli.scores.target import Target

# A term that acts in one arm alone shows twice, in the arms' mean and in their difference, and so is found with half
# the data. Most are taken to act under treatment, since the control is usually nearer the natural course.
BELIEFS = Beliefs(
    (
        Role((1, 1), 4, (Spread(0.15, 0.08, 3), Spread(0.35, 0.15, 1), Spread(0.8, 0.2, 0.5)), of_every_category=0.15),
        Role((-0.5, 0.5), 0.25, (Spread(0, 0, 6), Spread(0.15, 0.05, 2), Spread(0.35, 0.1, 0.8)), of_one_category=0.5),
        Role((0, 1), 1.2),
        Role((-1, 0), 0.1),
    ),
    slots=14,
)
_CAUSES = {"event": EVENT, "competing": COMPETING}
_OWN_PROGNOSIS = 0.6  # its share beside the nuisances'; the mean of the two is better than either
_LEAST_HAZARD = 1e-6
_NUDGE = 0.05
# A prognosis that the terms cannot draw can pass for an effect, where it also decides treatment. It shows as a loss of
# held-out log-likelihood against the nuisances, of more than chance gives.
# With thousands of events the nuisances need no help, and it is trusted only for a gain.
_FROM_NO_TRUST_TO_FULL, _FEW_TO_MANY_EVENTS, _GAIN_DUE_FROM_MANY = (-35, -10), (1500, 4000), 33
_MOST_JUDGED_ROWS = 20_000
# Events just after the horizon tell of the same patients, as far as the prognosis itself carries on into that time.
_FEWEST_LATER_EVENTS, _MOST_LATER_EVENTS = 10, 1000
_LATER_PERIODS = 3
_USUAL_CARRY, _CARRY_PRECISION = 0.7, 12.0


def regressions(study: Study, features: Features, target: Target) -> Iterator[dict[str, Regression]]:
    """For each horizon, by kind of event: the likelihood near the held-out nuisances, as a weighted regression."""
    grid, cohort, pair = study.grid, study.snapped_cohort, target.whole.arms
    through = np.array([grid.steps_through(horizon) for horizon in study.horizons]) - 1
    chunks: dict[str, list[np.ndarray]] = {}
    for rows, values in study.nuisances.chunks():
        observed = study.observations[rows]
        for name, hazards in values.events.causes(grid).items():
            rate, process = integrated(at_own_arm(hazards, observed.treatment)), observed.causes[name]
            exposure, jumps = process.exposure(len(grid)), process.jumps(len(grid))
            # At an atom the likelihood is binomial, with the same multiplier of the integrated hazard.
            at_atom = grid.is_atom[:, None] & jumps
            events = np.where(at_atom, 1 / exprel(rate), jumps)
            parts = np.stack(
                [rate, events, rate * (exposure - at_atom), at_atom * events * np.maximum(rate + events - 1, 0)]
            )
            chunks.setdefault(name, []).append(np.cumsum(parts, axis=1)[:, through])
    sums = {name: np.concatenate(own, axis=-1) for name, own in chunks.items()}
    arm, weight = 1 * (cohort.treatment == pair[1]), cohort.unit_weight * np.isin(cohort.treatment, pair)
    for index, horizon in enumerate(study.horizons):
        problems = {}
        for name, (total, events, expected, curvature) in ((name, own[:, index]) for name, own in sums.items()):
            start = np.log(total + _LEAST_HAZARD)
            later, more = _after_horizon(cohort, _CAUSES[name], horizon, start, arm, weight)
            # With the curvature halfway between the events and their expectation, a group's ratio r of the two moves
            # it by 2(r − 1)/(r + 1). That is log r to third order, and never overshoots as Newton's r − 1 does.
            information = weight * ((events + expected) / 2 + curvature + more)
            residual = weight * (events - expected + later)
            noise = _dispersion(residual, information, arm, weight, cohort.cluster)
            problems[name] = Regression(
                features, arm, information / noise, (residual + information * start) / noise, start, BELIEFS
            )
        yield problems


def _after_horizon(
    cohort: Cohort, cause: int, horizon: float, start: np.ndarray, arm: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's score and information for its log hazard, from at most as many events again."""
    has_event = cohort.has_event(cause) & (weight > 0)
    wanted = np.clip(np.sum(has_event & (cohort.time <= horizon)), _FEWEST_LATER_EVENTS, _MOST_LATER_EVENTS)
    times = np.sort(cohort.time[has_event & (cohort.time > horizon)])[:wanted]
    if len(times) < _FEWEST_LATER_EVENTS:
        return np.zeros(len(cohort)), np.zeros(len(cohort))
    edges = np.unique([horizon, *np.quantile(times, np.arange(1, _LATER_PERIODS + 1) / _LATER_PERIODS)])[:, None]
    rows = np.flatnonzero((cohort.time > horizon) & (weight > 0))
    time, entry = cohort.time[rows], 0 if cohort.entry is None else cohort.entry[rows]
    exposure = np.maximum(np.minimum(time, edges[1:]) - np.maximum(entry, edges[:-1]), 0)
    jumps, mass = has_event[rows] & (time > edges[:-1]) & (time <= edges[1:]), weight[rows] / weight[rows].mean()
    in_arm, carry, risk = np.eye(2)[arm[rows]], _USUAL_CARRY, np.clip(start[rows] - np.median(start[rows]), -4, 4)
    for _ in range(4):  # Newton's method, with a free rate in each arm and period
        relative = exposure * np.exp(carry * risk)
        rates = (jumps * mass) @ in_arm / np.maximum((relative * mass) @ in_arm, 1e-300)
        expected, used = np.sum(relative * rates[:, arm[rows]], axis=0), carry
        residual, centred = jumps.sum(axis=0) - expected, risk - np.average(risk, weights=mass * expected + 1e-300)
        slope = (mass * residual) @ risk - _CARRY_PRECISION * (carry - _USUAL_CARRY)
        carry = float(np.clip(carry + slope / ((mass * expected) @ centred**2 + _CARRY_PRECISION), 0, 1))
    return np.bincount(rows, used * residual, len(cohort)), np.bincount(
        rows, used**2 * (expected + residual / 2), len(cohort)
    )


def _dispersion(
    residual: np.ndarray, information: np.ndarray, arm: np.ndarray, weight: np.ndarray, cluster: np.ndarray | None
) -> float:
    """How much more the score of the difference between arms varies than its information says."""
    code = arm - np.average(arm, weights=weight)
    pulls = code * residual
    spread = max(pulls @ pulls, 0 if cluster is None else np.sum(np.bincount(cluster, pulls) ** 2))
    return float(max(spread / max(information @ code**2, 1e-300), weight @ weight / weight.sum()))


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
            shift = fits[name].by_arm - np.log(rate[:, :steps].sum(axis=1) + _LEAST_HAZARD)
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
    for problems in regressions(study, features, target):
        fits = workers.map(task for problem in problems.values() for task in model.tasks(problem, folds, seed))
        by_cause = {name: list(islice(fits, count + 1)) for name in problems}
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
