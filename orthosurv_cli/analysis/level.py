"""The level of the default model's predictions: their mean is the average effect, in that average's population.

The model's shape leans on the event model, whose level is shrunk toward no effect. The orthogonal average's is not.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from orthosurv_cli.analysis.study import Study
from orthosurv_cli.analysis.support import with_usual_values
from orthosurv_cli.models.effect.fitting import plugin_weight, prediction_task
from orthosurv_cli.models.effect.problem import EffectProblem, Fit
from orthosurv_cli.models.encoding import Encoder
from orthosurv_cli.models.workers import Workers
from orthosurv_cli.scores.orthogonal import plugin_table
from orthosurv_cli.scores.target import Target

_SAMPLE_ROWS = 5_000  # tell how the whole model's predictions differ from those out of fold


@dataclass(frozen=True)
class Leveller:
    study: Study
    target: Target
    encoder: Encoder
    workers: Workers

    def levelled(self, fit: Fit, average: EffectProblem, index: int) -> Fit:
        """`fit` is a stack at the horizon with this index, and `average` has the scores whose average it must take."""
        f, folds, rows = average.f, average.folds, self._sample
        task = prediction_task("auto", [fit.parameters], self.encoder.matrix(self._covariates))
        whole = self.workers.submit(task).result()[:, 0]
        if share := plugin_weight("auto", fit.parameters):
            whole = whole + share * self._plugin[:, index] / (self.target.scale(self.study.horizons[index]) or 1)
        shift = average.constant() - _mean(fit.out_of_fold, f) - _mean(whole - fit.out_of_fold[rows], f[rows])
        # A fold takes its level from the other folds, as it does its shape.
        levels = [_mean(fit.out_of_fold[folds == fold], f[folds == fold]) for fold in range(average.fold_count)]
        out_of_fold = np.clip(fit.out_of_fold + (average.fold_constants() - levels)[folds], *average.bounds)
        parameters = fit.parameters | {"constant": fit.parameters["constant"] + shift}
        return replace(fit, parameters=parameters, out_of_fold=out_of_fold)

    @cached_property
    def _sample(self) -> np.ndarray:
        rows = len(self.study.cohort)
        return np.linspace(0, rows - 1, min(rows, _SAMPLE_ROWS)).astype(int)

    @cached_property
    def _covariates(self) -> pd.DataFrame:
        return with_usual_values(self.study.cohort.covariates.iloc[self._sample], self.study.data)

    @cached_property
    def _plugin(self) -> np.ndarray:
        return plugin_table(self.study.grid, self.study.nuisances.events(self._covariates, self.workers), self.target)


def _mean(values: np.ndarray, weight: np.ndarray) -> float:
    return float(weight @ values / max(weight.sum(), 1e-300))
