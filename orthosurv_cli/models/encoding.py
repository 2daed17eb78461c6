"""Covariates to a numeric matrix, the same way in training and prediction. No outcome is used."""

from dataclasses import asdict, dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from orthosurv_cli.base.notices import notify
from orthosurv_cli.models.features import Features

MAX_ENCODED_LEVELS = 100
_SKEWED_KURTOSIS = 5.0
_QUANTILES = 65


@dataclass(frozen=True)
class Column:
    """One column of the matrix: (value − centre) / scale, so 0 is the training average."""

    covariate: str
    role: str  # value, level or missing
    centre: float
    scale: float
    level: str | None = None
    is_continuous: bool = False
    # Where given, the value first passes through this increasing map, which is flat outside its range.
    knots: tuple[float, ...] = ()
    scores: tuple[float, ...] = ()

    @property
    def label(self) -> str:
        suffix = {"value": "", "level": f" = {self.level}", "missing": " is missing"}[self.role]
        return self.covariate + suffix

    def raw(self, values: pd.Series) -> np.ndarray:
        """NaN where nothing is known: that becomes the training average."""
        if self.role == "missing":
            return values.isna().to_numpy(float)
        if self.role == "level":
            return (values == self.level).to_numpy(float)
        numbers = values.to_numpy(float)
        if len(self.knots) == 2 and self.knots == self.scores:
            return numbers.clip(*self.knots)
        return np.interp(numbers, self.knots, self.scores) if self.knots else numbers


@dataclass(frozen=True)
class Encoder:
    columns: tuple[Column, ...]
    levels: dict[str, list[str]]  # every level seen in training

    @classmethod
    def fit(cls, covariates: pd.DataFrame, *, tame: bool) -> "Encoder":
        """With `tame`, long-tailed columns become normal scores, and none extrapolates past its range."""
        columns, levels = [], {}
        for name, values in covariates.items():
            if isinstance(values.dtype, pd.CategoricalDtype):
                counts = values.value_counts(sort=False)
                levels[str(name)] = list(counts.index[counts > 0])
                columns += _level_columns(str(name), counts[counts > 0], len(values))
            else:
                columns += _value_columns(str(name), values.dropna().to_numpy(float), tame)
            if 0 < (share := float(values.isna().mean())) < 1:
                columns.append(Column(str(name), "missing", share, 0.5))
        return cls(tuple(columns), levels)

    def matrix(self, covariates: pd.DataFrame) -> np.ndarray:
        """[row, column] in float32. With no columns it has one of zeros, which every library accepts."""
        matrix = np.zeros((len(covariates), max(len(self.columns), 1)), np.float32)
        for index, column in enumerate(self.columns):
            standardised = (column.raw(covariates[column.covariate]) - column.centre) / column.scale
            matrix[:, index] = np.clip(np.nan_to_num(standardised), -1e30, 1e30)
        for name, seen in self.levels.items():
            own = [index for index, column in enumerate(self.columns) if column.covariate == name]
            had_missing = any(self.columns[index].role == "missing" for index in own)
            is_known = covariates[name].isin(seen) | (covariates[name].isna() & had_missing)
            matrix[np.ix_(~is_known.to_numpy(), own)] = 0
        return matrix

    def least_share(self, covariates: pd.DataFrame) -> np.ndarray:
        """[row]: the training rows' share in the smallest group that it is in: a level, a flag or a missing value."""
        least = np.ones(len(covariates))
        for column in (one for one in self.columns if not one.is_continuous and (one.knots or one.role != "value")):
            ends = (column.knots[0], column.knots[-1]) if column.knots else (0, 1)
            values, share = column.raw(covariates[column.covariate]), np.interp(column.centre, ends, (0, 1))
            least = np.minimum(least, np.select([values == ends[1], values == ends[0]], [share, 1 - share], 1))
        return least

    def features(self, covariates: pd.DataFrame) -> Features:
        origins = [(column.covariate, column.role) for column in self.columns] or [("", "")]
        numbers = {origin: number for number, origin in enumerate(dict.fromkeys(origins))}
        return Features(
            self.matrix(covariates),
            np.array([numbers[origin] for origin in origins]),
            np.array([column.is_continuous for column in self.columns] or [False]),
        )

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Encoder":
        return cls(tuple(Column(**column) for column in content["columns"]), content["levels"])


def _level_columns(name: str, counts: pd.Series, rows: int) -> list[Column]:
    counts = counts.sort_values(ascending=False, kind="stable")
    if len(counts) > MAX_ENCODED_LEVELS:
        pooled = int(counts.iloc[MAX_ENCODED_LEVELS:].sum())
        notify("many_levels", covariate=name, levels=len(counts), kept=MAX_ENCODED_LEVELS, pooled_rows=pooled)
    # Two levels need one indicator. More keep one each, so that shrinkage favours none of them.
    kept = counts.iloc[1:] if len(counts) <= 2 else counts.iloc[:MAX_ENCODED_LEVELS]
    return [Column(name, "level", count / rows, 0.5, str(level)) for level, count in kept.items()]


def _value_columns(name: str, values: np.ndarray, tame: bool) -> list[Column]:
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 2:
        return []
    knots = scores = distinct[[0, -1]] if tame else np.empty(0)
    if tame and len(distinct) > 2 and _is_long_tailed(values):
        normal = NormalDist()
        knots = np.unique(
            np.quantile(values, [normal.cdf(z) for z in np.linspace(-3.2, 3.2, _QUANTILES)], method="nearest")
        )
        knots = knots if len(knots) > 1 else distinct[[0, -1]]
        mid_ranks = ((np.cumsum(counts) - counts / 2) / len(values))[np.searchsorted(distinct, knots)]
        scores = np.array([normal.inv_cdf(rank) for rank in mid_ranks])
        values = np.interp(values, knots, scores)
    # An indicator is scaled as if balanced, or a rare one would look like an outlier.
    scale = float(values.std()) if len(distinct) > 2 else float(np.ptp(values)) / 2
    return [Column(name, "value", float(values.mean()), scale, None, len(distinct) > 2, tuple(knots), tuple(scores))]


def _is_long_tailed(values: np.ndarray) -> bool:
    scaled = values / np.abs(values).max()
    return bool(np.mean(np.square(((scaled - scaled.mean()) / scaled.std()) ** 2)) > _SKEWED_KURTOSIS)
