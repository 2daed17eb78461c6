"""Apply a stored second stage to new rows."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from orthosurv_cli.analysis import support
from orthosurv_cli.analysis.choices import LearnerChoice
from orthosurv_cli.analysis.effects import CHUNK_ROWS, StoredEffect, effect_name, fitted_learners, open_effect
from orthosurv_cli.analysis.nuisances import NuisanceModels
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.artifacts.cohort_files import read_schema
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.artifacts.table_files import long_form
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.feedback import progress
from orthosurv_cli.base.notices import warn
from orthosurv_cli.cohort.new_rows import NewRows, read_new_rows
from orthosurv_cli.cohort.options import ReadOptions
from orthosurv_cli.files.table_output import check_output_path, write_table
from orthosurv_cli.models.workers import Workers
from orthosurv_cli.scores.target import Target, parse_learners


@dataclass(frozen=True)
class Settings(LearnerChoice):
    file: str = field(metadata={"argument": True})
    out: str
    allow_code: bool = False


def run(
    run_directory: RunDirectory,
    settings: Settings,
    reading: ReadOptions | None = None,
    threads: int | None = None,
) -> dict[str, Any]:
    source, out = Path(settings.file), Path(settings.out)
    _check_destination(run_directory, source, out)
    study, target = Study(run_directory), settings.target
    target.check_given(covariate.name for covariate in read_schema(study.data))
    names = parse_learners(settings.learner, target, study.ties) or _default_learner(run_directory, target)
    effects = [StoredEffect(study, open_effect(run_directory, target, name), settings.allow_code) for name in names]
    predictor = _Predictor(study, target, effects, NuisanceModels(study, settings.allow_code))
    id_column = study.data.details.get("labels", {}).get("id")
    new = read_new_rows(source, predictor.schema, reading or ReadOptions(), id_column)
    if not len(new.covariates):
        raise InputError(f"{source} has a header but no rows. Add the rows to predict.")
    with Workers(threads) as workers:
        write_table(predictor.chunks(new, workers), out)
    rows = len(new.covariates)
    if predictor.flagged:
        warn(
            f"{predictor.flagged:,} of {rows:,} rows are flagged low_support at some horizon: the data hold few "
            "such patients in one of the arms, or none with such values. Those estimates rest on extrapolation."
        )
    return {
        "out": out,
        "rows": rows,
        "learners": list(names),
        "estimand": target.name,
        "horizons": study.horizons,
        "low_support": predictor.flagged,
    }


def _check_destination(run: RunDirectory, source: Path, out: Path) -> None:
    check_output_path(out)
    if out.exists() and source.exists() and out.samefile(source):
        raise InputError(f"--out {out} is the input file, which would be lost. Choose another name.")
    if any(out.resolve().is_relative_to((run.root / name).resolve()) for name in run.names()):
        raise InputError(f"--out {out} lies inside one of the run's artifacts. Write it beside them or elsewhere.")


def _default_learner(run: RunDirectory, target: Target) -> list[str]:
    """`auto`, unless just one other learner is fitted and current."""
    fitted = fitted_learners(run, target)
    fitted = [name for name in fitted if run.open_if_current(effect_name(target, name))] or fitted
    orthogonal = [name for name in fitted if name != "plugin"] or fitted
    if len(orthogonal) > 1 and "auto" not in orthogonal:
        raise InputError(f"This run has several learners: {', '.join(fitted)}. Choose with --learner.")
    others = sorted({name.split("/")[1] for name in run.names("second_stage")})
    if not fitted and others:
        raise InputError(
            f"This run has second stages for {', '.join(others)}, but none for {target.name}. Give the --estimand, "
            f"--arm or --given that you fitted with, or run: {run.command(f'fit-second-stage{target.flags}')}"
        )
    return orthogonal if len(orthogonal) == 1 else ["auto"]


class _Predictor:
    def __init__(self, study: Study, target: Target, effects: list[StoredEffect], nuisances: NuisanceModels) -> None:
        self._study, self._target, self._effects, self._nuisances = study, target, effects, nuisances
        self._needs_plugin = any(effect.plugin_weights.any() for effect in effects)
        self.schema = [column for column in read_schema(study.data) if column.name in target.given or not target.given]
        self.flagged = 0

    def chunks(self, new: NewRows, workers: Workers) -> Iterator[pd.DataFrame]:
        total = len(new.covariates)
        with progress("Predicting", total) as advance:
            for start in range(0, total, CHUNK_ROWS):
                rows = slice(start, min(start + CHUNK_ROWS, total))
                frame = self._frame(rows, new.covariates.iloc[rows], workers)
                if new.ids is not None:
                    frame["id"] = np.asarray(new.ids)[frame["row"]]
                yield frame
                advance(rows.stop - rows.start)
        self._study.run.confirm_unchanged([*self._study.inputs, *(effect.artifact for effect in self._effects)])

    def _frame(self, rows: slice, covariates: pd.DataFrame, workers: Workers) -> pd.DataFrame:
        study, target = self._study, self._target
        if support.needs_stand_in(self._nuisances, target):
            parameters, encoder = self._effects[0].stored
            chances = support.stand_in_chances(parameters["support"], encoder.matrix(covariates))
            event_hazard = self._nuisances.event_hazard(covariates, workers) if self._needs_plugin else None
        else:
            nuisances = self._nuisances.predict(covariates, workers)
            chances, event_hazard = support.observed_chances(study, nuisances), nuisances.event_hazard
        outside = support.outside_training(covariates, self.schema, study.data.details)
        score = support.support_score(chances, target) * ~outside[:, None]
        is_low = score < support.LOW_SUPPORT
        self.flagged += int(is_low.any(axis=1).sum())

        frames = []
        for effect in self._effects:
            columns = {"estimate": effect.predict(covariates, event_hazard, workers)}
            if effect.has_intervals:
                columns["ci_low"], columns["ci_high"] = effect.intervals(covariates, columns["estimate"])
            frame = pd.DataFrame(long_form(rows, study.horizons, columns | {"support": score, "low_support": is_low}))
            frames.append(frame.assign(learner=effect.learner, estimand=target.name))
        return pd.concat(frames).sort_values("row", kind="stable", ignore_index=True)
