"""How far in time the data carry: the counts behind a horizon, and the last one that they support."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from orthosurv_cli.base.phrases import number
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.kaplan_meier import KaplanMeier
from orthosurv_cli.inference.overlap.chances import LOW_CHANCE, arms_of
from orthosurv_cli.scores.follow_up import ARM_NAMES
from orthosurv_cli.scores.target import Target

FEW_AT_RISK = 10


def follow_up_table(cohort: Cohort, times: Sequence[float]) -> list[dict[str, Any]]:
    """Unweighted counts by arm: events and censorings so far, and those still at risk at each time."""
    lines = []
    for time in times:
        for arm, name in enumerate(ARM_NAMES):
            own = cohort.treatment == arm
            lines.append(
                {
                    "horizon": time,
                    "arm": arm,
                    "name": name,
                    "rows": int(own.sum()),
                    "events": int(np.sum(own & cohort.event & (cohort.time <= time))),
                    "censored": int(np.sum(own & ~cohort.event & (cohort.time < time))),
                    "at_risk": int(np.sum(own & (cohort.time >= time))),
                }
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
        limits.append((times[first - 1] if first else -np.inf, f"censoring overlap is low at {number(times[first])}"))
    for arm in arms_of(target):
        own, name = cohort.treatment == arm, ARM_NAMES[arm]
        time = cohort.time[own]
        if len(time) < FEW_AT_RISK:
            return None, f"the {name} arm has fewer than {FEW_AT_RISK} patients"
        last = np.sort(time)[-FEW_AT_RISK]
        if last == time.max():
            limits.append((last, f"follow-up ends there in the {name} arm"))
        else:
            limits.append((last, f"after it, fewer than {FEW_AT_RISK} patients are at risk in the {name} arm"))
        uncensored = KaplanMeier.of_censoring(time, cohort.event[own], cohort.unit_weight[own])
        for ending in uncensored.times[uncensored.survival < LOW_CHANCE][:1]:
            limits.append(
                (ending, f"after it, the chance of staying uncensored is under {LOW_CHANCE:.0%} in the {name} arm")
            )
    horizon, reason = min(limits, key=lambda limit: limit[0])
    return float(horizon) if np.isfinite(horizon) else None, reason
