"""Learning a treatment rule of at most two questions, and the questions that set apart those without support."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from orthosurv_cli.inference.heterogeneity.policy_conditions import BINS, Condition, Ladder, ladders
from orthosurv_cli.inference.heterogeneity.yardstick import Yardstick

_MAX_LADDERS = 24
_SMALLEST_LEAF = 0.05  # of the population
_FEWEST_LEAF_ROWS = 20
_SPLIT_COST = 0.5  # in standard errors of the total score
_EVENTS_FOR_EQUAL_SAY = 1000
_COST_OF_NO_SUPPORT = 2  # advising a patient without support is as bad as leaving this many others unadvised


@dataclass(frozen=True)
class Leaf:
    conditions: tuple[Condition, ...]
    treat: bool

    def holds(self, covariates: pd.DataFrame) -> np.ndarray:
        return np.all([np.ones(len(covariates), bool), *(one.holds(covariates) for one in self.conditions)], axis=0)

    def within(self, region: Sequence[Condition]) -> "Leaf":
        """With these conditions first. Two that one can stand for become that one."""
        joined: list[Condition] = []
        for condition in (*region, *self.conditions):
            alike = next((at for at, one in enumerate(joined) if len(_simplified(one, condition)) == 1), None)
            if alike is None:
                joined.append(condition)
            else:
                (joined[alike],) = _simplified(joined[alike], condition)
        return Leaf(tuple(joined), self.treat)

    def __str__(self) -> str:
        return " and ".join(map(str, self.conditions)) or "everybody"


def rewards(yardstick: Yardstick, prediction: np.ndarray, events: int) -> np.ndarray:
    """Each row's gain from treatment: a model's steady view, giving way to the unbiased scores as events mount."""
    say = events / (events + _EVENTS_FOR_EQUAL_SAY)
    return yardstick.weight * (yardstick.f * prediction + say * (yardstick.rho_phi - yardstick.rho * prediction))


def learn_rule(
    covariates: pd.DataFrame, rows: np.ndarray, reward: np.ndarray, mass: np.ndarray, noise: float
) -> list[Leaf]:
    """The tree of depth 2 or less whose treated rows have the largest total reward, less a cost for each split.

    `reward` and `mass` are those of `rows`, and `noise` is the standard error of their total score.
    The search is exhaustive over binned covariates.
    """
    candidates = [one for _, column in covariates.items() for one in ladders(column, rows, reward) if one.splits]
    candidates = sorted(candidates, key=lambda ladder: -_promise(ladder, reward))[:_MAX_LADDERS]
    search = _Search(candidates, reward, mass, _SPLIT_COST * noise)
    best, rule = max(reward.sum(), 0.0), [Leaf((), bool(reward.sum() > 0))]
    for index, ladder in enumerate(candidates):
        (low, low_splits), (high, high_splits) = search.sides(index)
        totals = (low + high - search.cost)[: len(ladder.splits)]
        if totals[cut := int(totals.argmax())] > best + search.rounding:
            best, rule = totals[cut], []
            sides = zip(ladder.splits[cut], (low_splits[cut], high_splits[cut]), (True, False), strict=True)
            for condition, split, is_low in sides:
                rule += search.leaves(condition, (ladder.bins <= cut) == is_low, split)
    return rule


def supported_region(covariates: pd.DataFrame, rows: np.ndarray, is_supported: np.ndarray) -> tuple[Leaf, list[Leaf]]:
    """At most two conditions that supported rows mostly meet and others seldom; and the leaves that they cut off."""
    kept: tuple[Condition, ...] = ()
    cut_off: list[Leaf] = []
    least_gain = _SMALLEST_LEAF * len(rows)
    for _ in range(2):
        gain, best = least_gain, None
        worth = np.where(is_supported[rows], 1, -_COST_OF_NO_SUPPORT)
        for ladder in (one for _, column in covariates.items() for one in ladders(column, rows, worth) if one.splits):
            below = np.cumsum(np.bincount(ladder.bins, worth, len(ladder.splits)))[: len(ladder.splits)]
            for side, removed in enumerate((below, worth.sum() - below)):
                if -removed.min() > gain:
                    split = ladder.splits[int(removed.argmin())]
                    gain, best = -removed.min(), (split[side], split[1 - side])
        if best is None:
            break
        cut_off.append(Leaf((best[0],), False).within(kept))
        kept = Leaf((best[1],), False).within(kept).conditions
        if not len(rows := rows[best[1].holds(covariates.iloc[rows])]):
            break
    return Leaf(kept, False), cut_off


def _promise(ladder: Ladder, reward: np.ndarray) -> float:
    """The largest gap that one split opens between the rewards on its two sides."""
    return float(np.abs(np.cumsum(np.bincount(ladder.bins, reward - reward.mean()))).max())


class _Search:
    def __init__(self, candidates: list[Ladder], reward: np.ndarray, mass: np.ndarray, cost: float) -> None:
        self._candidates, self._reward, self.cost = candidates, reward, cost
        self.rounding = 1e-9 * np.abs(reward).sum()
        self._least = np.array([_SMALLEST_LEAF * mass.sum(), _FEWEST_LEAF_ROWS])
        size, count = BINS + 1, len(candidates)
        # [first ladder, second ladder, first cut, second cut]: reward, mass and rows at or below both cuts.
        self._below = np.empty((count, count, size, size, 3))
        for first, second in combinations_with_replacement(range(count), 2):
            cells = candidates[first].bins * size + candidates[second].bins
            sums = np.stack([np.bincount(cells, part, size**2) for part in (reward, mass, None)], axis=-1)
            self._below[first, second] = sums.reshape(size, size, 3).cumsum(axis=0).cumsum(axis=1)
            self._below[second, first] = self._below[first, second].swapaxes(0, 1)

    def sides(self, first: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each side of each cut of this ladder: its best value, and the split that gives it (−1 for none)."""
        below = self._below[first].swapaxes(0, 1)
        sides = []
        for side in (below, below[-1] - below):
            whole = side[:, :, -1:]
            split = (self._value(side) + self._value(whole - side) - self.cost - self.rounding).reshape(len(side), -1)
            options = np.column_stack([self._value(whole[:, 0, 0]), split])
            sides.append((options.max(axis=1), options.argmax(axis=1) - 1))
        return sides

    def leaves(self, condition: Condition, rows: np.ndarray, split: int) -> list[Leaf]:
        if split < 0:
            return [Leaf((condition,), bool(self._reward[rows].sum() > 0))]
        ladder, cut = self._candidates[split // (BINS + 1)], split % (BINS + 1)
        return [
            Leaf(_simplified(condition, second), bool(self._reward[rows & side].sum() > 0))
            for second, side in zip(ladder.splits[cut], (ladder.bins <= cut, ladder.bins > cut), strict=True)
        ]

    def _value(self, sums: np.ndarray) -> np.ndarray:
        return np.where(np.all(sums[..., 1:] >= self._least, axis=-1), np.maximum(sums[..., 0], 0), -np.inf)


def _simplified(first: Condition, second: Condition) -> tuple[Condition, ...]:
    """Two conditions on one covariate as one, where they are not the two ends of a range."""
    if (first.covariate, first.is_above) != (second.covariate, second.is_above):
        return first, second
    levels = tuple(level for level in first.levels if level in second.levels)
    thresholds = [one.threshold for one in (first, second) if one.threshold is not None]
    threshold = (max if first.is_above else min)(thresholds, default=None)
    return (Condition(first.covariate, first.missing and second.missing, threshold, first.is_above, levels),)
