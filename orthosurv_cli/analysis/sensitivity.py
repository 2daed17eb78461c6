"""How far an unmeasured confounder, or censoring that tells of the event, could move the average."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from orthosurv_cli.analysis.fit_nuisances import fit_nuisances
from orthosurv_cli.analysis.learner_horizons import each_learner_and_horizon
from orthosurv_cli.analysis.learners import Learners
from orthosurv_cli.analysis.settings import NuisanceSettings, SensitivitySettings
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.base.feedback import progress
from orthosurv_cli.base.notices import announce, collected
from orthosurv_cli.inference.averages import caveats
from orthosurv_cli.inference.averages.risks import risks
from orthosurv_cli.inference.estimate import Estimate
from orthosurv_cli.inference.focus import shown_horizon
from orthosurv_cli.inference.learner_scores import LearnerScores
from orthosurv_cli.inference.populations import population
from orthosurv_cli.inference.sensitivity.confounding import BiasBound, Explained, e_values, strength_of
from orthosurv_cli.inference.sensitivity.tipping import tipping_point
from orthosurv_cli.results.caveats import CAVEATS, NO_INTERVAL
from orthosurv_cli.results.sensitivity import (
    Assumed,
    AtDelta,
    AtStrength,
    Benchmark,
    Censoring,
    Confounding,
    Sensitivity,
)
from orthosurv_cli.scores.curves import TINY
from orthosurv_cli.scores.informative_censoring import changes
from orthosurv_cli.scores.orthogonal import inverse_propensity
from orthosurv_cli.scores.repeats import MeanScorer
from orthosurv_cli.scores.target import learner_name

_STRENGTHS = (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5)
_DELTAS = (1 / 8, 1 / 4, 1 / 2, 2, 4, 8)  # the average is smooth in log δ, so these are enough to interpolate
# A benchmark is the gap between two fits. This model has little noise of its own to add to it, and is quick.
_BENCHMARK_MODEL = "splines"


class SensitivityAnalyst:
    """Takes one target at a time. All share the refits that benchmarks need."""

    def __init__(self, study: Study, settings: SensitivitySettings, threads: int | None = None) -> None:
        study.require_cross_fitting("A sensitivity analysis")
        settings.check_covariates(list(study.cohort.covariates.columns))
        self.study, self.settings, self.threads = study, settings, threads
        self.asks_of_confounding = not study.data.is_randomized or bool(settings.benchmark or settings.strength)

    def each(self) -> list[Sensitivity]:
        results = []
        for target in self.settings.targets(self.study.data):
            self.study.require_room(target)
            first = Learners(self.study, target, ["DR"], clip=self.settings.clip, threads=self.threads)
            texts = [text for text in self.settings.learner if text.casefold() == "all" or learner_name(text) != "auto"]
            with collected() as notices:
                result = _OfTarget(self, first.named(texts or [first.headline()])).result()
            results.append(replace(result, notices=notices))
        return results

    @cached_property
    def refits(self) -> dict[str | None, Study]:
        """With every covariate, under None, and without each benchmark."""
        study, refits = self.study, {}
        settings = NuisanceSettings(_BENCHMARK_MODEL, horizon=study.horizons, ties=study.ties, seed=self.settings.seed)
        for name in dict.fromkeys([None, *self.settings.benchmark]):
            cohort = replace(study.cohort, covariates=study.cohort.covariates.drop(columns=[name] if name else []))
            with collected(alone=True):  # the study's own fit has said it all
                refits[name] = Study(cohort, study.data, fit_nuisances(cohort, study.data, settings, self.threads))
        return refits


class _OfTarget:
    def __init__(self, analyst: SensitivityAnalyst, learners: Learners) -> None:
        self._analyst, self._learners, self._target = analyst, learners, learners.target
        self._study, self._settings = analyst.study, analyst.settings
        self._refitted: dict[str | None, tuple[Learners, np.ndarray]] = {}

    def result(self) -> Sensitivity:
        study, target, learners = self._study, self._target, self._learners
        horizon = shown_horizon(study.horizons, self._settings.horizon, study.cohort)
        averages, confounding, censoring = [], [], []
        benchmarks: list[Benchmark] = []
        with progress("Varying the assumptions", len(learners.names) * len(study.horizons)) as advance:
            for scores in each_learner_and_horizon(learners):
                average, found = caveats.checked_average(scores)
                found = ["after_treatment"] * bool(study.data.suspects) + found
                whom = population(learners.resolved(scores.learner), target)
                averages.append(Assumed(**scores.key, **average.records()[0], population=whom, caveats=found))
                if target.scale(scores.horizon) and np.isfinite(average.estimate[0]):
                    if self._analyst.asks_of_confounding:
                        bound = BiasBound.of(average, scores, self._squares(scores), self._floored(learners))
                        confounding.append(self._confounding(bound, scores))
                        benchmarks += self._benchmarks(bound, scores)
                    censoring += [self._censoring(scores, arm) for arm in target.arms[::-1]]
                advance()
        announce(*caveats.of_averages(averages, [name for name in CAVEATS if name not in NO_INTERVAL]))
        return Sensitivity(
            estimand=target.name,
            target=target,
            labels=study.data.labels,
            horizon=horizon,
            average=averages,
            confounding=confounding,
            benchmarks=benchmarks,
            censoring=censoring,
        )

    def _confounding(self, bound: BiasBound, scores: LearnerScores) -> Confounding:
        is_effect, ratio, e_value = self._target.arm is None, np.nan, (np.nan, np.nan)
        if is_effect and not self._target.estimand.is_area:
            line = risks(scores, "DR", *self._learners.by_arm(scores.horizon)).ratio
            ratio, e_value = line.estimate, e_values(line)
        return Confounding(
            **scores.key,
            bias_scale=bound.both.estimate[1],
            robustness_value=bound.robustness_value if is_effect else np.nan,
            robustness_value_ci=bound.robustness_value_of_interval if is_effect else np.nan,
            risk_ratio=ratio,
            e_value=e_value[0],
            e_value_ci=e_value[1],
            bounds=[
                AtStrength(**vars(bound.bounds(strength, strength)), strength=strength)
                for strength in sorted({*_STRENGTHS, *self._settings.strength})
            ],
        )

    def _benchmarks(self, bound: BiasBound, scores: LearnerScores) -> Iterator[Benchmark]:
        index = self._study.horizons.index(scores.horizon)
        for name in dict.fromkeys(self._settings.benchmark):
            fits = [self._refit(one) for one in (None, name)]
            full, reduced = (Explained(expected[:, index], self._floored(own)) for own, expected in fits)
            f = fits[1][0].weights(self._learners.resolved(scores.learner))[:, index]
            shares = strength_of(full, reduced, f, self._losses[1, :, index], self._squares(scores), scores)
            yield Benchmark(
                **scores.key,
                **vars(bound.bounds(*shares)),
                covariate=name,
                outcome_share=shares[0],
                treatment_share=shares[1],
            )

    def _censoring(self, scores: LearnerScores, arm: int) -> Censoring:
        cohort, learners, horizon = scores.cohort, self._learners, scores.horizon
        deltas = sorted({*_DELTAS, *self._settings.delta} - {1})
        censored = int(np.sum((cohort.treatment == arm) & ~cohort.event & (cohort.time < horizon)))
        weighting = learners.weighting(learners.resolved(scores.learner))
        f_w = scores.f * inverse_propensity(learners.propensity, cohort.treatment, weighting, self._settings.floor)[0]

        def moved(rows: slice, scorer: MeanScorer) -> np.ndarray:
            each = np.mean([changes(one, self._target, arm, horizon, deltas) for one in scorer.repeats], axis=0)
            return np.asarray(self._target.contrast[arm] * (scores.rho[rows] * each[:, 0] + f_w[rows] * each[:, 1]))

        shifts = np.hstack(list(learners.each_chunk(moved))) if censored else np.zeros((len(deltas), 1))
        by_delta: dict[float, Estimate] = {
            delta: caveats.checked_average(replace(scores, rho_phi=scores.rho_phi + shift))[0]
            for delta, shift in zip((1, *deltas), (0, *shifts), strict=True)
        }
        curve = [AtDelta(**by_delta[delta].records()[0], delta=float(delta)) for delta in sorted(by_delta)]
        tipping = tipping_point(curve) if self._target.arm is None else np.nan
        return Censoring(**scores.key, arm=arm, censored=censored, tipping_point=tipping, curve=curve)

    @cached_property
    def _losses(self) -> np.ndarray:
        """[3, row, horizon]: the outcome's plug-in, itself with censoring made up for, and its square likewise."""
        loss = self._target.estimand.loss
        return self._learners.table(
            lambda scorer, time: np.vstack([scorer.outcomes(loss, time), scorer.outcomes(loss.square, time)[1:]])
        )

    def _squares(self, scores: LearnerScores) -> np.ndarray:
        """(Z − m)² of the uncensored outcome. Squaring its stand-in would count the noise of censoring too."""
        expected, outcome, square = self._losses[..., self._study.horizons.index(scores.horizon)]
        return np.asarray(square - 2 * expected * outcome + expected**2)

    def _floored(self, learners: Learners) -> np.ndarray:
        return np.maximum(learners.propensity, max(self._settings.floor, TINY))

    def _refit(self, without: str | None) -> tuple[Learners, np.ndarray]:
        """With the outcome's plug-in, [row, horizon]."""
        if without not in self._refitted:
            own, loss = (
                self._learners.at(self._study.horizons, self._analyst.refits[without]),
                self._target.estimand.loss,
            )
            self._refitted[without] = own, own.table(lambda scorer, time: scorer.outcomes(loss, time)[0])
        return self._refitted[without]
