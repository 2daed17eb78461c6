"""Judge the stored second stages: against the truth where it is known, and on held-out rows everywhere."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from orthosurv_cli.analysis.choices import LearnerChoice
from orthosurv_cli.analysis.effects import CHUNK_ROWS, StoredEffect, effect_name, open_effect, plugin_table
from orthosurv_cli.analysis.learners import Learners
from orthosurv_cli.analysis.nuisances import NuisanceModels
from orthosurv_cli.analysis.sequential_refit import SequentialRefit, assign_blocks
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.artifacts.cohort_files import read_schema
from orthosurv_cli.artifacts.manifest import command_line
from orthosurv_cli.artifacts.run_directory import Artifact, RunDirectory
from orthosurv_cli.artifacts.truth_files import (
    TWIN_OUTCOMES,
    has_truth,
    read_test_covariates,
    true_average,
    true_effects,
)
from orthosurv_cli.artifacts.writing import write_artifact
from orthosurv_cli.base.errors import ArtifactError, InputError
from orthosurv_cli.base.feedback import note, progress
from orthosurv_cli.base.notices import warn
from orthosurv_cli.base.plain import plain
from orthosurv_cli.inference.averages import caveats
from orthosurv_cli.inference.focus import display_order, shown_horizon, shown_learner
from orthosurv_cli.inference.heterogeneity.learner_checks import Line, RefitChecks, learner_checks, yardsticks
from orthosurv_cli.inference.heterogeneity.yardstick import Yardstick
from orthosurv_cli.inference.learner_scores import LearnerScores
from orthosurv_cli.models.encoding import Encoder
from orthosurv_cli.models.nuisance.problem import HazardProblem
from orthosurv_cli.models.workers import Workers
from orthosurv_cli.reporting.notices.wording import recorded_warnings
from orthosurv_cli.scores.efficiency import inverse_variance
from orthosurv_cli.scores.grid import snap
from orthosurv_cli.scores.orthogonal import Scores
from orthosurv_cli.scores.target import Target, learner_name, parse_learners

TABLES = ("pehe", "targets", "heterogeneity", "validation", "calibration", "toc", "rules")
# Simplest first. The other learners' ρ is signed, and can collapse onto a few rows at late horizons.
_POPULATIONS = ("DR", "T", "IV")
_TOLERATED_VARIANCE_RATIO = 2.0
_NOT_ABOUT_THE_CHECKS = ("out_of_range", "few_at_risk")  # the first is the average's; fit-nuisance warns of the second


@dataclass(frozen=True)
class Settings(LearnerChoice):
    population: str | None = None
    horizon: float | None = None
    pehe_only: bool = False
    allow_code: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.population and learner_name(self.population) == "plugin":
            raise InputError("--population plugin is not a weighting. Use DR for everybody, or another such as T.")

    @property
    def only_target(self) -> Target | None:
        """None covers every target in the run."""
        is_narrowed = self.estimand is not None or self.arm is not None or self.given
        return self.target if is_narrowed else None


def run(run_directory: RunDirectory, settings: Settings, threads: int | None = None) -> dict[str, Any]:
    study = Study(run_directory)
    if settings.pehe_only and not has_truth(study.data):
        raise InputError("PEHE needs the true effects, which only simulated data have. Drop --pehe-only.")
    if not has_truth(study.data):
        study.require_cross_fitting("Validation without the true effects")
    stage, results = _Stage(study, settings, threads), {}
    with recorded_warnings() as warnings:
        effects, skipped = _select(study, settings)
    for target in dict.fromkeys(effect.target for effect in effects):
        with recorded_warnings() as own_warnings:
            result = stage.evaluate([effect for effect in effects if effect.target == target])
        results[target.name] = result | {"warnings": own_warnings}
        warnings += own_warnings
    _store(study, settings, effects, results)
    tables = {name: [line for result in results.values() for line in result[name]] for name in TABLES}
    return dict(plain(tables | {"skipped": skipped, "warnings": warnings}))


def _select(study: Study, settings: Settings) -> tuple[list[StoredEffect], list[dict[str, str]]]:
    """The current second stages that the flags cover, and those left out for not being current."""
    run, target = study.run, settings.only_target
    stored = run.names("second_stage")
    if target:
        target.check_given(covariate.name for covariate in read_schema(study.data))
        stored = [name for name in stored if name.startswith(effect_name(target, ""))]
    asked = parse_learners(settings.learner, target or Target(), study.ties)
    named = parse_learners([text for text in settings.learner if text.casefold() != "all"], Target(), study.ties)
    stored = [name for name in stored if not asked or name.rpartition("/")[2] in asked]
    for learner in named or ([] if stored else asked or ["auto"]):
        if not any(name.endswith(f"/{learner}") for name in stored):
            open_effect(run, target or Target(), learner)  # raises, naming the command that fits it

    current = {name.rpartition("/")[2] for name in stored if run.open_if_current(name)}
    effects, skipped = [], []
    for name in sorted(stored, key=display_order):
        found = run.condition(name)
        if found.state == "current" or name.rpartition("/")[2] in named.keys() - current:
            effects.append(StoredEffect(study, run.open(name), settings.allow_code))
        else:
            remedy = f"Run: {found.remedy}" if found.remedy else "Upgrade orthosurv to open it."
            skipped.append({"artifact": name, "reason": f"{name} {found.reason}. {remedy}"})
    if not effects:
        raise ArtifactError("\n".join(["No second stage is current.", *(entry["reason"] for entry in skipped)]))
    for entry in skipped:
        warn(f"Not evaluated: {entry['reason']}")
    return effects, skipped


class _Stage:
    def __init__(self, study: Study, settings: Settings, threads: int | None) -> None:
        self.study, self.settings, self.threads = study, settings, threads
        cohort = study.cohort
        self.horizon = shown_horizon(study.horizons, settings.horizon, cohort.time, cohort.treatment, cohort.event)

    def evaluate(self, effects: list[StoredEffect]) -> dict[str, list[Line]]:
        """The tables of one target."""
        study, target = self.study, effects[0].target
        baseline = Learners(study, target, ["DR"], threads=self.threads)
        scores = baseline.scores()["DR"]
        tables: dict[str, list[Line]] = {name: [] for name in TABLES}
        about: Line = {"target": target, "learners": [effect.learner for effect in effects], "population": None}
        if has_truth(study.data):
            constant = np.average(scores.rho_phi, axis=0, weights=study.cohort.unit_weight)
            about["truth"] = "pairs" if TWIN_OUTCOMES in study.data.manifest.files else "exact"
            tables["pehe"] = _pehe(study, effects, constant, self.settings.allow_code, self.threads)
        if not self.settings.pehe_only and not study.is_cross_fitted:
            note(
                "PEHE only: --preset fits on a single split, so most rows have no held-out score to validate on. "
                f"For the other checks, run: {study.run.command('fit-nuisance')}"
            )
        elif not self.settings.pehe_only:
            text = self._population(baseline)
            population, sticks = learner_name(text), self._usable_yardsticks(baseline, scores, text)
            about |= {"population": population, "horizon": self.horizon}
            tables |= self._learner_tables(effects, sticks)
            tables |= self._refit_tables(baseline, scores, sticks)
            about["learner"] = shown_learner([line["learner"] for line in tables["validation"]])
        tables["targets"] = [about]
        return {name: [{"estimand": target.name} | line for line in lines] for name, lines in tables.items()}

    def _population(self, baseline: Learners) -> str:
        """The weighting as typed. By default everybody counts equally, unless that is far less precise."""
        if text := self.settings.population:
            return baseline.choice.learner if learner_name(text) == "auto" else text
        ratios = {name: ratio for name, ratio in baseline.choice.variance_ratios.items() if name in _POPULATIONS}
        return next(name for name, ratio in ratios.items() if ratio <= _TOLERATED_VARIANCE_RATIO * min(ratios.values()))

    def _scores(self, baseline: Learners, scores: Scores, text: str) -> Scores:
        name = learner_name(text)
        if name == "IV" and not baseline.target.given:
            return scores.reweighted(*[inverse_variance(baseline.variance)] * 2)
        return (
            scores
            if name == "DR"
            else Learners(self.study, baseline.target, [text], threads=self.threads).scores()[name]
        )

    def _usable_yardsticks(self, baseline: Learners, scores: Scores, text: str) -> dict[float, Yardstick]:
        """By horizon, without those at which even the average could have no interval."""
        study, target, common = self.study, baseline.target, self._scores(baseline, scores, text)
        cohort = replace(study.cohort, time=snap(study.cohort.time, study.horizons))
        usable: dict[float, Yardstick] = {}
        found: dict[float, list[str]] = {}
        for index, (horizon, stick) in enumerate(zip(study.horizons, yardsticks(common, cohort), strict=True)):
            parts = (baseline.points[:, index], stick.f, stick.rho, stick.rho_phi, common.floored[:, index])
            if target.scale(horizon):
                found[horizon] = caveats.checked_average(LearnerScores(cohort, target, text, horizon, *parts))[1]
                usable |= {} if caveats.lacks_interval(found[horizon]) else {horizon: stick}
        for caveat, reason in caveats.CAVEATS.items():
            horizons = [horizon for horizon, own in found.items() if caveat in own]
            if caveat in caveats.NO_INTERVAL and horizons:
                warn(f"No held-out checks of {target.name} {caveats.at_horizons(horizons)}: {reason}.")
            elif caveat not in _NOT_ABOUT_THE_CHECKS and (horizons := [time for time in horizons if time in usable]):
                warn(f"In the held-out checks of {target.name} {caveats.at_horizons(horizons)}, {reason}.")
        return usable

    def _learner_tables(self, effects: list[StoredEffect], sticks: dict[float, Yardstick]) -> dict[str, list[Line]]:
        tables: dict[str, list[Line]] = {}
        with progress("Validating", len(effects)) as advance:
            for effect in effects:
                if effect.artifact.details["cross_fitted"]:
                    predictions = dict(zip(self.study.horizons, effect.out_of_fold().T.copy(), strict=True))
                    for horizon, stick in sticks.items():
                        keys = {"learner": effect.learner, "horizon": horizon}
                        for name, lines in learner_checks(stick, predictions[horizon], self.study.folds).items():
                            tables.setdefault(name, []).extend(keys | line for line in lines)
                else:
                    warn(f"{effect.artifact.name} is not validated: --preset holds out too few rows. Refit without it.")
                advance()
        return tables

    def _refit_tables(
        self, baseline: Learners, scores: Scores, sticks: dict[float, Yardstick]
    ) -> dict[str, list[Line]]:
        study, target, cohort = self.study, baseline.target, self.study.cohort
        covariates = study.covariates(target)
        given = Encoder.fit(covariates, tame=True).features(covariates) if target.given else None
        checks = RefitChecks(self._refit, target, given)
        # A constant effect is constant under any weighting, so the test takes the most precise one.
        precise = yardsticks(self._scores(baseline, scores, baseline.choice.learner if given else "IV"), cohort)
        p_values = checks.heterogeneity(precise, baseline.variance, scores.plugin, study.folds)
        return {
            "heterogeneity": [
                {"horizon": horizon, "p_value": p} for horizon, p in zip([*study.horizons, None], p_values, strict=True)
            ],
            "rules": checks.rules(sticks, covariates, cohort) if target.arm is None else [],
        }

    @cached_property
    def _refit(self) -> SequentialRefit:
        study, cohort = self.study, self.study.cohort
        features = Encoder.fit(cohort.covariates, tame=True).features(cohort.covariates)
        weight, never = cohort.unit_weight.astype(np.float32), np.zeros(len(cohort), bool)
        problem = HazardProblem(features, cohort.treatment, study.observations.event, weight, study.grid.is_atom, never)
        return SequentialRefit(problem, study.grid, assign_blocks(len(cohort), cohort.cluster, self.settings.seed))


def _pehe(
    study: Study, effects: list[StoredEffect], constant: np.ndarray, allow_code: bool, threads: int | None
) -> list[dict[str, Any]]:
    target, nuisances = effects[0].target, NuisanceModels(study, allow_code)
    test = read_test_covariates(study.data)
    adds_plugin = (
        (nuisances.are_built_in or (nuisances.exist and allow_code))
        and not target.given
        and all(effect.learner != "plugin" for effect in effects)
    )
    needs_hazard = adds_plugin or any(effect.plugin_weights.any() for effect in effects)
    chunks = []
    with Workers(threads) as workers:
        for start in range(0, len(test), CHUNK_ROWS):
            rows = test.iloc[start : start + CHUNK_ROWS]
            hazard = nuisances.event_hazard(rows, workers) if needs_hazard else None
            chunk = {effect.learner: effect.predict(rows, hazard, workers) for effect in effects}
            if adds_plugin and hazard is not None:
                chunk["plugin"] = plugin_table(study, hazard, target)
            chunks.append(chunk)
    truth = np.column_stack([true_effects(study.data, target, horizon) for horizon in study.horizons])
    averages = [true_average(study.data, target, horizon) for horizon in study.horizons]
    estimates = {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}
    estimates |= {"constant": np.broadcast_to(constant, truth.shape), "zero": np.zeros_like(truth)}
    return [
        {
            "learner": learner,
            "estimand": target.name,
            "horizon": horizon,
            "pehe": np.mean((estimate[:, index] - truth[:, index]) ** 2),
            "mean_estimate": estimate[:, index].mean(),
            "true_average": averages[index],
        }
        for learner, estimate in estimates.items()
        for index, horizon in enumerate(study.horizons)
    ]


def _store(study: Study, settings: Settings, effects: list[StoredEffect], results: dict[str, dict[str, Any]]) -> None:
    """Other targets' results stay while they are current, and their second stages stay among the inputs."""
    run = study.run
    inputs: list[Artifact] = [*study.inputs, *(effect.artifact for effect in effects)]
    if previous := run.open_if_current("evaluation"):
        kept = {file.removesuffix(".json") for file in previous.manifest.files} - results.keys()
        results = {name: previous.read_json(f"{name}.json") for name in sorted(kept)} | results
        sources = [name for name in previous.manifest.inputs if name.startswith("second_stage/")]
        inputs += [run.open(name) for name in sources if name.split("/")[1] in kept]
    command = command_line("evaluate", settings)
    with write_artifact(run, "evaluation", command=command, settings=settings, inputs=inputs) as draft:
        for name, result in results.items():
            draft.write_json(f"{name}.json", result)
            draft.warnings += result["warnings"]
