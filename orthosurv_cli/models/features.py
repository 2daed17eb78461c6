"""What models take and give. NumPy only, because workers import this."""

from dataclasses import dataclass

import numpy as np

# A fitted model of any kind is named arrays, stored as safetensors.
Parameters = dict[str, np.ndarray]


@dataclass(frozen=True)
class Features:
    x: np.ndarray  # [row, column], float32, centred
    group: np.ndarray  # [column]: the levels of one covariate share a number
    is_continuous: np.ndarray  # [column]

    def __getitem__(self, rows: np.ndarray | slice) -> "Features":
        is_indexed = isinstance(rows, np.ndarray) and rows.dtype != bool  # `take` is then the quicker
        return Features(
            self.x.take(np.asarray(rows), axis=0) if is_indexed else self.x[rows], self.group, self.is_continuous
        )


def as_array(content: bytes) -> np.ndarray:
    return np.frombuffer(content, np.uint8).copy()


def nest(prefix: object, parameters: Parameters) -> Parameters:
    return {f"{prefix}/{name}": value for name, value in parameters.items()}


def unnest(parameters: Parameters) -> dict[str, Parameters]:
    """Undo one level of `nest`. Names without a prefix are left out."""
    parts: dict[str, Parameters] = {}
    for key in sorted(parameters):
        prefix, separator, name = key.partition("/")
        if separator:
            parts.setdefault(prefix, {})[name] = parameters[key]
    return parts


def sigmoid(value: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-np.maximum(value, -60)))


def bounded(x: np.ndarray) -> np.ndarray:
    """Two outlying values must not multiply into a far larger one."""
    return 2.5 * np.tanh(x / 2.5)
