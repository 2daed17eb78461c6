"""Which horizons the follow-up allows."""

from collections.abc import Sequence

import numpy as np

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.phrases import number
from orthosurv_cli.scores.grid import snap

_AT_RISK_SHARE = 0.2
ARM_NAMES = ("control", "treated")


def default_horizon(time: np.ndarray, treatment: np.ndarray, event: np.ndarray) -> float:
    """The last observed time at which a fifth of each arm is still followed; never before the first event."""
    limits = [np.quantile(time[treatment == arm], 1 - _AT_RISK_SHARE, method="lower") for arm in (0, 1)]
    first_event = time[event].min() if event.any() else 0.0
    return float(min(max(min(limits), first_event), *(time[treatment == arm].max() for arm in (0, 1))))


def past_follow_up(time: np.ndarray, treatment: np.ndarray, horizon: float) -> str | None:
    """Why nobody in an arm is observed at this horizon, or None where somebody is in both."""
    last = snap(np.array([time[treatment == arm].max() for arm in (0, 1)]), [horizon])
    if horizon <= last.min():
        return None
    arm = ARM_NAMES[int(last.argmin())]
    return f"Horizon {number(horizon)} is past follow-up in the {arm} arm, which ends at {number(last.min())}"


def check_horizons(time: np.ndarray, treatment: np.ndarray, event: np.ndarray, horizons: Sequence[float]) -> None:
    for horizon in horizons:
        if cause := past_follow_up(time, treatment, horizon):
            works = number(default_horizon(time, treatment, event))
            raise InputError(f"{cause}. Horizons are in the data's own units; --horizon {works} works.")
