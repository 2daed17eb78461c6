"""How well out-of-fold nuisances describe the data, tallied as they stream past."""

from collections import Counter
from typing import Any

import numpy as np

from orthosurv_cli.base.notices import warn
from orthosurv_cli.models.nuisance.problem import HazardProblem, score_of

_EXTREME_PROPENSITY = 0.05
_TOLERATED_SHARE = 0.1


class HeldOutFit:
    def __init__(self, problems: dict[str, HazardProblem], folds: np.ndarray, is_held_out: np.ndarray) -> None:
        self._problems, self._folds, self._is_held_out = problems, folds, is_held_out
        self._baselines = {
            name: np.column_stack([problem[folds != fold].baseline() for fold in range(folds.max() + 1)])
            for name, problem in problems.items()
        }
        self._sums: dict[tuple[str, str], float] = dict.fromkeys(
            ((n, k) for n in problems for k in ("loss", "baseline_loss")), 0.0
        )
        self._extreme: Counter[float] = Counter()

    def add(self, rows: slice, values: dict[str, np.ndarray]) -> None:
        propensity, kept = values["propensity"], self._is_held_out[rows]
        for bound in (0.01, _EXTREME_PROPENSITY):
            self._extreme[bound] += int(np.sum(np.minimum(propensity, 1 - propensity) < bound))
        indices = np.arange(rows.start, rows.stop)[kept]
        for name, whole in self._problems.items() if len(indices) else ():
            problem = whole[indices]
            predicted = propensity[None, kept] if name == "propensity" else problem.own_arm(values[name][..., kept])
            share = float(problem.weight.sum(dtype=float) / whole.weight[self._is_held_out].sum(dtype=float))
            self._sums[name, "loss"] += share * problem.loss(score_of(predicted, problem.is_atom))
            self._sums[name, "baseline_loss"] += share * problem.loss(self._baselines[name][:, self._folds[indices]])

    def conclude(self) -> list[dict[str, Any]]:
        """Each nuisance's negative log-likelihood per row, beside that with no covariates. Gives warnings."""
        rows = len(self._folds)
        if self._extreme[_EXTREME_PROPENSITY] > _TOLERATED_SHARE * rows:
            warn(
                f"Poor treatment overlap: {self._extreme[_EXTREME_PROPENSITY] / rows:.0%} of rows have a propensity "
                f"outside 0.05 to 0.95 ({self._extreme[0.01] / rows:.0%} outside 0.01 to 0.99). The average over "
                "everybody (DR) leans on extrapolation; --learner T describes those who could get either treatment."
            )
        fits = []
        for name, problem in self._problems.items():
            loss, baseline = self._sums[name, "loss"], self._sums[name, "baseline_loss"]
            if loss - baseline > max(0.02 * abs(baseline), 10 / rows):
                warn(
                    f"The {name} model predicts held-out rows worse than no covariates would (loss {loss:.4g} against "
                    f"{baseline:.4g}). It is overfitted or miscalibrated, or its rows are out of order."
                )
            count = int(problem.outcome.occurred.sum())
            fits.append({"nuisance": name, "count": count, "loss": loss, "baseline_loss": baseline})
        return fits
