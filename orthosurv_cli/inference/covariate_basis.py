"""One covariate as a few columns, for regressions that need no tuning."""

from itertools import accumulate

import numpy as np
import pandas as pd

from orthosurv_cli.base.thresholds import FEW_UNITS

_DEGREE = 3
_MOST_LEVELS = 20


def basis_of(values: pd.Series) -> np.ndarray:
    """[row, column]: a cubic in a number's rank, or indicators of frequent levels; and one for being missing."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        counts = values.value_counts(sort=False).nlargest(_MOST_LEVELS)
        columns = [(values == level).to_numpy(float) for level in counts.index[counts >= FEW_UNITS]]
    else:
        is_known, rank = values.notna().to_numpy(), np.zeros(len(values))
        _, codes, ties = np.unique(values.to_numpy(float)[is_known], return_inverse=True, return_counts=True)
        rank[is_known] = ((2 * np.cumsum(ties) - ties + 1) / len(codes) - 1)[codes]
        columns = list(accumulate([rank] * min(_DEGREE, len(ties) - 1), np.multiply))
    columns.append(values.isna().to_numpy(float))
    # A column that singles out a few rows would only fit their noise.
    columns = [column for column in columns if _varies(column[:1000]) or _varies(column)]
    return np.array(columns).reshape(len(columns), len(values)).T


def _varies(column: np.ndarray) -> bool:
    return bool(np.sum(column != np.median(column)) >= FEW_UNITS)
