"""The preset's second stage on a CPU, with its gradient written out: the steps of autograd, in half the time."""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from orthosurv_cli.models.features import Parameters
from orthosurv_cli.models.perceptron import Schedule

_CHECK_ROWS = 256


def train_plain(
    initial: Parameters,
    x: np.ndarray,
    scores: tuple[np.ndarray, np.ndarray],
    epochs: Iterable[np.ndarray],
    validation: np.ndarray,
    bounds: tuple[float, float],
    schedule: Schedule,
) -> tuple[list[Parameters], np.ndarray]:
    """One ReLU network per line of ρ and ρφ [member, row], and the validation loss [epoch, member].

    Each epoch is rows [step, batch]. A layer is one matrix whose last line is the bias.
    """
    x = np.column_stack([x, np.ones(len(x))]).astype(np.float32)
    rho, rho_phi = (np.asarray(part, np.float32) for part in scores)
    members = len(rho)
    start = [np.vstack([initial[f"weight{at}"], initial[f"bias{at}"]]) for at in range(len(schedule.widths) + 1)]
    flat = np.concatenate([np.tile(layer.ravel(), members) for layer in start]).astype(np.float32)
    gradient, first, second = np.zeros((3, len(flat)), np.float32)
    edges = list(pairwise(np.cumsum([0, *(members * layer.size for layer in start)])))
    layers, slopes = (
        [array[low:high].reshape(members, *layer.shape) for (low, high), layer in zip(edges, start, strict=True)]
        for array in (flat, gradient)
    )
    buffers: dict[int, list[np.ndarray]] = {}

    def forward(rows: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """Each layer's input [member, unit, row], whose last unit is 1, and the effect [member, row]."""
        if len(rows) not in buffers:
            shapes = [(members, width + 1, len(rows)) for width in schedule.widths]
            buffers[len(rows)] = [np.ones(shape, np.float32) for shape in shapes]
        inputs = [x[rows].T, *buffers[len(rows)]]
        for layer, (before, after) in zip(layers, pairwise(inputs), strict=False):
            np.matmul(layer.mT, before, out=after[:, :-1])
            after.view(np.int32).clip(0, 2**31 - 1, out=after.view(np.int32))  # ReLU: a float has its integer's sign
        return inputs, (layers[-1].mT @ inputs[-1])[:, 0]

    def check() -> np.ndarray:
        chunks = np.split(validation, range(_CHECK_ROWS, len(validation), _CHECK_ROWS))
        effect = np.concatenate([forward(rows)[1] for rows in chunks], axis=1).clip(*bounds)
        return np.asarray(np.mean(effect * (rho[:, validation] * effect - 2 * rho_phi[:, validation]), axis=1))

    losses, count = [check()], 0
    for epoch in epochs:
        for rows in epoch:
            inputs, effect = forward(rows)
            back = ((rho[:, rows] * effect - rho_phi[:, rows]) * (2 / len(rows)))[:, None]
            for at in reversed(range(len(layers))):
                np.matmul(inputs[at], back.mT, out=slopes[at])
                if at:
                    weight = layers[at][:, :-1]
                    back = np.einsum("mu,mr->mur", weight[..., 0], back[:, 0]) if back.shape[1] == 1 else weight @ back
                    back *= inputs[at][:, :-1] > 0
            # Adam, with the moments kept as decayed sums: 10 and 1000 times their usual size.
            count += 1
            first *= 0.9
            first += gradient
            second *= 0.999
            second += np.square(gradient, out=gradient)
            size = schedule.learning_rate * math.sqrt(10 * (1 - 0.999**count)) / (1 - 0.9**count)
            np.sqrt(second, out=gradient)
            gradient += 1e-9 * math.sqrt(1000)
            np.divide(first, gradient, out=gradient)
            gradient *= size
            flat -= gradient
        losses.append(check())
    trained: list[Parameters] = [{"is_smooth": np.array([False])} for _ in range(members)]
    for at, layer in enumerate(layers):
        for member, own in zip(trained, layer, strict=True):
            member |= {f"weight{at}": own[:-1].copy(), f"bias{at}": own[-1:].copy()}
    return trained, np.array(losses)
