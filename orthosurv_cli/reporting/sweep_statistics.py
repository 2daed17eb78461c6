"""Means and spreads over seeds, from a sweep's tidy table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from orthosurv_cli.scores.estimands import estimand_of
from orthosurv_cli.scores.target import PAPER_LEARNERS

OVERLAP = "low-overlap"
TARGETED = {"treatment": "T", "censoring": "C", "survival": "S"}
TRUTH = "true average"
YARDSTICKS = ("constant", "zero")
_FIRST, _LAST = PAPER_LEARNERS, ("plugin", *YARDSTICKS, TRUTH)


@dataclass(frozen=True)
class Statistics:
    """Each table has its keys, then `mean`, `sd` (n − 1 in the denominator) and the number of `seeds`."""

    cells: pd.DataFrame
    axes: list[str]
    seeds: int  # that were asked for

    def values(self, table: str, metric: str) -> pd.DataFrame:
        return self.cells[(self.cells["table"] == table) & (self.cells["metric"] == metric)]

    @property
    def keys(self) -> list[str]:
        return [*self.axes, "estimand", "learner"]

    @property
    def compared(self) -> str | None:
        """The axis whose values sit side by side. Each combination of the others has a table of its own."""
        return OVERLAP if OVERLAP in self.axes else self.axes[-1] if self.axes else None

    @cached_property
    def pehe_of_seeds(self) -> pd.DataFrame:
        """The mean over horizons, taken before any spread, as the paper does."""
        groups = self.values("pehe", "pehe").groupby([*self.keys, "seed"], sort=False)["value"]
        return groups.mean().where(groups.count() == groups.size()).reset_index()

    @cached_property
    def pehe(self) -> pd.DataFrame:
        return over_seeds(self.pehe_of_seeds, self.keys)

    @cached_property
    def pehe_by_horizon(self) -> pd.DataFrame:
        return over_seeds(self.values("pehe", "pehe"), [*self.keys, "horizon"])

    @cached_property
    def effects_of_seeds(self) -> pd.DataFrame:
        """Each learner's mean prediction on the test rows, and the truth as one more learner."""
        estimates = self.values("pehe", "mean_estimate")
        truth = self.values("pehe", "true_average").assign(learner=TRUTH)
        truth = truth.drop_duplicates([*self.keys, "horizon", "seed"])
        return pd.concat([estimates[estimates["learner"] != "zero"], truth])

    @cached_property
    def effects(self) -> pd.DataFrame:
        return over_seeds(self.effects_of_seeds, [*self.keys, "horizon"])

    @cached_property
    def averages(self) -> pd.DataFrame:
        """Also the mean standard error, and every caveat that some seed had."""
        keys, estimates = [*self.keys, "horizon"], self.values("average", "estimate")
        errors = self.values("average", "std_error").groupby(keys)["value"].mean().rename("mean_std_error")
        caveats = estimates.groupby(keys)["caveats"].agg(_union)
        return over_seeds(estimates, keys).join(errors, on=keys).join(caveats, on=keys)

    @cached_property
    def ratios(self) -> pd.DataFrame:
        """Under each low overlap, the PEHE of a learner with its weight over that of the same one without.

        `ratio` is the geometric mean over seeds. `low` and `high` are the smallest and largest.
        """
        keys, parts = [*self.axes, "estimand", "horizon", "seed"], []
        errors = self.values("pehe", "pehe")
        for overlap, letter in TARGETED.items() if OVERLAP in self.axes else ():
            own = errors[(errors[OVERLAP] == overlap) & (errors["value"] > 0)]
            for learner in (name for name in PAPER_LEARNERS if letter in name.split("+")):
                without = "+".join(part for part in learner.split("+") if part != letter) or "DR"
                pairs = own[own["learner"] == learner].merge(own[own["learner"] == without], on=keys)
                log_ratio = np.log(pairs["value_x"] / pairs["value_y"])
                parts.append(pairs[keys].assign(learner=learner, without=without, value=log_ratio))
        if not parts:
            return pd.DataFrame()
        groups = pd.concat(parts).groupby([*self.keys, "without", "horizon"], sort=False)["value"]
        return np.exp(groups.agg(ratio="mean", low="min", high="max")).assign(seeds=groups.count()).reset_index()


def over_seeds(values: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    return values.groupby(list(keys), sort=False)["value"].agg(mean="mean", sd="std", seeds="count").reset_index()


def panels(frame: pd.DataFrame, axes: Sequence[str]) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """For each estimand at each point of these axes: the estimand, a description, and its lines."""
    for (*labels, estimand), lines in frame.groupby([*axes, "estimand"], sort=False):
        settings = ", ".join(f"{axis} {label}" for axis, label in zip(axes, labels, strict=True))
        yield estimand, f"{estimand} ({settings})" if settings else estimand, lines


def learners_of(frame: pd.DataFrame) -> list[str]:
    """The paper's order, then any others, then the yardsticks."""
    names = list(frame["learner"].unique())
    order = [*_FIRST, *sorted(set(names) - {*_FIRST, *_LAST}), *_LAST]
    return sorted(names, key=order.index)


def is_probability(estimand: str) -> bool:
    """By a target's name."""
    return not estimand_of(estimand).is_area


def pehe_unit(estimand: str) -> tuple[float, str]:
    """A restricted mean is in the user's own units, so its error is not rescaled."""
    return (1e-4, "PEHE × 1e-4") if is_probability(estimand) else (1.0, "PEHE")


def _union(texts: pd.Series) -> str:
    return ", ".join(dict.fromkeys(word for text in texts for word in text.split(", ") if word))
