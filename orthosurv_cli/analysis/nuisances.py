"""The fitted nuisances, applied to new rows."""

from functools import cached_property

import numpy as np
import pandas as pd

from orthosurv_cli.analysis.known_curves import true_nuisances
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.artifacts.model_files import MODELS, read_models
from orthosurv_cli.artifacts.nuisance_files import second_hazard
from orthosurv_cli.artifacts.truth_files import population_of
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.models.encoding import Encoder
from orthosurv_cli.models.features import sigmoid, unnest
from orthosurv_cli.models.nuisance.blend import Blend
from orthosurv_cli.models.nuisance.problem import hazard
from orthosurv_cli.models.workers import Workers
from orthosurv_cli.scores.curves import Nuisances, censoring_from_exit


class NuisanceModels:
    """A new row's score is the mean over the folds' models."""

    def __init__(self, study: Study, allow_code: bool = False) -> None:
        self._study, self._allow_code = study, allow_code
        self._kind = study.nuisance.details["model"]

    @property
    def exist(self) -> bool:
        """False for predictions that other software supplied."""
        return self._kind == "oracle" or MODELS in self._study.nuisance.manifest.files

    @property
    def are_built_in(self) -> bool:
        """Whether they predict without running anybody's code."""
        return self.exist and self._kind != "user"

    @property
    def know_propensity(self) -> bool:
        """False where it was a column of the imported file, which new rows need not have."""
        return self._study.nuisance.details["propensity"] != "column"

    def event_hazard(self, covariates: pd.DataFrame, workers: Workers) -> np.ndarray:
        """[arm, step, row]."""
        if self._kind == "oracle":
            return self.predict(covariates, workers).event_hazard
        return hazard(self._scores(["event"], covariates, workers)["event"], self._study.grid.is_atom).astype(float)

    def predict(self, covariates: pd.DataFrame, workers: Workers) -> Nuisances:
        study = self._study
        if self._kind == "oracle":
            if incomplete := list(covariates.columns[covariates.isna().any()]):
                raise InputError(
                    f"'{incomplete[0]}' has missing values, for which the oracle has no truth. Fill them in."
                )
            return true_nuisances(population_of(study.data), study.grid, covariates.to_numpy(float))
        scores, second = self._scores(list(self._stored[0]), covariates, workers), second_hazard(study.ties)
        event, other = (hazard(scores[name], study.grid.is_atom).astype(float) for name in ("event", second))
        if "propensity" in scores:
            propensity = sigmoid(scores["propensity"][0, 0].astype(float))
        else:
            propensity = np.full(len(covariates), study.nuisance.details["propensity"], float)
        return Nuisances(propensity, event, censoring_from_exit(event, other) if second == "exit" else other)

    @cached_property
    def _stored(self) -> tuple[dict[str, Blend], Encoder]:
        parameters, encoder = read_models(self._study.nuisance, self._allow_code)
        return {name: Blend.load(part) for name, part in unnest(parameters).items()}, encoder

    def _scores(self, names: list[str], covariates: pd.DataFrame, workers: Workers) -> dict[str, np.ndarray]:
        blends, encoder = self._stored
        x = encoder.matrix(covariates)
        results = workers.map((task for name in names for task in blends[name].tasks(x, None)), ahead=16)
        return {name: blends[name].combine(results) for name in names}
