"""Nuisances from another program's predictions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from orthosurv_cli.analysis.known_curves import hazards_of, precedes_atom, share_of_events
from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.phrases import number
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.scores.curves import TINY, Nuisances, at_own_arm, known_chances
from orthosurv_cli.scores.grid import Grid, snap

_ROUNDING = 1e-6
_SUM_ROUNDING = 1e-3  # of probabilities that must add up


@dataclass(frozen=True)
class SuppliedTable:
    lines: pd.DataFrame
    name: str  # as messages call it
    digest: str | None = None


class SuppliedCurves:
    """A checked table with one line per subject and time; docs/reference/files.md describes it."""

    def __init__(self, supplied: SuppliedTable, grid: Grid, cohort: Cohort) -> None:
        self.name, self._grid, time, arms = supplied.name, grid, cohort.time, range(cohort.arm_count)
        kinds = ["survival", "uncensored"]
        kinds += ["competing"] * (cohort.is_competing is not None) + ["waiting"] * (cohort.entry is not None)
        self._curves = {kind: [f"{kind}_{arm}" for arm in arms] for kind in kinds}
        self._chances = ["propensity"] if len(arms) == 2 else [f"propensity_{arm}" for arm in arms]
        self._probabilities = [*self._chances, *(column for own in self._curves.values() for column in own)]
        table = self._numbers(supplied.lines)
        table = table.assign(time=snap(table["time"].to_numpy(), list(grid.ends))).sort_values(["row", "time"])
        self._times = np.unique(table["time"])
        self._check_shape(table, len(time))
        self._values = {column: table[column].to_numpy().reshape(len(time), -1).T for column in table}
        self._check_values(cohort.treatment)
        self._check_times(snap(time, grid.horizons))

    def folds(self) -> np.ndarray | None:
        if "fold" not in self._values:
            return None
        folds = np.unique(self._values["fold"][0], return_inverse=True)[1]
        if folds.max() == 0:
            raise self._error("has one value of 'fold'", "Give each subject's fold, or leave the column out")
        return folds.astype(np.int16)

    def nuisances(self, rows: slice) -> Nuisances:
        def curves(kind: str, *, rises: bool = False) -> np.ndarray:
            each = (self._values[column][:, rows] for column in self._curves[kind])
            return np.array([1 - self._on_grid(1 - own) if rises else self._on_grid(own) for own in each])

        survival, competing, entry = curves("survival"), None, None
        if "competing" in self._curves:
            competing = share_of_events(curves("competing", rises=True), survival)
        if "waiting" in self._curves:
            at_start = np.array([self._values[column][:1, rows] for column in self._curves["waiting"]])
            entry = hazards_of(np.concatenate([at_start, curves("waiting")], axis=1))
        return Nuisances(
            self._propensity(rows), hazards_of(survival), hazards_of(curves("uncensored")), competing, entry
        )

    def _propensity(self, rows: slice) -> np.ndarray:
        chances = np.array([self._values[column][0, rows] for column in self._chances])
        return known_chances(chances[0]) if len(chances) == 1 else chances

    def _on_grid(self, curve: np.ndarray) -> np.ndarray:
        """Steps in discrete time; otherwise a constant hazard between the table's times."""
        grid, times = self._grid, np.append(self._grid.origin, self._times)
        curve = np.vstack([np.ones_like(curve[:1]), curve])
        below = np.searchsorted(times, grid.ends, side="right") - 1
        if grid.is_discrete:
            return curve[below]
        above = np.minimum(below + 1, len(times) - 1)
        share = ((grid.ends - times[below]) / np.where(above > below, times[above] - times[below], 1))[:, None]
        just_before = _just_before(times, curve, grid.ends[grid.is_atom])
        values = curve[below] ** (1 - share) * just_before[above] ** share
        return np.where(precedes_atom(grid)[:, None], just_before[below], values)

    def _error(self, cause: str, remedy: str) -> InputError:
        return InputError(f"{self.name} {cause}. {remedy}.")

    def _numbers(self, table: pd.DataFrame) -> pd.DataFrame:
        needed = ["row", "time", *self._probabilities]
        if absent := [column for column in needed if column not in table]:
            raise self._error(f"has no column '{absent[0]}'", f"It needs {', '.join(needed)}")
        table = table[[column for column in (*needed, "fold") if column in table]]
        for name, kind in table.dtypes.items():
            if kind.kind in "mM":  # these would pass for counts of nanoseconds
                raise self._error(f"has dates or durations in '{name}'", "Give plain numbers, in the data's own units")
        numbers = table.apply(pd.to_numeric, errors="coerce").astype(float)
        for line, column in np.argwhere(~np.isfinite(numbers.to_numpy()) | (numbers.to_numpy() < 0))[:1]:
            found = f"has {table.iat[line, column]} in '{table.columns[column]}' at position {line}"
            raise self._error(found, "Every value must be a finite number, 0 or more")
        return numbers

    def _check_shape(self, table: pd.DataFrame, rows: int) -> None:
        present = np.unique(table["row"])
        if not np.array_equal(present, np.arange(rows)):
            span = f" from {number(present[0])} to {number(present[-1])}" if len(present) else ""
            found = f"has {len(present):,} values of 'row'{span}"
            raise self._error(found, f"Use those of data/outcomes.parquet: 0 to {rows - 1}")
        if len(table) != rows * len(self._times) or table.duplicated(["row", "time"]).any():
            found = f"has {len(table):,} lines for {rows:,} subjects and {len(self._times):,} times"
            raise self._error(found, "Give every subject one line at each of the same times")

    def _check_values(self, treatment: np.ndarray) -> None:
        def refuse_first(is_bad: np.ndarray, column: str, remedy: str) -> None:
            for position, row in np.argwhere(is_bad)[:1]:
                value, time = self._values[column][position, row], number(self._times[position])
                raise self._error(f"has {column} = {value:.6g} for row {row} at time {time}", remedy)

        for column in self._probabilities:
            refuse_first(self._values[column] > 1 + _ROUNDING, column, "Give probabilities, from 0 to 1")
        for column in (column for kind, own in self._curves.items() if kind != "competing" for column in own):
            rises = np.diff(self._values[column], axis=0, prepend=1) > _ROUNDING
            refuse_first(rises, column, "It rises there; give P(no exit by this time), not a hazard or a risk")
        for column, survival in zip(self._curves.get("competing", ()), self._curves["survival"], strict=False):
            own, every = (np.diff(one, axis=0, prepend=0) for one in (self._values[column], 1 - self._values[survival]))
            remedy = f"Give a cumulative incidence, which never falls, and rises no faster than {survival} falls"
            refuse_first((own < -_ROUNDING) | (own > every + _SUM_ROUNDING), column, remedy)
        for column in {*self._chances, "fold"} & self._values.keys():
            refuse_first(self._values[column] != self._values[column][0], column, "Give one value per subject")
        chances, first = self._propensity(slice(None)), self._chances[0]
        refuse_first(np.abs(chances.sum(axis=0) - 1)[None] > _SUM_ROUNDING, first, "The arms' chances must add up to 1")
        is_impossible = at_own_arm(chances, treatment)[None] <= 0
        refuse_first(is_impossible, first, "That rules out the treatment received; give P(treated)")

    def _check_times(self, time: np.ndarray) -> None:
        last, atoms = self._grid.horizons[-1], self._grid.ends[self._grid.is_atom]
        needed = atoms[np.isin(atoms, time)] if self._grid.is_discrete else atoms
        if self._times[0] < (origin := self._grid.origin):
            found = f"has the time {number(self._times[0])}, before the landmark {number(origin)}"
            raise self._error(found, "Give curves that start there, among those who reach it")
        if "waiting" in self._curves and self._times[0] > origin:
            raise self._error(f"has no time {number(origin)}", "Add it: `waiting` then tells who enters late")
        for absent in np.setdiff1d(needed, self._times)[:1]:
            raise self._error(f"has no time {number(absent)}, at which subjects leave", "Add it for every subject")
        if not self._grid.is_discrete and self._times[-1] < last:
            found = f"ends at time {number(self._times[-1])}, before the horizon {number(last)}"
            raise self._error(found, f"Extend it, in the data's own units, or lower {option('horizon')}")


def _just_before(times: np.ndarray, curve: np.ndarray, atoms: np.ndarray) -> np.ndarray:
    """A curve [time, row] just before each time, which differs at atoms.

    A table does not say how much of the fall up to an atom happens at it. Until then the curve
    keeps its mean rate so far; the rest, such as the end of a study, belongs to the atom.
    """
    before, from_atoms = curve.copy(), np.ones(curve.shape[1])
    for index in 1 + np.flatnonzero(np.isin(times[1:], atoms)):
        last, elapsed = curve[index - 1], times[index - 1] - times[0]
        gradual = np.minimum(last / np.maximum(from_atoms, TINY), 1)
        before[index] = np.maximum(
            last * gradual ** ((times[index] - times[0]) / elapsed - 1 if elapsed else 0), curve[index]
        )
        from_atoms *= curve[index] / np.maximum(before[index], TINY)
    return before
