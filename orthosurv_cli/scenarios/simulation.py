"""Drawing a cohort from a scenario, with test rows whose true effects are known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.results.data import DataDescription
from orthosurv_cli.scenarios import twins
from orthosurv_cli.scenarios.catalogue import population
from orthosurv_cli.scenarios.truth import ExactTruth, PairTruth, Truth
from orthosurv_cli.scores.estimands import EVENT


@dataclass(frozen=True)
class Simulation:
    cohort: Cohort
    truth: Truth
    scenario: str
    low_overlap: list[str]
    horizons: Sequence[float]
    rmst_horizon: float

    def description(self) -> DataDescription:
        return replace(
            self.cohort.description(),
            scenario=self.scenario,
            low_overlap=self.low_overlap,
            horizons=list(self.horizons),
            rmst_horizon=self.rmst_horizon,
            test_rows=len(self.truth.test),
            treated=int(np.count_nonzero(self.cohort.treatment)),
            events=int(self.cohort.has_event(EVENT).sum()),
        )


def simulate(scenario: str, low_overlap: list[str], rows: int | None, test_rows: int, seed: int) -> Simulation:
    source = population(scenario, low_overlap)
    cohort, test = source.draw(rows or source.default_rows, test_rows, seed)
    return Simulation(cohort, ExactTruth(test, source), scenario, low_overlap, source.horizons, source.rmst_horizon)


def simulate_twins(covariates: pd.DataFrame, days: np.ndarray, rows: int, test_rows: int, seed: int) -> Simulation:
    rng = np.random.default_rng(seed)
    order = rng.permutation(len(days))[: rows + test_rows]
    covariates, days = covariates.iloc[order].reset_index(drop=True), days[order]
    cohort = twins.reveal_one_twin(covariates[:rows], days[:rows], rng)
    truth = PairTruth(covariates[rows:].reset_index(drop=True), days)
    return Simulation(cohort, truth, "twins", [], twins.HORIZONS, twins.HORIZONS[-1])
