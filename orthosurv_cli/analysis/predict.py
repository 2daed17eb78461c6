"""Each new row's estimate, and how much the data say about it."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from orthosurv_cli.analysis import support
from orthosurv_cli.analysis.effect_fit import CHUNK_ROWS, Effect, EffectFit, Estimates
from orthosurv_cli.analysis.nuisance_fit import NuisanceFit
from orthosurv_cli.base.caching import cached_property
from orthosurv_cli.base.feedback import progress
from orthosurv_cli.base.notices import notify
from orthosurv_cli.base.threads import in_threads
from orthosurv_cli.base.thresholds import LOW_SHARE
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.cohort.new_rows import NewRows
from orthosurv_cli.models.workers import Workers
from orthosurv_cli.results.data import Covariate, DataDescription
from orthosurv_cli.scores.curves import EventLaw
from orthosurv_cli.scores.follow_up import first_to_end
from orthosurv_cli.scores.grid import snap
from orthosurv_cli.scores.orthogonal import plugin_table
from orthosurv_cli.scores.target import Target

# Allowances in a patient's error, as shares of the scale, for what the data cannot show. One is for what a rare or
# new value itself may change, and fades as more patients have it. One is for patients hardly ever seen in an arm.
_SPREAD_OF_THE_UNSEEN, _FROM_RARE_TO_COMMON = 0.1, (10, 40)
_SPREAD_WITHOUT_SUPPORT = 0.15


class Predictor:
    """For effects that differ only in their learner and arms. `cohort` is asked for only where they give intervals."""

    def __init__(
        self, data: DataDescription, nuisances: NuisanceFit, effects: Sequence[Effect], cohort: Callable[[], Cohort]
    ) -> None:
        self._data, self._nuisances, self._effects, self._cohort = data, nuisances, effects, cohort
        self._target, self._horizons = effects[0].target, nuisances.grid.horizons
        self.schema = _schema(data, self._target)
        self.flagged = 0  # rows with low support, so far

    def chunks(self, new: NewRows, threads: int | None = None) -> Iterator[pd.DataFrame]:
        """A line for each row, effect and horizon, in the rows' order."""
        total = len(new.covariates)
        chunks = [slice(start, min(start + CHUNK_ROWS, total)) for start in range(0, total, CHUNK_ROWS)]
        is_informed = self._is_informed() if any(effect.has_intervals for effect in self._effects) else None
        lacking_best_arm = 0  # lines
        with Workers(threads) as workers, progress("Predicting", total) as advance:

            def lines(rows: slice) -> pd.DataFrame:
                return self._frame(rows, new.covariates.iloc[rows], is_informed, workers)

            for rows, frame in zip(chunks, in_threads(lines, chunks, workers.threads), strict=True):
                self.flagged += frame["row"][frame["low_support"]].nunique()
                lacking_best_arm += int(frame["best_arm"].isna().sum()) if "best_arm" in frame else 0
                if new.ids is not None:
                    frame["id"] = new.ids[frame["row"]]
                if new.positions is not None:
                    frame["row"] = new.positions[frame["row"]]
                yield frame
                advance(rows.stop - rows.start)
        if self.flagged:
            notify("low_support", rows=self.flagged, of=total)
        if (share := lacking_best_arm / max(total * len(self._horizons) * len(self._effects), 1)) >= LOW_SHARE:
            notify("no_best_arm", share=share)

    def _frame(
        self, rows: slice, covariates: pd.DataFrame, is_informed: np.ndarray | None, workers: Workers
    ) -> pd.DataFrame:
        nuisances = self._nuisances
        if support.needs_stand_in(nuisances, self._target):
            models, events = self._effects[0].first.models, None
            chances = support.stand_in_chances(
                models.parts()["support"], models.encoder.matrix(covariates), self._target
            )
        else:
            values = nuisances.predict(covariates, workers)
            chances, events = support.observed_chances(nuisances.grid, values), values.events
        estimator = Estimator(covariates, self._data, nuisances, workers, events)
        estimates = [estimator.estimates(effect) for effect in self._effects]
        outside = support.outside_training(covariates, self.schema, self._data)
        frames = []
        for effect, estimate in zip(self._effects, estimates, strict=True):
            columns, score = {"estimate": estimate.value}, support.support_score(chances, effect.target)
            if effect.has_intervals and is_informed is not None:
                lack = np.maximum(1 - score / support.LOW_SUPPORT, 0) * effect.first.scales
                ends = effect.first.intervals(covariates, estimate.widened(_SPREAD_WITHOUT_SUPPORT * lack))
                columns["ci_low"], columns["ci_high"] = (np.where(is_informed, end, np.nan) for end in ends)
            score = score * ~outside[:, None]
            columns |= {"support": score, "low_support": score < support.LOW_SUPPORT}
            frame = pd.DataFrame(long_form(rows, self._horizons, columns))
            frame = frame.assign(learner=effect.learner, estimand=effect.target.name)
            frames.append(frame.assign(**self._arm_columns(effect, [one.value for one in estimates], estimator)))
        return pd.concat(frames).sort_values("row", kind="stable", ignore_index=True)

    def _arm_columns(self, effect: Effect, estimates: list[np.ndarray], estimator: "Estimator") -> dict[str, Any]:
        """Which arms are compared and, where every one is compared with the control, which looks best."""
        if not (labels := effect.target.labels):
            return {}
        columns: dict[str, Any] = {"contrast": " vs ".join(labels)}
        arms, each = effect.target.design.arms, zip(self._effects, estimates, strict=True)
        own = {one.target.pair: estimate for one, estimate in each if one.learner == effect.learner}
        estimand, pairs = effect.target.estimand, [(arm, 0) for arm in range(1, len(arms))]
        has_rival = effect.target.design.has_competing and estimand.cause
        if not own.keys() >= {*pairs} or (has_rival and (effect.target.given or not self._nuisances.is_built_in)):
            return columns
        gains = np.array([np.zeros_like(estimates[0]), *(estimand.benefit * own[pair] for pair in pairs)])
        best, names = gains.argmax(axis=0).ravel(), np.array(arms, object)
        if not has_rival:
            return columns | {"best_arm": names[best]}
        # An arm can have the fewest events of one kind by causing the other.
        gains[1:] -= [estimator.plugin(replace(effect.target, estimand=estimand.rival, pair=pair)) for pair in pairs]
        is_traded = gains.argmax(axis=0).ravel() != best
        return columns | {"best_arm": pd.array(np.where(is_traded, None, names[best]), "string")}

    def _is_informed(self) -> np.ndarray:
        """[horizon]. Before any event, or past follow-up, scores repeat the model and their spread means nothing."""
        cohort, horizons = self._cohort(), self._horizons
        first_event = snap(cohort.time, horizons)[cohort.has_event(self._target.estimand.cause)].min(initial=np.inf)
        informed = np.array(
            [time >= first_event and not first_to_end(cohort.time, cohort.treatment, time) for time in horizons]
        )
        if not informed.all():
            notify("no_patient_intervals", horizons=np.array(horizons)[~informed])
        return informed


