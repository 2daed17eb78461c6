"""A test of whether the effect is the same for everybody, at each horizon and at all of them together."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from orthosurv_cli.inference.estimate import Estimate
from orthosurv_cli.inference.heterogeneity.yardstick import Yardstick

_FLEXIBLE_SHARE = 0.1  # of the test's level; the rest goes to the sequential part
_LARGEST_Z = 37.0  # past this a normal tail underflows


def z_scores(yardsticks: Sequence[Yardstick], variance: np.ndarray, prediction: np.ndarray) -> np.ndarray:
    """[horizon + 1]: whether the effect rises with predictions [row, horizon] made without these rows.

    The last entry pools the horizons. Each is standard normal under a constant effect, and NaN
    where there is nothing to test. `variance` is that of the DR score as the nuisances imply it.
    """
    parts, implied, emphasis = [], np.zeros(len(yardsticks)), np.zeros(len(yardsticks))
    for index, yardstick in enumerate(yardsticks):
        departure = yardstick.centred(prediction[:, index], np.zeros(len(prediction), int))
        parts.append(yardstick.average(departure * yardstick.residual))
        share = yardstick.mass / max(yardstick.mass.sum(), 1e-300)
        implied[index] = np.sqrt(np.sum((share * departure) ** 2 * variance[:, index]))
        if implied[index] > 0 and np.isfinite(parts[-1].std_error[0]):
            emphasis[index] = share @ departure**2 / implied[index] ** 2  # the predicted signal, over its variance
    if not emphasis.any():
        return np.full(len(yardsticks) + 1, np.nan)
    each = Estimate.join(parts)
    # Where few rows were followed to a horizon, the scores lack their rare large values and look too steady.
    observed, errors = np.nan_to_num(each.std_error), np.fmax(each.std_error, implied)
    pooled = each.combined(emphasis[:, None])
    pooled_error = pooled.std_error * (emphasis @ errors) / (emphasis @ observed)
    both = Estimate.join([each, pooled])
    t = both.estimate / np.append(np.where(emphasis > 0, errors, np.nan), pooled_error)
    return np.asarray(np.sign(t) * np.minimum(-special.ndtri(special.stdtr(both.freedom, -np.abs(t))), _LARGEST_Z))


def p_values(sequential: np.ndarray, flexible: np.ndarray | None) -> np.ndarray:
    """One-sided, from `z_scores` of blocks ranked by earlier blocks and, if any, of folds ranked by all other folds.

    Each block's z is standard normal whatever came before, so their sum with fixed weights is too. The
    folds' are dependent, but a mean of standard normals exceeds t with chance under e (1 − Φ(t)) whatever
    their dependence. Bonferroni's inequality joins the two.
    """
    weights = np.sqrt(np.arange(1, len(sequential) + 1))  # later blocks have the better models
    p = special.ndtr(-weights @ np.nan_to_num(sequential) / np.linalg.norm(weights))
    is_tested = np.isfinite(sequential).any(axis=0)
    if flexible is not None:
        bound = np.e * special.ndtr(-np.nan_to_num(flexible).mean(axis=0))
        p = np.minimum(np.minimum(p / (1 - _FLEXIBLE_SHARE), bound / _FLEXIBLE_SHARE), 1)
    return np.where(is_tested, np.maximum(p, 1e-300), np.nan)
