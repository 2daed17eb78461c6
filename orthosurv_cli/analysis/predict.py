"""Each new row's estimate, and how much the data say about it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from orthosurv_cli.analysis import support
from orthosurv_cli.analysis.effect_fit import CHUNK_ROWS, EffectFit
from orthosurv_cli.analysis.nuisance_fit import NuisanceFit
from orthosurv_cli.base.feedback import progress
from orthosurv_cli.base.notices import notify
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.cohort.new_rows import NewRows
from orthosurv_cli.models.workers import Workers
from orthosurv_cli.results.data import DataDescription
from orthosurv_cli.scores.follow_up import first_to_end
from orthosurv_cli.scores.grid import snap
from orthosurv_cli.scores.orthogonal import plugin_table


class Predictor:
    """For second stages of one target. `cohort` is asked for only where they give intervals."""

    def __init__(
        self, data: DataDescription, nuisances: NuisanceFit, effects: Sequence[EffectFit], cohort: Callable[[], Cohort]
    ) -> None:
        self._data, self._nuisances, self._effects, self._cohort = data, nuisances, effects, cohort
        self._target, self._horizons = effects[0].target, nuisances.grid.horizons
        self._needs_plugin = any(effect.plugin_weights.any() for effect in effects)
        given = self._target.given
        self.schema = [covariate for covariate in data.covariates if covariate.name in given or not given]
        self.flagged = 0  # rows with low support, so far

    def chunks(self, new: NewRows, threads: int | None = None) -> Iterator[pd.DataFrame]:
        """A line for each row, learner and horizon, in the rows' order."""
        total = len(new.covariates)
        with Workers(threads) as workers, progress("Predicting", total) as advance:
            for start in range(0, total, CHUNK_ROWS):
                rows = slice(start, min(start + CHUNK_ROWS, total))
                frame = self._frame(rows, new.covariates.iloc[rows], workers)
                if new.ids is not None:
                    frame["id"] = new.ids[frame["row"]]
                if new.positions is not None:
                    frame["row"] = new.positions[frame["row"]]
                yield frame
                advance(rows.stop - rows.start)
        if self.flagged:
            notify("low_support", rows=self.flagged, of=total)

    def _frame(self, rows: slice, covariates: pd.DataFrame, workers: Workers) -> pd.DataFrame:
        grid, target = self._nuisances.grid, self._target
        if support.needs_stand_in(self._nuisances, target):
            models = self._effects[0].models
            chances = support.stand_in_chances(models.parts()["support"], models.encoder.matrix(covariates))
            event_hazard = self._nuisances.event_hazard(covariates, workers) if self._needs_plugin else None
        else:
            values = self._nuisances.predict(covariates, workers)
            chances, event_hazard = support.observed_chances(grid, values), values.event_hazard
        plugin = plugin_table(grid, event_hazard, target) if self._needs_plugin and event_hazard is not None else None
        outside = support.outside_training(covariates, self.schema, self._data)
        score = support.support_score(chances, target) * ~outside[:, None]
        is_low = score < support.LOW_SUPPORT
        self.flagged += int(is_low.any(axis=1).sum())

        frames = []
        for effect in self._effects:
            columns = {"estimate": estimates(effect, covariates, plugin, self._data, self._nuisances, workers)}
            if effect.has_intervals:
                ends = effect.intervals(covariates, columns["estimate"])
                columns["ci_low"], columns["ci_high"] = (np.where(self._is_informed, end, np.nan) for end in ends)
            frame = pd.DataFrame(long_form(rows, self._horizons, columns | {"support": score, "low_support": is_low}))
            frames.append(frame.assign(learner=effect.learner, estimand=target.name))
        return pd.concat(frames).sort_values("row", kind="stable", ignore_index=True)

    @cached_property
    def _is_informed(self) -> np.ndarray:
        """[horizon]. Before any event, or past follow-up, scores repeat the model and their spread means nothing."""
        cohort, horizons = self._cohort(), self._horizons
        first_event = snap(cohort.time, horizons)[cohort.event].min()
        informed = np.array(
            [time >= first_event and not first_to_end(cohort.time, cohort.treatment, time) for time in horizons]
        )
        if not informed.all():
            notify("no_patient_intervals", horizons=np.array(horizons)[~informed])
        return informed


def estimates(
    effect: EffectFit,
    covariates: pd.DataFrame,
    plugin: np.ndarray | None,
    data: DataDescription,
    nuisances: NuisanceFit,
    workers: Workers,
) -> np.ndarray:
    """[row, horizon]. `plugin` is that of these covariates as they are."""
    usual = support.with_usual_values(covariates, data) if effect.description.takes_usual_values else covariates
    if usual is not covariates and plugin is not None and effect.plugin_weights.any():
        rows = np.flatnonzero(support.outside_training(covariates, data.covariates, data, margin=0))
        plugin = plugin.copy()
        plugin[rows] = plugin_table(nuisances.grid, nuisances.event_hazard(usual.iloc[rows], workers), effect.target)
    return effect.predict(usual, plugin, workers)


def long_form(rows: slice, horizons: Sequence[float], columns: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """One line per row and horizon, from arrays [row, horizon]."""
    index = np.arange(rows.start, rows.stop)
    keys = {"row": np.repeat(index, len(horizons)), "horizon": np.tile(np.array(horizons, float), len(index))}
    return keys | {name: values.ravel() for name, values in columns.items()}