class Estimator:
    """Estimates [row, horizon] for some rows. Several effects share the nuisances' `events` for them."""

    def __init__(
        self,
        covariates: pd.DataFrame,
        data: DataDescription,
        nuisances: NuisanceFit,
        workers: Workers,
        events: EventLaw | None = None,
    ) -> None:
        self._covariates, self._data, self._nuisances, self._workers = covariates, data, nuisances, workers
        self._events, self._usual = events, support.with_usual_values(covariates, data)

    def estimates(self, effect: Effect) -> Estimates:
        """The errors of two fits are taken as independent. Sharing the control makes that cautious."""
        parts = [(sign, self._estimates(fit)) for sign, fit in effect.parts]
        errors = [own.error for _, own in parts if own.error is not None]
        error = np.sqrt(np.sum(np.square(errors), axis=0)) if len(errors) == len(parts) else None
        return Estimates(np.sum([sign * own.value for sign, own in parts], axis=0), error)

    def plugin(self, target: Target) -> np.ndarray:
        return plugin_table(self._nuisances.grid, self._own_events, target)

    def _estimates(self, fit: EffectFit) -> Estimates:
        is_changed = fit.description.takes_usual_values and self._usual is not self._covariates
        events = (self._usual_events if is_changed else self._own_events) if fit.needs_events else None
        own = fit.predict(self._usual if is_changed else self._covariates, events, self._nuisances.grid, self._workers)
        if own.error is None:
            return own
        is_unseen = support.outside_training(self._covariates, _schema(self._data, fit.target), self._data)
        alike = fit.models.encoder.least_share(self._covariates) * self._data.rows
        rarity = np.maximum(is_unseen, np.interp(alike, _FROM_RARE_TO_COMMON, (1, 0)))
        return own.widened(_SPREAD_OF_THE_UNSEEN * np.outer(rarity, fit.scales))

    @cached_property
    def _own_events(self) -> EventLaw:
        return self._events or self._nuisances.events(self._covariates, self._workers)

    @cached_property
    def _usual_events(self) -> EventLaw:
        rows = np.flatnonzero(support.outside_training(self._covariates, self._data.covariates, self._data, margin=0))
        whole, own = copy.deepcopy(self._own_events), self._nuisances.events(self._usual.iloc[rows], self._workers)
        whole.hazard[..., rows] = own.hazard
        if whole.competing is not None:
            whole.competing[..., rows] = own.competing
        return whole


def _schema(data: DataDescription, target: Target) -> list[Covariate]:
    return [covariate for covariate in data.covariates if covariate.name in target.given or not target.given]


def long_form(rows: slice, horizons: Sequence[float], columns: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """One line per row and horizon, from arrays [row, horizon]."""
    index = np.arange(rows.start, rows.stop)
    keys = {"row": np.repeat(index, len(horizons)), "horizon": np.tile(np.array(horizons, float), len(index))}
    return keys | {name: values.ravel() for name, values in columns.items()}
