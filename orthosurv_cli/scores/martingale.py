"""The paper's ξ terms, multiplied through by their curves so that those cancel."""

from abc import ABC, abstractmethod
from copy import copy

import numpy as np

from orthosurv_cli.scores.curves import TINY, Course, curve, exprel, mean_remainder, onward, remaining_time
from orthosurv_cli.scores.grid import Grid
from orthosurv_cli.scores.observations import Process
from orthosurv_cli.scores.risk_set import RiskSet


class Martingale(ABC):
    """ξ = Σ dM / (S·G) for one process. S is the curve of its `own` hazard, and G the chance of being followed.

    Hazards are [step, row], at each subject's own arm. Within a piece, time runs over v in [0, 1] and S falls as
    e^(−av).
    """

    _increments: np.ndarray  # each step's ∫ dM/(S·G), times S at its end and G at its start
    _denominators: np.ndarray  # that G, floored

    def __init__(self, grid: Grid, process: Process, own: Course) -> None:
        self._grid, self._own, self._own_rate = grid, own.hazard, own.piece_rates
        self._exposure, self._jumps = process.exposure(len(grid)), process.jumps(len(grid))
        self._pieces = np.flatnonzero(~grid.is_atom)

    def xi(self, steps: int) -> np.ndarray:
        """ξ itself over the first `steps`, for the reader: no score divides by S like this."""
        own_curve = np.maximum(curve(self._own[:steps])[1:], TINY)
        return np.sum(self._increments[:steps] / (own_curve * self._denominators[:steps]), axis=0)

    def times_curve(self, steps: int, before: int) -> np.ndarray:
        """S·ξ over the first `steps`; without a floor, also times G over the first `before`."""
        return np.sum(self.surprises(steps, before) * onward(self._own[:steps])[1:], axis=0)

    def area(self, horizon: float, before: int) -> np.ndarray:
        """∫ S(t) ξ(t) dt up to the horizon: what `times_curve` is to S, this is to the restricted mean."""
        steps = self._grid.steps_through(horizon)
        later = self.surprises(steps, before) * remaining_time(self._grid, self._own, horizon)[1:]
        return np.sum(later + self.own_areas(steps, before), axis=0)

    def surprises(self, steps: int, before: int) -> np.ndarray:
        """[step, row]: each step's part of ξ, times S at its end."""
        return self._increments[:steps] * self._factor(steps, before)

    def own_areas(self, steps: int, before: int) -> np.ndarray:
        """[step, row]: the part of `area` that a piece adds within itself."""
        areas = np.zeros_like(self._own)
        areas[self._pieces] = self._grid.piece_widths[self._pieces] * self._piece_areas()
        return areas[:steps] * self._factor(steps, before)

    def exits(self, steps: int, before: int) -> tuple[np.ndarray, np.ndarray]:
        """[step, row]: dN/G, and how much time was left of the piece in which it happened."""
        weights, left = self._jumps.astype(float), np.zeros_like(self._own)
        weights[self._pieces], left[self._pieces] = self._piece_exits()
        return weights[:steps] * self._factor(steps, before), (left * self._grid.piece_widths)[:steps]

    @abstractmethod
    def is_floored(self, steps: int) -> np.ndarray: ...

    def _factor(self, steps: int, before: int) -> np.ndarray:
        return 1 / self._denominators[:steps]

    @abstractmethod
    def _piece_areas(self) -> np.ndarray: ...

    @abstractmethod
    def _piece_exits(self) -> tuple[np.ndarray, np.ndarray]: ...


