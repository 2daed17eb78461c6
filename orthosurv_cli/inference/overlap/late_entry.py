"""Whether enough patients had entered early on. Survival to any horizon passes through that time."""

import numpy as np

from orthosurv_cli.base.thresholds import FEW_AT_RISK
from orthosurv_cli.cohort.cohort import Cohort

EARLY_SHARE = 0.1  # of the time to the horizon
_UNSEEN_SHARE = 0.02  # with nobody at risk for longer, about as large a share of the events goes unseen


def first_entries(cohort: Cohort, rows: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` of these rows' entry times, the earliest first."""
    assert cohort.entry is not None
    entry = cohort.entry[rows]
    return np.sort(np.partition(entry, min(count, len(entry)) - 1)[:count])


def is_thin_early(cohort: Cohort, rows: np.ndarray, horizon: float) -> bool:
    if cohort.entry is None:
        return False
    waits, span = first_entries(cohort, rows, FEW_AT_RISK) - cohort.landmark, horizon - cohort.landmark
    return bool(waits[0] > _UNSEEN_SHARE * span or waits[-1] > EARLY_SHARE * span)
