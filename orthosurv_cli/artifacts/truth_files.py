"""The part of a simulated `data` artifact that only `evaluate` and the oracle may read."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from orthosurv_cli.artifacts.cohort_files import read_frame
from orthosurv_cli.artifacts.run_directory import Artifact
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.scores.target import Target

if TYPE_CHECKING:
    from orthosurv_cli.scenarios.population import Population

TEST_COVARIATES = "test_covariates.parquet"
TRUTH = "truth.parquet"
TWIN_OUTCOMES = "twin_outcomes.parquet"


def has_truth(data: Artifact) -> bool:
    return TRUTH in data.manifest.files


def population_of(data: Artifact) -> "Population":
    from orthosurv_cli.scenarios.catalogue import population

    scenario = data.details.get("scenario")
    if scenario in (None, "twins"):
        raise InputError(
            f"The oracle needs the true hazards, which are unknown for {scenario or 'imported'} data. Use --model auto."
        )
    return population(scenario, data.details["low_overlap"])


def read_test_covariates(data: Artifact) -> pd.DataFrame:
    return read_frame(data.file(TEST_COVARIATES))


def true_effects(data: Artifact, target: Target, horizon: float) -> np.ndarray:
    """The target's true value for each test row, at any horizon."""
    if TWIN_OUTCOMES not in data.manifest.files:
        return population_of(data).truth(read_test_covariates(data), target, horizon)
    return _pair_effects(data, target, horizon)[data.details["rows"] :]


def true_average(data: Artifact, target: Target, horizon: float) -> float:
    """The mean true value over all twin pairs, or else over the test rows."""
    if TWIN_OUTCOMES in data.manifest.files:
        return float(_pair_effects(data, target, horizon).mean())
    return float(true_effects(data, Target(target.estimand, target.arm), horizon).mean())


def _pair_effects(data: Artifact, target: Target, horizon: float) -> np.ndarray:
    from orthosurv_cli.scenarios.twins import pair_effects

    return pair_effects(read_frame(data.file(TWIN_OUTCOMES)).to_numpy(), target, horizon)
