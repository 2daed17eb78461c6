"""Judge second stages: against the truth where it is known, and on held-out rows everywhere."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from orthosurv_cli.analysis.accuracy import accuracy
from orthosurv_cli.analysis.effect_fit import Effect
from orthosurv_cli.analysis.heterogeneity import heterogeneity_tests, varying_horizons
from orthosurv_cli.analysis.learner_horizons import each_learner_and_horizon
from orthosurv_cli.analysis.learners import Learners
from orthosurv_cli.analysis.rules import RuleMaker
from orthosurv_cli.analysis.settings import EvaluationSettings
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.base.doors import option, step
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.feedback import note, progress
from orthosurv_cli.base.notices import collected, notify
from orthosurv_cli.base.threads import available_cores
from orthosurv_cli.inference.averages import caveats
from orthosurv_cli.inference.focus import shown_horizon, shown_learner
from orthosurv_cli.inference.heterogeneity.learner_checks import learner_checks
from orthosurv_cli.inference.heterogeneity.yardstick import Yardstick
from orthosurv_cli.inference.learner_scores import LearnerScores
from orthosurv_cli.results.caveats import CAVEATS, NO_INTERVAL, OF_OVERLAP
from orthosurv_cli.results.estimates import Key
from orthosurv_cli.results.evaluation import (
    CalibrationGroup,
    Evaluation,
    Scope,
    TocPoint,
    Validation,
)
from orthosurv_cli.scores.target import OF_TREATMENT_ALONE, learner_name

if TYPE_CHECKING:
    from orthosurv_cli.scenarios.truth import Truth

_NOT_ABOUT_THE_CHECKS = ("out_of_range", "few_at_risk")  # the first is the average's; the nuisance fit gives the second


class Evaluator:
    """Takes one target at a time."""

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
        self._rules = RuleMaker(study, settings.seed, threads or available_cores())

    def evaluate(self, effects: Sequence[Effect]) -> Evaluation:
        with collected() as notices:
            evaluation = self._evaluation(effects)
        return replace(evaluation, notices=notices)

    def _evaluation(self, effects: Sequence[Effect]) -> Evaluation:
        study, target, truth = self._study, effects[0].target, self._truth
        baseline = Learners(study, target, ["DR"], threads=self._threads)
        scores = baseline.scores()["DR"]
        learners = [effect.learner for effect in effects]
        scope = Scope(estimand=target.name, target=target, learners=learners, truth=truth.kind if truth else None)
        constant = np.average(scores.rho_phi, axis=0, weights=study.cohort.unit_weight)
        pehe = accuracy(study, effects, constant, truth, self._threads) if truth else []
        if self._settings.pehe_only:
            return Evaluation(pehe=pehe, targets=[scope])
        if not study.is_cross_fitted:
            note(
                f"PEHE only: {option('preset')} fits on a single split, so most rows have no held-out score to "
                f"validate on. For the other checks, run: {step('fit-nuisance')}"
            )
            return Evaluation(pehe=pehe, targets=[scope])
        weighting = self._population(baseline, learners)
        population = baseline.named([weighting])
        usable = self._usable_scores(population)
        checks = list(self._checks(effects, usable))
        heterogeneity = heterogeneity_tests(baseline, scores, list(usable), self._settings.seed)
        rules = self._rules.rules(population, usable, varying_horizons(heterogeneity)) if target.arm is None else []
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

    def _population(self, baseline: Learners, learners: list[str]) -> str:
        """The weighting as typed. By default that of the headline, or of a sole learner whose ρ cannot collapse."""
        if text := self._settings.population:
            return baseline.choice.learner if learner_name(text) == "auto" else text
        return learners[0] if len(learners) == 1 and learners[0] in ("T", *OF_TREATMENT_ALONE) else baseline.headline()

    def _usable_scores(self, population: Learners) -> dict[float, LearnerScores]:
        """By horizon, without those at which even the average could have no interval."""
        target = population.target
        usable: dict[float, LearnerScores] = {}
        found: dict[float, list[str]] = {}
        for scores in each_learner_and_horizon(population):
            if target.scale(horizon := scores.horizon):
                found[horizon] = caveats.checked_average(scores)[1]
                usable |= {} if caveats.lacks_interval(found[horizon]) else {horizon: scores}
        # In the headline's population, the summary tells of overlap.
        told = _NOT_ABOUT_THE_CHECKS + OF_OVERLAP * (not self._settings.population)
        for caveat in CAVEATS:
            horizons = [horizon for horizon, own in found.items() if caveat in own]
            if caveat in NO_INTERVAL and horizons:
                notify("no_held_out_checks", estimand=target.title, horizons=horizons, caveat=caveat)
            elif caveat not in told and (horizons := [time for time in horizons if time in usable]):
                notify("doubtful_held_out_checks", estimand=target.title, horizons=horizons, caveat=caveat)
        return usable

    def _checks(
        self, effects: Sequence[Effect], usable: dict[float, LearnerScores]
    ) -> Iterator[tuple[Validation, list[CalibrationGroup], list[TocPoint]]]:
        with progress("Validating", len(effects)) as advance:
            for effect in effects:
                if effect.is_cross_fitted:
                    predictions = dict(zip(self._study.horizons, effect.held_out.T.copy(), strict=True))
                    for horizon, scores in usable.items():
                        stick = Yardstick.of(scores)
                        key = Key(learner=effect.learner, estimand=effect.target.name, horizon=horizon)
                        yield learner_checks(
                            key, stick, predictions[horizon], self._study.folds, effect.target.ranking_sign
                        )
                else:
                    notify("not_validated", learner=effect.learner, estimand=effect.target.title)
                advance()
