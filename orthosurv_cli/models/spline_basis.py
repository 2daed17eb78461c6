"""Linear splines with knots at quantiles, turned so that each column is rougher than the last."""

from dataclasses import dataclass

import numpy as np

from orthosurv_cli.models.features import Parameters

_LEVELS = np.array([0.005, 0.05, 0.15, 0.26, 0.38, 0.5, 0.62, 0.74, 0.85, 0.95, 0.995])
_SAMPLE_ROWS = 5000
_CHUNK_ROWS = 16_384  # their ramps stay in cache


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
            rises, values = np.diff(self.values[own], prepend=0).astype(np.float32), x[:, column].astype(np.float32)
            for start in range(0, len(x), _CHUNK_ROWS):
                rows = slice(start, start + _CHUNK_ROWS)
                result[own, rows] = rises @ _ramps(values[rows], self.knots[own[0]])
        return result.T

    def combined(self, x: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """`coefficients` [sum, column] times the matrix's transpose, which is never formed."""
        columns, firsts = np.unique(self.source, return_index=True)
        rises = np.diff(self.values, prepend=0)
        weights = np.einsum("sj,jc,jk->sck", coefficients, self.source[:, None] == columns, rises, optimize=True)
        weights = weights.reshape(len(coefficients), -1).astype(np.float32)
        values, result = x.T[columns].astype(np.float32), np.empty((len(coefficients), len(x)), np.float32)
        for start in range(0, len(x), size := _CHUNK_ROWS // max(len(columns), 1) + 256):
            ramps = _ramps(values[:, start : start + size], self.knots[firsts])
            result[:, start : start + size] = weights @ ramps.reshape(-1, ramps.shape[-1])
        return result

    def parameters(self) -> Parameters:
        return {"source": self.source, "knots": self.knots, "values": self.values, "scale": self.scale}

    @classmethod
    def load(cls, parameters: Parameters) -> "SplineBasis":
        return cls(*(parameters[name] for name in ("source", "knots", "values", "scale")))


def _ramps(values: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """[..., knot, row]: the share of the way to each knot from the one before. The first is 1, and repeats get 0."""
    widths, ramps = np.diff(knots), np.empty((*knots.shape, values.shape[-1]), np.float32)
    ramps[..., 0, :] = 1
    np.subtract(values[..., None, :], knots[..., :-1, None].astype(values.dtype), out=ramps[..., 1:, :])
    ramps[..., 1:, :] *= ((widths > 0) / np.maximum(widths, 1e-20)).astype(np.float32)[..., None]
    return ramps.clip(0, 1, out=ramps)


def _smooth_shapes(values: np.ndarray, size: int) -> list[tuple[np.ndarray, np.ndarray, float]]:
    """The leading principal components of a random walk over the knots, less its straight-line part."""
    knots = np.unique(np.quantile(values, _LEVELS, method="nearest"))
    count = len(knots)
    if count < 3:
        return []
    hats = -np.diff(_ramps(values, knots).astype(float), axis=0, append=0)  # each knot's weight in interpolation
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
