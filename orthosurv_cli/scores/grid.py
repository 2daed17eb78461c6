"""The time axis as a sequence of steps. Discrete time is the case where every step is an atom."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

MAX_DISCRETE_TIMES = 64
_MAX_DISCRETE_TIMES_OF_LARGE_STUDIES = 200
_MAX_PIECES = 16
_ROWS_PER_PIECE = 40
_EARLY_CUTS, _EARLY_ROWS = 1 / 4.0 ** np.arange(1, 4), 10  # shares of the first piece, and the fewest exits in one
_ATOM_SHARE = 0.03  # of the exits up to the last horizon
_MIN_ATOM_ROWS = 5
_SAME_TIME = 1e-9  # relative: 3 × 0.1 is the horizon 0.3


@dataclass(frozen=True)
class Grid:
    """Step k is an atom (the instant ends[k]) or a piece (constant hazard from ends[k−1] to ends[k]).

    A step's hazard is the probability of failing in it, given survival to its start, so
    nothing that is fitted depends on the unit of time. Every horizon is the end of a step.
    """

    ends: np.ndarray
    is_atom: np.ndarray
    horizons: tuple[float, ...]
    origin: float = 0.0  # the landmark
    # [2, step], with delayed entry: two shares of each piece, at which those who enter in it are taken to do so.
    entry_points: np.ndarray | None = None

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Grid":
        return cls(
            np.array(stored["ends"], float),
            np.array(stored["is_atom"], bool),
            tuple(stored["horizons"]),
            stored.get("origin", 0.0),
            np.array(stored["entry_points"], float) if stored.get("entry_points") else None,
        )

    def __len__(self) -> int:
        return len(self.ends)

    @property
    def is_discrete(self) -> bool:
        return bool(self.is_atom.all())

    @property
    def starts(self) -> np.ndarray:
        """For an atom, the start of the gap before it, in which nothing happens."""
        return np.concatenate([[self.origin], self.ends[:-1]])

    @property
    def piece_widths(self) -> np.ndarray:
        """[step, 1]; 0 for an atom."""
        return np.where(self.is_atom, 0, self.ends - self.starts)[:, None]

    def steps_through(self, horizon: float) -> int:
        """How many steps lead to S(horizon): the paper's t + 1."""
        steps = int(np.searchsorted(self.ends, horizon, side="right"))
        if steps == 0 or self.ends[steps - 1] != horizon:
            raise ValueError(f"{horizon} is not the end of a step")
        return steps

    def steps_before(self, horizon: float) -> int:
        """How many steps lie strictly before the horizon: those of the paper's t − 1."""
        steps = self.steps_through(horizon)
        return steps - int(self.is_atom[steps - 1])

    def locate(self, time: np.ndarray, event: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each subject's last step (len(self) if past the grid) and the share of it spent at risk.

        A subject censored at exactly the end of a piece has survived that piece.
        """
        time = snap(time, self.horizons)
        left, right = (np.searchsorted(self.ends, time, side=side) for side in ("left", "right"))  # type: ignore[call-overload]
        previous = np.maximum(right - 1, 0)
        on_atom = self.is_atom[previous] & (self.ends[previous] == time)
        step = np.where(on_atom, previous, np.where(event, left, right))
        inside = np.minimum(step, len(self) - 1)
        width = (self.ends - self.starts)[inside]
        share = (time - self.starts[inside]) / np.where(width > 0, width, 1)
        return step, np.where(self.is_atom[inside] | (step == len(self)), 1.0, share)

    def locate_entry(self, entry: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each subject's first step at risk, and the share of it that had passed.

        One who enters at the time of an atom has missed it, unless that is the very start.
        """
        step = np.where(entry > self.origin, np.searchsorted(self.ends, snap(entry, self.horizons), side="right"), 0)
        width, start = (np.append(part, 0)[step] for part in (self.piece_widths, self.starts))
        return step, np.clip(np.divide(entry - start, width, out=np.zeros(len(step)), where=width > 0), 0, 1)

    def with_entry_points(self, entry: np.ndarray, weight: np.ndarray) -> "Grid":
        """They have the mean and the spread of the real entries, which may be heaped or lopsided."""
        (step, share), weight = self.locate_entry(entry), weight * (entry > self.origin)
        count, total, squares = (np.bincount(step, weight * share**power, len(self) + 1)[:-1] for power in range(3))
        mean = np.divide(total, count, out=np.full(len(self), 0.5), where=count > 0)
        spread = np.sqrt(np.maximum(squares / np.maximum(count, 1e-300) - mean**2, 0))
        spread = np.min([spread, mean, 1 - mean], axis=0)
        return replace(self, entry_points=np.stack([mean - spread, mean + spread]) * ~self.is_atom)


def snap(time: np.ndarray, horizons: Sequence[float]) -> np.ndarray:
    """Times that differ from a horizon only by floating-point rounding are that horizon."""
    for horizon in horizons:
        time = np.where(np.abs(time - horizon) <= _SAME_TIME * horizon, horizon, time)
    return time


def build_grid(time: np.ndarray, horizons: Sequence[float], origin: float = 0.0, *, has_entry: bool = False) -> Grid:
    """Atoms at every time where there are few; otherwise pieces between quantiles of the times.

    Time 0 and any time that many subjects share, such as a scheduled visit, stay atoms: a
    constant hazard cannot describe them.
    """
    horizons = tuple(sorted({float(horizon) for horizon in horizons}))
    time = snap(time, horizons)
    exits = time[time <= horizons[-1]]
    values, counts = np.unique(exits, return_counts=True)
    # Pieces ignore that an event precedes a censoring in the same month. With K distinct times that bias is of
    # order 1/K, so it passes the sampling error only at about K² exits.
    if len(values) <= np.clip(np.sqrt(len(exits) / 2), MAX_DISCRETE_TIMES, _MAX_DISCRETE_TIMES_OF_LARGE_STUDIES):
        ends = np.union1d(values, horizons)
        return Grid(ends, np.ones(len(ends), bool), horizons, origin)

    is_heavy = (values == 0) | (counts >= max(_MIN_ATOM_ROWS, _ATOM_SHARE * len(exits)))
    atoms = np.union1d(values[is_heavy], [0.0] if horizons[0] == 0 else [])
    spread = exits[~np.isin(exits, atoms)]
    pieces = int(np.clip(len(spread) // _ROWS_PER_PIECE, 4, _MAX_PIECES))
    shares = np.arange(1, pieces) / pieces
    if has_entry:  # few are at risk at first, so the first exits span a long time, in which the hazard can change much
        shares = np.append(shares, [share for share in _EARLY_CUTS / pieces if share * len(spread) >= _EARLY_ROWS])
    edges = np.quantile(spread, shares, method="lower")
    piece_ends = np.setdiff1d(np.concatenate([edges, atoms, horizons]), [0.0])
    ends = np.concatenate([piece_ends, atoms])
    order = np.argsort(ends, kind="stable")  # a piece comes before the atom at its end
    return Grid(ends[order], (np.arange(len(ends)) >= len(piece_ends))[order], horizons, origin)
