"""The covariates in each arm: a study's Table 1."""

from typing import Any

import numpy as np
import pandas as pd

from orthosurv_cli.base.phrases import number
from orthosurv_cli.base.threads import in_threads
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.groups import FEW_VALUES
from orthosurv_cli.inference.overlap.balance import standardised
from orthosurv_cli.results.description import Characteristic, Differences, Share, Spread

_MOST_LEVELS = 15  # a longer list would take a page; the rarest then share a row


def baseline(cohort: Cohort, balancing: np.ndarray | None, threads: int = 1) -> list[Characteristic]:
    """`balancing` is each row's weight in the differences after weighting."""
    arms = _Arms(cohort, balancing)
    return list(in_threads(arms.characteristic, (values for _, values in cohort.covariates.items()), threads))


class _Arms:
    def __init__(self, cohort: Cohort, balancing: np.ndarray | None) -> None:
        self.weight = cohort.unit_weight
        self.members = cohort.treatment == np.arange(cohort.arm_count)[:, None]
        weightings = [self.weight] if balancing is None else [self.weight, self.weight * balancing]
        self.masses = [
            np.array([self.members[[0, arm]] * own for own in weightings]) for arm in range(1, len(self.members))
        ]

    def characteristic(self, values: pd.Series) -> Characteristic:
        is_known, everybody = values.notna().to_numpy(), np.ones(len(values), bool)
        missing = [] if is_known.all() else [Share(kind="missing", **self._share(~is_known, everybody))]
        if isinstance(values.dtype, pd.CategoricalDtype):
            codes, names = values.cat.codes.to_numpy(), list(map(str, values.cat.categories))
        elif values.iloc[:1000].nunique() <= FEW_VALUES and values.nunique() <= FEW_VALUES:
            codes, distinct = pd.factorize(values, sort=True)
            names = [number(value) for value in distinct]
        else:
            numbers = values.to_numpy(float)
            return Characteristic(
                covariate=str(values.name),
                spreads=[_spread(numbers[own], self.weight[own]) for own in self.members & is_known],
                differences=self._differences(numbers),
                shares=missing,
            )
        counts = np.bincount(codes[is_known], minlength=len(names))
        used = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        rare = used[_MOST_LEVELS - 1 :] if len(used) > _MOST_LEVELS else used[:0]
        shares = [
            Share(kind="level", level=names[code], **self._share(codes == code, is_known))
            for code in np.setdiff1d(used, rare)
        ]
        if len(rare):
            shares.append(Share(kind="others", level=str(len(rare)), **self._share(np.isin(codes, rare), is_known)))
        return Characteristic(covariate=str(values.name), shares=shares + missing)

    def _share(self, has: np.ndarray, among: np.ndarray) -> dict[str, Any]:
        totals = (self.members & among) @ self.weight
        return {
            "rows": (self.members & has).sum(axis=1).tolist(),
            "shares": ((self.members & has) @ self.weight / np.where(totals > 0, totals, np.nan)).tolist(),
            "differences": self._differences(np.where(among, has, np.nan)),
        }

    def _differences(self, values: np.ndarray) -> Differences:
        gaps = np.array([standardised(values, masses).gaps for masses in self.masses])  # [contrast, weighting]
        before, *after = (max(own, key=lambda gap: np.nan_to_num(abs(gap), nan=-1)) for own in gaps.T)
        return Differences(before=before, after=after[0] if after else np.nan)


def _spread(values: np.ndarray, weight: np.ndarray) -> Spread:
    """With equal weights these are the usual sample statistics."""
    if not len(values):
        return Spread()
    unit = np.abs(values).max() or 1.0  # so that squares cannot overflow
    share = weight / weight.sum()
    mean = share @ (values / unit)
    variance = share @ (values / unit - mean) ** 2 / (1 - share @ share) if len(values) > 1 else np.nan
    how: dict[str, Any] = {"weights": weight, "method": "inverted_cdf"} if np.ptp(weight) else {}
    lower, median, upper = np.quantile(values, [0.25, 0.5, 0.75], **how)
    return Spread(
        mean=mean * unit, sd=np.sqrt(variance) * unit, lower_quartile=lower, median=median, upper_quartile=upper
    )
