"""How far in time the data carry: the counts behind a horizon, and the last one that they support."""

from collections.abc import Iterable, Sequence

import numpy as np

from orthosurv_cli.base.thresholds import FEW_AT_RISK, LOW_CHANCE, LOW_SHARE
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.kaplan_meier import KaplanMeier
from orthosurv_cli.inference.overlap.chances import kinds_of
from orthosurv_cli.results.diagnosis import FollowUp
from orthosurv_cli.scores.chances import Chances
from orthosurv_cli.scores.curves import Nuisances
from orthosurv_cli.scores.estimands import COMPETING, EVENT
from orthosurv_cli.scores.grid import Grid
from orthosurv_cli.scores.target import Target


def follow_up_table(cohort: Cohort, times: Sequence[float], target: Target) -> list[FollowUp]:
    """For the two arms that the target compares, or else for its own and the control."""
    lines = []
    for time in times:
        for arm in target.whole.arms:
            own = cohort.treatment == arm
            so_far = own & (cohort.time <= time)
            lines.append(
                FollowUp(
                    horizon=time,
                    arm=arm,
                    name=target.design.arms[arm],
                    rows=int(own.sum()),
                    events=int(np.sum(so_far & cohort.has_event(EVENT))),
                    competing_events=int(np.sum(so_far & cohort.has_event(COMPETING)))
                    if target.design.has_competing
                    else None,
                    censored=int(np.sum(own & ~cohort.event & (cohort.time < time))),
                    at_risk=int(np.sum(own & cohort.is_at_risk(time))),
                )
            )
    return lines


def last_supported(
    cohort: Cohort, target: Target, times: np.ndarray, censoring_is_low: np.ndarray
) -> tuple[float | None, str]:
    """The last time with enough patients at risk and enough censoring overlap, and what ends it.

    `censoring_is_low` is the nuisances' verdict at each of `times`. Past those, only the arms' own
    Kaplan-Meier chance of staying uncensored can speak.
    """
    limits = []
    if censoring_is_low.any():
        first = int(censoring_is_low.argmax())
        low = f"{kinds_of(target)[1]} overlap is low"
        limits.append((times[first - 1], f"after it, {low}") if first else (-np.inf, f"{low} from the start"))
    for arm in target.arms:
        own, name = cohort.treatment == arm, target.design.arm_name(arm)
        time = cohort.time[own]
        if len(time) < FEW_AT_RISK:
            return None, f"the {name} arm has fewer than {FEW_AT_RISK} rows"
        last = np.sort(time)[-FEW_AT_RISK]
        if last == time.max():
            limits.append((last, f"follow-up ends there in the {name} arm"))
        else:
            limits.append((last, f"after it, fewer than {FEW_AT_RISK} are at risk in the {name} arm"))
        if cohort.entry is not None:  # later entrants make up for the censored
            continue
        uncensored = KaplanMeier.of_censoring(time, cohort.event[own], cohort.unit_weight[own])
        for ending in uncensored.times[uncensored.survival < LOW_CHANCE][:1]:
            limits.append(
                (ending, f"after it, the chance of staying uncensored is under {LOW_CHANCE:.0%} in the {name} arm")
            )
    horizon, reason = min(limits, key=lambda limit: limit[0])
    return float(horizon) if np.isfinite(horizon) else None, reason


def censoring_over_time(
    grid: Grid, chunks: Iterable[tuple[slice, Nuisances]], weight: np.ndarray, target: Target
) -> tuple[np.ndarray, np.ndarray]:
    """The end of every step, and whether the chance of being followed is low from there on."""
    times = np.unique(grid.ends)
    share = np.zeros(len(times))
    for rows, nuisances in chunks:
        chances = Chances(grid, nuisances)
        chance = np.array([chances.followed(time)[target.arms].min(axis=0) for time in times])
        share += (chance < LOW_CHANCE) @ weight[rows] / weight.sum()
    return times, np.logical_and.accumulate(share[::-1] >= LOW_SHARE)[::-1]
