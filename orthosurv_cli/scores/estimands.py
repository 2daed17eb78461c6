"""What is measured in one arm. The scores ask an estimand for its parts, and never which one it is."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from orthosurv_cli.scores.curves import (
    EventLaw,
    accumulated,
    exprel,
    integrated,
    mean_remainder,
    onward,
    remaining_time,
)
from orthosurv_cli.scores.grid import Grid
from orthosurv_cli.scores.martingale import Martingale

EVENT, COMPETING = 1, 2
Flags = np.ndarray | None  # [row]; None where the study has no competing event


@dataclass(frozen=True)
class Estimand(ABC):
    """Laws are one arm's, [step, row]."""

    name: str
    noun: str
    is_area: bool  # under a curve, and so in units of time; otherwise a point on it, and so a probability
    cause: int | None = None  # which events count: EVENT, COMPETING, or None for any
    benefit: ClassVar[int] = 1  # the sign of a change for the better

    @property
    def curve(self) -> "Estimand":
        """The probability that it is, or is the area under."""
        return _BY_KIND[self.cause, False]

    @property
    def loss(self) -> "Loss":
        """Itself, where less is better; or else its largest value less itself."""
        return Loss(f"loss of {self.name}", self.noun, self.is_area, self.cause)

    @property
    def rival(self) -> "Estimand":
        """Its counterpart for the other kind of event."""
        return self.of_cause(EVENT if self.cause == COMPETING else COMPETING)

    def of_cause(self, cause: int | None) -> "Estimand":
        """Its counterpart for other events."""
        return _BY_KIND[cause, self.is_area]

    def scale(self, horizon: float) -> float:
        """The largest value that it can take."""
        return horizon if self.is_area else 1.0

    def is_affected(self, event_time: np.ndarray, horizon: float) -> np.ndarray:
        """By an event at each of these times. One at the horizon itself takes nothing from an area."""
        return event_time < horizon if self.is_area else event_time <= horizon

    @abstractmethod
    def value(self, grid: Grid, law: EventLaw, horizon: float) -> np.ndarray:
        """[row]: the plug-in."""

    @abstractmethod
    def residual(
        self, grid: Grid, law: EventLaw, events: Martingale, is_competing: Flags, horizon: float
    ) -> np.ndarray:
        """[row]: by how much the plug-in at a subject's own arm overstates what was seen."""

    @abstractmethod
    def at_stake(self, grid: Grid, law: EventLaw, horizon: float) -> np.ndarray:
        """[step, row]: how much of the value an event in that step takes away. The variance follows from it."""

    def variance_of_kind(self, grid: Grid, law: EventLaw, horizon: float) -> np.ndarray | None:
        """[step, row]: given an event in that step, the variance that comes from which kind it is."""
        return None


class Survival(Estimand):
    def value(self, grid: Grid, law: EventLaw, horizon: float) -> np.ndarray:
        return np.prod(1 - law.hazard[: grid.steps_through(horizon)], axis=0)

    def residual(
        self, grid: Grid, law: EventLaw, events: Martingale, is_competing: Flags, horizon: float
    ) -> np.ndarray:
        return events.times_curve(grid.steps_through(horizon), grid.steps_before(horizon))

    def at_stake(self, grid: Grid, law: EventLaw, horizon: float) -> np.ndarray:
        return onward(law.hazard[: grid.steps_through(horizon)])[1:]


class RestrictedMean(Estimand):
    def value(self, grid: Grid, law: EventLaw, horizon: float) -> np.ndarray:
        return remaining_time(grid, law.hazard, horizon)[0]

    def residual(
        self, grid: Grid, law: EventLaw, events: Martingale, is_competing: Flags, horizon: float
    ) -> np.ndarray:
        return events.area(horizon, grid.steps_before(horizon))

    def at_stake(self, grid: Grid, law: EventLaw, horizon: float) -> np.ndarray:
        """An event in a piece is taken at its middle."""
        pieces = np.flatnonzero(~grid.is_atom[: grid.steps_through(horizon)])
        remaining, rate = remaining_time(grid, law.hazard, horizon)[1:], integrated(law.hazard[pieces])
        remaining[pieces] += (grid.ends - grid.starts)[pieces, None] / 2 * exprel(np.minimum(rate, 20) / 2)
        return remaining


