"""Judge the stored second stages: against the truth where it is known, and on held-out rows everywhere."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from orthosurv_cli.artifacts.cohort_files import read_schema
from orthosurv_cli.artifacts.manifest import command_line, plain
from orthosurv_cli.artifacts.run_directory import Artifact, RunDirectory
from orthosurv_cli.artifacts.truth_files import has_truth, read_test_covariates, true_average, true_effects
from orthosurv_cli.artifacts.writing import write_artifact
from orthosurv_cli.errors import ArtifactError, InputError
from orthosurv_cli.feedback import note, progress, recorded_warnings, warn
from orthosurv_cli.inference.ranking_refit import SequentialRefit, assign_blocks
from orthosurv_cli.inference.validation import Yardstick
from orthosurv_cli.inference.validation_tables import Line, RefitChecks, learner_checks, yardsticks
from orthosurv_cli.models.encoding import Encoder
from orthosurv_cli.models.nuisance.problem import HazardProblem
from orthosurv_cli.models.workers import Workers
from orthosurv_cli.scores.efficiency import inverse_variance
from orthosurv_cli.scores.follow_up import default_horizon, number
from orthosurv_cli.scores.orthogonal import Scores
from orthosurv_cli.scores.target import PAPER_LEARNERS, Target, learner_name, parse_learners
from orthosurv_cli.study.effects import CHUNK_ROWS, StoredEffect, effect_name, open_effect, plugin_table
from orthosurv_cli.study.learners import Learners
from orthosurv_cli.study.nuisance_models import NuisanceModels
from orthosurv_cli.study.opened import Study

TABLES = ("pehe", "targets", "heterogeneity", "validation", "calibration", "toc", "rules")
_WORTH_REWEIGHTING = 0.5  # a weighting replaces the whole population where it leaves less of the variance than this
_MANY_FLOORED = 0.1


@dataclass(frozen=True)
class Settings:
    learner: tuple[str, ...] = ()
    estimand: str | None = None
    arm: int | None = None
    given: tuple[str, ...] = field(default=(), metadata={"joined": True})
    population: str | None = None
    horizon: float | None = None
    pehe_only: bool = False
    allow_code: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        parse_learners(self.learner, self.target or Target(), "exact")
        if self.population and learner_name(self.population) == "plugin":
            raise InputError("--population plugin is not a weighting. Use DR for everybody, or another such as T.")

    @property
    def target(self) -> Target | None:
        """None covers every target in the run."""
        is_narrowed = self.estimand is not None or self.arm is not None or self.given
        return Target.of(self.estimand, self.arm, self.given) if is_narrowed else None


def run(run_directory: RunDirectory, settings: Settings, threads: int | None = None) -> dict[str, Any]:
    study = Study(run_directory)
    if settings.pehe_only and not has_truth(study.data):
        raise InputError("PEHE needs the true effects, which only simulated data have. Drop --pehe-only.")
    if not has_truth(study.data):
        study.require_cross_fitting("Validation without the true effects")
    if settings.horizon is not None and settings.horizon not in study.horizons:
        fitted = ", ".join(map(number, study.horizons))
        raise InputError(f"--horizon {number(settings.horizon)} was not fitted. Choose from: {fitted}.")
    with recorded_warnings() as warnings:
        effects, skipped = _select(study, settings)
    stage, results = _Stage(study, settings, threads), {}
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
    run, target = study.run, settings.target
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

    effects, skipped = [], []
    for name in sorted(stored, key=_paper_order):
        found = run.condition(name)
        if found.state == "current" or name.rpartition("/")[2] in named:
            effects.append(StoredEffect(study, run.open(name), settings.allow_code))
        else:
            remedy = f"Run: {found.remedy}" if found.remedy else "Upgrade orthosurv to open it."
            skipped.append({"artifact": name, "reason": f"{name} {found.reason}. {remedy}"})
    if not effects:
        raise ArtifactError("\n".join(["No second stage is current.", *(entry["reason"] for entry in skipped)]))
    for entry in skipped:
        warn(f"Not evaluated: {entry['reason']}")
    return effects, skipped


def _paper_order(name: str) -> tuple[bool, str, int]:
    _, target, learner = name.split("/")
    return not target.startswith("survival"), target, [*PAPER_LEARNERS, learner].index(learner)


class _Stage:
    def __init__(self, study: Study, settings: Settings, threads: int | None) -> None:
        self.study, self.settings, self.threads = study, settings, threads

    def evaluate(self, effects: list[StoredEffect]) -> dict[str, list[Line]]:
        """The tables of one target."""
        study, target = self.study, effects[0].target
        baseline = Learners(study, target, ["DR"], threads=self.threads)
        scores = baseline.scores()["DR"]
        tables: dict[str, list[Line]] = {name: [] for name in TABLES}
        about: Line = {"target": target, "learners": [effect.learner for effect in effects], "population": None}
        if has_truth(study.data):
            constant = np.average(scores.rho_phi, axis=0, weights=study.cohort.unit_weight)
            tables["pehe"] = _pehe(study, effects, constant, self.settings.allow_code, self.threads)
        if not self.settings.pehe_only and not study.is_cross_fitted:
            note(
                "PEHE only: --preset fits on a single split, so most rows have no held-out score to validate on. "
                f"For the other checks, run: {study.run.command('fit-nuisance')}"
            )
        elif not self.settings.pehe_only:
            population, common = self._common_scores(baseline, scores)
            sticks = yardsticks(common, study.cohort)
            self._warn_of_floors(common, target)
            about |= {"population": population, "horizon": self._shown_horizon()}
            tables |= self._learner_tables(effects, sticks)
            tables |= self._refit_tables(baseline, scores, sticks)
            # The one shown in detail. Picking the best by these checks would bias them.
            checked = [line["learner"] for line in tables["validation"]]
            about["learner"] = min(checked, key=lambda name: (name != "auto", name == "plugin"), default=None)
        tables["targets"] = [about]
        return {name: [{"estimand": target.name} | line for line in lines] for name, lines in tables.items()}

    def _common_scores(self, baseline: Learners, scores: Scores) -> tuple[str, Scores]:
        """Everybody counts equally, unless overlap is so poor that this would more than double the variance."""
        text = self.settings.population
        if text is None or learner_name(text) == "auto":
            choice = baseline.choice
            is_worth_it = text or choice.variance_ratios[choice.learner] < _WORTH_REWEIGHTING
            text = choice.learner if is_worth_it else "DR"
        return learner_name(text), self._scores(baseline, scores, text)

    def _scores(self, baseline: Learners, scores: Scores, text: str) -> Scores:
        name = learner_name(text)
        if name == "IV" and not baseline.target.given:
            return scores.reweighted(*[inverse_variance(baseline.variance)] * 2)
        return (
            scores
            if name == "DR"
            else Learners(self.study, baseline.target, [text], threads=self.threads).scores()[name]
        )

    def _warn_of_floors(self, scores: Scores, target: Target) -> None:
        mass = self.study.cohort.unit_weight[:, None] * scores.f
        is_many = np.sum(mass * scores.floored, axis=0) > _MANY_FLOORED * mass.sum(axis=0)
        if horizons := [number(horizon) for horizon in np.array(self.study.horizons)[is_many]]:
            warn(
                f"At horizon {', '.join(horizons)}, over {_MANY_FLOORED:.0%} of the scores for {target.name} are "
                "floored for lack of overlap. They lean on the hazard model, so the held-out checks there can "
                "flatter it. Rely on an earlier horizon, or give --population a weighting such as T+C."
            )

    def _shown_horizon(self) -> float:
        """The one shown in detail. Follow-up chooses it, never the results."""
        cohort, horizons = self.study.cohort, self.study.horizons
        if self.settings.horizon is not None:
            return self.settings.horizon
        well_followed = default_horizon(cohort.time, cohort.treatment, cohort.event)
        positive = [horizon for horizon in horizons if horizon > 0] or horizons
        return max((horizon for horizon in positive if horizon <= well_followed), default=positive[0])

    def _learner_tables(self, effects: list[StoredEffect], sticks: list[Yardstick]) -> dict[str, list[Line]]:
        tables: dict[str, list[Line]] = {}
        with progress("Validating", len(effects)) as advance:
            for effect in effects:
                if effect.artifact.details["cross_fitted"]:
                    for horizon, stick, values in zip(self.study.horizons, sticks, effect.out_of_fold().T, strict=True):
                        keys = {"learner": effect.learner, "horizon": horizon}
                        for name, lines in learner_checks(stick, values.copy(), self.study.folds).items():
                            tables.setdefault(name, []).extend(keys | line for line in lines)
                else:
                    warn(f"{effect.artifact.name} is not validated: --preset holds out too few rows. Refit without it.")
                advance()
        return tables

    def _refit_tables(self, baseline: Learners, scores: Scores, sticks: list[Yardstick]) -> dict[str, list[Line]]:
        study, target, cohort = self.study, baseline.target, self.study.cohort
        covariates = study.covariates(target)
        given = Encoder.fit(covariates, tame=True).features(covariates) if target.given else None
        checks = RefitChecks(self._refit, target, given)
        # A constant effect is constant under any weighting, so the test takes the most precise one.
        precise = yardsticks(self._scores(baseline, scores, baseline.choice.learner if given else "IV"), cohort)
        p_values = checks.heterogeneity(precise, baseline.variance, scores.plugin, study.folds)
        has_event = cohort.event[:, None] & (cohort.time[:, None] <= np.array(study.horizons))
        rules = checks.rules(sticks, covariates, has_event) if target.arm is None else []
        return {
            "heterogeneity": [
                {"horizon": horizon, "p_value": p} for horizon, p in zip([*study.horizons, None], p_values, strict=True)
            ],
            "rules": [{"horizon": horizon} | rule for horizon, rule in zip(study.horizons, rules, strict=False)],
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
