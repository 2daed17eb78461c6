"""The `torch` back end's network as `auto` trains it: in NumPy, which is done before torch would have loaded.

It finds what many covariates do together, such as a curve in their sum, which regressions and trees both miss.
"""

import math
from typing import NamedTuple

import numpy as np

from orthosurv_cli.models.features import Parameters
from orthosurv_cli.models.nuisance import network
from orthosurv_cli.models.nuisance.problem import SCORE_RANGE, HazardProblem, arm_codes
from orthosurv_cli.models.perceptron import MAX_CHECKED_ROWS, MAX_STEPS_PER_CHECK, Batches, Schedule, decay_rates

_LEAST_GAIN = 0.5  # in the stopping rows' log-likelihood, that counts as progress


class Batch(NamedTuple):
    x: np.ndarray  # [row, column]
    codes: np.ndarray  # [row, contrast]
    exposure: np.ndarray  # [row, step], weighted
    jumps: np.ndarray


predict = network.predict


def fit(problem: HazardProblem, seed: list[int]) -> Parameters:
    is_stopping = problem.is_stopping & ~problem.is_stopping.all()
    training, stopping = problem[~is_stopping], problem[np.flatnonzero(is_stopping)[:MAX_CHECKED_ROWS]]
    schedule = network.default_schedule(len(training), is_propensity=False)
    initial = network.initial_parameters(training, schedule, np.random.default_rng(seed))
    adam = _Adam(initial, schedule, decay_rates(initial, network.decays(problem, schedule)))
    best = adam.averaged()
    if not len(stopping):
        return best

    def loss(model: Parameters) -> float:
        return len(stopping) * stopping.loss(stopping.own_arm(network.predict(model, stopping.features.x)))

    batches, gradient = Batches(np.arange(len(training)), schedule.batch, seed), Gradient(training)
    steps, least, waited = min(math.ceil(len(training) / schedule.batch), MAX_STEPS_PER_CHECK), loss(best), 0
    for _ in range(schedule.max_epochs):
        parts = (part.reshape(steps, schedule.batch, -1) for part in gradient.batch(batches.take(steps).ravel()))
        for batch in zip(*parts, strict=True):
            adam.step(gradient(adam.weights, Batch(*batch)))
        current = loss(model := adam.averaged())
        waited = 0 if current < least - _LEAST_GAIN else waited + 1
        least, best = (current, model) if current < least else (least, best)
        if waited == schedule.patience:
            break
    return best


class Gradient:
    """Of a batch's mean loss, with the ridge on the difference between arms."""

    def __init__(self, problem: HazardProblem) -> None:
        self._problem, self._is_atom = problem, problem.is_atom.astype(np.float32)
        self._resolution = network.DIFFERENCE_DEGREES / (1 + int(problem.outcome.occurred.sum()))

    def batch(self, rows: np.ndarray) -> Batch:
        own = self._problem[rows]
        codes = np.zeros((0, len(own))) if own.arm is None else arm_codes(own.arm_count)[:, own.arm]
        outcomes = own.outcome.exposure(own.steps, np.float32) * own.weight, own.outcome.jumps(own.steps) * own.weight
        return Batch(own.features.x, *(np.ascontiguousarray(part.T, np.float32) for part in (codes, *outcomes)))

    def __call__(self, weights: Parameters, batch: Batch) -> Parameters:
        rows, rank, layers = len(batch.x), len(weights["profiles"]), sum(name.startswith("weight") for name in weights)
        hidden = [batch.x @ weights["projection"] if "projection" in weights else batch.x]
        for layer in range(layers):
            value = hidden[-1] @ weights[f"weight{layer}"]
            value += weights[f"bias{layer}"]
            hidden.append(value if layer == layers - 1 else np.maximum(value, 0, out=value))
        outputs, codes = hidden.pop(), batch.codes.T[:, :, None]
        differences = [outputs[:, rank * head : rank * (head + 1)] for head in range(1, len(codes) + 1)]
        factors = sum((code * own for code, own in zip(codes, differences, strict=True)), outputs[:, :rank])
        odds = np.exp((factors @ weights["profiles"] + weights["baseline"]).clip(*SCORE_RANGE))
        slope = (np.minimum(odds / (odds * self._is_atom + 1), 20) * batch.exposure - batch.jumps) / np.float32(rows)

        ones, of_factors = np.ones(rows, np.float32), slope @ weights["profiles"].T
        slopes = {"profiles": factors.T @ slope, "baseline": ones @ slope}
        size = float(np.sum(outputs[:, rank:] ** 2)) + rows * self._resolution
        ridge = network.DIFFERENCE_DEGREES / len(self._problem) / size
        back = np.hstack(
            [of_factors, *(code * of_factors + ridge * own for code, own in zip(codes, differences, strict=True))]
        )
        for layer in reversed(range(layers)):
            slopes[f"weight{layer}"], slopes[f"bias{layer}"] = hidden[layer].T @ back, ones @ back
            back = back @ weights[f"weight{layer}"].T
            if layer:
                back *= hidden[layer] > 0
        return slopes | ({"projection": batch.x.T @ back} if "projection" in weights else {})


class _Adam:
    """AdamW on one flat array, with a running average of the weights."""

    def __init__(self, initial: Parameters, schedule: Schedule, decay: Parameters) -> None:
        self._schedule, self._count = schedule, 0
        self._shapes = {name: array.shape for name, array in initial.items()}
        self._flat = self._flatten(initial)
        self._average, self._first, self._second = self._flat.copy(), 0 * self._flat, 0 * self._flat
        self._shrink = 1 - schedule.learning_rate * schedule.weight_decay * self._flatten(decay)
        self.weights = self._views(self._flat)

    def step(self, slopes: Parameters) -> None:
        gradient, self._count = self._flatten(slopes), self._count + 1
        self._first += 0.1 * (gradient - self._first) + 1e-20  # so that a dead unit's never becomes subnormal, and slow
        self._second += 0.001 * (gradient**2 - self._second) + 1e-20
        size = self._schedule.learning_rate * math.sqrt(1 - 0.999**self._count) / (1 - 0.9**self._count)
        self._flat *= self._shrink
        self._flat -= size * self._first / np.sqrt(self._second)
        self._average += max(1 - self._schedule.averaging, 4 / (self._count + 3)) * (self._flat - self._average)

    def averaged(self) -> Parameters:
        return self._views(self._average.copy()) | {"is_smooth": np.array([False])}

    def _flatten(self, arrays: Parameters) -> np.ndarray:
        return np.concatenate([arrays[name].ravel() for name in self._shapes], dtype=np.float32)

    def _views(self, flat: np.ndarray) -> Parameters:
        parts = np.split(flat, np.cumsum([math.prod(shape) for shape in self._shapes.values()])[:-1])
        return {name: part.reshape(shape) for (name, shape), part in zip(self._shapes.items(), parts, strict=True)}
