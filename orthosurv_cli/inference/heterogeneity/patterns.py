"""The ways in which an effect might vary, as functions of the covariates that are fixed before any score is seen."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

_STEP_QUANTILES = (0.2, 0.35, 0.5, 0.65, 0.8)
# Of wide data, this many columns get a line, then curves and steps, products, and corners.
_MOST_LINES, _MOST_SHAPED, _MOST_MULTIPLIED, _MOST_CORNERED = 500, 60, 40, 20
_MANY_ROWS = 50_000  # from here on half as many get the last two, which take most of the time


@dataclass(frozen=True)
class Patterns:
    x: np.ndarray  # [row, column], standardised; the most prognostic columns first
    covariate: np.ndarray  # [column]: the levels of one covariate share a number
    is_continuous: np.ndarray  # [column]
    of_prognosis: np.ndarray | None = None  # [row, 2]

    @classmethod
    def of(cls, x: np.ndarray, covariate: np.ndarray, is_continuous: np.ndarray, prognosis: np.ndarray) -> "Patterns":
        order = np.argsort(-np.abs((prognosis - prognosis.mean()) @ x), kind="stable")[:_MOST_LINES]
        return cls(x.take(order, axis=1), covariate[order], is_continuous[order])

    def with_prognosis(self, prognosis: np.ndarray, direction: float) -> "Patterns":
        """Adds the outcome itself, and the arch that one hazard ratio for all gives: largest at middling risk."""
        return replace(self, of_prognosis=np.column_stack([prognosis, direction * prognosis * (1 - prognosis)]))

    @cached_property
    def families(self) -> np.ndarray:
        """[pattern]."""
        return np.array([name for name, block in self._blocks(np.arange(1)) for _ in block.T])

    def values(self, rows: np.ndarray) -> np.ndarray:
        """[pattern, row]."""
        return np.vstack([block.T for _, block in self._blocks(rows)], dtype=float)

    def _blocks(self, rows: np.ndarray) -> list[tuple[str, np.ndarray]]:
        x = np.asfortranarray(self.x[rows])
        bounded, is_high = 2.5 * np.tanh(x / 2.5), x > 0
        shaped, steps = self._steps
        first, second = self._multiplied
        blocks = [
            ("line", bounded),
            ("shape", bounded[:, shaped] ** 2),
            ("pair", bounded[:, first] * bounded[:, second]),
        ]
        blocks += [("shape", x[:, shaped] > step) for step in steps]
        first, second = self._cornered
        blocks += [("pair", (is_high[:, first] == a) & (is_high[:, second] == b)) for a in (0, 1) for b in (0, 1)]
        if self.of_prognosis is not None:
            blocks += [("risk", self.of_prognosis[rows, :1]), ("proportional", self.of_prognosis[rows, 1:])]
        return blocks

    @cached_property
    def _steps(self) -> tuple[np.ndarray, np.ndarray]:
        shaped = np.flatnonzero(self.is_continuous[:_MOST_SHAPED])
        sample = self.x[:: len(self.x) // _MANY_ROWS + 1, shaped]
        return shaped, np.quantile(sample, _STEP_QUANTILES, axis=0, method="lower") if len(shaped) else np.empty(0)

    @cached_property
    def _multiplied(self) -> np.ndarray:
        return self._pairs(_MOST_MULTIPLIED)

    @cached_property
    def _cornered(self) -> np.ndarray:
        return self._pairs(_MOST_CORNERED)

    def _pairs(self, most: int) -> np.ndarray:
        columns = range(min(len(self.covariate), most // 2 if len(self.x) > _MANY_ROWS else most))
        pairs = [pair for pair in combinations(columns, 2) if self.covariate[pair[0]] != self.covariate[pair[1]]]
        return np.array(pairs, int).reshape(-1, 2).T
