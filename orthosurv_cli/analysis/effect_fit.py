"""A fitted second stage, and its estimates for new rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from orthosurv_cli.models.effect.fitting import plugin_weight, prediction_task
from orthosurv_cli.models.effect.regression import interval
from orthosurv_cli.models.features import Parameters
from orthosurv_cli.models.stored import Models
from orthosurv_cli.models.workers import Workers
from orthosurv_cli.results.fits import EffectDescription
from orthosurv_cli.scores.target import Target

CHUNK_ROWS = 20_000  # of new rows, whose hazards are held at once


@dataclass(frozen=True)
class EffectFit:
    """One learner's, for one target. Arrays are [row, horizon], in the estimand's own units."""

    description: EffectDescription
    models: Models  # one for each horizon, and under `support` any stand-in for the nuisances
    held_out: Mapping[str, np.ndarray]  # `fold` and `estimate`; those of a file are read when asked for
    loss_curves: pd.DataFrame  # horizon, model, step and loss

    @property
    def learner(self) -> str:
        return self.description.learner

    @property
    def target(self) -> Target:
        return self.description.target

    @property
    def has_intervals(self) -> bool:
        """Never for the plug-in: a regression on fitted values knows nothing of their error."""
        return self.learner != "plugin" and self.description.model in ("linear", "splines")

    @cached_property
    def plugin_weights(self) -> np.ndarray:
        if self.description.model == "plugin":
            return np.ones(len(self._scales))
        return np.array([plugin_weight(self.description.model, model) for model in self._by_horizon])

    def predict(self, covariates: pd.DataFrame, plugin: np.ndarray | None, workers: Workers) -> np.ndarray:
        """The nuisances' `plugin` is needed where any of `plugin_weights` is not 0."""
        estimate = np.zeros((len(covariates), len(self._scales)))
        if self.description.model != "plugin":
            task = prediction_task(self.description.model, self._by_horizon, self.models.encoder.matrix(covariates))
            estimate = workers.submit(task).result() * self._scales
        if self.plugin_weights.any():
            assert plugin is not None
            estimate += self.plugin_weights * plugin
        return self._within_range(estimate)

    def intervals(self, covariates: pd.DataFrame, estimate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of the unpenalised fit, widened where needed to hold the shrunken estimate."""
        x = self.models.encoder.matrix(covariates)
        low, high = np.stack([interval(model, x) for model in self._by_horizon], axis=2) * self._scales
        return np.minimum(self._within_range(low), estimate), np.maximum(self._within_range(high), estimate)

    @cached_property
    def _scales(self) -> np.ndarray:
        return np.array([self.target.scale(line.horizon) for line in self.description.horizons])

    @cached_property
    def _by_horizon(self) -> list[Parameters]:
        parts = self.models.parts()
        return [parts[f"{index:03}"] for index in range(len(self._scales))]

    def _within_range(self, values: np.ndarray) -> np.ndarray:
        low, high = self.target.bounds
        return np.clip(values, low * self._scales, high * self._scales)


@dataclass(frozen=True)
class Effect:
    """One learner's model of a target: its own second stage, or the difference of two against the control."""

    target: Target
    parts: Sequence[tuple[float, EffectFit]]  # each with its sign

    @classmethod
    def of(cls, target: Target, fit_of: Callable[[Target], EffectFit]) -> "Effect":
        return cls(target, [(sign, fit_of(part)) for sign, part in target.against_control])

    @property
    def first(self) -> EffectFit:
        return self.parts[0][1]

    @property
    def learner(self) -> str:
        return self.first.learner

    @property
    def has_intervals(self) -> bool:
        """Two fits do not tell how their errors go together."""
        return self.first.target == self.target and self.first.has_intervals

    @property
    def is_cross_fitted(self) -> bool:
        return all(fit.description.cross_fitted for _, fit in self.parts)

    @property
    def held_out(self) -> np.ndarray:
        return np.asarray(sum(sign * fit.held_out["estimate"] for sign, fit in self.parts))
