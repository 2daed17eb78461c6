"""Which covariates the effect varies with, judged from cross-fitted scores against their own noise."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from orthosurv_cli.inference.covariate_basis import basis_of
from orthosurv_cli.inference.estimate import unit_totals
from orthosurv_cli.inference.learner_scores import LearnerScores
from orthosurv_cli.results.summary import Importance

_FALSE_ALARMS = 0.05


def importance(by_horizon: Sequence[LearnerScores], covariates: pd.DataFrame) -> list[Importance]:
    """A line for each horizon and covariate, strongest evidence first.

    P-values are multiplied by the number of covariates and of horizons looked at, so that with a constant
    effect the chance of any rank at all is at most 5%. A covariate that passes is ranked only if it also
    adds to those ranked above it; otherwise they are its `explained_by`.
    """
    alone: list[dict[str, tuple[float, float]]] = [{} for _ in by_horizon]
    for name, values in covariates.items():
        if (basis := basis_of(values)).shape[1]:
            for results, scores in zip(alone, by_horizon, strict=True):
                results[str(name)] = _variation(scores, basis, [])
    lines = []
    for results, scores in zip(alone, by_horizon, strict=True):
        ranked: dict[str, np.ndarray] = {}
        for name, (log_p, effect_sd) in sorted(results.items(), key=lambda item: item[1][0]):
            looks = len(results) * len(by_horizon)
            p_value, rank, explained_by = min(np.exp(log_p) * looks, 1.0), None, []
            if p_value < _FALSE_ALARMS:
                basis = basis_of(covariates[name])
                if np.exp(_variation(scores, basis, list(ranked.values()))[0]) * looks < _FALSE_ALARMS:
                    ranked[name], rank = basis, len(ranked) + 1
                else:
                    explained_by = list(ranked)
            lines.append(
                Importance(
                    **scores.key,
                    covariate=name,
                    rank=rank,
                    importance=effect_sd if rank else 0.0,
                    effect_sd=effect_sd,
                    p_value=p_value,
                    explained_by=explained_by,
                )
            )
    return lines


def _variation(scores: LearnerScores, basis: np.ndarray, adjusted_for: list[np.ndarray]) -> tuple[float, float]:
    """The log p-value of a robust score test that the effect does not vary along `basis`, and the standard
    deviation of the part that does, with the share that noise contributes taken off.
    """
    cohort = scores.cohort
    f, rho, rho_phi = (cohort.unit_weight * part for part in (scores.f, scores.rho, scores.rho_phi))
    known = np.column_stack([np.ones(len(f)), *adjusted_for])
    fitted = known @ np.linalg.pinv((known.T * rho) @ known, rcond=1e-10, hermitian=True)
    residual = rho_phi - rho * (fitted @ (rho_phi @ known))
    new = basis - fitted @ ((known.T * rho) @ basis)
    sizes, directions = np.linalg.eigh((new.T * f) @ new / f.sum())
    new = new @ (directions[:, sizes > 1e-9] / np.sqrt(sizes[sizes > 1e-9]))
    pulls = unit_totals(new * residual[:, None], cohort.cluster) / f.sum()
    total, covariance = pulls.sum(axis=0), pulls.T @ pulls
    if np.trace(covariance) <= 1e-20 * np.sum((rho_phi / f.sum()) ** 2):
        return 0.0, 0.0
    statistic = total @ np.linalg.pinv(covariance, rcond=1e-10, hermitian=True) @ total
    # Past the smallest float, the statistic itself keeps the order.
    log_p = np.log(p) if (p := special.chdtrc(len(total), statistic)) > 1e-300 else -700 - statistic
    return float(log_p), float(np.sqrt(max(total @ total - np.trace(covariance), 0)))
