"""Regress each learner's pseudo-outcomes on the covariates, at every horizon."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import tee
from typing import Any

import numpy as np
import pandas as pd

from orthosurv_cli.analysis.choices import ScoreChoice
from orthosurv_cli.analysis.effects import effect_name
from orthosurv_cli.analysis.learners import Learners
from orthosurv_cli.analysis.nuisances import NuisanceModels
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.analysis.support import fit_stand_in, needs_stand_in
from orthosurv_cli.artifacts.cohort_files import write_frame
from orthosurv_cli.artifacts.manifest import command_line
from orthosurv_cli.artifacts.model_files import write_models
from orthosurv_cli.artifacts.run_directory import Artifact, RunDirectory
from orthosurv_cli.artifacts.table_files import (
    LOSS_CURVE,
    OUT_OF_FOLD,
    SCORES,
    long_form,
    read_by_horizon,
    table_writer,
)
from orthosurv_cli.artifacts.writing import Draft, write_artifact
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.feedback import note, progress
from orthosurv_cli.base.names import EFFECT_MODELS, check_model
from orthosurv_cli.base.notices import warn
from orthosurv_cli.base.phrases import number
from orthosurv_cli.models.effect.description import READABLE, describe
from orthosurv_cli.models.effect.fitting import Job, fit_effects
from orthosurv_cli.models.effect.problem import EffectProblem, Fit
from orthosurv_cli.models.encoding import Encoder
from orthosurv_cli.models.features import Parameters, nest
from orthosurv_cli.models.folds import paper_split
from orthosurv_cli.models.recipe import Recipe
from orthosurv_cli.models.workers import Workers
from orthosurv_cli.scores.efficiency import has_collapsed
from orthosurv_cli.scores.target import parse_learners

DESCRIPTION = "model.txt"


@dataclass(frozen=True)
class Settings(ScoreChoice):
    """`clip` is for the tables, which the caller brings up to date first."""

    model: str = "auto"
    params: dict[str, Any] = field(default_factory=dict)
    preset: str | None = None
    device: str = "cpu"
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_model(self.model, EFFECT_MODELS, self.params, self.preset, self.device)
        if self.device != "cpu" and self.model == "auto" and not self.preset:
            note(f"The auto second stage has no network, so --device {self.device} is not used. --model torch uses it.")


def run(run_directory: RunDirectory, settings: Settings, threads: int | None = None) -> dict[str, Any]:
    stage = _Stage(Study(run_directory), settings, threads)
    horizons, regressed = stage.study.horizons, [name for name in stage.texts if not stage.is_direct(name)]
    results = {}
    with Workers(threads) as workers, progress("Fitting effects", len(regressed) * len(horizons)) as advance:
        jobs, copies = tee(job for name in regressed for job in stage.jobs(name))
        fits = fit_effects(jobs, stage.recipe, workers)
        for name in stage.texts:
            own = []
            for _ in horizons if name in regressed else ():
                own.append(_with_losses(next(fits), next(copies)[0], is_single_split=bool(settings.preset)))
                advance()
            results[name] = stage.write(name, own)
    return {
        "fits": [
            {"learner": name, "estimand": stage.target.name, "model": details["model"]} | line
            for name, details in results.items()
            for line in details["horizons"]
        ],
        "choice": results.get("auto", {}).get("choice"),
    }


def _with_losses(fit: Fit, problem: EffectProblem, is_single_split: bool) -> Fit:
    rows = problem.folds == 0 if is_single_split else np.ones(len(problem.folds), bool)
    losses = {
        "held_out_loss": problem.loss(fit.out_of_fold[rows], rows) / rows.mean(),
        "constant_loss": problem.loss(problem.fold_constants()[problem.folds[rows]], rows) / rows.mean(),
    }
    return replace(fit, details=fit.details | losses)


class _Stage:
    def __init__(self, study: Study, settings: Settings, threads: int | None) -> None:
        self.study, self.settings = study, settings
        self.target = settings.target
        self.recipe = Recipe(settings.model, settings.params, settings.preset, settings.device, settings.seed)
        self.texts = parse_learners(settings.learner or ["auto"], self.target, study.ties)
        self.nuisances = NuisanceModels(study)
        self.baseline = Learners(study, self.target, ["DR"], threads=threads)
        self.scales = np.array([self.target.scale(horizon) for horizon in study.horizons])
        self.folds = study.folds
        self.replaced: dict[str, np.ndarray] = {}
        self.warnings: dict[str, list[str]] = {}
        if not settings.preset and any(not self.is_direct(name) for name in self.texts):
            study.require_cross_fitting("A second stage without --preset")
        elif settings.preset and study.is_cross_fitted:
            self.folds = paper_split(study.cohort.treatment, study.cohort.cluster, settings.seed)
        if self.target.estimand == "rmst" and not self.scales.any():
            raise InputError("The restricted mean up to time 0 is 0 for everybody. Refit with a later --horizon.")
        self.tables = {
            name: study.run.open(
                f"pseudo_outcomes/{self.target.name}/{name}",
                remedy=f"pseudo-outcomes --learner {text}{self.target.flags}",
            )
            for name, text in self.texts.items()
            if name != "plugin"
        }
        self.covariates = study.covariates(self.target)
        # Models that people read, or wrote themselves, see the covariates only centred and scaled.
        self.encoder = Encoder.fit(self.covariates, tame=self.recipe.kind not in ("linear", "tree", "user"))
        self.features = self.encoder.features(self.covariates)

    def is_direct(self, name: str) -> bool:
        """Whether this is the plug-in and the nuisance models themselves can predict it."""
        return name == "plugin" and self.nuisances.exist and not self.target.given

    def jobs(self, name: str) -> Iterator[Job]:
        study, units = self.study, np.where(self.scales > 0, self.scales, 1)
        if name == "plugin":
            note("The nuisances cannot give this plug-in for new rows, so a regression on its values stands in.")
            f = rho = np.ones_like(self.baseline.plugin)
            rho_phi = self.baseline.plugin
        else:
            f, rho, rho_phi = read_by_horizon(self.tables[name].file(SCORES), ["f", "rho", "rho_phi"], len(units))
            if not self.settings.preset:
                rho, rho_phi = self._steadied(name, f, rho, rho_phi)
        stacks_plugin = self.recipe.kind == "auto" and self.nuisances.are_built_in and not self.target.given
        for index, unit in enumerate(units):
            parts = (f[:, index], rho[:, index], rho_phi[:, index] / unit)
            problem = EffectProblem.build(
                self.features,
                parts,
                study.cohort.unit_weight,
                self.folds,
                self.target.bounds,
                study.cohort.cluster,
            )
            yield problem, self.baseline.plugin[:, index] / unit if stacks_plugin else None

    def _steadied(
        self, name: str, f: np.ndarray, rho: np.ndarray, rho_phi: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A collapsed ρ leaves the sample loss no usable minimum. ρ = f with ρφ = fψ has the same target."""
        weight = self.study.cohort.unit_weight
        sums = weight @ rho, weight**2 @ rho**2, weight @ f
        is_replaced = self.replaced[name] = has_collapsed(*sums, len(f)) & (rho < 0).any(axis=0)
        if not is_replaced.any():
            return rho, rho_phi
        horizons = ", ".join(map(number, np.array(self.study.horizons)[is_replaced]))
        self.warnings[name] = [
            f"{name} at horizon {horizons}: too few rows carry ρ to fit with it, so the second stage uses its "
            "expectation f there. The target is the same, but errors in the fitted weights are not corrected."
        ]
        warn(self.warnings[name][0])
        return np.where(is_replaced, f, rho), rho_phi - is_replaced * (rho - f) * self.baseline.plugin

    def write(self, name: str, fits: list[Fit]) -> dict[str, Any]:
        study, text, table = self.study, self.texts[name], self.tables.get(name)
        own = replace(self.settings, learner=(text if ":" in text else name,))
        inputs: list[Artifact] = [*study.inputs, *([table] if table else [])]
        command = command_line("fit-second-stage", own)
        with write_artifact(
            study.run, effect_name(self.target, name), command=command, settings=own, inputs=inputs
        ) as draft:
            parameters = dict(self.stand_in)
            for index, fit in enumerate(fits):
                parameters |= nest(f"{index:03}", fit.parameters)
            write_models(draft, parameters, self.encoder)
            estimate = (
                np.column_stack([fit.out_of_fold for fit in fits]) * self.scales if fits else self.baseline.plugin
            )
            with table_writer(draft.path / OUT_OF_FOLD) as append:
                folds = np.repeat(self.folds, len(self.scales))
                append(long_form(slice(0, len(estimate)), study.horizons, {"fold": folds, "estimate": estimate}))
            write_frame(self._loss_curves(fits), draft.path / LOSS_CURVE)
            draft.warnings = self.warnings.get(name, [])
            draft.details = {
                "learner": name,
                "target": self.target,
                "model": self.recipe.kind if fits else "plugin",
                "cross_fitted": study.is_cross_fitted and not (fits and own.preset),
                "choice": table.details["choice"] if table else None,
                "horizons": [self._summary(name, index, estimate, fits) for index in range(len(self.scales))],
            }
            if fits and self.recipe.kind in READABLE:
                self._describe(draft, fits)
        return draft.details

    @cached_property
    def stand_in(self) -> Parameters:
        if not needs_stand_in(self.nuisances, self.target):
            return {}
        return nest("support", fit_stand_in(self.study, self.features, self.baseline.points))

    def _summary(self, name: str, index: int, estimate: np.ndarray, fits: list[Fit]) -> dict[str, Any]:
        weight, values = self.study.cohort.unit_weight, estimate[:, index]
        mean = np.average(values, weights=weight)
        spread = np.sqrt(np.average((values - mean) ** 2, weights=weight))
        details: dict[str, Any] = dict(fits[index].details) if fits else {}
        for key in ("held_out_loss", "constant_loss"):
            details[key] = details[key] * self.scales[index] ** 2 if fits else None
        details["rho_replaced"] = name in self.replaced and bool(self.replaced[name][index])
        return {"horizon": self.study.horizons[index], "mean": mean, "sd": spread} | details

    def _loss_curves(self, fits: list[Fit]) -> pd.DataFrame:
        lines = [
            (horizon, model, step, float(loss) * scale**2)
            for horizon, scale, fit in zip(self.study.horizons, self.scales, fits, strict=False)
            for model, curve in fit.curves.items()
            for step, loss in enumerate(curve)
        ]
        types = {"horizon": float, "model": "string", "step": int, "loss": float}
        return pd.DataFrame(lines, columns=list(types)).astype(types)

    def _describe(self, draft: Draft, fits: list[Fit]) -> None:
        lines = []
        for horizon, scale, fit, line in zip(
            self.study.horizons, self.scales, fits, draft.details["horizons"], strict=True
        ):
            line["description"] = describe(self.recipe.kind, fit.parameters, self.encoder, self.covariates, scale)
            lines += [f"{self.target.name} at horizon {number(horizon)}", *line["description"], ""]
        (draft.path / DESCRIPTION).write_text("\n".join(lines), encoding="utf-8")
