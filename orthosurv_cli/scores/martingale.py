"""The paper's ξ terms, multiplied through by their curves so that those cancel."""

import numpy as np

from orthosurv_cli.scores.curves import TINY, curve, exprel, integrated, onward, remaining_time
from orthosurv_cli.scores.grid import Grid
from orthosurv_cli.scores.observations import Process


class Martingale:
    """ξ = Σ dM / (S·G) for one process. S is the curve of its `own` hazard and G that of the `rival`.

    Read with the roles of event and censoring exchanged, the same code gives ξG. Hazards are
    [step, row], at each subject's own arm. `floor` bounds G from below; None says that the
    weighting holds the factor G, so that sums come multiplied by G and nothing is divided.
    """

    def __init__(
        self,
        grid: Grid,
        process: Process,
        own: np.ndarray,
        rival: np.ndarray,
        *,
        rival_goes_first: bool,
        floor: float | None,
    ) -> None:
        self._grid, self._own, self._rival, self._floor = grid, own, rival, floor
        self._exposure, self._jumps = process.exposure(len(grid)), process.jumps(len(grid))
        steps = np.arange(len(grid))
        # How many of the rival's steps a subject has survived when a step's risk begins, and ends.
        self._rival_entry = steps + (grid.is_atom & rival_goes_first)
        self._rival_exit = np.where(grid.is_atom, self._rival_entry, steps + 1)
        self._rival_curve = curve(rival)
        self._denominator = np.maximum(self._rival_curve, floor or TINY)

        pieces = self._pieces = np.flatnonzero(~grid.is_atom)
        self._own_rate = integrated(own[pieces])
        if floor is None:
            self._rival_rate = integrated(rival[pieces])
        else:
            self._rival_rate = np.log(self._denominator[pieces] / self._denominator[pieces + 1])
        # Each step's ∫ dM/(S·G), times S at its end and G at its entry.
        self._increments = self._jumps - self._exposure * own
        self._increments[pieces] = self._piece_increments()

    def xi(self, steps: int) -> np.ndarray:
        """ξ itself over the first `steps`, for the reader: no score divides by S like this."""
        own_curve = np.maximum(curve(self._own[:steps])[1:], TINY)
        return np.sum(self._increments[:steps] / (own_curve * self._denominator[self._rival_entry[:steps]]), axis=0)

    def times_curve(self, steps: int, before: int) -> np.ndarray:
        """S·ξ over the first `steps`; without a floor, also times G over the first `before`."""
        carried = self._increments[:steps] * onward(self._own[:steps])[1:]
        return np.sum(carried * self._rival_factor(steps, before), axis=0)

    def area(self, horizon: float, before: int) -> np.ndarray:
        """∫ S(t) ξ(t) dt up to the horizon: what `times_curve` is to S, this is to the restricted mean."""
        steps = self._grid.steps_through(horizon)
        areas = self._increments[:steps] * remaining_time(self._grid, self._own, horizon)[1:]
        reached = self._pieces < steps
        areas[self._pieces[reached]] += self._piece_areas()[reached]
        return np.sum(areas * self._rival_factor(steps, before), axis=0)

    def is_floored(self, steps: int) -> np.ndarray:
        is_low = self._rival_curve[self._rival_exit[:steps]] < (self._floor or 0)
        return np.asarray(np.any(is_low & (self._exposure[:steps] > 0), axis=0))

    def _rival_factor(self, steps: int, before: int) -> np.ndarray:
        entry = self._rival_entry[:steps]
        return onward(self._rival[:before])[entry] if self._floor is None else 1 / self._denominator[entry]

    # Within a piece, time runs over v in [0, 1], S falls as e^(−av) and G as e^(−bv); u is the exposure.

    def _piece_increments(self) -> np.ndarray:
        a, b, u = self._own_rate, self._rival_rate, self._exposure[self._pieces]
        jump = self._jumps[self._pieces] * np.exp((a + b) * u)
        return np.exp(-a) * (jump - a * u * exprel((a + b) * u))

    def _piece_areas(self) -> np.ndarray:
        """∫ dM(v) e^(bv) R(v), where R(v) = (1 − e^(−a(1−v)))/a is the time yet to be lived in the piece."""
        a, b, u = self._own_rate, self._rival_rate, self._exposure[self._pieces]
        jump = self._jumps[self._pieces] * np.exp(b * u) * (1 - u) * exprel(-a * (1 - u))
        compensator = u * (exprel(b * u) - np.exp(-a) * exprel((a + b) * u))
        return (self._grid.ends - self._grid.starts)[self._pieces, None] * (jump - compensator)