class FollowedFromStart(Martingale):
    """G is the curve of the `rival` hazard. With the roles of event and censoring exchanged, this gives ξG.

    `floor` bounds G from below. `without_floor` is for a weighting that holds the factor G: sums then come
    multiplied by G, and nothing is divided.
    """

    def __init__(
        self,
        grid: Grid,
        process: Process,
        own: Course,
        rival: Course,
        *,
        rival_goes_first: bool,
        floor: float,
    ) -> None:
        super().__init__(grid, process, own)
        self._rival = rival
        self._floor: float | None = floor
        steps = np.arange(len(grid))
        # How many of the rival's steps a subject has survived when a step's risk begins, and ends.
        self._rival_entry = steps + (grid.is_atom & rival_goes_first)
        self._rival_exit = np.where(grid.is_atom, self._rival_entry, steps + 1)
        self._set_increments()

    def _set_increments(self) -> None:
        rival, floor, pieces = self._rival, self._floor, self._pieces
        floored = np.maximum(rival.curve, floor or TINY)
        self._denominators = floored[self._rival_entry]
        self._rival_rate, self._is_low = rival.piece_rates, rival.curve.min(axis=0) < (floor or 0)
        if self._is_low.any():
            self._rival_rate, low = self._rival_rate.copy(), floored[:, self._is_low]
            self._rival_rate[:, self._is_low] = np.log(low[pieces] / low[pieces + 1])
        self._increments = self._jumps - self._exposure * self._own
        self._increments[pieces] = self._piece_increments()

    def without_floor(self) -> "FollowedFromStart":
        """Where no row meets the floor, the increments are the same."""
        other = copy(self)
        other._floor = None
        if self._is_low.any():
            other._set_increments()
        return other

    def is_floored(self, steps: int) -> np.ndarray:
        if not self._is_low.any():
            return self._is_low
        is_low = self._rival.curve[self._rival_exit[:steps]] < (self._floor or 0)
        return np.asarray(np.any(is_low & (self._exposure[:steps] > 0), axis=0))

    def _factor(self, steps: int, before: int) -> np.ndarray:
        if self._floor is None:
            return onward(self._rival.hazard[:before])[self._rival_entry[:steps]]
        return super()._factor(steps, before)

    # Within a piece, G falls as e^(−bv), and u is the exposure.

    def _piece_increments(self) -> np.ndarray:
        a, b, u = self._own_rate, self._rival_rate, self._exposure[self._pieces]
        power = (a + b) * u
        mean_growth = exprel(power)
        jump = self._jumps[self._pieces] * (1 + power * mean_growth)
        return np.asarray((1 - self._own[self._pieces]) * (jump - a * u * mean_growth))

    def _piece_areas(self) -> np.ndarray:
        """∫ dM(v) e^(bv) R(v), where R(v) = (1 − e^(−a(1−v)))/a is the time yet to be lived in the piece."""
        a, b, u = self._own_rate, self._rival_rate, self._exposure[self._pieces]
        jump = self._jumps[self._pieces] * np.exp(b * u) * (1 - u) * exprel(-a * (1 - u))
        compensator = u * (exprel(b * u) - (1 - self._own[self._pieces]) * exprel((a + b) * u))
        return np.asarray(jump - compensator)

    def _piece_exits(self) -> tuple[np.ndarray, np.ndarray]:
        u = self._exposure[self._pieces]
        return self._jumps[self._pieces] * np.exp(self._rival_rate * u), 1 - u


class EnteredLate(Martingale):
    """H = r/S stands for G, where r is the chance of being at risk. It can rise, and start from 0.

    In a piece, 1/r has no bound and no closed integral. So dM is weighted by e^(kv), which follows 1/r, and divided by
    the expected exposure under that weight. That estimates the error in the piece's rate, whatever k is, and the error
    in any estimand follows from its derivative in that rate.
    """

    def __init__(self, grid: Grid, process: Process, own: Course, at_risk: RiskSet, floor: float) -> None:
        super().__init__(grid, process, own)
        pieces, a, k = self._pieces, self._own_rate, at_risk.slopes[self._pieces]
        followed = at_risk.tilted_exposure() / np.maximum(own.curve[:-1], TINY)
        least = floor * np.where(
            grid.is_atom[:, None], 1, exprel(np.minimum(at_risk.slopes, 0))
        )  # on the weight's scale
        self._denominators, self._is_low = np.maximum(followed, np.maximum(least, TINY)), followed < least
        length = self._exposure[pieces]
        at_entry = np.exp(k * process.missed_shares(len(grid))[pieces])
        self._exit_weights = self._jumps[pieces] * at_entry * np.exp(k * length)
        self._errors = self._exit_weights - a * at_entry * length * exprel(k * length)
        self._increments = self._jumps - self._exposure * self._own
        self._increments[pieces] = (1 - self._own[pieces]) * self._errors

    def is_floored(self, steps: int) -> np.ndarray:
        return np.asarray(np.any(self._is_low[:steps] & (self._exposure[:steps] > 0), axis=0))

    def _piece_areas(self) -> np.ndarray:
        return np.asarray(self._errors * (exprel(-self._own_rate) - mean_remainder(self._own_rate)))

    def _piece_exits(self) -> tuple[np.ndarray, np.ndarray]:
        lived = exprel(-self._own_rate)
        return self._exit_weights * lived, mean_remainder(self._own_rate) / lived
