"""Which covariates the effect varies with, judged from cross-fitted scores against their own noise."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from orthosurv_cli.base.threads import in_threads
from orthosurv_cli.inference.covariate_basis import basis_of
from orthosurv_cli.inference.estimate import unit_totals
from orthosurv_cli.inference.learner_scores import LearnerScores
from orthosurv_cli.results.summary import Importance

_FALSE_ALARMS = 0.05
_SHARE_FOR_PAIRS = 0.2  # of the false alarms
_MOST_PAIRED_COLUMNS, _LEVELS_IN_PAIRS = 60, 3
_PAIRS_TESTED = 5  # the strongest of a quick screen, though p-values allow for all


@dataclass(frozen=True)
class _Finding:
    log_p: float  # with the allowance for everything that was looked at
    effect_sd: float
    partner: str | None = None
    product: np.ndarray | None = None  # [row, 1]


def importance(by_horizon: Sequence[LearnerScores], covariates: pd.DataFrame, threads: int = 1) -> list[Importance]:
    """A line for each horizon and covariate, strongest evidence first.

    P-values allow for the covariates, their pairs and the horizons looked at, so that with a constant effect the
    chance of any rank at all is at most 5%. A covariate that passes is ranked only if it also adds to those ranked
    above it; otherwise they are its `explained_by`.
    """

    def tested(values: pd.Series) -> tuple[list[tuple[float, float]], np.ndarray]:
        basis, kept = basis_of(values), _LEVELS_IN_PAIRS if isinstance(values.dtype, pd.CategoricalDtype) else 1
        columns = (basis[:, :kept] - basis[:, :kept].mean(axis=0)).T.astype(np.float32)
        return [_variation(scores, basis, []) for scores in by_horizon if basis.size], columns

    each = dict(
        zip(map(str, covariates), in_threads(tested, (own for _, own in covariates.items()), threads), strict=True)
    )
    halves = [(name, own) for name, (_, columns) in each.items() for own in columns][:_MOST_PAIRED_COLUMNS]
    lines: list[Importance] = []
    for index, scores in enumerate(by_horizon):
        alone = {name: results[index] for name, (results, _) in each.items() if results}
        looks = np.log(max(len(alone), 1) * len(by_horizon) / (1 - _SHARE_FOR_PAIRS * (len(alone) > 1)))
        found = {name: _Finding(log_p + looks, effect_sd) for name, (log_p, effect_sd) in alone.items()}
        for name, pair in _pairs(scores, covariates, halves, len(by_horizon)):
            if pair.log_p < min(found[name].log_p, np.log(_FALSE_ALARMS)):
                found[name] = replace(pair, effect_sd=float(np.hypot(alone[name][1], pair.effect_sd)))
        lines += _ranked(found, scores, covariates, looks)
    return lines


def _ranked(
    found: dict[str, _Finding], scores: LearnerScores, covariates: pd.DataFrame, looks: float
) -> Iterator[Importance]:
    ranked: dict[str, np.ndarray] = {}
    for name, own in sorted(found.items(), key=lambda item: item[1].log_p):
        p_value, rank, explained_by = min(np.exp(own.log_p), 1.0), None, []
        if p_value < _FALSE_ALARMS:
            basis = basis_of(covariates[name])
            others = [known for other, known in ranked.items() if other != own.partner]
            log_p = _variation(scores, basis if own.product is None else own.product, others)[0]
            if log_p + looks < np.log(_FALSE_ALARMS):
                ranked[name], rank = basis if own.product is None else np.hstack([basis, own.product]), len(ranked) + 1
            else:
                explained_by = list(ranked)
        yield Importance(
            **scores.key,
            covariate=name,
            rank=rank,
            importance=own.effect_sd if rank else 0.0,
            effect_sd=own.effect_sd,
            p_value=p_value,
            explained_by=explained_by,
            together_with=own.partner,
        )


def _pairs(
    scores: LearnerScores, covariates: pd.DataFrame, halves: list[tuple[str, np.ndarray]], horizons: int
) -> Iterator[tuple[str, _Finding]]:
    """For both covariates of each strong product: whether the effect follows it, beyond what either does alone."""
    names = np.array([name for name, _ in halves])
    first, second = np.nonzero(np.triu(names[:, None] != names))
    if not len(first):
        return
    columns, weight = np.array([column for _, column in halves]), scores.cohort.unit_weight
    pull = (weight * (scores.rho_phi - scores.rho * (weight @ scores.rho_phi) / (weight @ scores.rho))).astype(
        np.float32
    )
    squares = columns**2
    strength = (((columns * pull) @ columns.T) ** 2 / ((squares * pull**2) @ squares.T + 1e-30))[first, second]
    looks = np.log(len(first) * horizons / _SHARE_FOR_PAIRS)
    for at in np.argsort(-strength, kind="stable")[:_PAIRS_TESTED]:
        if strength[at] > 2 * looks:  # or it has no chance to pass
            one, other = str(names[first[at]]), str(names[second[at]])
            product = (columns[first[at]] * columns[second[at]])[:, None].astype(float)
            log_p, effect_sd = _variation(scores, product, [basis_of(covariates[name]) for name in (one, other)])
            yield one, _Finding(log_p + looks, effect_sd, other, product)
            yield other, _Finding(log_p + looks, effect_sd, one, product)


def _variation(scores: LearnerScores, basis: np.ndarray, adjusted_for: list[np.ndarray]) -> tuple[float, float]:
    """The log p-value of a robust score test that the effect does not vary along `basis`, and the standard
    deviation of the part that does, with the share that noise contributes taken off.
    """
    cohort = scores.cohort
    f, rho, rho_phi = (cohort.unit_weight * part for part in (scores.f, scores.rho, scores.rho_phi))
    known = np.vstack([np.ones(len(f)), *(own.T for own in adjusted_for)])  # [column, row], as is `new`
    weighted = known * rho
    inverse = np.linalg.pinv(weighted @ known.T, rcond=1e-10, hermitian=True)
    residual = rho_phi - np.dot(inverse @ (known @ rho_phi), weighted)
    new = basis.T - np.dot((inverse @ (weighted @ basis)).T, known)
    sizes, directions = np.linalg.eigh((new * f) @ new.T / f.sum())
    if not (sizes > 1e-9).any():
        return 0.0, 0.0
    new = (directions[:, sizes > 1e-9] / np.sqrt(sizes[sizes > 1e-9])).T @ new
    pulls = unit_totals((new * (residual / f.sum())).T, cohort.cluster)
    total, covariance = pulls.sum(axis=0), pulls.T @ pulls
    if np.trace(covariance) <= 1e-20 * np.sum((rho_phi / f.sum()) ** 2):
        return 0.0, 0.0
    statistic = total @ np.linalg.pinv(covariance, rcond=1e-10, hermitian=True) @ total
    # Past the smallest float, the statistic itself keeps the order.
    log_p = np.log(p) if (p := special.chdtrc(len(total), statistic)) > 1e-300 else -700 - statistic
    return float(log_p), float(np.sqrt(max(total @ total - np.trace(covariance), 0)))
