"""Nuisances that are given rather than fitted: a simulation's truth, or another program's predictions."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.phrases import number
from orthosurv_cli.results.data import DataDescription
from orthosurv_cli.scores.curves import TINY, Nuisances
from orthosurv_cli.scores.grid import Grid, snap

if TYPE_CHECKING:
    from orthosurv_cli.scenarios.population import Population

CURVES = ("survival_0", "survival_1", "uncensored_0", "uncensored_1")
_COLUMNS = ("row", "time", "propensity", *CURVES)
_ROUNDING = 1e-6


def hazards_of(curves: np.ndarray) -> np.ndarray:
    """Hazards [..., step, row] from curves at the end of each step. Once a curve is 0 the hazard is 1."""
    before = np.concatenate([np.ones_like(curves[..., :1, :]), curves[..., :-1, :]], axis=-2)
    return np.clip(1 - np.divide(curves, before, out=np.zeros_like(curves), where=before > 0), 0, 1)


def _precedes_atom(grid: Grid) -> np.ndarray:
    """Marks the pieces that stop just short of an atom at their end."""
    return np.append(np.diff(grid.ends) == 0, False)


def _just_before(times: np.ndarray, curve: np.ndarray, atoms: np.ndarray) -> np.ndarray:
    """A curve [time, row] just before each time, which differs at atoms.

    A table does not say how much of the fall up to an atom happens at it. Until then the curve
    keeps its mean rate so far; the rest, such as the end of a study, belongs to the atom.
    """
    before, from_atoms = curve.copy(), np.ones(curve.shape[1])
    for index in 1 + np.flatnonzero(np.isin(times[1:], atoms)):
        last, elapsed = curve[index - 1], times[index - 1]
        gradual = np.minimum(last / np.maximum(from_atoms, TINY), 1)
        before[index] = np.maximum(last * gradual ** (times[index] / elapsed - 1 if elapsed else 0), curve[index])
        from_atoms *= curve[index] / np.maximum(before[index], TINY)
    return before


def oracle_of(data: DataDescription) -> "Population":
    from orthosurv_cli.scenarios.catalogue import population

    if data.scenario is None or data.scenario == "twins":
        raise InputError(
            f"The oracle needs the true hazards, which are unknown for {data.scenario or 'imported'} data. "
            f"Use {option('model', 'auto')}."
        )
    return population(data.scenario, data.low_overlap or ())


def true_nuisances(population: "Population", grid: Grid, x: np.ndarray) -> Nuisances:
    ends = np.where(_precedes_atom(grid), np.nextafter(grid.ends, 0), grid.ends)
    event, censoring = (
        hazards_of(np.array([[curve(x, arm, end) for end in ends] for arm in (0, 1)]))
        for curve in (population.survival, population.uncensored)
    )
    return Nuisances(population.propensity(x), event, censoring)


@dataclass(frozen=True)
class SuppliedTable:
    lines: pd.DataFrame
    name: str  # as messages call it
    digest: str | None = None


class SuppliedCurves:
    """A checked table with one line per subject and time; docs/extending.md describes it."""

    def __init__(self, supplied: SuppliedTable, grid: Grid, time: np.ndarray, treatment: np.ndarray) -> None:
        self.name, self._grid = supplied.name, grid
        table = self._numbers(supplied.lines)
        table = table.assign(time=snap(table["time"].to_numpy(), list(grid.ends))).sort_values(["row", "time"])
        self._times = np.unique(table["time"])
        self._check_shape(table, len(time))
        self._values = {column: table[column].to_numpy().reshape(len(time), -1).T for column in table}
        self._check_values(treatment)
        self._check_times(snap(time, grid.horizons))

    def folds(self) -> np.ndarray | None:
        if "fold" not in self._values:
            return None
        folds = np.unique(self._values["fold"][0], return_inverse=True)[1]
        if folds.max() == 0:
            raise self._error("has one value of 'fold'", "Give each subject's fold, or leave the column out")
        return folds.astype(np.int16)

    def nuisances(self, rows: slice) -> Nuisances:
        hazards = hazards_of(np.array([self._on_grid(self._values[column][:, rows]) for column in CURVES]))
        return Nuisances(self._values["propensity"][0, rows], hazards[:2], hazards[2:])

    def _on_grid(self, curve: np.ndarray) -> np.ndarray:
        """Steps in discrete time; otherwise a constant hazard between the table's times."""
        grid, times = self._grid, np.append(0, self._times)
        curve = np.vstack([np.ones_like(curve[:1]), curve])
        below = np.searchsorted(times, grid.ends, side="right") - 1
        if grid.is_discrete:
            return curve[below]
        above = np.minimum(below + 1, len(times) - 1)
        share = ((grid.ends - times[below]) / np.where(above > below, times[above] - times[below], 1))[:, None]
        just_before = _just_before(times, curve, grid.ends[grid.is_atom])
        values = curve[below] ** (1 - share) * just_before[above] ** share
        return np.where(_precedes_atom(grid)[:, None], just_before[below], values)

    def _error(self, cause: str, remedy: str) -> InputError:
        return InputError(f"{self.name} {cause}. {remedy}.")

    def _numbers(self, table: pd.DataFrame) -> pd.DataFrame:
        if absent := [column for column in _COLUMNS if column not in table]:
            raise self._error(f"has no column '{absent[0]}'", f"It needs {', '.join(_COLUMNS)}")
        table = table[[column for column in (*_COLUMNS, "fold") if column in table]]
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

        for column in ("propensity", *CURVES):
            refuse_first(self._values[column] > 1 + _ROUNDING, column, "Give probabilities, from 0 to 1")
        for column in CURVES:
            rises = np.diff(self._values[column], axis=0, prepend=1) > _ROUNDING
            refuse_first(rises, column, "It rises there; give P(no exit by this time), not a hazard or a risk")
        for column in {"propensity", "fold"} & self._values.keys():
            refuse_first(self._values[column] != self._values[column][0], column, "Give one value per subject")
        is_impossible = np.abs(self._values["propensity"] - treatment) >= 1
        refuse_first(is_impossible, "propensity", "That rules out the treatment received; give P(treated)")

    def _check_times(self, time: np.ndarray) -> None:
        last, atoms = self._grid.horizons[-1], self._grid.ends[self._grid.is_atom]
        needed = atoms[np.isin(atoms, time)] if self._grid.is_discrete else atoms
        for absent in np.setdiff1d(needed, self._times)[:1]:
            raise self._error(f"has no time {number(absent)}, at which subjects leave", "Add it for every subject")
        if not self._grid.is_discrete and self._times[-1] < last:
            found = f"ends at time {number(self._times[-1])}, before the horizon {number(last)}"
            raise self._error(found, f"Extend it, in the data's own units, or lower {option('horizon')}")
