"""The level of the default model's predictions: their mean is the average effect, in that average's population.

The model's shape leans on the event model, whose level is shrunk toward no effect. The orthogonal average's is not.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from orthosurv_cli.analysis.stacked import Stacked, needs_events
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.analysis.support import with_usual_values
from orthosurv_cli.inference.averages.widening import implied_error, widening
from orthosurv_cli.inference.estimate import weighted_average
from orthosurv_cli.models.effect.problem import EffectProblem, Fit
from orthosurv_cli.models.encoding import Encoder
from orthosurv_cli.models.workers import Workers
from orthosurv_cli.scores.curves import EventLaw
from orthosurv_cli.scores.target import Target

_SAMPLE_ROWS = 5_000  # tell how the whole model's predictions differ from those out of fold


@dataclass(frozen=True)
class Leveller:
    study: Study
    target: Target
    encoder: Encoder
    variance: np.ndarray  # [row, horizon]: of the DR score, as the nuisances imply it
    workers: Workers

    def levelled(self, fit: Fit, average: EffectProblem, index: int) -> Fit:
        """`fit` is a stack at the horizon with this index, and `average` has the scores whose average it must take."""
        f, folds, rows, horizon = average.f, average.folds, self._sample, self.study.horizons[index]
        events, place = self._events if needs_events(fit.parameters) else None, (self.study.grid, self.target, horizon)
        whole = Stacked.of(fit.parameters, self.encoder.matrix(self._covariates), events, place, self.workers)
        shift = average.constant() - _mean(fit.out_of_fold, f) - _mean(whole.estimate - fit.out_of_fold[rows], f[rows])
        # A fold takes its level from the other folds, as it does its shape.
        levels = [_mean(fit.out_of_fold[folds == fold], f[folds == fold]) for fold in range(average.fold_count)]
        out_of_fold = np.clip(fit.out_of_fold + (average.fold_constants() - levels)[folds], *average.bounds)
        added = {
            f"{name}/offset": _mean(whole.estimate + shift - own, f[rows]) for name, own in whole.candidates.items()
        }
        added |= {"constant": fit.parameters["constant"][0] + shift, "level_error": self.error(average, index)}
        parameters = fit.parameters | {name: np.array([value]) for name, value in added.items()}
        return replace(fit, parameters=parameters, out_of_fold=out_of_fold)

    def error(self, average: EffectProblem, index: int) -> float:
        """The average's standard error, widened as in the summary."""
        cluster, unit = self.study.cohort.cluster, self.target.scale(self.study.horizons[index]) or 1
        sample = np.nan_to_num(
            weighted_average(average.rho, average.rho_phi, np.ones_like(average.f), cluster).std_error
        )
        implied = implied_error(average.f, self.variance[:, index], unit) / unit
        return float(sample[0] * widening(sample, implied, cluster is not None)[0] if sample[0] else implied)

    @cached_property
    def _sample(self) -> np.ndarray:
        rows = len(self.study.cohort)
        return np.linspace(0, rows - 1, min(rows, _SAMPLE_ROWS)).astype(int)

    @cached_property
    def _covariates(self) -> pd.DataFrame:
        return with_usual_values(self.study.cohort.covariates.iloc[self._sample], self.study.data)

    @cached_property
    def _events(self) -> EventLaw:
        return self.study.nuisances.events(self._covariates, self.workers)


def _mean(values: np.ndarray, weight: np.ndarray) -> float:
    return float(weight @ values / max(weight.sum(), 1e-300))
