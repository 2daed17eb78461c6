"""What is measured in one arm. The scores ask an estimand for its parts, and never which one it is."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from orthosurv_cli.scores.curves import exprel, integrated, onward, remaining_time
from orthosurv_cli.scores.grid import Grid
from orthosurv_cli.scores.martingale import Martingale


@dataclass(frozen=True)
class Estimand(ABC):
    """Hazards are one arm's, [step, row]."""

    name: ClassVar[str]
    noun: ClassVar[str]
    is_area: ClassVar[bool]  # under a curve, and so in units of time; otherwise a point on it, and so a probability

    def scale(self, horizon: float) -> float:
        """The largest value that it can take."""
        return horizon if self.is_area else 1.0

    def is_affected(self, event_time: np.ndarray, horizon: float) -> np.ndarray:
        """By an event at each of these times. One at the horizon itself takes nothing from an area."""
        return event_time < horizon if self.is_area else event_time <= horizon

    @abstractmethod
    def value(self, grid: Grid, hazard: np.ndarray, horizon: float) -> np.ndarray:
        """[row]: the plug-in."""

    @abstractmethod
    def residual(self, grid: Grid, events: Martingale, horizon: float) -> np.ndarray:
        """[row]: by how much the plug-in at a subject's own arm overstates what was seen."""

    @abstractmethod
    def at_stake(self, grid: Grid, hazard: np.ndarray, horizon: float) -> np.ndarray:
        """[step, row]: how much of the value an event in that step takes away. The variance follows from it."""


class Survival(Estimand):
    name, noun, is_area = "survival", "survival probability", False

    def value(self, grid: Grid, hazard: np.ndarray, horizon: float) -> np.ndarray:
        return np.prod(1 - hazard[: grid.steps_through(horizon)], axis=0)

    def residual(self, grid: Grid, events: Martingale, horizon: float) -> np.ndarray:
        return events.times_curve(grid.steps_through(horizon), grid.steps_before(horizon))

    def at_stake(self, grid: Grid, hazard: np.ndarray, horizon: float) -> np.ndarray:
        return onward(hazard[: grid.steps_through(horizon)])[1:]


class RestrictedMean(Estimand):
    name, noun, is_area = "rmst", "restricted mean survival time", True

    def value(self, grid: Grid, hazard: np.ndarray, horizon: float) -> np.ndarray:
        return remaining_time(grid, hazard, horizon)[0]

    def residual(self, grid: Grid, events: Martingale, horizon: float) -> np.ndarray:
        return events.area(horizon, grid.steps_before(horizon))

    def at_stake(self, grid: Grid, hazard: np.ndarray, horizon: float) -> np.ndarray:
        """An event in a piece is taken at its middle."""
        pieces = np.flatnonzero(~grid.is_atom[: grid.steps_through(horizon)])
        remaining, rate = remaining_time(grid, hazard, horizon)[1:], integrated(hazard[pieces])
        remaining[pieces] += (grid.ends - grid.starts)[pieces, None] / 2 * exprel(np.minimum(rate, 20) / 2)
        return remaining


SURVIVAL, RESTRICTED_MEAN = Survival(), RestrictedMean()
BY_NAME = {estimand.name: estimand for estimand in (SURVIVAL, RESTRICTED_MEAN)}