class Loss(Estimand):
    """E[b(T) 1(the event is of this cause)]: b is 1 for incidence, and the time to the horizon for time lost.

    q is the cause's share of a step's events, and Q the loss yet to come for one who survives the step.
    """

    benefit = -1

    @property
    def square(self) -> "Loss":
        return _SquaredTimeLost(self.name, self.noun, True, self.cause) if self.is_area else self

    def payoffs(self, grid: Grid, horizon: float) -> tuple[np.ndarray, np.ndarray]:
        """[step, 1]: b at the step's end, and its slope in the time that is left of a piece."""
        left = horizon - grid.ends[: grid.steps_through(horizon), None]
        return (left, np.ones_like(left)) if self.is_area else (np.ones_like(left), np.zeros_like(left))

    def share(self, competing: np.ndarray | None) -> np.ndarray | float:
        """The cause's, from that of the competing event. It also turns flags of that event into those of the cause."""
        if competing is None or self.cause is None:
            return float(self.cause != COMPETING)
        return competing * 1.0 if self.cause == COMPETING else 1.0 - competing

    def value(self, grid: Grid, law: EventLaw, horizon: float) -> np.ndarray:
        return self._to_come(grid, law, horizon)[0]

    def residual(
        self, grid: Grid, law: EventLaw, events: Martingale, is_competing: Flags, horizon: float
    ) -> np.ndarray:
        span = grid.steps_through(horizon), grid.steps_before(horizon)
        (b, slope), q = self.payoffs(grid, horizon), self._shares(law, span[0])
        exits, time_left = events.exits(*span)
        terms = (b * q - self._to_come(grid, law, horizon)[1:]) * events.surprises(*span)
        terms += exits * (b + slope * time_left) * (self.share(is_competing) - q)
        if self.is_area:
            terms += q * slope * events.own_areas(*span)
        return -np.sum(terms, axis=0)

    def at_stake(self, grid: Grid, law: EventLaw, horizon: float) -> np.ndarray:
        """An event in a piece is taken at its middle."""
        (b, slope), steps = self.payoffs(grid, horizon), grid.steps_through(horizon)
        if self.is_area:
            b = b + slope * grid.piece_widths[:steps] / 2 * exprel(np.minimum(integrated(law.hazard[:steps]), 20) / 2)
        return np.asarray(b * self._shares(law, steps) - self._to_come(grid, law, horizon)[1:])

    def variance_of_kind(self, grid: Grid, law: EventLaw, horizon: float) -> np.ndarray | None:
        (b, slope), steps = self.payoffs(grid, horizon), grid.steps_through(horizon)
        q = self._shares(law, steps)
        return np.asarray(q * (1 - q) * (b + slope * grid.piece_widths[:steps] / 2) ** 2)

    def _shares(self, law: EventLaw, steps: int) -> np.ndarray | float:
        return self.share(None if law.competing is None else law.competing[:steps])

    def _to_come(self, grid: Grid, law: EventLaw, horizon: float) -> np.ndarray:
        """[step + 1, row]: entry k is for one who survives the first k steps."""
        (b, slope), steps = self.payoffs(grid, horizon), grid.steps_through(horizon)
        hazard = law.hazard[:steps]
        own = b * hazard
        if self.is_area:
            rate = integrated(hazard)
            own += slope * grid.piece_widths[:steps] * rate * mean_remainder(rate)
        return accumulated(own * self._shares(law, steps), 1 - hazard)


class _SquaredTimeLost(Loss):
    """In a piece, the parabola gives way to the nearest line."""

    def payoffs(self, grid: Grid, horizon: float) -> tuple[np.ndarray, np.ndarray]:
        left = super().payoffs(grid, horizon)[0]
        width = grid.piece_widths[: len(left)]
        return left**2 - width**2 / 6, 2 * left + width


SURVIVAL = Survival("survival", "survival probability", False)
RESTRICTED_MEAN = RestrictedMean("rmst", "restricted mean survival time", True)
INCIDENCE = Loss("incidence", "cumulative incidence", False, EVENT)
BY_NAME = {
    estimand.name: estimand
    for estimand in (
        SURVIVAL,
        RESTRICTED_MEAN,
        INCIDENCE,
        Loss("time-lost", "mean time lost to the event", True, EVENT),
        Loss("competing-incidence", "cumulative incidence of the competing event", False, COMPETING),
        Loss("competing-time-lost", "mean time lost to the competing event", True, COMPETING),
    )
}
_BY_KIND = {(estimand.cause, estimand.is_area): estimand for estimand in BY_NAME.values()}


def estimand_of(target_name: str) -> Estimand:
    return next(estimand for name, estimand in BY_NAME.items() if target_name.startswith(name))
