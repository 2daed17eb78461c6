"""A cohort together with its cross-fitted nuisances: all that scores are made from."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from orthosurv_cli.analysis.nuisance_fit import NuisanceFit
from orthosurv_cli.analysis.nuisance_problems import observations_of
from orthosurv_cli.base.doors import option, step
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.models.encoding import Encoder
from orthosurv_cli.models.features import Features
from orthosurv_cli.results.data import DataDescription
from orthosurv_cli.scores.estimands import Estimand
from orthosurv_cli.scores.grid import Grid, snap
from orthosurv_cli.scores.observations import Observations
from orthosurv_cli.scores.orthogonal import DEFAULT_CLIP, Scorer
from orthosurv_cli.scores.repeats import MeanScorer
from orthosurv_cli.scores.target import Target


class Implied(NamedTuple):
    """What the nuisances say of every row before its outcome is seen. One pass over them gives it all."""

    propensity: np.ndarray
    points: np.ndarray
    arm_plugins: np.ndarray
    arm_variances: np.ndarray


@dataclass(frozen=True)
class Study:
    cohort: Cohort
    data: DataDescription
    nuisances: NuisanceFit

    @property
    def repeats(self) -> list["Study"]:
        """Each repeat of the cross-fitting by itself."""
        return [replace(self, nuisances=fit) for fit in self.nuisances.each_repeat()]

    @property
    def grid(self) -> Grid:
        return self.nuisances.grid

    @property
    def horizons(self) -> tuple[float, ...]:
        return self.grid.horizons

    @property
    def ties(self) -> str:
        return self.nuisances.description.ties

    @property
    def is_cross_fitted(self) -> bool:
        return self.nuisances.description.cross_fitted

    @property
    def folds(self) -> np.ndarray:
        """The first repeat's. Later stages split the rows by them."""
        return self.nuisances.held_out.folds

    @cached_property
    def snapped_cohort(self) -> Cohort:
        """For counting events up to a horizon: a time that differs from it only by rounding is that horizon."""
        return replace(self.cohort, time=snap(self.cohort.time, self.horizons))

    @cached_property
    def observations(self) -> Observations:
        return observations_of(self.cohort, self.grid, self.ties)

    @cached_property
    def features(self) -> Features:
        """Every covariate, encoded as for the nuisances."""
        return Encoder.fit(self.cohort.covariates, tame=True).features(self.cohort.covariates)

    @cached_property
    def latest_implied(self) -> dict[tuple[Estimand, tuple[float, ...]], Implied]:
        """`Learners` leave theirs here, for the next with that estimand and those horizons."""
        return {}

    def covariates(self, target: Target) -> pd.DataFrame:
        """Those on which the target conditions."""
        target.check_given(self.cohort.covariates.columns)
        return self.cohort.covariates[list(target.given)] if target.given else self.cohort.covariates

    def require_cross_fitting(self, purpose: str) -> None:
        if not self.is_cross_fitted:
            raise InputError(
                f"{purpose} needs cross-fitted nuisances, but these come from {option('preset')}'s single split, in "
                f"which 60% of the rows were predicted by a model trained on them. Run: {step('fit-nuisance')}"
            )

    def require_room(self, target: Target) -> None:
        if not any(target.scale(horizon) for horizon in self.horizons):
            raise InputError(
                f"The {target.estimand.noun} up to time 0 is 0 for everybody. Refit with a later {option('horizon')}."
            )

    def scorers(self, clip: float | None = None) -> Iterator[tuple[slice, MeanScorer]]:
        """A scorer for each consecutive chunk of rows. Any end of a grid step can serve as its horizon."""
        floor = DEFAULT_CLIP if clip is None else clip
        for chunks in zip(*(fit.chunks() for fit in self.nuisances.each_repeat()), strict=True):
            rows = chunks[0][0]
            yield rows, MeanScorer([Scorer(self.grid, values, self.observations[rows], floor) for _, values in chunks])
