"""Cross-fit the propensity, the event hazard and the censoring hazard."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from orthosurv_cli.analysis.held_out_fit import HeldOutFit
from orthosurv_cli.analysis.known_curves import SuppliedCurves, true_nuisances
from orthosurv_cli.analysis.requirements import choose_fold_count, choose_horizons
from orthosurv_cli.artifacts.cohort_files import read_cohort, read_frame
from orthosurv_cli.artifacts.manifest import command_line, file_digest
from orthosurv_cli.artifacts.model_files import write_models
from orthosurv_cli.artifacts.nuisance_files import prediction_columns, second_hazard
from orthosurv_cli.artifacts.run_directory import Artifact, RunDirectory
from orthosurv_cli.artifacts.table_files import OUT_OF_FOLD, table_writer
from orthosurv_cli.artifacts.truth_files import population_of
from orthosurv_cli.artifacts.writing import Draft, write_artifact
from orthosurv_cli.base.errors import InputError, did_you_mean
from orthosurv_cli.base.limits import MAX_FOLDS, MAX_HORIZONS
from orthosurv_cli.base.names import NUISANCE_MODELS, TIES, check_model
from orthosurv_cli.base.notices import warn
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.models.encoding import Encoder
from orthosurv_cli.models.features import Features, nest, sigmoid
from orthosurv_cli.models.folds import assign_folds, design_effect, paper_split, stopping_rows
from orthosurv_cli.models.nuisance.cross_fitting import CrossFit
from orthosurv_cli.models.nuisance.problem import HazardProblem, hazard
from orthosurv_cli.models.recipe import Recipe
from orthosurv_cli.models.workers import Workers
from orthosurv_cli.reporting.notices.wording import recorded_warnings
from orthosurv_cli.scores.grid import Grid, build_grid, snap
from orthosurv_cli.scores.observations import Process, observe

_CHUNK_ROWS = 30_000
Chunks = Iterator[tuple[slice, dict[str, np.ndarray]]]


@dataclass(frozen=True)
class Settings:
    model: str = "auto"
    params: dict[str, Any] = field(default_factory=dict)
    preset: str | None = None
    predictions: str | None = None
    horizon: tuple[float, ...] = ()
    folds: int | None = None
    ties: str = "exact"
    device: str = "cpu"
    seed: int = 0

    def __post_init__(self) -> None:
        check_model(self.model, NUISANCE_MODELS, self.params, self.preset, self.device)
        if self.ties not in TIES:
            raise InputError(f"'{self.ties}' is not a method for ties. {did_you_mean(self.ties, TIES)}")
        if len(self.horizon) > MAX_HORIZONS:
            raise InputError(f"{len(self.horizon):,} horizons is past the limit of {MAX_HORIZONS}. Give fewer.")
        for horizon in self.horizon:
            if not (math.isfinite(horizon) and horizon >= 0):
                raise InputError(f"--horizon {horizon} is not a time. Give a finite number, 0 or more.")
        if self.folds is not None and not 2 <= self.folds <= MAX_FOLDS:
            raise InputError(f"--folds is {self.folds}. Choose from 2 to {MAX_FOLDS}.")
        if self.preset and self.folds:
            raise InputError(f"--preset {self.preset} uses one 60/40 split, so it has no --folds. Drop one.")
        if self.predictions and (self.model != "auto" or self.preset):
            raise InputError(
                "--predictions brings finished nuisances, so no model is fitted. Drop --model and --preset."
            )


def run(run_directory: RunDirectory, settings: Settings, threads: int | None = None) -> dict[str, Any]:
    data = run_directory.open("data")
    cohort = read_cohort(data)
    recipe = Recipe(settings.model, settings.params, settings.preset, settings.device, settings.seed)
    command = command_line("fit-nuisance", settings)
    with recorded_warnings() as warnings:
        grid = build_grid(cohort.time, choose_horizons(cohort, settings.horizon, data.details))
        _check_ties(settings.ties, cohort, grid)
        supplied = _read_supplied(Path(settings.predictions), cohort, grid) if settings.predictions else None
        folds = _folds(cohort, grid, settings, supplied)
        encoder = Encoder.fit(cohort.covariates, tame=True)
        problems = _problems(cohort, encoder.features(cohort.covariates), grid, settings)
        with (
            write_artifact(run_directory, "nuisance", command=command, settings=settings, inputs=[data]) as draft,
            Workers(threads) as workers,
        ):
            draft.details |= _description(cohort, grid, folds, settings, "supplied" if supplied else recipe.kind)
            if supplied or recipe.kind == "oracle":
                chunks = _given(data, cohort, grid, settings.ties, supplied)
            else:
                unknown = {
                    name: problem
                    for name, problem in problems.items()
                    if name != "propensity" or cohort.propensity is None
                }
                chunks = _fitted(draft, CrossFit(unknown, folds, recipe, workers), encoder, grid)
            tally = HeldOutFit(problems, folds, folds == 0 if settings.preset else np.ones(len(folds), bool))
            with table_writer(draft.path / OUT_OF_FOLD) as append:
                for rows, values in chunks:
                    if cohort.propensity is not None:
                        values["propensity"] = cohort.propensity[rows]
                    tally.add(rows, values)
                    append(prediction_columns(rows, folds[rows], values))
            draft.details["fit"] = tally.conclude()
            draft.warnings = warnings
    return draft.details | {"warnings": warnings}


def _check_ties(ties: str, cohort: Cohort, grid: Grid) -> None:
    if ties == "recorded" and cohort.censored is None:
        raise InputError(
            "--ties recorded needs to know who was censored at the time of their event, and these data do not say. "
            "Import with --censored COLUMN, or use --ties exact, which needs no such column."
        )
    if ties == "method1" and grid.is_atom.any():
        warn(
            "--ties method1 overstates the chance of staying uncensored when times are tied. --ties exact is unbiased."
        )


def _read_supplied(path: Path, cohort: Cohort, grid: Grid) -> SuppliedCurves:
    try:
        table = read_frame(path)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"Cannot read {path} as Parquet: {error}. Give --predictions a Parquet table.") from error
    if cohort.propensity is not None:
        warn(f"The known propensity given to import is used, not the one in {path}.")
    return SuppliedCurves(table, str(path), grid, cohort.time, cohort.treatment)


def _folds(cohort: Cohort, grid: Grid, settings: Settings, supplied: SuppliedCurves | None) -> np.ndarray:
    strata = 2 * cohort.treatment + (cohort.event & (snap(cohort.time, grid.horizons) <= grid.horizons[-1]))
    count = choose_fold_count(cohort, settings.folds, grid.horizons[-1])
    if supplied and (folds := supplied.folds()) is not None:
        if settings.folds or folds.max() >= MAX_FOLDS:
            raise InputError(
                f"{settings.predictions} has {folds.max() + 1} folds of its own. "
                f"Use at most {MAX_FOLDS}, without --folds."
            )
        if cohort.cluster is not None and len(set(zip(cohort.cluster, folds, strict=True))) > len(set(cohort.cluster)):
            raise InputError(f"{settings.predictions} splits a cluster between folds. Keep each cluster in one fold.")
        return folds
    if supplied:
        warn(
            f"{settings.predictions} has no 'fold' column. "
            "Intervals hold only if no row trained the model that predicts it."
        )
    if settings.preset:
        return paper_split(strata, cohort.cluster, settings.seed)
    return assign_folds(strata, cohort.cluster, count, settings.seed)


def _problems(cohort: Cohort, features: Features, grid: Grid, settings: Settings) -> dict[str, HazardProblem]:
    observed = observe(grid, cohort.treatment, cohort.time, cohort.event, settings.ties, cohort.censored)
    weight, is_stopping = (
        cohort.unit_weight.astype(np.float32),
        stopping_rows(len(cohort), cohort.cluster, settings.seed),
    )
    second = second_hazard(settings.ties)
    hazards = {"event": observed.event, second: observed.any_exit if second == "exit" else observed.censoring}
    treated = Process(np.zeros(len(cohort), int), np.ones(len(cohort)), cohort.treatment == 1)
    # Where whole clusters are treated, the propensity has only as much evidence as there are clusters.
    dependence = design_effect(cohort.treatment, cohort.cluster)
    return {"propensity": HazardProblem(features, None, treated, weight, np.array([True]), is_stopping, dependence)} | {
        name: HazardProblem(features, cohort.treatment, outcome, weight, grid.is_atom, is_stopping)
        for name, outcome in hazards.items()
    }


def _description(cohort: Cohort, grid: Grid, folds: np.ndarray, settings: Settings, model: str) -> dict[str, Any]:
    known = cohort.propensity
    return {
        "model": model,
        "horizons": grid.horizons,
        "time": "discrete" if grid.is_discrete else "continuous",
        "grid": grid,
        "ties": settings.ties,
        "folds": int(folds.max()) + 1,
        "cross_fitted": settings.preset is None,
        "propensity": "estimated" if known is None else "column" if np.ptp(known) else float(known[0]),
        "predictions_sha256": file_digest(Path(settings.predictions)) if settings.predictions else None,
    }


def _fitted(draft: Draft, cross_fit: CrossFit, encoder: Encoder, grid: Grid) -> Chunks:
    cross_fit.fit()
    blends = cross_fit.blends.items()
    write_models(
        draft,
        {key: array for name, blend in blends for key, array in nest(name, blend.parameters()).items()},
        encoder,
    )
    draft.details["blend"] = {name: blend.weights for name, blend in blends}
    draft.details["back_end_losses"] = cross_fit.losses
    for rows, scores in cross_fit.out_of_fold():
        yield (
            rows,
            {
                name: sigmoid(np.clip(score[0, 0], -25, 25).astype(float))
                if name == "propensity"
                else hazard(score, grid.is_atom)
                for name, score in scores.items()
            },
        )


def _given(data: Artifact, cohort: Cohort, grid: Grid, ties: str, supplied: SuppliedCurves | None) -> Chunks:
    for start in range(0, len(cohort), _CHUNK_ROWS):
        rows = slice(start, min(start + _CHUNK_ROWS, len(cohort)))
        if supplied:
            known = supplied.nuisances(rows)
        else:
            known = true_nuisances(population_of(data), grid, cohort.covariates.iloc[rows].to_numpy())
        event, second = known.event_hazard, known.censoring_hazard
        if ties == "method2":
            second = 1 - (1 - event) * (1 - second)
        elif ties == "method1" and not supplied:  # what method 1 converges to
            second = np.where(grid.is_atom[:, None], second * (1 - event), second)
        yield rows, {"propensity": known.propensity, "event": event, second_hazard(ties): second}
