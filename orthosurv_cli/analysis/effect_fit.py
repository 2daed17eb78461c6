"""A fitted second stage, and its estimates for new rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from orthosurv_cli.analysis import stacked
from orthosurv_cli.models.effect.fitting import prediction_task
from orthosurv_cli.models.effect.regression import interval
from orthosurv_cli.models.features import Parameters
from orthosurv_cli.models.stored import Models
from orthosurv_cli.models.workers import Workers
from orthosurv_cli.results.fits import EffectDescription
from orthosurv_cli.scores.curves import EventLaw
from orthosurv_cli.scores.grid import Grid
from orthosurv_cli.scores.orthogonal import plugin_table
from orthosurv_cli.scores.target import Target

CHUNK_ROWS = 20_000  # of new rows, whose hazards are held at once
_NORMAL_95 = 1.959964


@dataclass(frozen=True)
class Estimates:
    """[row, horizon]."""

    value: np.ndarray
    error: np.ndarray | None = None  # the root of the expected squared error

    def widened(self, allowance: np.ndarray) -> "Estimates":
        return self if self.error is None else Estimates(self.value, np.hypot(self.error, allowance))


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
        return self.has_errors or (self.learner != "plugin" and self.description.model in ("linear", "splines"))

    @property
    def has_errors(self) -> bool:
        """Whether it is a stack that knows its own error. Those of format 1 do not."""
        return self.description.model == "auto" and "level_error" in self._by_horizon[0]

    @property
    def needs_events(self) -> bool:
        model = self.description.model
        return model == "plugin" or (model == "auto" and any(map(stacked.needs_events, self._by_horizon)))

    def predict(self, covariates: pd.DataFrame, events: EventLaw | None, grid: Grid, workers: Workers) -> Estimates:
        """`events` are the nuisances' for these rows, if it `needs_events`."""
        if self.description.model == "plugin":
            assert events is not None
            return Estimates(plugin_table(grid, events, self.target))
        x = self.models.encoder.matrix(covariates)
        if self.description.model != "auto":
            task = prediction_task(self.description.model, self._by_horizon, x)
            return Estimates(self._within_range(workers.submit(task).result() * self.scales))
        places = [(grid, self.target, horizon) for horizon in grid.horizons]
        each = [
            (own, stacked.Stacked.of(own, x, events, at, workers))
            for own, at in zip(self._by_horizon, places, strict=True)
        ]
        estimate = self._within_range(np.column_stack([one.estimate for _, one in each]) * self.scales)
        error = np.column_stack([one.error(own) for own, one in each]) * self.scales if self.has_errors else None
        return Estimates(estimate, error)

    def intervals(self, covariates: pd.DataFrame, estimates: Estimates) -> tuple[np.ndarray, np.ndarray]:
        """A regression's are those of the unpenalised fit, widened where needed to hold the shrunken estimate."""
        if estimates.error is not None:
            low, high = estimates.value - _NORMAL_95 * estimates.error, estimates.value + _NORMAL_95 * estimates.error
        else:
            x = self.models.encoder.matrix(covariates)
            low, high = np.stack([interval(model, x) for model in self._by_horizon], axis=2) * self.scales
        return np.minimum(self._within_range(low), estimates.value), np.maximum(
            self._within_range(high), estimates.value
        )

    @cached_property
    def scales(self) -> np.ndarray:
        return np.array([self.target.scale(line.horizon) for line in self.description.horizons])

    @cached_property
    def _by_horizon(self) -> list[Parameters]:
        parts = self.models.parts()
        return [parts[f"{index:03}"] for index in range(len(self.scales))]

    def _within_range(self, values: np.ndarray) -> np.ndarray:
        low, high = self.target.bounds
        return np.clip(values, low * self.scales, high * self.scales)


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
        is_own = self.first.target == self.target
        return self.first.has_intervals if is_own else all(fit.has_errors for _, fit in self.parts)

    @property
    def is_cross_fitted(self) -> bool:
        return all(fit.description.cross_fitted for _, fit in self.parts)

    @property
    def held_out(self) -> np.ndarray:
        return np.asarray(sum(sign * fit.held_out["estimate"] for sign, fit in self.parts))
