"""Which horizons the follow-up allows."""

from collections.abc import Sequence

import numpy as np

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.names import ARM_NAMES
from orthosurv_cli.base.phrases import number
from orthosurv_cli.scores.grid import snap

_AT_RISK_SHARE = 0.2


def default_horizon(time: np.ndarray, treatment: np.ndarray, event: np.ndarray) -> float:
    """The last observed time at which a fifth of each arm is still followed; never before the first event."""
    limits = [np.quantile(time[treatment == arm], 1 - _AT_RISK_SHARE, method="lower") for arm in (0, 1)]
    first_event = time[event].min() if event.any() else 0.0
    return float(min(max(min(limits), first_event), *(time[treatment == arm].max() for arm in (0, 1))))


def first_to_end(time: np.ndarray, treatment: np.ndarray, horizon: float) -> tuple[str, float] | None:
    """The arm in which nobody is observed at this horizon, and when its follow-up ends. None if somebody is in both."""
    last = snap(np.array([time[treatment == arm].max() for arm in (0, 1)]), [horizon])
    return None if horizon <= last.min() else (ARM_NAMES[int(last.argmin())], float(last.min()))


def check_horizons(time: np.ndarray, treatment: np.ndarray, event: np.ndarray, horizons: Sequence[float]) -> None:
    for horizon in horizons:
        if ended := first_to_end(time, treatment, horizon):
            works = option("horizon", float(number(default_horizon(time, treatment, event))))
            raise InputError(
                f"Horizon {number(horizon)} is past follow-up in the {ended[0]} arm, which ends at {number(ended[1])}. "
                f"Horizons are in the data's own units; {works} works."
            )
