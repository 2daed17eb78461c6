"""How well out-of-fold nuisances describe the data, tallied as they stream past."""

from collections import Counter

import numpy as np

from orthosurv_cli.analysis.nuisance_problems import propensity_names
from orthosurv_cli.base.notices import Remedy, notify
from orthosurv_cli.base.thresholds import LOW_CHANCE, VERY_LOW_CHANCE
from orthosurv_cli.models.nuisance.problem import HazardProblem, score_of
from orthosurv_cli.results.fits import NuisanceLoss

_TOLERATED_SHARE = 0.1


class HeldOutFit:
    def __init__(self, problems: dict[str, HazardProblem], folds: np.ndarray, is_held_out: np.ndarray) -> None:
        self._problems, self._folds, self._is_held_out = problems, folds, is_held_out
        self._totals = {name: float(own.weight[is_held_out].sum(dtype=float)) for name, own in problems.items()}
        self._losses = dict.fromkeys(problems, 0.0)
        self._extreme: Counter[float] = Counter()

    def add(self, rows: slice, values: dict[str, np.ndarray]) -> None:
        propensity, kept = values["propensity"], self._is_held_out[rows]
        for bound in (VERY_LOW_CHANCE, LOW_CHANCE):
            self._extreme[bound] += int(np.sum(propensity.min(axis=0) < bound))
        arms = propensity_names(len(propensity))
        indices = np.arange(rows.start, rows.stop)[kept]
        for name, whole in self._problems.items() if len(indices) else ():
            problem = whole[indices]
            predicted = propensity[None, arms[name], kept] if name in arms else problem.own_arm(values[name][..., kept])
            share = float(problem.weight.sum(dtype=float)) / self._totals[name]
            self._losses[name] += share * problem.loss(score_of(predicted, problem.is_atom))

    def _baseline_loss(self, name: str) -> float:
        problem, total = self._problems[name], 0.0
        whole = np.array(problem.totals())
        for fold in np.unique(self._folds[self._is_held_out]):
            own = np.array(problem[np.flatnonzero(self._folds == fold)].totals())
            total += problem.baseline_loss(own, problem.baseline(np.maximum(whole - own, 0)))
        return total / self._totals[name]

    def conclude(self) -> list[NuisanceLoss]:
        """Each nuisance's negative log-likelihood per row, beside that with no covariates. Gives notices."""
        rows = len(self._folds)
        if self._extreme[LOW_CHANCE] > _TOLERATED_SHARE * rows:
            share, very_low = (self._extreme[bound] / rows for bound in (LOW_CHANCE, VERY_LOW_CHANCE))
            notify(
                "extreme_propensities", Remedy({"learner": "T"}), kind="treatment", share=share, share_very_low=very_low
            )
        fits = []
        for name, problem in self._problems.items():
            loss, baseline = self._losses[name], self._baseline_loss(name)
            if loss - baseline > max(0.02 * abs(baseline), 10 / rows):
                notify("worse_than_no_covariates", nuisance=name, loss=loss, baseline_loss=baseline)
            count = int(problem.outcome.occurred.sum())
            fits.append(NuisanceLoss(nuisance=name, count=count, loss=loss, baseline_loss=baseline))
        return fits
