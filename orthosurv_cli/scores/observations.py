"""Outcomes placed on the grid, as the counting processes that hazards and martingales describe."""

from dataclasses import dataclass

import numpy as np

from orthosurv_cli.scores.grid import Grid


@dataclass(frozen=True)
class Process:
    """One kind of exit. A subject is at risk for every step before `step`, and for `share` of that one."""

    step: np.ndarray
    share: np.ndarray
    occurred: np.ndarray

    def __getitem__(self, rows: slice | np.ndarray) -> "Process":
        return Process(self.step[rows], self.share[rows], self.occurred[rows])

    def exposure(self, steps: int, dtype: type = np.float64) -> np.ndarray:
        """[step, row]: the share of each step spent at risk."""
        index = np.arange(steps)[:, None]
        return np.where(index == self.step, self.share.astype(dtype), index < self.step)

    def jumps(self, steps: int) -> np.ndarray:
        """[step, row]: where the exit occurred."""
        return (np.arange(steps)[:, None] == self.step) & self.occurred


@dataclass(frozen=True)
class Observations:
    treatment: np.ndarray
    event: Process
    censoring: Process
    event_goes_first: bool  # at an atom, censoring is seen only among those without an event

    def __getitem__(self, rows: slice | np.ndarray) -> "Observations":
        return Observations(self.treatment[rows], self.event[rows], self.censoring[rows], self.event_goes_first)

    @property
    def any_exit(self) -> Process:
        return Process(self.event.step, self.event.share, self.event.occurred | self.censoring.occurred)


def observe(
    grid: Grid,
    treatment: np.ndarray,
    time: np.ndarray,
    event: np.ndarray,
    ties: str = "exact",
    censored: np.ndarray | None = None,
) -> Observations:
    """`ties` is exact, recorded (needs `censored`, the paper's ΔG), method1 or method2.

    Under independent censoring P(Y=t, Δ=0 | Y≥t) = λG (1−λS). So λG is identified, without ΔG,
    among those at risk who had no event at t: that is the exact method. Method 1 keeps them in
    the risk set, and so understates λG.
    """
    event = event.astype(bool)
    step, share = grid.locate(time, event)
    on_grid = step < len(grid)
    at_atom = np.append(grid.is_atom, False)[step]
    left = ~event
    if ties == "recorded":
        assert censored is not None
        left = left | (censored.astype(bool) & at_atom)
    event_goes_first = ties in ("exact", "method2")
    censoring_share = np.where(event & at_atom, 0.0, share) if event_goes_first else share
    return Observations(
        treatment.astype(np.int8),
        Process(step, share, event & on_grid),
        Process(step, censoring_share, left & on_grid),
        event_goes_first,
    )
