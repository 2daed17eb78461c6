"""The yes-or-no questions that a treatment rule may ask, in the covariates' own units."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from orthosurv_cli.results.evaluation import Question

BINS = 16
_PRIOR_ROWS = 10  # pulls a rare level toward the average before levels are put in order


class Condition(Question):
    def holds(self, covariates: pd.DataFrame) -> np.ndarray:
        values = covariates[self.covariate]
        if self.threshold is None:
            passes = values.isin(self.levels)
        else:
            passes = values > self.threshold if self.is_above else values <= self.threshold
        return np.asarray(passes | (values.isna() & bool(self.missing)))

    def __str__(self) -> str:
        return self.in_words(self.covariate)


@dataclass(frozen=True)
class Ladder:
    """One covariate in ordered bins. Split k parts bins up to k from the rest, and `splits[k]` says so in words."""

    bins: np.ndarray
    splits: list[tuple[Condition, Condition]]


def ladders(values: pd.Series, rows: np.ndarray, reward: np.ndarray) -> list[Ladder]:
    """For these rows of a column. A number with missing values gets two, so that those can join either side."""
    name, has_missing = str(values.name), bool(values.isna().any())
    if isinstance(values.dtype, pd.CategoricalDtype):
        return [_levels(name, values.iloc[rows], reward, has_missing)]
    numbers = values.to_numpy(float)[rows]
    is_missing = np.isnan(numbers)
    thresholds = _thresholds(numbers[~is_missing])
    bins = np.searchsorted(thresholds, numbers)

    def splits(cuts: np.ndarray, low: bool | None, high: bool | None) -> list[tuple[Condition, Condition]]:
        return [(Condition(name, low, float(cut)), Condition(name, high, float(cut), True)) for cut in cuts]

    if not has_missing and len(thresholds) == 1 and len(pair := np.unique(values)) == 2:
        sides = [Condition(name, None, float(pair[0]), bool(side), (f"{pair[side]:.15g}",)) for side in (0, 1)]
        return [Ladder(bins, [(sides[0], sides[1])])]
    if not has_missing:
        return [Ladder(bins, splits(thresholds, None, None))]
    return [
        Ladder(np.where(is_missing, 0, bins), splits(thresholds, True, False)),
        Ladder(np.where(is_missing, len(thresholds) + 1, bins), splits(np.append(thresholds, np.inf), False, True)),
    ]


def _thresholds(numbers: np.ndarray) -> np.ndarray:
    """Quantiles, each with the fewest digits that keep it near its place."""
    ordered = np.sort(numbers)
    distinct = np.unique(ordered)
    if len(distinct) <= BINS:
        return distinct[:-1]
    cuts = []
    for value in ordered[np.arange(1, BINS) * len(ordered) // BINS]:
        rounded = np.array([float(f"{value:.{digits}g}") for digits in range(2, 16)])
        moved = np.abs(np.searchsorted(ordered, rounded, "right") - np.searchsorted(ordered, value, "right"))
        cuts.append(rounded[np.argmax(moved <= len(ordered) / (4 * BINS))])
    return np.unique(cuts)


def _levels(name: str, values: pd.Series, reward: np.ndarray, has_missing: bool) -> Ladder:
    levels = [str(level) for level in values.cat.categories]
    codes = np.where(values.isna(), len(levels), values.cat.codes.to_numpy(int))
    size = len(levels) + has_missing
    appeal = np.bincount(codes, reward - reward.mean(), size) / (np.bincount(codes, minlength=size) + _PRIOR_ROWS)
    bin_of = np.argsort(np.argsort(appeal, kind="stable")) * min(size, BINS) // size

    def side(is_member: np.ndarray) -> Condition:
        members = tuple(level for level, member in zip(levels, is_member, strict=False) if member)
        return Condition(name, bool(is_member[-1]) if has_missing else None, levels=members)

    return Ladder(bin_of[codes], [(side(bin_of <= cut), side(bin_of > cut)) for cut in range(bin_of.max())])
