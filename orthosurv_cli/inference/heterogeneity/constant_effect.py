"""A test of whether the effect is the same for everybody, at each horizon and at all of them together.

A test that learns a pattern on some rows and checks it on others depends on the split. This one splits nothing: it
averages the evidence over a fixed list of patterns, on all rows. Under a constant effect a residual score is as likely
to have the other sign, so flipping signs at random gives the average's distribution, however the patterns overlap.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from orthosurv_cli.base.threads import in_threads
from orthosurv_cli.base.thresholds import FEW_UNITS
from orthosurv_cli.inference.heterogeneity.patterns import Patterns
from orthosurv_cli.inference.heterogeneity.yardstick import Yardstick

# Each family of patterns: its share of the prior, and the prior variance of the z-score of a pattern that is real.
# The more patterns a family has, the stronger one must be to stand out.
_FAMILIES = {"line": (2, 9.0), "shape": (2, 9.0), "pair": (2, 12.0), "risk": (1, 4.0), "proportional": (2, 4.0)}
_MANY_LINES = (2, 12.0)  # all covariates together, each with a small part in this total
_FLIPS = 1999
_MOST_GROUPS = 1000  # units are flipped in this many groups
_CHUNK_ROWS = 2048
# A pattern's variance is taken as at least what the nuisances imply, in the proportion that holds over all rows. Below
# this proportion the scores are short of noise as a whole, as where they merely repeat the model.
_LEAST_IMPLIED_SHARE = 0.5
_CHANCE_SHORTFALL = 0.9  # a sample variance is often this far below the true one, which is no cause to raise it


def p_values(
    yardsticks: Sequence[Yardstick],
    variance: np.ndarray,
    prognosis: np.ndarray | None,
    patterns: Patterns,
    seed: int,
    threads: int = 1,
) -> np.ndarray:
    """[horizon + 1]: the last is for all together. NaN where there is nothing to test.

    `variance` is that of the DR score as the nuisances imply it, and `prognosis` the held-out outcome from 0 to 1,
    averaged over the arms. Both are [row, horizon].
    """
    rng, cluster = np.random.default_rng([seed, 12]), yardsticks[0].cluster
    unit = np.arange(len(variance)) if cluster is None else cluster
    if unit.max() + 1 < FEW_UNITS:
        return np.full(len(yardsticks) + 1, np.nan)
    group = (rng.permutation(unit.max() + 1) % _MOST_GROUPS)[unit]
    flips = rng.choice(np.array([-1, 1], np.float32), (_FLIPS, group.max() + 1))

    pull = np.column_stack([stick.weight * stick.residual for stick in yardsticks])
    mass = np.column_stack([stick.mass for stick in yardsticks])
    implied = mass**2 * variance
    implied *= np.clip(np.sum(pull**2, axis=0) / np.maximum(implied.sum(axis=0), 1e-300), _LEAST_IMPLIED_SHARE, 1)
    direction = np.sign([stick.level.estimate[0] for stick in yardsticks])
    size = np.maximum(np.sqrt(np.maximum(np.sum(pull**2, axis=0), implied.sum(axis=0))), 1e-300)
    pull, mass, implied = pull / size, mass / size, implied / size**2
    if len(yardsticks) > 1:  # a pattern that lasts shows best in the sum over horizons
        total = pull.sum(axis=1)
        inflation = (total @ total) / max(np.sum(pull**2), 1e-300)
        pull, mass = np.column_stack([pull, total]), np.column_stack([mass, mass.sum(axis=1)])
        implied = np.column_stack([implied, implied.sum(axis=1) * inflation])
        direction = np.append(direction, np.sign(direction.sum()))
        prognosis = None if prognosis is None else np.column_stack([prognosis, prognosis.mean(axis=1)])

    evidence = []
    for index, parts in enumerate(zip(pull.T, mass.T, implied.T, strict=True)):
        own = patterns if prognosis is None else patterns.with_prognosis(prognosis[:, index], direction[index])
        evidence.append(_evidence(*_pulls(own, *parts, group, threads), own.families, flips))
    each = np.array(evidence[: len(yardsticks)])
    overall = np.logaddexp(special.logsumexp(each, axis=0) - np.log(len(each)), evidence[-1]) - np.log(2)
    return np.array([_p_value(line) for line in (*each, overall)])


def _pulls(
    patterns: Patterns, pull: np.ndarray, mass: np.ndarray, implied: np.ndarray, group: np.ndarray, threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """[group, pattern]: the residual scores times each centred pattern. And the implied variance of their totals."""
    groups, count = group.max() + 1, len(patterns.families)
    sums, moments = np.zeros((groups, count)), np.zeros((3, count))

    def summed(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        values, (own, firsts) = patterns.values(rows), np.unique(group[rows], return_index=True)
        powers = [values @ mass[rows], values @ implied[rows], values**2 @ implied[rows]]
        values *= pull[rows]
        return own, np.add.reduceat(values, firsts, axis=1).T, powers

    by_group = np.array_split(np.argsort(group.astype(np.int16), kind="stable"), 1 + len(pull) // _CHUNK_ROWS)
    for own, totals, powers in in_threads(summed, by_group, threads):
        sums[own] += totals
        moments += powers
    centre = moments[0] / mass.sum()
    variance = moments[2] - 2 * centre * moments[1] + centre**2 * implied.sum()
    return sums - np.bincount(group, pull)[:, None] * centre, variance


def _evidence(pulls: np.ndarray, implied: np.ndarray, families: np.ndarray, flips: np.ndarray) -> np.ndarray:
    """[1 + flip]: the log Bayes factor against a constant effect, of the data and of each flip of them."""
    seen = np.sum(pulls**2, axis=0)
    varies = seen > 1e-12
    scaled, families = (pulls[:, varies] / np.sqrt(seen[varies])).astype(np.float32), families[varies]
    # Among few events, or few of one arm, the scores lack their rare large values and look too steady.
    steadiness = np.sqrt(seen[varies] / np.maximum(seen[varies], _CHANCE_SHORTFALL * implied[varies]))
    z = np.vstack([scaled.sum(axis=0) * steadiness, flips @ scaled], dtype=np.float32)
    factors = [np.full(len(z), -np.inf)]
    for name, (share, spread) in _FAMILIES.items():
        if (own := z[:, families == name]).size:
            logs = own**2 * np.float32(spread / (1 + spread) / 2)
            if name == "proportional":  # its sign is that of the average
                logs = logs + np.log(2) + special.log_ndtr(own * np.sqrt(spread / (1 + spread)))
            peak = logs.max(axis=1)
            mean = peak + np.log(np.exp(logs - peak[:, None]).mean(axis=1))
            factors.append(np.log(share) + mean - np.log1p(spread) / 2)
    if (lines := scaled[:, families == "line"]).size:
        sizes, directions = np.linalg.eigh((lines.T @ lines).astype(float))
        spread, turned = _MANY_LINES[1] / len(sizes), z[:, families == "line"] @ directions
        gain = turned**2 @ (spread / (1 + spread * sizes)) - np.log1p(spread * sizes).sum()
        factors.append(np.log(_MANY_LINES[0]) + gain / 2)
    shares = _MANY_LINES[0] + sum(share for share, _ in _FAMILIES.values())
    return np.asarray(special.logsumexp(factors, axis=0) - np.log(shares))


def _p_value(evidence: np.ndarray) -> float:
    """Past the reach of the flips, Markov's inequality takes over: such a factor has a mean of at most 1."""
    if not np.isfinite(evidence[0]):
        return np.nan
    as_large = int(np.sum(evidence >= evidence[0] - 1e-5))
    return min(as_large / len(evidence), np.exp(-min(evidence[0], 690)) if as_large == 1 else 1.0)
