"""A run's cohort together with its out-of-fold nuisances."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from orthosurv_cli.artifacts.cohort_files import read_cohort
from orthosurv_cli.artifacts.nuisance_files import read_folds, read_grid, read_predictions
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.scores.curves import Nuisances
from orthosurv_cli.scores.observations import Observations, observe
from orthosurv_cli.scores.orthogonal import DEFAULT_CLIP, Scorer
from orthosurv_cli.scores.target import Target


class Study:
    """Opening one checks that `data` and `nuisance` are whole and current. Rows are read on first use."""

    def __init__(self, run: RunDirectory) -> None:
        self.run = run
        self.nuisance = run.open("nuisance")
        self.data = run.open("data")
        self.inputs = [self.data, self.nuisance]
        self.grid = read_grid(self.nuisance)
        self.horizons = self.grid.horizons
        self.ties: str = self.nuisance.details["ties"]
        self.is_cross_fitted: bool = self.nuisance.details["cross_fitted"]

    @cached_property
    def cohort(self) -> Cohort:
        return read_cohort(self.data)

    @cached_property
    def folds(self) -> np.ndarray:
        return read_folds(self.nuisance)

    @cached_property
    def observations(self) -> Observations:
        cohort = self.cohort
        return observe(self.grid, cohort.treatment, cohort.time, cohort.event, self.ties, cohort.censored)

    def covariates(self, target: Target) -> pd.DataFrame:
        """Those on which the target conditions."""
        target.check_given(self.cohort.covariates.columns)
        return self.cohort.covariates[list(target.given)] if target.given else self.cohort.covariates

    def require_cross_fitting(self, purpose: str) -> None:
        if not self.is_cross_fitted:
            raise InputError(
                f"{purpose} needs cross-fitted nuisances, but these come from --preset's single split, in which "
                f"60% of the rows were predicted by a model trained on them. Run: {self.run.command('fit-nuisance')}"
            )

    def nuisance_chunks(self) -> Iterator[tuple[slice, Nuisances]]:
        return read_predictions(self.nuisance)

    def scorers(self, clip: float | None = None) -> Iterator[tuple[slice, Scorer]]:
        """A scorer for each consecutive chunk of rows. Any end of a grid step can serve as its horizon."""
        for rows, nuisances in self.nuisance_chunks():
            yield (
                rows,
                Scorer(self.grid, nuisances, self.observations[rows], DEFAULT_CLIP if clip is None else clip),
            )
