"""GANITE's file of twin births, for the twins scenario."""

from pathlib import Path

import numpy as np
import pandas as pd

from orthosurv_cli.base.errors import InputError

_ALIVE = 9999
_OUTCOMES = ["outcome(t=0)", "outcome(t=1)"]


def read_pairs(source: Path) -> tuple[pd.DataFrame, np.ndarray]:
    """Covariates, and days to death [pair, twin] with the heavier twin second; infinite if alive."""
    expected = "Give GANITE's Twin_data.csv (or .csv.gz) unchanged."
    try:
        pairs = pd.read_csv(source)
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"Cannot read {source}: {error}. {expected}") from error
    pairs.columns = pairs.columns.str.strip(" '\"‘’")
    if absent := [name for name in _OUTCOMES if name not in pairs]:
        raise InputError(f"{source} has no column '{absent[0]}'. {expected}")
    numbers = pairs.apply(pd.to_numeric, errors="coerce").astype(float)
    unusable = ~np.isfinite(numbers) | (numbers < 0) & numbers.columns.isin(_OUTCOMES)
    if unusable.any(axis=None):
        row, column = np.argwhere(unusable.to_numpy())[0]
        found = f"'{pairs.iat[row, column]}' in column '{pairs.columns[column]}' on line {row + 2}"
        raise InputError(f"{source} has {found}. {expected}")
    days = numbers[_OUTCOMES].to_numpy()
    return numbers.drop(columns=_OUTCOMES), np.where(days == _ALIVE, np.inf, days)
