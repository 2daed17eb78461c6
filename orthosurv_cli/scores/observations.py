"""Outcomes placed on the grid, as the counting processes that hazards and martingales describe."""

from dataclasses import dataclass, replace

import numpy as np

from orthosurv_cli.scores.grid import Grid


@dataclass(frozen=True)
class Process:
    """One kind of exit. A subject is at risk for every step before `step`, and for `share` of that one."""

    step: np.ndarray
    share: np.ndarray
    occurred: np.ndarray
    missed: np.ndarray | None = None  # how many steps, whole and in part, had passed before the risk began

    def __getitem__(self, rows: slice | np.ndarray) -> "Process":
        return Process(self.step[rows], self.share[rows], self.occurred[rows], _some(self.missed, rows))

    def exposure(self, steps: int, dtype: type = np.float64) -> np.ndarray:
        """[step, row]: the share of each step spent at risk."""
        index = np.arange(steps)[:, None]
        reached: np.ndarray = (index < self.step).astype(dtype)
        last = np.flatnonzero(self.step < steps)
        reached[self.step[last], last] = self.share[last]
        return reached if self.missed is None else np.maximum(reached - self.missed_shares(steps, dtype), 0)

    def missed_shares(self, steps: int, dtype: type = np.float64) -> np.ndarray:
        """[step, row]: the share of each step that had passed before the risk began."""
        assert self.missed is not None
        return np.clip(self.missed.astype(dtype) - np.arange(steps, dtype=dtype)[:, None], 0, 1)

    def jumps(self, steps: int) -> np.ndarray:
        """[step, row]: where the exit occurred."""
        return (np.arange(steps)[:, None] == self.step) & self.occurred


@dataclass(frozen=True)
class Observations:
    treatment: np.ndarray
    event: Process
    censoring: Process
    event_goes_first: bool  # at an atom, censoring is seen only among those without an event
    is_at_atom: np.ndarray  # whether the last step is one
    is_competing: np.ndarray | None = None  # whether the event was the competing one
    entry: Process | None = None  # step 0 is being there at the start, and step k + 1 entering in the grid's step k

    def __getitem__(self, rows: slice | np.ndarray) -> "Observations":
        parts = (self.treatment[rows], self.event[rows], self.censoring[rows], self.event_goes_first)
        return Observations(
            *parts, self.is_at_atom[rows], _some(self.is_competing, rows), self.entry and self.entry[rows]
        )

    @property
    def any_exit(self) -> Process:
        return replace(self.event, occurred=self.event.occurred | self.censoring.occurred)

    @property
    def causes(self) -> dict[str, Process]:
        """The event, and any competing one. At an atom, that is seen only among those without the event."""
        if self.is_competing is None:
            return {"event": self.event}
        every, own = self.event, self.event.occurred & ~self.is_competing
        share = np.where(own & self.is_at_atom, 0.0, every.share)
        return {
            "event": replace(every, occurred=own),
            "competing": replace(every, share=share, occurred=every.occurred & self.is_competing),
        }


def _some(values: np.ndarray | None, rows: slice | np.ndarray) -> np.ndarray | None:
    return None if values is None else values[rows]


def observe(
    grid: Grid,
    treatment: np.ndarray,
    time: np.ndarray,
    event: np.ndarray,
    ties: str = "exact",
    censored: np.ndarray | None = None,
    is_competing: np.ndarray | None = None,
    entry: np.ndarray | None = None,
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
    missed = entering = None
    if entry is not None:
        first, passed = grid.locate_entry(entry)
        missed = np.minimum(first + passed, step + share)
        entering = Process(first + (entry > grid.origin), np.ones(len(first)), first < len(grid))
    return Observations(
        treatment.astype(np.int8),
        Process(step, share, event & on_grid, missed),
        Process(step, censoring_share, left & on_grid, missed),
        event_goes_first,
        at_atom,
        is_competing,
        entering,
    )
