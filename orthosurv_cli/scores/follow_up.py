"""Which horizons the follow-up allows."""

from collections.abc import Sequence

import numpy as np

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.phrases import number
from orthosurv_cli.scores.design import Design
from orthosurv_cli.scores.grid import snap

_AT_RISK_SHARE = 0.2


def default_horizon(time: np.ndarray, treatment: np.ndarray, event: np.ndarray) -> float:
    """The last observed time at which a fifth of each arm is still followed; never before the first event."""
    limits = [np.quantile(time[treatment == arm], 1 - _AT_RISK_SHARE, method="lower") for arm in np.unique(treatment)]
    first_event = time[event].min() if event.any() else 0.0
    return float(min(max(min(limits), first_event), *(time[treatment == arm].max() for arm in np.unique(treatment))))


def first_to_end(time: np.ndarray, treatment: np.ndarray, horizon: float) -> tuple[int, float] | None:
    """The arm in which nobody is observed at this horizon, and when its follow-up ends. None if somebody is in all."""
    last = snap(np.array([time[treatment == arm].max() for arm in np.unique(treatment)]), [horizon])
    return None if horizon <= last.min() else (int(last.argmin()), float(last.min()))


def check_horizons(
    time: np.ndarray, treatment: np.ndarray, event: np.ndarray, horizons: Sequence[float], design: Design
) -> None:
    for horizon in horizons:
        if ended := first_to_end(time, treatment, horizon):
            works = option("horizon", float(number(default_horizon(time, treatment, event))))
            raise InputError(
                f"Horizon {number(horizon)} is past follow-up in the {design.arm_name(ended[0])} arm, which ends at "
                f"{number(ended[1])}. Horizons are in the data's own units; {works} works."
            )
