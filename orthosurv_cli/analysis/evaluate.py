"""Judge second stages: against the truth where it is known, and on held-out rows everywhere."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from orthosurv_cli.analysis.accuracy import accuracy
from orthosurv_cli.analysis.effect_fit import EffectFit
from orthosurv_cli.analysis.learners import Learners
from orthosurv_cli.analysis.refit_checks import RefitChecks
from orthosurv_cli.analysis.sequential_refit import SequentialRefit, assign_blocks
from orthosurv_cli.analysis.settings import EvaluationSettings
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.base.doors import option, step
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.feedback import note, progress
from orthosurv_cli.base.notices import collected, notify
from orthosurv_cli.inference.averages import caveats
from orthosurv_cli.inference.focus import shown_horizon, shown_learner
from orthosurv_cli.inference.heterogeneity.learner_checks import learner_checks, yardsticks
from orthosurv_cli.inference.heterogeneity.yardstick import Yardstick
from orthosurv_cli.inference.learner_scores import LearnerScores
from orthosurv_cli.models.encoding import Encoder
from orthosurv_cli.models.nuisance.problem import HazardProblem
from orthosurv_cli.results.caveats import CAVEATS, NO_INTERVAL
from orthosurv_cli.results.estimates import Key
from orthosurv_cli.results.evaluation import (
    CalibrationGroup,
    Evaluation,
    HeterogeneityTest,
    Rule,
    Scope,
    TocPoint,
    Validation,
)
from orthosurv_cli.scores.efficiency import inverse_variance
from orthosurv_cli.scores.orthogonal import Scores
from orthosurv_cli.scores.target import learner_name

if TYPE_CHECKING:
    from orthosurv_cli.scenarios.truth import Truth

# Simplest first. The other learners' ρ is signed, and can collapse onto a few rows at late horizons.
_POPULATIONS = ("DR", "T", "IV")
_TOLERATED_VARIANCE_RATIO = 2.0
_NOT_ABOUT_THE_CHECKS = ("out_of_range", "few_at_risk")  # the first is the average's; the nuisance fit gives the second


class Evaluator:
    """Takes one target at a time. The targets share the refitted hazard models."""

    def __init__(
        self, study: Study, settings: EvaluationSettings, truth: "Truth | None" = None, threads: int | None = None
    ) -> None:
        if settings.pehe_only and not truth:
            raise InputError(
                f"PEHE needs the true effects, which only simulated data have. Drop {option('pehe_only')}."
            )
        if not truth:
            study.require_cross_fitting("Validation without the true effects")
        self._study, self._settings, self._truth, self._threads = study, settings, truth, threads
        self._horizon = shown_horizon(study.horizons, settings.horizon, study.cohort)

    def evaluate(self, effects: Sequence[EffectFit]) -> Evaluation:
        with collected() as notices:
            evaluation = self._evaluation(effects)
        return replace(evaluation, notices=notices)

    def _evaluation(self, effects: Sequence[EffectFit]) -> Evaluation:
        study, target, truth = self._study, effects[0].target, self._truth
        baseline = Learners(study, target, ["DR"], threads=self._threads)
        scores = baseline.scores()["DR"]
        learners = [effect.learner for effect in effects]
        scope = Scope(estimand=target.name, target=target, learners=learners, truth=truth.kind if truth else None)
        constant = np.average(scores.rho_phi, axis=0, weights=study.cohort.unit_weight)
        pehe = accuracy(study.nuisances, effects, constant, truth, self._threads) if truth else []
        if self._settings.pehe_only:
            return Evaluation(pehe=pehe, targets=[scope])
        if not study.is_cross_fitted:
            note(
                f"PEHE only: {option('preset')} fits on a single split, so most rows have no held-out score to "
                f"validate on. For the other checks, run: {step('fit-nuisance')}"
            )
            return Evaluation(pehe=pehe, targets=[scope])
        weighting = self._population(baseline)
        sticks = self._usable_yardsticks(baseline, scores, weighting)
        checks = list(self._checks(effects, sticks))
        heterogeneity, rules = self._refit_checks(baseline, scores, sticks)
        shown = shown_learner([validation.learner for validation, _, _ in checks])
        return Evaluation(
            pehe=pehe,
            targets=[replace(scope, population=learner_name(weighting), horizon=self._horizon, learner=shown)],
            heterogeneity=heterogeneity,
            validation=[validation for validation, _, _ in checks],
            calibration=[group for _, groups, _ in checks for group in groups],
            toc=[point for _, _, points in checks for point in points],
            rules=rules,
        )

    def _population(self, baseline: Learners) -> str:
        """The weighting as typed. By default everybody counts equally, unless that is far less precise."""
        if text := self._settings.population:
            return baseline.choice.learner if learner_name(text) == "auto" else text
        ratios = {name: ratio for name, ratio in baseline.choice.variance_ratios.items() if name in _POPULATIONS}
        return next(name for name, ratio in ratios.items() if ratio <= _TOLERATED_VARIANCE_RATIO * min(ratios.values()))

    def _scores(self, baseline: Learners, scores: Scores, text: str) -> Scores:
        name = learner_name(text)
        if name == "DR":
            return scores
        if name == "IV" and not baseline.target.given:
            return scores.reweighted(*[inverse_variance(baseline.variance)] * 2)
        return Learners(self._study, baseline.target, [text], threads=self._threads).scores()[name]

    def _usable_yardsticks(self, baseline: Learners, scores: Scores, text: str) -> dict[float, Yardstick]:
        """By horizon, without those at which even the average could have no interval."""
        study, target, common = self._study, baseline.target, self._scores(baseline, scores, text)
        cohort = study.snapped_cohort
        usable: dict[float, Yardstick] = {}
        found: dict[float, list[str]] = {}
        for index, (horizon, stick) in enumerate(zip(study.horizons, yardsticks(common, cohort), strict=True)):
            parts = (baseline.points[:, index], stick.f, stick.rho, stick.rho_phi, common.floored[:, index])
            if target.scale(horizon):
                found[horizon] = caveats.checked_average(LearnerScores(cohort, target, text, horizon, *parts))[1]
                usable |= {} if caveats.lacks_interval(found[horizon]) else {horizon: stick}
        for caveat in CAVEATS:
            horizons = [horizon for horizon, own in found.items() if caveat in own]
            if caveat in NO_INTERVAL and horizons:
                notify("no_held_out_checks", estimand=target.name, horizons=horizons, caveat=caveat)
            elif caveat not in _NOT_ABOUT_THE_CHECKS and (horizons := [time for time in horizons if time in usable]):
                notify("doubtful_held_out_checks", estimand=target.name, horizons=horizons, caveat=caveat)
        return usable

    def _checks(
        self, effects: Sequence[EffectFit], sticks: dict[float, Yardstick]
    ) -> Iterator[tuple[Validation, list[CalibrationGroup], list[TocPoint]]]:
        with progress("Validating", len(effects)) as advance:
            for effect in effects:
                if effect.description.cross_fitted:
                    predictions = dict(zip(self._study.horizons, effect.held_out["estimate"].T.copy(), strict=True))
                    for horizon, stick in sticks.items():
                        key = Key(learner=effect.learner, estimand=effect.target.name, horizon=horizon)
                        yield learner_checks(key, stick, predictions[horizon], self._study.folds)
                else:
                    notify("not_validated", learner=effect.learner, estimand=effect.target.name)
                advance()

    def _refit_checks(
        self, baseline: Learners, scores: Scores, sticks: dict[float, Yardstick]
    ) -> tuple[list[HeterogeneityTest], list[Rule]]:
        study, target, cohort = self._study, baseline.target, self._study.cohort
        covariates = study.covariates(target)
        given = Encoder.fit(covariates, tame=True).features(covariates) if target.given else None
        checks = RefitChecks(self._refit, target, given)
        # A constant effect is constant under any weighting, so the test takes the most precise one.
        precise = yardsticks(self._scores(baseline, scores, baseline.choice.learner if given else "IV"), cohort)
        tests = checks.heterogeneity(precise, baseline.variance, scores.plugin, study.folds)
        return tests, checks.rules(sticks, covariates, cohort) if target.arm is None else []

    @cached_property
    def _refit(self) -> SequentialRefit:
        study, cohort = self._study, self._study.cohort
        features = Encoder.fit(cohort.covariates, tame=True).features(cohort.covariates)
        weight, never = cohort.unit_weight.astype(np.float32), np.zeros(len(cohort), bool)
        problem = HazardProblem(features, cohort.treatment, study.observations.event, weight, study.grid.is_atom, never)
        return SequentialRefit(problem, study.grid, assign_blocks(len(cohort), cohort.cluster, self._settings.seed))
