"""Which covariates carry the estimate away from the unadjusted one."""

import numpy as np

from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.covariate_basis import basis_of

_MOST_ROWS = 20_000
_MOST_COVARIATES = 40


def shifts(cohort: Cohort, plugins: np.ndarray, pair: tuple[int, int]) -> dict[str, float]:
    """About how far each covariate moves the difference between the arms; the largest first. `plugins` is [arm, row].

    Adjustment takes away the gap between the arms in what the event model expects of their patients. That expectation
    is split into a part for each covariate by additive regression, and each part's gap is its shift.
    """
    rows = np.flatnonzero(np.isin(cohort.treatment, pair))
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_ROWS)).astype(int)]
    weight, arm = cohort.unit_weight[rows], 1.0 * (cohort.treatment[rows] == pair[0])
    if not 0 < (treated := np.average(arm, weights=weight)) < 1:
        return {}
    expected = (1 - treated) * plugins[pair[0], rows] + treated * plugins[pair[1], rows]
    contrast = weight * (arm / treated - (1 - arm) / (1 - treated)) / weight.sum()

    def centred(name: str) -> np.ndarray:
        basis = basis_of(cohort.covariates[name].iloc[rows])
        return np.asarray(basis - weight @ basis / weight.sum())

    def together(names: list[str]) -> dict[str, float]:
        bases = [centred(name) for name in names]
        design = np.hstack(bases)
        slopes = np.linalg.pinv((design.T * weight) @ design, rcond=1e-9, hermitian=True) @ (weight * expected @ design)
        owner = np.repeat(np.arange(len(names)), [basis.shape[1] for basis in bases])
        return dict(zip(names, np.bincount(owner, -slopes * (contrast @ design), len(names)).tolist(), strict=True))

    names = list(map(str, cohort.covariates.columns))
    if len(names) > _MOST_COVARIATES:
        names = sorted(names, key=lambda name: -abs(together([name])[name]))[:_MOST_COVARIATES]
    return dict(sorted(together(names).items(), key=lambda item: -abs(item[1]))) if names else {}
