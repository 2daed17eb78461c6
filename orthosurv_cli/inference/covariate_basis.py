"""One covariate as a few columns, for regressions that need no tuning."""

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
        rank = (2 * values.rank(pct=True) - 1).fillna(0).to_numpy()
        columns = [rank**power for power in range(1, min(_DEGREE, values.nunique() - 1) + 1)]
    columns.append(values.isna().to_numpy(float))
    # A column that singles out a few rows would only fit their noise.
    columns = [column for column in columns if np.sum(column != np.median(column)) >= FEW_UNITS]
    return np.array(columns).reshape(len(columns), len(values)).T
