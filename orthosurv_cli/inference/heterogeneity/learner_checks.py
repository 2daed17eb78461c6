"""The checks that need no truth, gathered over horizons into the tables that `evaluate` stores."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from orthosurv_cli.analysis.sequential_refit import BLOCKS, SequentialRefit
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.heterogeneity.constant_effect import p_values, z_scores
from orthosurv_cli.inference.heterogeneity.policy import learn_rule, rewards, rule_value
from orthosurv_cli.inference.heterogeneity.ranking import Ranking, areas, toc
from orthosurv_cli.inference.heterogeneity.yardstick import Yardstick, calibration_slope, excess_loss, group_effects
from orthosurv_cli.models.features import Features
from orthosurv_cli.scores.orthogonal import Scores
from orthosurv_cli.scores.target import Target

Line = dict[str, Any]
TOC_SHARES = np.arange(1, 20) / 20
CALIBRATION_GROUPS = 5
_RULE_BLOCKS = 3  # choose the rule; the others value it
_MAX_RULE_ROWS = 60_000


def yardsticks(scores: Scores, cohort: Cohort) -> list[Yardstick]:
    """One for each horizon."""
    columns = (np.ascontiguousarray(part.T) for part in (scores.f, scores.rho, scores.rho_phi))
    weight = cohort.unit_weight
    return [Yardstick(f, rho, rho_phi, weight, cohort.cluster) for f, rho, rho_phi in zip(*columns, strict=True)]


def learner_checks(yardstick: Yardstick, prediction: np.ndarray, folds: np.ndarray) -> dict[str, list[Line]]:
    """One learner's out-of-fold predictions at one horizon: lines for `validation`, `calibration` and `toc`."""
    ranking = Ranking.within_folds(prediction, yardstick.mass, folds)
    autoc, qini = areas(yardstick, ranking).records()
    groups = ranking.groups(CALIBRATION_GROUPS)
    predicted = (yardstick.mass * prediction) @ groups / np.maximum(yardstick.mass @ groups, 1e-300)
    summary = {
        "excess_loss": excess_loss(yardstick, prediction, folds).records()[0],
        "calibration_slope": calibration_slope(yardstick, prediction, folds).records()[0],
        "autoc": autoc,
        "qini": qini,
    }
    observed, curve = group_effects(yardstick, groups).records(), toc(yardstick, ranking, TOC_SHARES).records()
    return {
        "validation": [summary],
        "calibration": [
            {"group": index + 1, "predicted": predicted[index]} | line for index, line in enumerate(observed)
        ],
        "toc": [{"share": share} | line for share, line in zip(TOC_SHARES, curve, strict=True)],
    }


@dataclass(frozen=True)
class RefitChecks:
    """Those that depend on no second stage. `given` encodes the covariates of a marginal target."""

    refit: SequentialRefit
    target: Target
    given: Features | None

    def heterogeneity(
        self, sticks: list[Yardstick], variance: np.ndarray, plugin: np.ndarray, folds: np.ndarray
    ) -> np.ndarray:
        """p-values [horizon + 1], the last for all horizons. `plugin` is out of fold, from the run's nuisances."""

        def z(rows: np.ndarray, prediction: np.ndarray) -> np.ndarray:
            return z_scores([stick[rows] for stick in sticks], variance[rows], prediction)

        sequential = np.full((BLOCKS - 1, len(sticks) + 1), np.nan)
        for block in range(1, self.refit.blocks.max() + 1):
            rows = np.flatnonzero(self.refit.blocks == block)
            sequential[block - 1] = z(rows, self.refit.predict(block, rows, self.target, self.given))
        held_out = (np.flatnonzero(folds == fold) for fold in np.unique(folds))
        return p_values(sequential, None if self.given else np.array([z(rows, plugin[rows]) for rows in held_out]))

    def rules(self, sticks: dict[float, Yardstick], covariates: pd.DataFrame, cohort: Cohort) -> list[Line]:
        """One for each of these horizons, or none with too few clusters."""
        choosing, valuing = (np.flatnonzero((self.refit.blocks < _RULE_BLOCKS) == side) for side in (True, False))
        if not len(valuing):
            return []
        choosing = choosing[:: -(-len(choosing) // _MAX_RULE_ROWS)]
        predictions = self.refit.predict(_RULE_BLOCKS, choosing, self.target, self.given)
        by_horizon = dict(zip(self.refit.grid.horizons, predictions.T, strict=True))
        held_out, sizes = covariates.iloc[valuing], {"chosen_on": len(choosing), "valued_on": len(valuing)}
        lines = []
        for horizon, stick in sticks.items():
            own, events = stick[choosing], int(np.sum((cohort.event & (cohort.time <= horizon))[choosing]))
            noise = np.nan_to_num(own.level.std_error[0] * (own.weight @ own.rho))
            rule = learn_rule(covariates, choosing, rewards(own, by_horizon[horizon], events), own.mass, noise)
            lines.append({"horizon": horizon} | sizes | rule_value(rule, held_out, stick[valuing]))
        return lines
