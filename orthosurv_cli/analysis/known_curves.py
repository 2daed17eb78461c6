"""A simulation's true nuisances, from its curves."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.results.data import DataDescription
from orthosurv_cli.scores.curves import TINY, Nuisances
from orthosurv_cli.scores.grid import Grid

if TYPE_CHECKING:
    from orthosurv_cli.scenarios.population import Population


def hazards_of(curves: np.ndarray) -> np.ndarray:
    """Hazards [..., step, row] from curves at the end of each step. Once a curve is 0 the hazard is 1."""
    before = np.concatenate([np.ones_like(curves[..., :1, :]), curves[..., :-1, :]], axis=-2)
    return np.clip(1 - np.divide(curves, before, out=np.zeros_like(curves), where=before > 0), 0, 1)


def share_of_events(incidence: np.ndarray, survival: np.ndarray) -> np.ndarray:
    """One cause's in each step, from curves [..., step, row] at the steps' ends."""
    own, every = np.diff(incidence, axis=-2, prepend=0), -np.diff(survival, axis=-2, prepend=1)
    return np.asarray(np.clip(own / np.maximum(every, TINY), 0, 1))


def precedes_atom(grid: Grid) -> np.ndarray:
    """Marks the pieces that stop just short of an atom at their end."""
    return np.append(np.diff(grid.ends) == 0, False)


def oracle_of(data: DataDescription) -> "Population":
    from orthosurv_cli.scenarios.catalogue import population

    if data.scenario is None or data.scenario == "twins":
        raise InputError(
            f"The oracle needs the true hazards, which are unknown for {data.scenario or 'imported'} data. "
            f"Use {option('model', 'auto')}."
        )
    return population(data.scenario, data.low_overlap or ())


def true_nuisances(population: "Population", grid: Grid, x: np.ndarray) -> Nuisances:
    ends = np.where(precedes_atom(grid), np.nextafter(grid.ends, 0), grid.ends)

    def table(curve: Callable[[np.ndarray, int, float], np.ndarray], times: np.ndarray) -> np.ndarray:
        return np.array([[curve(x, arm, time) for time in times] for arm in range(population.arm_count)])

    survival, competing, entry = table(population.survival, ends), None, None
    if population.has_competing:
        competing = share_of_events(table(population.competing_incidence, ends), survival)
    if population.has_entry:
        entry = hazards_of(table(population.waiting, np.append(0, grid.ends)))
    censoring = hazards_of(table(population.uncensored, ends))
    return Nuisances(population.arm_chances(x), hazards_of(survival), censoring, competing, entry)
