"""Judge the stored second stages: against the truth where it is known, and on held-out rows everywhere."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from orthosurv_cli.artifacts.cohort_files import read_schema
from orthosurv_cli.artifacts.manifest import command_line, plain
from orthosurv_cli.artifacts.run_directory import Artifact, RunDirectory
from orthosurv_cli.artifacts.truth_files import has_truth, read_test_covariates, true_average, true_effects
from orthosurv_cli.artifacts.writing import write_artifact
from orthosurv_cli.errors import ArtifactError, InputError
from orthosurv_cli.feedback import recorded_warnings, warn
from orthosurv_cli.models.workers import Workers
from orthosurv_cli.scores.target import PAPER_LEARNERS, Target, parse_learners
from orthosurv_cli.study.effects import CHUNK_ROWS, StoredEffect, effect_name, open_effect, plugin_table
from orthosurv_cli.study.learners import Learners
from orthosurv_cli.study.nuisance_models import NuisanceModels
from orthosurv_cli.study.opened import Study

TABLES = ("pehe",)


@dataclass(frozen=True)
class Settings:
    learner: tuple[str, ...] = ()
    estimand: str | None = None
    arm: int | None = None
    given: tuple[str, ...] = field(default=(), metadata={"joined": True})
    pehe_only: bool = False
    allow_code: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        parse_learners(self.learner, self.target or Target(), "exact")

    @property
    def target(self) -> Target | None:
        """None covers every target in the run."""
        is_narrowed = self.estimand is not None or self.arm is not None or self.given
        return Target.of(self.estimand, self.arm, self.given) if is_narrowed else None


def run(run_directory: RunDirectory, settings: Settings, threads: int | None = None) -> dict[str, Any]:
    study = Study(run_directory)
    if settings.pehe_only and not has_truth(study.data):
        raise InputError("PEHE needs the true effects, which only simulated data have. Drop --pehe-only.")
    with recorded_warnings() as warnings:
        effects, skipped = _select(study, settings)
    results = {}
    for target in dict.fromkeys(effect.target for effect in effects):
        own = [effect for effect in effects if effect.target == target]
        with recorded_warnings() as own_warnings:
            results[target.name] = _evaluate(study, target, own, settings, threads) | {"warnings": own_warnings}
        warnings += own_warnings
    _store(study, settings, effects, results)
    tables = {name: [line for result in results.values() for line in result.get(name, [])] for name in TABLES}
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


def _evaluate(
    study: Study, target: Target, effects: list[StoredEffect], settings: Settings, threads: int | None
) -> dict[str, Any]:
    result: dict[str, Any] = {"estimand": target.name, "target": target, "learners": [one.learner for one in effects]}
    scores = Learners(study, target, ["DR"], threads=threads).scores()["DR"]
    if has_truth(study.data):
        constant = np.average(scores.rho_phi, axis=0, weights=study.cohort.unit_weight)
        result["pehe"] = _pehe(study, effects, constant, settings.allow_code, threads)
    return result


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
