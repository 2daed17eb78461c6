"""Fitting second-stage models by name, and predicting with them."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from orthosurv_cli.models.effect.network import default_schedule
from orthosurv_cli.models.effect.problem import EffectProblem, Fit
from orthosurv_cli.models.effect.stack import FromHazards, beyond, stack
from orthosurv_cli.models.features import Parameters, unnest
from orthosurv_cli.models.folds import split_for_stopping, stopping_rows
from orthosurv_cli.models.presets import PRESET_NETWORKS
from orthosurv_cli.models.recipe import Recipe
from orthosurv_cli.models.worker_process import call
from orthosurv_cli.models.workers import Library, Task, Workers

# Model to its module in this package, and the kind of worker that predicts with it.
_MODULES: dict[str, tuple[str, Library]] = {
    "linear": ("regression", "numpy"),
    "splines": ("regression", "numpy"),
    "averaged": ("averaged", "numpy"),
    "tree": ("tree", "numpy"),
    "lightgbm": ("boosted", "lightgbm"),
    "torch": ("network", "numpy"),
    "user": ("regressor", "user"),
}
_NETWORKS_PER_BATCH = 8
_MAX_SPLINE_COLUMNS = 1000  # past this, learning a penalty per column takes too long for a default
Job = tuple[EffectProblem, FromHazards | None]


def fit_effects(jobs: Iterable[Job], recipe: Recipe, workers: Workers) -> Iterator[Fit]:
    """One fit per job, in order, within the estimand's range. Jobs are drawn only as they are needed."""
    drawn: deque[Job] = deque()

    def remember(job: Job) -> Job:
        drawn.append(job)
        return job

    remembered = map(remember, jobs)
    if recipe.kind == "torch":
        batches = workers.map(_network_tasks((problem for problem, _ in remembered), recipe))
        results: Iterator[Fit] = (fit for batch in batches for fit in batch)
    else:
        results = workers.map(
            _task(beyond(problem, ready.plugin) if ready and name == "lightgbm" else problem, name, recipe)
            for problem, ready in remembered
            for name in _parts(problem, ready, recipe)
        )
    for fit in results:
        problem, ready = drawn.popleft()
        if recipe.kind == "auto":
            first, *others = _parts(problem, ready, recipe)
            fit = stack(problem, {first: fit} | {name: next(results) for name in others}, ready)
        yield replace(fit, out_of_fold=np.clip(fit.out_of_fold, *problem.bounds))


def _parts(problem: EffectProblem, ready: FromHazards | None, recipe: Recipe) -> list[str]:
    if recipe.kind != "auto":
        return [recipe.kind]
    has_splines = len(problem.features.group) <= _MAX_SPLINE_COLUMNS
    return ["lightgbm", *["averaged"] * (not ready), *["splines"] * has_splines, "linear"]


def _task(problem: EffectProblem, name: str, recipe: Recipe) -> Task:
    module, library = _MODULES[name]
    if module == "regression":
        return Task(f"{__package__}.regression:fit_{name}", (problem, recipe.kind == name))
    option = recipe.user_model if name == "user" else recipe.seed
    return Task(f"{__package__}.{module}:fit", (problem, option), "sklearn" if name == "tree" else library)


def _network_tasks(problems: Iterator[EffectProblem], recipe: Recipe) -> Iterator[Task]:
    while batch := list(islice(problems, _NETWORKS_PER_BATCH)):
        folds = batch[0].folds
        if recipe.preset:
            training, stopping = [np.flatnonzero(folds != 0)], [np.flatnonzero(folds == 0)]
            schedule = PRESET_NETWORKS[recipe.preset].effect
        else:
            training, stopping = split_for_stopping(folds, stopping_rows(len(folds), batch[0].cluster, recipe.seed))
            schedule = default_schedule(len(training[0]))
        arguments = (batch, training, stopping, schedule, recipe.device, recipe.seed)
        yield Task(f"{__package__}.network_training:fit_together", arguments, "torch")


def prediction_task(kind: str, models: list[Parameters], x: np.ndarray) -> Task:
    """Gives [row, model]. For a stack, the parts that tell of its error are left for the caller to add."""
    names = {name for model in models for name in unnest(model)} & _MODULES.keys() if kind == "auto" else {kind}
    needed = [_MODULES[name][1] for name in names if _MODULES[name][1] != "numpy"]
    return Task(f"{__name__}:predict_each", (kind, models, x), needed[0] if needed else "numpy")


def predict_each(kind: str, models: list[Parameters], x: np.ndarray) -> np.ndarray:
    return np.column_stack([_predict(kind, model, x) for model in models])


def _predict(kind: str, model: Parameters, x: np.ndarray) -> np.ndarray:
    if kind != "auto":
        return np.asarray(call(f"{__package__}.{_MODULES[kind][0]}:predict", (model, x)))
    # By a fixed list: a stored stack must not be able to name a pickled part.
    parts = [(name, part) for name, part in unnest(model).items() if name in ("linear", "splines", "lightgbm")]
    return sum(
        (part["weight"][0] * _predict(name, part, x) for name, part in parts),
        np.full(len(x), model["constant"][0]),
    )
