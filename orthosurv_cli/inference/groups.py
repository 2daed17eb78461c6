"""Rows grouped by one covariate: its levels, or quantile groups of a number."""

from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np
import pandas as pd

from orthosurv_cli.base.phrases import number

MISSING = "(missing)"
FEW_VALUES = 6  # a number with no more distinct values than this is read as levels


@dataclass(frozen=True)
class Groups:
    """No group is empty. Missing values, where there are any, are the last group."""

    codes: np.ndarray  # [row], from 0
    labels: list[str]
    edges: tuple[float, ...] = ()  # for ranges: group k is above edges[k] and up to edges[k + 1]

    def __len__(self) -> int:
        return len(self.labels)

    def largest(self, most: int) -> "Groups":
        """At most so many levels: the smallest become one."""
        if len(self) <= most:
            return self
        kept = np.sort(np.argsort(-np.bincount(self.codes), kind="stable")[: most - 1])
        codes = np.full(len(self), most - 1)
        codes[kept] = np.arange(most - 1)
        return Groups(codes[self.codes], [*(self.labels[code] for code in kept), f"({len(self) - len(kept):,} others)"])

    def describe(self, chosen: np.ndarray) -> str:
        """Some of the groups in words, with neighbouring ranges joined."""
        words = []
        for (is_chosen, is_range), run in groupby(range(len(self)), lambda k: (chosen[k], k + 1 < len(self.edges))):
            members = list(run)
            if is_chosen and is_range and len(members) > 1:
                words.append(_range_label(self.edges[members[0]], self.edges[members[-1] + 1]))
            elif is_chosen:
                words += [self.labels[member] for member in members]
        return " or ".join(words)


def group_by(values: pd.Series, weight: np.ndarray, count: int) -> Groups:
    """Equal numbers share a group, so there can be fewer than `count` ranges."""
    is_known = values.notna().to_numpy()
    edges: tuple[float, ...] = ()
    if isinstance(values.dtype, pd.CategoricalDtype):
        used, known_codes = np.unique(values.cat.codes.to_numpy()[is_known], return_inverse=True)
        labels = [str(values.cat.categories[code]) for code in used]
    else:
        known = values.to_numpy(float)[is_known]
        distinct = np.unique(known)
        if len(distinct) <= max(count, FEW_VALUES):
            labels, known_codes = [number(value) for value in distinct], np.searchsorted(distinct, known)
        else:
            edges = (-np.inf, *_cuts(known, distinct, weight[is_known], count), np.inf)
            known_codes = np.searchsorted(edges, known) - 1
            members = (distinct[(distinct > low) & (distinct <= high)] for low, high in pairwise(edges))
            labels = [
                number(own[0]) if len(own) == 1 else _range_label(*ends)
                for own, ends in zip(members, pairwise(edges), strict=True)
            ]
    codes = np.full(len(values), len(labels))
    codes[is_known] = known_codes
    return Groups(codes, labels if is_known.all() else [*labels, MISSING], edges)


def quantile_bins(values: np.ndarray, weight: np.ndarray, count: int) -> np.ndarray:
    """Codes from 0, in increasing order of value, with none unused."""
    codes = np.searchsorted(_quantiles(values, weight, count), values)
    return np.asarray((np.cumsum(np.bincount(codes) > 0) - 1)[codes])


def _quantiles(values: np.ndarray, weight: np.ndarray, count: int) -> np.ndarray:
    if not np.ptp(weight):  # a plain sort is several times quicker
        return np.unique(np.sort(values)[-(-np.arange(1, count) * len(values) // count) - 1])
    return np.unique(np.quantile(values, np.arange(1, count) / count, weights=weight, method="inverted_cdf"))


def _cuts(values: np.ndarray, distinct: np.ndarray, weight: np.ndarray, count: int) -> list[float]:
    """Quantiles rounded up to short numbers before they are used, so that labels are exact."""
    quantiles = np.unique(np.minimum(_quantiles(values, weight, count), distinct[-2]))
    slack = np.min(np.diff(quantiles), initial=distinct[-1] - distinct[0]) / 50
    cuts = []
    for quantile in quantiles:
        above = np.searchsorted(distinct, quantile, side="right")
        limit = min(distinct[min(int(above) + len(distinct) // 200, len(distinct) - 1)], quantile + slack)
        shorter = (float(f"{(quantile + limit) / 2:.{digits}g}") for digits in range(1, 13))
        cuts.append(next((cut for cut in shorter if quantile <= cut < limit), float(quantile)))
        if len(number(quantile)) <= len(number(cuts[-1])):
            cuts[-1] = float(quantile)
    # Two cuts with no value between them would make an empty group.
    return list({int(np.searchsorted(distinct, cut, side="right")): cut for cut in cuts}.values())


def _range_label(low: float, high: float) -> str:
    if low == -np.inf:
        return f"≤ {number(high)}" if high < np.inf else "any number"
    return f"> {number(low)}" if high == np.inf else f"({number(low)}, {number(high)}]"
