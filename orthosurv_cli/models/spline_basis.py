"""Linear splines with knots at quantiles, turned so that each column is rougher than the last."""

from dataclasses import dataclass

import numpy as np

from orthosurv_cli.models.features import Parameters

_LEVELS = np.array([0.005, 0.05, 0.15, 0.26, 0.38, 0.5, 0.62, 0.74, 0.85, 0.95, 0.995])
_SAMPLE_ROWS = 5000


@dataclass(frozen=True)
class SplineBasis:
    """Basis column j is input column `source[j]`, interpolated through (knots[j], values[j]).

    Columns are orthogonal to the constant and the input itself, and flat beyond the outer knots.
    """

    source: np.ndarray
    knots: np.ndarray
    values: np.ndarray
    scale: np.ndarray  # the share of a random smooth curve that each column carries

    @classmethod
    def fit(cls, x: np.ndarray, columns: np.ndarray, size: int) -> "SplineBasis":
        sample = x[:: max(1, len(x) // _SAMPLE_ROWS)].astype(float)
        rows = [(column, *row) for column in columns for row in _smooth_shapes(sample[:, column], size)]
        source, knots, values, scale = (np.array([row[part] for row in rows]) for part in range(4))
        shape = (len(rows), len(_LEVELS))
        return cls(source.astype(np.int64), knots.reshape(shape), values.reshape(shape), scale)

    def matrix(self, x: np.ndarray) -> np.ndarray:
        result = np.empty((len(self.source), len(x)), np.float32)
        for column in np.unique(self.source):
            own = np.flatnonzero(self.source == column)
            result[own] = self.values[own].astype(np.float32) @ _hats(x[:, column], self.knots[own[0]])
        return result.T

    def parameters(self) -> Parameters:
        return {"source": self.source, "knots": self.knots, "values": self.values, "scale": self.scale}

    @classmethod
    def load(cls, parameters: Parameters) -> "SplineBasis":
        return cls(*(parameters[name] for name in ("source", "knots", "values", "scale")))


def _hats(values: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """[knot, row]: each knot's weight in linear interpolation. Repeats of the last knot get none."""
    distinct = np.unique(knots)
    position = np.interp(values, distinct, np.arange(len(distinct))).astype(np.float32)
    return np.maximum(1 - np.abs(position - np.arange(len(knots), dtype=np.float32)[:, None]), 0)


def _smooth_shapes(values: np.ndarray, size: int) -> list[tuple[np.ndarray, np.ndarray, float]]:
    """The leading principal components of a random walk over the knots, less its straight-line part."""
    knots = np.unique(np.quantile(values, _LEVELS, method="nearest"))
    count = len(knots)
    if count < 3:
        return []
    hats = _hats(values, knots).astype(float)
    gram = hats @ hats.T / len(values)
    line = np.column_stack([np.ones(count), knots])
    walk = np.tril(np.ones((count, count)))
    walk -= line @ np.linalg.solve(line.T @ gram @ line, line.T @ gram @ walk)
    variances, directions = np.linalg.eigh(walk.T @ gram @ walk)
    leading = np.argsort(-variances)[: min(size, count - 2)]
    padding = (0, len(_LEVELS) - count)
    return [
        (
            np.pad(knots, padding, mode="edge"),
            np.pad(walk @ directions[:, index] / np.sqrt(variances[index]), padding),
            float(np.sqrt(variances[index] / variances[leading[0]])),
        )
        for index in leading
    ]
