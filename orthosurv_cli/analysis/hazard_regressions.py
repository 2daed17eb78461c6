"""Each arm's log cumulative hazard up to a horizon, as a regression problem."""

from collections.abc import Iterator

import numpy as np

from orthosurv_cli.analysis.study import Study
from orthosurv_cli.base.threads import in_threads
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.models.averaging.problem import Beliefs, Regression, Role, Spread
from orthosurv_cli.models.features import Features
from orthosurv_cli.scores.curves import Nuisances, at_own_arm, exprel, integrated
from orthosurv_cli.scores.estimands import COMPETING, EVENT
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
LEAST_HAZARD = 1e-6
# Events just after the horizon tell of the same patients, as far as the prognosis itself carries on into that time.
_FEWEST_LATER_EVENTS, _MOST_LATER_EVENTS = 10, 1000
_LATER_PERIODS = 3
_USUAL_CARRY, _CARRY_PRECISION = 0.7, 12.0


def regressions(study: Study, features: Features, target: Target, threads: int) -> Iterator[dict[str, Regression]]:
    """For each horizon, by kind of event: the likelihood near the held-out nuisances, as a weighted regression."""
    grid, cohort, pair = study.grid, study.snapped_cohort, target.whole.arms
    through = np.array([grid.steps_through(horizon) for horizon in study.horizons]) - 1
    is_summed, observations = 1.0 * (np.arange(len(grid)) <= through[:, None]), study.observations

    def summed(chunk: tuple[slice, Nuisances]) -> dict[str, np.ndarray]:
        observed, own = observations[chunk[0]], {}
        for name, hazards in chunk[1].events.causes(grid).items():
            rate, process = integrated(at_own_arm(hazards, observed.treatment)), observed.causes[name]
            exposure, jumps = process.exposure(len(grid)), process.jumps(len(grid))
            # At an atom the likelihood is binomial, with the same multiplier of the integrated hazard.
            at_atom = grid.is_atom[:, None] & jumps
            events = 1.0 * jumps
            events[at_atom] = 1 / exprel(rate[at_atom])
            parts = np.stack(
                [rate, events, rate * (exposure - at_atom), at_atom * events * np.maximum(rate + events - 1, 0)]
            )
            own[name] = is_summed @ parts
        return own

    chunks = list(in_threads(summed, study.nuisances.chunks(), threads))
    sums = {name: np.concatenate([own[name] for own in chunks], axis=-1) for name in chunks[0]}
    arm, weight = 1 * (cohort.treatment == pair[1]), cohort.unit_weight * np.isin(cohort.treatment, pair)
    for index, horizon in enumerate(study.horizons):
        problems = {}
        for name, (total, events, expected, curvature) in ((name, own[:, index]) for name, own in sums.items()):
            start = np.log(total + LEAST_HAZARD)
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
