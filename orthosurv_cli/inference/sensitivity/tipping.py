"""The least informative censoring that would make a finding inconclusive."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import PchipInterpolator

from orthosurv_cli.results.sensitivity import AtDelta

_SEARCHED = 4001  # points in log δ


def tipping_point(curve: Sequence[AtDelta]) -> float | None:
    """The δ nearest 1 whose interval holds 0, among those that the curve spans."""
    known = [line for line in curve if line.has_interval]
    if len(known) < len(curve):
        return np.nan
    logs = np.log([line.delta for line in known])
    searched = np.append(0, np.linspace(logs[0], logs[-1], _SEARCHED))
    low, high = PchipInterpolator(logs, [(line.ci_low, line.ci_high) for line in known])(searched).T
    holding = searched[(low <= 0) & (high >= 0)]
    return float(np.exp(holding[np.abs(holding).argmin()])) if len(holding) else None
