"""The chance r of being at risk: entered, uncensored and free of events. Without delayed entry it is S·G."""

from collections.abc import Iterable

import numpy as np

from orthosurv_cli.base.caching import cached_property
from orthosurv_cli.scores.curves import TINY, curve, exprel, integrated
from orthosurv_cli.scores.grid import Grid

# The least slope of log 1/r in a piece. Where entries build up evenly from nobody, it centres the weight in the piece.
_STEEPEST_RISE = -3.0


class RiskSet:
    """From hazards [..., step, row], among those who ever enter. Its arrays have that shape too."""

    def __init__(self, grid: Grid, event: np.ndarray, censoring: np.ndarray, entry: np.ndarray | None) -> None:
        self._grid, self._rate = grid, integrated(event) + integrated(censoring)
        self._points: Iterable[np.ndarray] = (
            [] if entry is None or grid.entry_points is None else grid.entry_points[:, :, None]
        )
        stay, is_atom = (1 - event) * (1 - censoring), grid.is_atom[:, None]
        if entry is None:
            self._entering, chances = np.zeros_like(event), curve(1 - stay)
        else:
            chances = curve(entry)[..., :-1, :] * entry
            self._entering = chances[..., 1:, :].copy()
            kept = sum(np.exp(-self._rate * (1 - point)) for point in self._points) / 2
            chances[..., 1:, :] *= np.where(is_atom, stay, kept)
            for step in range(len(grid)):
                chances[..., step + 1, :] += chances[..., step, :] * stay[..., step, :]
        # Those who enter before an atom are at risk for all of it.
        self._start, self._end = chances[..., :-1, :] + is_atom * self._entering, chances[..., 1:, :]

    @cached_property
    def exposure(self) -> np.ndarray:
        """The share of each step that a patient is expected to spend at risk."""
        return self._exposure(np.zeros(1))

    @cached_property
    def slopes(self) -> np.ndarray:
        """k, for which e^(kv) follows 1/r over a piece."""
        return np.maximum(np.log(np.maximum(self._start, TINY**2) / np.maximum(self._end, TINY**2)), _STEEPEST_RISE)

    def tilted_exposure(self) -> np.ndarray:
        """∫ e^(kv) r(v) dv over each piece, and r at each atom."""
        return self._exposure(self.slopes)

    def _exposure(self, slope: np.ndarray) -> np.ndarray:
        net = slope - self._rate
        late = sum(np.exp(slope * point) * (1 - point) * exprel(net * (1 - point)) for point in self._points) / 2
        return np.where(self._grid.is_atom[:, None], self._start, self._start * exprel(net) + self._entering * late)
