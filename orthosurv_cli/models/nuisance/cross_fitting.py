"""Fitting every nuisance on every fold, and predicting each row with the models that left it out."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from orthosurv_cli.base.feedback import progress
from orthosurv_cli.models.features import Parameters
from orthosurv_cli.models.folds import split_for_stopping
from orthosurv_cli.models.nuisance.blend import BACK_ENDS, Blend, function_of, likeliest_weights
from orthosurv_cli.models.nuisance.network import default_schedule
from orthosurv_cli.models.nuisance.problem import HazardProblem
from orthosurv_cli.models.presets import PRESET_NETWORKS
from orthosurv_cli.models.recipe import Recipe
from orthosurv_cli.models.workers import Task, Workers

_CHUNK_CELLS = 1_000_000  # rows × steps
_EXITS_FOR_FLEXIBLE_MODELS = 50


def _back_ends(recipe: Recipe, problem: HazardProblem) -> list[str]:
    exits = int(problem.outcome.occurred.sum())
    if exits == 0:
        return ["baseline"]
    if recipe.kind != "auto":
        return [recipe.kind]
    rarer = exits if problem.arm is not None else min(exits, len(problem) - exits)
    return ["baseline", "splines", *(["lightgbm", "torch"] if rarer >= _EXITS_FOR_FLEXIBLE_MODELS else [])]


class CrossFit:
    """Model k of each back end leaves out fold k. The paper's single split has one."""

    def __init__(self, problems: dict[str, HazardProblem], folds: np.ndarray, recipe: Recipe, workers: Workers) -> None:
        self._problems, self._folds, self._recipe, self._workers = problems, folds, recipe, workers
        self._model_count = 1 if recipe.preset else int(folds.max()) + 1
        self._chunk_rows = _CHUNK_CELLS // max(problem.steps for problem in problems.values())
        self._whole_scores: dict[str, np.ndarray] | None = None
        self.blends: dict[str, Blend] = {}
        self.losses: dict[str, dict[str, float]] = {}  # held out, per back end

    def fit(self) -> None:
        models = self._fit_models()
        rows = np.arange(len(self._folds))
        if len(rows) > self._chunk_rows:
            rows = np.sort(np.random.default_rng([self._recipe.seed, 3]).choice(rows, self._chunk_rows, replace=False))
        folds, is_held_out = self._folds[rows], self._folds[rows] < self._model_count
        samples = {name: problem[rows] for name, problem in self._problems.items()}
        tasks = (task for name in samples for task in Blend(models[name], {}).tasks(samples[name].features.x, folds))
        results = self._workers.map(tasks, ahead=16)
        blended = {}
        for name, sample in samples.items():
            scores = {back_end: next(results) for back_end in models[name]}
            own = {back_end: sample.own_arm(score)[:, is_held_out] for back_end, score in scores.items()}
            weights = likeliest_weights(sample[is_held_out], own)
            self.losses[name] = {back_end: sample[is_held_out].loss(score) for back_end, score in own.items()}
            self.blends[name] = Blend({back_end: models[name][back_end] for back_end in weights}, weights)
            blended[name] = self.blends[name].combine(scores[back_end] for back_end in weights)
        self._whole_scores = blended if len(rows) == len(self._folds) else None

    def out_of_fold(self, names: list[str]) -> Iterator[tuple[slice, dict[str, np.ndarray]]]:
        """Scores [arm, step, row] for consecutive chunks of rows."""
        total = len(self._folds)
        if self._whole_scores is not None:
            yield slice(0, total), {name: self._whole_scores[name] for name in names}
            return
        chunks = [slice(start, min(start + self._chunk_rows, total)) for start in range(0, total, self._chunk_rows)]
        results = self._workers.map(
            task
            for rows in chunks
            for name in names
            for task in self.blends[name].tasks(self._problems[name].features.x[rows], self._folds[rows])
        )
        with progress("Predicting held-out rows", len(chunks)) as advance:
            for rows in chunks:
                yield rows, {name: self.blends[name].combine(results) for name in names}
                advance()

    def _fit_models(self) -> dict[str, dict[str, list[Parameters]]]:
        wanted = {name: _back_ends(self._recipe, problem) for name, problem in self._problems.items()}
        models: dict[str, dict[str, list[Parameters]]] = {name: {end: [] for end in wanted[name]} for name in wanted}
        # torch is slow to load, so it starts first and gets only half of the workers.
        networks = [name for name in wanted if "torch" in wanted[name]]
        lanes = max(1, self._workers.threads // (2 if self._recipe.kind == "auto" else 1))
        batches = [networks[lane::lanes] for lane in range(min(lanes, len(networks)))]
        pending = [self._workers.submit(self._network_task(names)) for names in batches]
        jobs = [
            (name, back_end, fold)
            for back_end in BACK_ENDS
            for name in wanted
            if back_end in wanted[name] and back_end != "torch"
            for fold in range(self._model_count)
        ]
        with progress("Fitting nuisances", len(jobs) + len(pending)) as advance:
            results = self._workers.map(self._fold_task(*job) for job in jobs)
            for (name, back_end, _), model in zip(jobs, results, strict=True):
                models[name][back_end].append(model)
                advance()
            for names, future in zip(batches, pending, strict=True):
                for name, fitted in zip(names, future.result(), strict=True):
                    models[name]["torch"] = fitted
                advance()
        return models

    def _fold_task(self, name: str, back_end: str, fold: int) -> Task:
        recipe = self._recipe
        training = self._problems[name].sample(np.flatnonzero(self._folds != fold), [recipe.seed, 4, fold])
        options: dict[str, tuple[Any, ...]] = {
            "baseline": (),
            "linear": (False,),
            "splines": (True,),
            "lightgbm": (recipe.seed,),
            "user": (recipe.user_model,),
        }
        return Task(function_of(back_end, "fit"), (training, *options[back_end]), BACK_ENDS[back_end][1])

    def _network_task(self, names: list[str]) -> Task:
        calls = [(f"{__package__}.network_training:fit_folds", self._network_arguments(name)) for name in names]
        return Task("orthosurv_cli.models.worker_process:call_each", (calls,), "torch")

    def _network_arguments(self, name: str) -> tuple[Any, ...]:
        problem, recipe, folds = self._problems[name], self._recipe, self._folds
        if recipe.preset:
            preset = PRESET_NETWORKS[recipe.preset]
            training, stopping = [np.flatnonzero(folds != 0)], [np.flatnonzero(folds == 0)[:1]]
            schedule = preset.propensity if problem.arm is None else preset.hazard
        else:
            training, stopping = split_for_stopping(folds, problem.is_stopping)
            schedule = default_schedule(len(training[0]), problem.arm is None)
        return problem, training, stopping, schedule, recipe.device, recipe.seed
