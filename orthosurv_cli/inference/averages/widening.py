"""What a sample's own spread misses: large weights that were never drawn, and the luck of the folds."""

from dataclasses import replace

import numpy as np

from orthosurv_cli.inference.estimate import Estimate

# Where the data hold next to nobody, the event model speaks alone. Its error on a probability is taken to have this
# standard deviation, and to be shared by all such patients.
_EXTRAPOLATION_ERROR = 0.25
# The implied standard error over the sample's, beyond which it replaces it. In a trial the two agree to a few
# percent. It takes rows as independent, and matched ones can be much more precise.
_UNDERSTATED, _UNDERSTATED_IN_CLUSTERS = 1.1, 1.5


def implied_error(mass: np.ndarray, variance: np.ndarray, scale: float) -> float:
    """The standard error of a mean with these weights, of scores with these variances, on a scale of this length.

    The variance of a row with a chance near 0 has no bound, but its error has. So the worst rows count as
    extrapolated instead, as many as make the total least.
    """
    if not mass.any():
        return np.nan
    share, cost = mass / mass.sum(), (_EXTRAPOLATION_ERROR * scale) ** 2
    pull = share * np.where(mass > 0, variance, 0)
    # A row is worth giving up only if its pull passes 2 × cost × the share given up before it. So few need sorting.
    bar = np.quantile(pull[:: 1 + len(pull) // 5000], 0.98, method="lower")
    worst = np.flatnonzero(pull > bar)
    if 2 * cost * share[worst].sum() < bar:
        worst = np.arange(len(pull))
    worst, others = worst[np.argsort(pull[worst])], np.delete(share * pull, worst).sum()
    sampled = others + np.append(0, np.cumsum(share[worst] * pull[worst]))
    given_up = np.append(np.cumsum(share[worst][::-1])[::-1], 0)
    return float(np.sqrt(np.min(sampled + cost * given_up**2)))


def widening(sample: np.ndarray, implied: np.ndarray | float, has_clusters: bool) -> np.ndarray:
    """The factor on the sample's standard errors: 1, unless they are clearly too small."""
    ratio = implied / sample
    return np.where(ratio > (_UNDERSTATED_IN_CLUSTERS if has_clusters else _UNDERSTATED), ratio, 1.0)


def with_spread_of_repeats(average: Estimate, repeats: np.ndarray) -> Estimate:
    """Adds var(θ_r)/R to the variance, from estimates [repeat, column]. Each repeat counts as one more unit."""
    count = len(repeats)
    departures = np.nan_to_num(repeats - repeats.mean(axis=0)) / np.sqrt(count * (count - 1))
    return replace(average, influence=np.vstack([average.influence, departures]))
