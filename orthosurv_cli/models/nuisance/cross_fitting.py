"""Fitting every nuisance on every fold, and predicting each row with the models that left it out."""

from collections.abc import Callable, Iterator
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
_EXITS_FOR_TREES, _EXITS_FOR_NETWORKS = 50, 300  # with fewer, they do not get past the regression
_ROWS_FOR_A_HEAT = 8_000  # from here one fold is enough to tell which back ends are of no use
_SHARE_TO_GO_ON = 0.15  # the loss is flat at the best mix, so a smaller share gains next to nothing
_Models = dict[str, dict[str, list[Parameters]]]  # by nuisance, back end and fold


def _back_ends(recipe: Recipe, problem: HazardProblem) -> list[str]:
    exits = int(problem.outcome.occurred.sum())
    if exits == 0:
        return ["baseline"]
    if recipe.kind != "auto":
        return [recipe.kind]
    rarer = exits if problem.arm is not None else min(exits, len(problem) - exits)
    network = "network" if recipe.device == "cpu" else "torch"
    return [
        "baseline",
        "splines",
        *["lightgbm"] * (rarer >= _EXITS_FOR_TREES),
        *[network] * (rarer >= _EXITS_FOR_NETWORKS),
    ]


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
        rows = self._sample(np.arange(len(self._folds)))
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

    def _fit_models(self) -> _Models:
        wanted = {name: _back_ends(self._recipe, problem) for name, problem in self._problems.items()}
        models: _Models = {name: {end: [] for end in wanted[name]} for name in wanted}
        # torch is slow to load, so it starts first and gets only half of the workers.
        networks = [name for name in wanted if "torch" in wanted[name]]
        lanes = max(1, self._workers.threads // (2 if self._recipe.kind == "auto" else 1))
        batches = [networks[lane::lanes] for lane in range(min(lanes, len(networks)))]
        pending = [self._workers.submit(self._network_task(names)) for names in batches]
        by_fold = {name: [end for end in ends if end != "torch"] for name, ends in wanted.items()}
        folds = range(self._model_count)
        with progress("Fitting nuisances", len(folds) + len(pending)) as advance:
            if self._recipe.kind == "auto" and len(self._folds) >= _ROWS_FOR_A_HEAT:
                self._add_models(models, by_fold, folds[:1], advance)
                by_fold, folds = self._of_use(models, by_fold), folds[1:]
                models = {
                    name: {end: own[end] for end in own if end in (*by_fold[name], "torch")}
                    for name, own in models.items()
                }
            self._add_models(models, by_fold, folds, advance)
            for names, future in zip(batches, pending, strict=True):
                for name, fitted in zip(names, future.result(), strict=True):
                    models[name]["torch"] = fitted
                advance()
        return models

    def _add_models(
        self, models: _Models, wanted: dict[str, list[str]], folds: range, advance: Callable[..., None]
    ) -> None:
        jobs = [
            (name, end, fold) for end in reversed(BACK_ENDS) for name in wanted if end in wanted[name] for fold in folds
        ]
        for (name, back_end, _), model in zip(
            jobs, self._workers.map(self._fold_task(*job) for job in jobs), strict=True
        ):
            models[name][back_end].append(model)
            advance(len(folds) / len(jobs))

    def _of_use(self, models: _Models, wanted: dict[str, list[str]]) -> dict[str, list[str]]:
        """The back ends that have a fair share in the best mix for the first fold."""
        rows = self._sample(np.flatnonzero(self._folds == 0))
        samples = {name: self._problems[name][rows] for name in wanted}
        blends = {name: Blend({end: models[name][end] for end in ends}, {}) for name, ends in wanted.items()}
        results = self._workers.map(
            task for name in wanted for task in blends[name].tasks(samples[name].features.x, None)
        )
        mixes = {
            name: likeliest_weights(sample, {end: sample.own_arm(next(results)) for end in wanted[name]})
            for name, sample in samples.items()
        }
        return {name: [end for end, share in mix.items() if share >= _SHARE_TO_GO_ON] for name, mix in mixes.items()}

    def _sample(self, rows: np.ndarray) -> np.ndarray:
        if len(rows) <= self._chunk_rows:
            return rows
        return np.sort(np.random.default_rng([self._recipe.seed, 3]).choice(rows, self._chunk_rows, replace=False))

    def _fold_task(self, name: str, back_end: str, fold: int) -> Task:
        recipe = self._recipe
        training = self._problems[name].sample(np.flatnonzero(self._folds != fold), [recipe.seed, 4, fold])
        options: dict[str, tuple[Any, ...]] = {
            "baseline": (),
            "linear": (False,),
            "splines": (True,),
            "lightgbm": (recipe.seed,),
            "network": ([recipe.seed, fold],),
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
