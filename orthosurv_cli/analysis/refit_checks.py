"""The checks that depend on no second stage: whether the effect varies at all, and whom to treat."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from orthosurv_cli.analysis.sequential_refit import BLOCKS, SequentialRefit
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.heterogeneity.constant_effect import p_values, z_scores
from orthosurv_cli.inference.heterogeneity.policy import learn_rule, rewards, rule_value
from orthosurv_cli.inference.heterogeneity.yardstick import Yardstick
from orthosurv_cli.models.features import Features
from orthosurv_cli.results.evaluation import HeterogeneityTest, Rule
from orthosurv_cli.scores.target import Target

_RULE_BLOCKS = 3  # choose the rule; the others value it
_MAX_RULE_ROWS = 60_000


@dataclass(frozen=True)
class RefitChecks:
    refit: SequentialRefit
    target: Target
    given: Features | None  # the covariates of a marginal target

    def heterogeneity(
        self, sticks: list[Yardstick], variance: np.ndarray, plugin: np.ndarray, folds: np.ndarray
    ) -> list[HeterogeneityTest]:
        """At each horizon, and last at all of them. `plugin` is out of fold, from the study's nuisances."""

        def z(rows: np.ndarray, prediction: np.ndarray) -> np.ndarray:
            return z_scores([stick[rows] for stick in sticks], variance[rows], prediction)

        sequential = np.full((BLOCKS - 1, len(sticks) + 1), np.nan)
        for block in range(1, self.refit.blocks.max() + 1):
            rows = np.flatnonzero(self.refit.blocks == block)
            sequential[block - 1] = z(rows, self.refit.predict(block, rows, self.target, self.given))
        held_out = (np.flatnonzero(folds == fold) for fold in np.unique(folds))
        found = p_values(sequential, None if self.given else np.array([z(rows, plugin[rows]) for rows in held_out]))
        return [
            HeterogeneityTest(estimand=self.target.name, horizon=horizon, p_value=p)
            for horizon, p in zip([*self.refit.grid.horizons, None], found, strict=True)
        ]

    def rules(self, sticks: dict[float, Yardstick], covariates: pd.DataFrame, cohort: Cohort) -> list[Rule]:
        """One for each of these horizons, or none with too few clusters."""
        choosing, valuing = (np.flatnonzero((self.refit.blocks < _RULE_BLOCKS) == side) for side in (True, False))
        if not len(valuing):
            return []
        choosing = choosing[:: -(-len(choosing) // _MAX_RULE_ROWS)]
        predictions = self.refit.predict(_RULE_BLOCKS, choosing, self.target, self.given)
        by_horizon = dict(zip(self.refit.grid.horizons, predictions.T, strict=True))
        held_out, rules = covariates.iloc[valuing], []
        for horizon, stick in sticks.items():
            own, events = stick[choosing], int(np.sum((cohort.event & (cohort.time <= horizon))[choosing]))
            noise = np.nan_to_num(own.level.std_error[0] * (own.weight @ own.rho))
            leaves = learn_rule(covariates, choosing, rewards(own, by_horizon[horizon], events), own.mass, noise)
            value = vars(rule_value(leaves, held_out, stick[valuing]))
            rules.append(
                Rule(
                    **value, estimand=self.target.name, horizon=horizon, chosen_on=len(choosing), valued_on=len(valuing)
                )
            )
        return rules
