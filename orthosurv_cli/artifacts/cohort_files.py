"""The `data` artifact: covariates and outcomes, and for a simulation its test rows and their true effects."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from orthosurv_cli.analysis.known_curves import oracle_of
from orthosurv_cli.artifacts.details import read_details
from orthosurv_cli.artifacts.manifest import Origin
from orthosurv_cli.artifacts.run_directory import Artifact, RunDirectory
from orthosurv_cli.artifacts.table_files import read_frame, write_frame
from orthosurv_cli.artifacts.writing import write_artifact
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.results.data import DataDescription
from orthosurv_cli.scores.design import PLAIN
from orthosurv_cli.scores.estimands import COMPETING
from orthosurv_cli.scores.target import Target

if TYPE_CHECKING:
    from orthosurv_cli.scenarios.truth import Truth

COVARIATES = "covariates.parquet"
OUTCOMES = "outcomes.parquet"
TEST_COVARIATES = "test_covariates.parquet"
TRUTH = "truth.parquet"
TWIN_OUTCOMES = "twin_outcomes.parquet"
_OUTCOME_TYPES = {
    "treatment": np.int8,
    "time": np.float64,
    "event": np.int8,
    "censored": np.int8,
    "weight": np.float64,
    "cluster": np.int64,
    "propensity": np.float64,
    "id": object,
    "source_row": np.int64,
    "entry": np.float64,
}


def save_data(
    run: RunDirectory, origin: Origin, cohort: Cohort, description: DataDescription, truth: "Truth | None" = None
) -> None:
    with write_artifact(run, "data", command=origin.command, settings=origin.settings) as draft:
        write_frame(cohort.covariates, draft.path / COVARIATES)
        outcomes = {"row": np.arange(len(cohort))} | {
            name: np.asarray(values, dtype)
            for name, dtype in _OUTCOME_TYPES.items()
            if (values := getattr(cohort, name)) is not None
        }
        outcomes["event"] = outcomes["event"] + cohort.has_event(COMPETING)  # 0 censored, 1 the event, 2 competing
        write_frame(pd.DataFrame(outcomes), draft.path / OUTCOMES)
        if truth:
            _write_truth(draft.path, truth, description)
        draft.describe(description)


def read_description(data: Artifact) -> DataDescription:
    return read_details(DataDescription, data)


def read_outcomes(data: Artifact) -> Cohort:
    """The cohort without its covariates."""
    outcomes = read_frame(data.file(OUTCOMES))
    columns = {name: outcomes[name].to_numpy() for name in _OUTCOME_TYPES if name in outcomes}
    design = read_description(data).design
    columns |= {"is_competing": columns["event"] == COMPETING} if design.has_competing else {}
    columns |= {name: columns[name].astype(bool) for name in ("event", "censored") if name in columns}
    return Cohort(pd.DataFrame(index=outcomes.index), **columns, landmark=design.landmark)


def read_cohort(data: Artifact) -> Cohort:
    cohort, covariates = read_outcomes(data), read_frame(data.file(COVARIATES))
    for covariate in read_description(data).covariates:
        if covariate.kind == "categorical":
            column = covariates[covariate.name].astype("category")
            covariates[covariate.name] = column.cat.set_categories(covariate.levels)
    # Parquet keeps no row count without columns.
    return cohort if covariates.columns.empty else replace(cohort, covariates=covariates)


def read_truth(data: Artifact) -> "Truth | None":
    """For the evaluation alone."""
    if TRUTH not in data.manifest.files:
        return None
    from orthosurv_cli.scenarios.truth import ExactTruth, PairTruth

    test = read_frame(data.file(TEST_COVARIATES))
    if TWIN_OUTCOMES in data.manifest.files:
        return PairTruth(test, read_frame(data.file(TWIN_OUTCOMES)).to_numpy())
    return ExactTruth(test, oracle_of(read_description(data)))


def _write_truth(folder: Path, truth: "Truth", description: DataDescription) -> None:
    from orthosurv_cli.scenarios.truth import PairTruth

    write_frame(truth.test, folder / TEST_COVARIATES)
    effects = [
        pd.DataFrame({"row": truth.test.index, "horizon": horizon, "effect": truth.effects(target, horizon)}).assign(
            **{"estimand": target.name} if target.design != PLAIN else {}
        )
        for arm in range(1, len(description.design.arms))
        for target in [Target.of(pair=(arm, 0), design=description.design)]
        for horizon in description.horizons or []
    ]
    write_frame(pd.concat(effects).sort_values("row", kind="stable"), folder / TRUTH)
    if isinstance(truth, PairTruth):
        write_frame(pd.DataFrame(truth.days, columns=["days_0", "days_1"]), folder / TWIN_OUTCOMES)
