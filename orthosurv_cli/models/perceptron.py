"""What a network needs that takes no torch: its schedule, its first weights, and a forward pass for prediction."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from orthosurv_cli.models.features import Parameters, sigmoid

MAX_STEPS_PER_CHECK = 100
MAX_CHECKED_ROWS = 20_000


@dataclass(frozen=True)
class Schedule:
    """A network's shape and training."""

    widths: tuple[int, ...]
    batch: int
    learning_rate: float
    max_epochs: int
    patience: int | None  # checks without progress before stopping; None trains to the end
    weight_decay: float = 0.0
    averaging: float = 0.0  # decay of the running average of weights that is kept
    dropout: float = 0.0
    bottleneck: int | None = None  # width of a linear layer before the first hidden one
    is_smooth: bool = True  # SiLU; otherwise ReLU


class Batches:
    """An endless stream of shuffled passes over some rows."""

    def __init__(self, rows: np.ndarray, batch: int, seed: list[int]) -> None:
        self._rows, self._batch, self._rng, self._queue = rows, batch, np.random.default_rng(seed), rows[:0]

    def take(self, steps: int) -> np.ndarray:
        while len(self._queue) < steps * self._batch:
            self._queue = np.concatenate([self._queue, self._rng.permutation(self._rows)])
        taken, self._queue = np.split(self._queue, [steps * self._batch])
        return taken.reshape(steps, self._batch)


def initial_weights(inputs: int, outputs: int, schedule: Schedule, rng: np.random.Generator) -> Parameters:
    weights = {}
    if schedule.bottleneck and inputs > schedule.bottleneck:
        weights["projection"] = rng.standard_normal((inputs, schedule.bottleneck)) * 0.5 / math.sqrt(inputs)
        inputs = schedule.bottleneck
    sizes = [inputs, *schedule.widths, outputs]
    for layer, (before, after) in enumerate(pairwise(sizes)):
        bound = 1 / math.sqrt(before)
        weights[f"weight{layer}"] = rng.uniform(-bound, bound, (before, after))
        weights[f"bias{layer}"] = rng.uniform(-bound, bound, (1, after))
    if schedule.patience is not None:  # start from the baseline, so that stopping at once is harmless
        weights[f"weight{len(schedule.widths)}"] *= 0
        weights[f"bias{len(schedule.widths)}"] *= 0
    return weights


def decay_rates(weights: Parameters, own: dict[str, np.ndarray | float]) -> Parameters:
    """Multiples of the weight decay: their `own` for the arrays that it names, or else 1 for matrices and 0."""
    return {
        name: np.broadcast_to(own.get(name, float(name.startswith(("weight", "projection")))), array.shape)
        for name, array in weights.items()
    }


def forward(parameters: Parameters, x: np.ndarray) -> np.ndarray:
    """[row, output]."""
    hidden = x @ parameters["projection"] if "projection" in parameters else x
    layers = sum(name.startswith("weight") for name in parameters)
    for layer in range(layers):
        hidden = hidden @ parameters[f"weight{layer}"] + parameters[f"bias{layer}"]
        if layer < layers - 1:
            hidden = hidden * sigmoid(hidden) if parameters["is_smooth"][0] else np.maximum(hidden, 0)
    return hidden
