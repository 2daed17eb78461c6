"""How much information a weighting keeps, and the choice that the `auto` learner makes from it."""

from dataclasses import dataclass

import numpy as np

from orthosurv_cli.base.thresholds import FEW_ROWS

# DR and T describe populations that are easy to name, so they are preferred unless this much noisier.
_TOLERATED_VARIANCE_RATIO = 1.15
# Where Σρ falls below this share of its expectation Σf, the loss is too flat to trust.
LEAST_CURVATURE = 0.25


def effective_size(total: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """Kish's (Σ w)² / Σ w², from those two sums. Signed weights that sum to nothing carry no rows."""
    return np.asarray(np.maximum(total, 0) ** 2 / np.maximum(squares, np.finfo(float).tiny))


def effective_size_of(weight: np.ndarray) -> float:
    scaled = weight / (np.abs(weight).max() or 1)
    return float(effective_size(scaled.sum(), scaled @ scaled))


def has_collapsed(rho_sum: np.ndarray, rho_squares: np.ndarray, f_sum: np.ndarray, rows: int) -> np.ndarray:
    """Whether so few rows carry ρ that its sum no longer tracks its expectation Σf."""
    return (rho_sum < LEAST_CURVATURE * f_sum) | (rho_sum**2 < min(FEW_ROWS, rows / 20) * rho_squares)


def inverse_variance(variance: np.ndarray) -> np.ndarray:
    """f = 1 / max(v, its lower quartile), down each column.

    Where a quarter of the rows have next to no variance, a share of the median stands in for
    the quartile; where most have none, the weights are equal.
    """
    quartile, median = np.quantile(variance, [0.25, 0.5], axis=0)
    floor = np.maximum(quartile, 1e-3 * median)
    return np.divide(1, np.maximum(variance, floor), out=np.ones_like(variance), where=floor > 0)


def average_variance(f: np.ndarray, variance: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The variance of the f-weighted mean of scores whose own variances are given, per column."""
    share = weight[:, None] * f
    share = share / share.sum(axis=0)
    return np.sum(share**2 * variance, axis=0)


@dataclass(frozen=True)
class Choice:
    learner: str
    reason: str
    variance_ratios: dict[str, float]  # each candidate's against DR, geometric mean over horizons


def choose_learner(variances: dict[str, np.ndarray]) -> Choice:
    """The first of DR, T and IV whose average is nearly as precise as the best of them.

    Losses under different weights are not comparable; the variance of the average is, and
    it comes from the nuisances alone, so the choice does not chase noise in the outcomes.
    """
    informative = variances["DR"] > 0
    ratios = {
        learner: float(np.exp(np.mean(np.log(np.maximum(value[informative] / variances["DR"][informative], 1e-300)))))
        if informative.any()
        else 1.0
        for learner, value in variances.items()
    }
    # The others have a signed ρ, whose noise this variance does not count and which can collapse.
    best = min((name for name in ("DR", "T", "IV") if name in ratios), key=ratios.__getitem__)
    chosen = next(name for name in ("DR", "T", best) if ratios[name] <= _TOLERATED_VARIANCE_RATIO * ratios[best])
    if chosen == "DR":
        reason = f"weighting would cut the variance by only {1 - ratios[best]:.0%}, so all rows count equally"
    else:
        cut = f"{1 - ratios[chosen]:.0%}" if ratios[chosen] > 0.01 else "over 99%"
        rank = "more than any simpler weighting" if chosen == best else "nearly as much as the best, and is simpler"
        reason = f"it cuts the variance of the average effect by {cut} against counting all rows equally, {rank}"
    return Choice(chosen, reason, ratios)
