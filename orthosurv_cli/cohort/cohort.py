"""A checked study population, whether imported or simulated."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from orthosurv_cli.base.names import ARM_NAMES
from orthosurv_cli.results.data import Covariate, DataDescription
from orthosurv_cli.scores.design import Design
from orthosurv_cli.scores.estimands import COMPETING

_RARE_LEVEL_ROWS = 10
_FEW_VALUES = 10  # a number with no more is a code or a score


@dataclass(frozen=True)
class Cohort:
    """One entry per subject. `covariates` holds float64 columns and categoricals of text."""

    covariates: pd.DataFrame
    treatment: np.ndarray  # 0 for the control, then 1, 2, …
    time: np.ndarray  # min(T, C) in the user's units
    event: np.ndarray  # bool: T ≤ C, whichever kind of event it is
    censored: np.ndarray | None = None  # bool: T ≥ C, where ties are recorded
    weight: np.ndarray | None = None  # positive sampling weights
    cluster: np.ndarray | None = None  # codes from 0
    propensity: np.ndarray | None = None  # known P(A = 1 | X); with several arms, the chance of each but the control
    id: np.ndarray | None = None  # the user's identifiers, as text
    source_row: np.ndarray | None = None  # position among the table's data rows, from 0
    is_competing: np.ndarray | None = None  # bool: the event was the competing one
    entry: np.ndarray | None = None  # when observation began, no earlier than the landmark
    landmark: float = 0.0  # everybody was still followed, and free of events, after it

    def __len__(self) -> int:
        return len(self.time)

    @property
    def unit_weight(self) -> np.ndarray:
        """Sampling weights scaled to mean 1; all ones where the study has none."""
        return np.ones(len(self)) if self.weight is None else self.weight / self.weight.mean()

    @property
    def cluster_count(self) -> int | None:
        return None if self.cluster is None else len(np.unique(self.cluster))

    @property
    def arm_count(self) -> int:
        return max(int(self.treatment.max(initial=0)) + 1, 2)

    def has_event(self, cause: int | None) -> np.ndarray:
        """Of this kind, or with None of any."""
        if cause is None or self.is_competing is None:
            return self.event & (cause != COMPETING)
        return np.asarray(self.event & (self.is_competing == (cause == COMPETING)))

    def has_entered(self, time: float) -> np.ndarray:
        """In time to be at risk then."""
        if self.entry is None:
            return np.ones(len(self), bool)
        return np.asarray((self.entry < time) | (self.entry <= self.landmark))

    def is_at_risk(self, time: float) -> np.ndarray:
        return np.asarray((self.time >= time) & self.has_entered(time))

    def description(self, arms: Sequence[str] | None = None) -> DataDescription:
        numbers, categories = (self.covariates.select_dtypes(kind) for kind in ("number", "category"))
        counts = {name: column.value_counts() for name, column in categories.items()}
        names = ARM_NAMES if self.arm_count == 2 else tuple(arms or map(str, range(self.arm_count)))
        design = Design(names, self.is_competing is not None, self.entry is not None, self.landmark)
        return DataDescription(
            design=design,
            rows=len(self),
            covariates=[_describe(str(name), column) for name, column in self.covariates.items()],
            ranges={name: np.nan_to_num([column.min(), column.max()]).tolist() for name, column in numbers.items()},
            rare_levels={name: sorted(count.index[count < _RARE_LEVEL_ROWS]) for name, count in counts.items()},
            usual_ranges={name: ends for name, column in numbers.items() if (ends := _usual_range(column))} or None,
        )


def _usual_range(column: pd.Series) -> list[float] | None:
    """Where a number has rare values past the ends of its others: codes that few have, or a few far-off values."""
    values = np.sort(column.dropna().to_numpy())
    if len(values) < 3 * _RARE_LEVEL_ROWS:
        return None
    # Fewer than _RARE_LEVEL_ROWS lie past either of these.
    low, high = values[_RARE_LEVEL_ROWS - 1], values[-_RARE_LEVEL_ROWS]
    if np.count_nonzero(np.diff(values)) >= _FEW_VALUES:
        # The tail of a measurement is rare by nature, unless a gap as wide as all the rest sets it apart.
        while len(further := values[(values > high) & (values <= 2 * high - low)]):
            high = further[-1]
        while len(further := values[(values < low) & (values >= 2 * low - high)]):
            low = further[0]
    return None if (low, high) == (values[0], values[-1]) else [float(low), float(high)]


def _describe(name: str, column: pd.Series) -> Covariate:
    has_missing = bool(column.isna().any())
    if isinstance(column.dtype, pd.CategoricalDtype):
        return Covariate(name, "categorical", tuple(map(str, column.cat.categories)), has_missing)
    return Covariate(name, "numeric", (), has_missing)
