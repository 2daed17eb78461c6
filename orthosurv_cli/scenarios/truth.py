"""A simulation's test rows and their true effects. Only the evaluation may see these."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from orthosurv_cli.scenarios.population import Population
from orthosurv_cli.scenarios.twins import pair_effects
from orthosurv_cli.scores.target import Target


@dataclass(frozen=True)
class ExactTruth:
    test: pd.DataFrame
    population: Population
    kind = "exact"

    def effects(self, target: Target, horizon: float) -> np.ndarray:
        """For each test row, at any horizon."""
        return self.population.truth(self.test, target, horizon)

    def average(self, target: Target, horizon: float) -> float:
        return float(self.effects(replace(target, given=()), horizon).mean())


@dataclass(frozen=True)
class PairTruth:
    test: pd.DataFrame
    days: np.ndarray  # [pair, twin]: the cohort's pairs, then the test rows'
    kind = "pairs"

    def effects(self, target: Target, horizon: float) -> np.ndarray:
        return pair_effects(self.days[-len(self.test) :], target, horizon)

    def average(self, target: Target, horizon: float) -> float:
        """Over all pairs."""
        return float(pair_effects(self.days, target, horizon).mean())


Truth = ExactTruth | PairTruth
