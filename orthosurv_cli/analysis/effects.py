"""Stored second stages: finding them, and predicting with them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from orthosurv_cli.analysis.nuisances import NuisanceModels
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.artifacts.cohort_files import read_frame
from orthosurv_cli.artifacts.model_files import read_models
from orthosurv_cli.artifacts.run_directory import Artifact, RunDirectory
from orthosurv_cli.artifacts.table_files import LOSS_CURVE, OUT_OF_FOLD, read_by_horizon
from orthosurv_cli.base.notices import warn
from orthosurv_cli.base.phrases import number
from orthosurv_cli.models.effect.fitting import plugin_weight, prediction_task
from orthosurv_cli.models.effect.regression import interval
from orthosurv_cli.models.encoding import Encoder
from orthosurv_cli.models.features import Parameters, unnest
from orthosurv_cli.models.workers import Workers
from orthosurv_cli.scores.follow_up import past_follow_up
from orthosurv_cli.scores.grid import snap
from orthosurv_cli.scores.orthogonal import plugin_value
from orthosurv_cli.scores.target import CUSTOM_PREFIX, Target

CHUNK_ROWS = 20_000


def effect_name(target: Target, learner: str) -> str:
    return f"second_stage/{target.name}/{learner}"


def fitted_learners(run: RunDirectory, target: Target) -> list[str]:
    """Learners with a second stage for this target, current or not."""
    prefix = effect_name(target, "")
    return [name.removeprefix(prefix) for name in run.names("second_stage") if name.startswith(prefix)]


def open_effect(run: RunDirectory, target: Target, learner: str) -> Artifact:
    typed = learner.replace(CUSTOM_PREFIX, "FILE.py:")
    return run.open(effect_name(target, learner), remedy=f"fit-second-stage --learner {typed}{target.flags}")


class StoredEffect:
    """One learner's second stage for one target. Arrays are [row, horizon], in the estimand's own units."""

    def __init__(self, study: Study, artifact: Artifact, allow_code: bool = False) -> None:
        self.study, self.artifact, self._allow_code = study, artifact, allow_code
        self.target = Target.of(**artifact.details["target"])
        self.learner: str = artifact.details["learner"]
        self.kind: str = artifact.details["model"]  # a built-in model, `user`, or `plugin` for the nuisances' own
        self._scales = np.array([self.target.scale(horizon) for horizon in study.horizons])

    def out_of_fold(self) -> np.ndarray:
        return read_by_horizon(self.artifact.file(OUT_OF_FOLD), ["estimate"], len(self._scales))[0]

    def loss_curve(self) -> pd.DataFrame:
        """Columns horizon, model, step and loss."""
        return read_frame(self.artifact.file(LOSS_CURVE))

    @cached_property
    def stored(self) -> tuple[dict[str, Parameters], Encoder]:
        parameters, encoder = read_models(self.artifact, self._allow_code)
        return unnest(parameters), encoder

    @cached_property
    def plugin_weights(self) -> np.ndarray:
        if self.kind == "plugin":
            return np.ones(len(self._scales))
        return np.array([plugin_weight(self.kind, model) for model in self._models])

    def predict(self, covariates: pd.DataFrame, event_hazard: np.ndarray | None, workers: Workers) -> np.ndarray:
        """`event_hazard` is needed where any of `plugin_weights` is not 0."""
        estimate = np.zeros((len(covariates), len(self._scales)))
        if self.kind != "plugin":
            task = prediction_task(self.kind, self._models, self.stored[1].matrix(covariates))
            estimate = workers.submit(task).result() * self._scales
        if self.plugin_weights.any():
            assert event_hazard is not None
            estimate += self.plugin_weights * plugin_table(self.study, event_hazard, self.target)
        return self._within_range(estimate)

    @property
    def has_intervals(self) -> bool:
        """Never for the plug-in: a regression on fitted values knows nothing of their error."""
        return self.learner != "plugin" and self.kind in ("linear", "splines")

    def intervals(self, covariates: pd.DataFrame, estimate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of the unpenalised fit, widened where needed to hold the shrunken estimate."""
        x = self.stored[1].matrix(covariates)
        low, high = np.stack([interval(model, x) for model in self._models], axis=2) * self._scales
        low, high = np.minimum(self._within_range(low), estimate), np.maximum(self._within_range(high), estimate)
        return np.where(self._is_informed, low, np.nan), np.where(self._is_informed, high, np.nan)

    @cached_property
    def _is_informed(self) -> np.ndarray:
        """[horizon]. Before any event, or past follow-up, scores repeat the model and their spread means nothing."""
        cohort, horizons = self.study.cohort, self.study.horizons
        first_event = snap(cohort.time, horizons)[cohort.event].min()
        informed = [
            time >= first_event and not past_follow_up(cohort.time, cohort.treatment, time) for time in horizons
        ]
        if lacking := [number(time) for time, is_informed in zip(horizons, informed, strict=True) if not is_informed]:
            warn(f"No intervals at horizon {', '.join(lacking)}: it is before the first event or past follow-up.")
        return np.array(informed)

    @property
    def _models(self) -> list[Parameters]:
        return [self.stored[0][f"{index:03}"] for index in range(len(self._scales))]

    def _within_range(self, values: np.ndarray) -> np.ndarray:
        low, high = self.target.bounds
        return np.clip(values, low * self._scales, high * self._scales)


def plugin_table(study: Study, event_hazard: np.ndarray, target: Target) -> np.ndarray:
    return np.column_stack([plugin_value(study.grid, event_hazard, target, horizon) for horizon in study.horizons])


def predict_all(
    effects: Sequence[StoredEffect], nuisances: NuisanceModels, covariates: pd.DataFrame, workers: Workers
) -> list[np.ndarray]:
    """Several second stages on the same rows, with the plug-in computed once."""
    parts = []
    for start in range(0, len(covariates), CHUNK_ROWS):
        rows = covariates.iloc[start : start + CHUNK_ROWS]
        is_needed = any(effect.plugin_weights.any() for effect in effects)
        event_hazard = nuisances.event_hazard(rows, workers) if is_needed else None
        parts.append([effect.predict(rows, event_hazard, workers) for effect in effects])
    return [np.concatenate(chunks) for chunks in zip(*parts, strict=True)]
