"""A nuisance as a weighted mean of its back ends' scores, and predictions from it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from orthosurv_cli.models.features import Parameters, nest, unnest
from orthosurv_cli.models.nuisance.problem import HazardProblem, moments
from orthosurv_cli.models.simplex import minimise_on_simplex
from orthosurv_cli.models.worker_process import call
from orthosurv_cli.models.workers import Library, Task

# Back end to its module in this package, and the kind of worker that predicts with it.
BACK_ENDS: dict[str, tuple[str, Library]] = {
    "baseline": ("baseline", "numpy"),
    "linear": ("additive", "numpy"),
    "splines": ("additive", "numpy"),
    "lightgbm": ("boosted", "lightgbm"),
    "network": ("small_network", "numpy"),
    "torch": ("network", "numpy"),
    "user": ("classifier", "user"),
}
_NEGLIGIBLE_WEIGHT = 0.03
# Log-likelihood that a flexible back end must gain to take all the weight. When data are few, trees and
# networks stop before they have learnt the treatment's effect, and mixing them in by chance dilutes it.
_CHARGES = {"lightgbm": 3.0, "network": 3.0, "torch": 3.0}


def function_of(back_end: str, name: str) -> str:
    return f"{__package__}.{BACK_ENDS[back_end][0]}:{name}"


@dataclass(frozen=True)
class Blend:
    models: dict[str, list[Parameters]]  # back end to the model that leaves out each fold
    weights: dict[str, float]

    def tasks(self, x: np.ndarray, folds: np.ndarray | None) -> Iterator[Task]:
        """One per back end. Given folds, each row meets the model that left it out; otherwise all of them."""
        for back_end, models in self.models.items():
            yield Task(f"{__name__}:predict_folds", (back_end, models, x, folds), BACK_ENDS[back_end][1])

    def combine(self, scores: Iterator[np.ndarray]) -> np.ndarray:
        """Takes the results of `tasks` off the iterator."""
        return np.asarray(sum(np.float32(self.weights[back_end]) * next(scores) for back_end in self.models))

    @classmethod
    def pooled(cls, repeats: list["Blend"]) -> "Blend":
        """For new rows only: each back end has the models of all repeats that use it, and its mean weight."""
        names = list(dict.fromkeys(name for blend in repeats for name in blend.models))
        return cls(
            {name: [model for blend in repeats for model in blend.models.get(name, [])] for name in names},
            {name: sum(blend.weights.get(name, 0.0) for blend in repeats) / len(repeats) for name in names},
        )

    def parameters(self) -> Parameters:
        stored = {}
        for back_end, models in self.models.items():
            stored[f"{back_end}/weight"] = np.array([self.weights[back_end]])
            for fold, model in enumerate(models):
                stored |= nest(f"{back_end}/{fold:02}", model)
        return stored

    @classmethod
    def load(cls, parameters: Parameters) -> "Blend":
        parts = unnest(parameters)
        return cls(
            {back_end: list(unnest(part).values()) for back_end, part in parts.items()},
            {back_end: float(part["weight"][0]) for back_end, part in parts.items()},
        )


def predict_folds(back_end: str, models: list[Parameters], x: np.ndarray, folds: np.ndarray | None) -> np.ndarray:
    predict = function_of(back_end, "predict")
    if folds is None or len(models) == 1:
        return np.asarray(sum(call(predict, (model, x)) for model in models) / np.float32(len(models)))
    parts = [call(predict, (models[fold], x[folds == fold])) for fold in np.unique(folds)]
    return np.concatenate(parts, axis=2).take(np.argsort(np.argsort(folds, kind="stable")), axis=2)


def likeliest_weights(problem: HazardProblem, scores: dict[str, np.ndarray]) -> dict[str, float]:
    """The mix of held-out scores [step, row] with the highest likelihood, by Newton's method."""
    stacked = np.stack(list(scores.values()))
    exposure = problem.outcome.exposure(problem.steps, np.float32) * problem.weight
    jumps = problem.outcome.jumps(problem.steps) * problem.weight

    def mix(weights: np.ndarray) -> np.ndarray:
        return np.tensordot(weights.astype(np.float32), stacked, 1)

    def cost(weights: np.ndarray) -> float:
        return problem.loss(mix(weights)) * float(problem.weight.sum()) + float(charges @ weights)

    charges = np.array([_CHARGES.get(name, 0.0) for name in scores])
    losses = [cost(weights) for weights in np.eye(len(stacked))]
    weights, loss = np.eye(len(stacked))[np.argmin(losses)], min(losses)
    for _ in range(4 if len(stacked) > 1 else 0):
        current = mix(weights)
        mean, variance = moments(current, problem.is_atom)
        away = (stacked - current).reshape(len(stacked), -1)
        curvature = (away * (exposure * variance).ravel()) @ away.T
        slope = away @ (exposure * mean - jumps).ravel() + charges
        step = minimise_on_simplex(curvature.astype(float), -slope) - weights
        while np.abs(step).max() > 0.01 and (proposed := cost(weights + step)) >= loss:
            step /= 2
        if np.abs(step).max() <= 0.01:
            break
        weights, loss = weights + step, proposed
    weights[weights < _NEGLIGIBLE_WEIGHT] = 0
    return {name: float(weight) for name, weight in zip(scores, weights / weights.sum(), strict=True) if weight}
