"""Gibbs sampling of which large terms there are, and of how much the many small ones add up to.

The small terms are integrated out. Each slot in turn is then drawn afresh, term and size together. Short chains run
side by side, as rows of one array.
"""

from collections.abc import Sequence

import numpy as np

_SIZES, _SIZE_ODDS = np.array([0.13, 0.23, 0.45]), np.array([3, 4, 1]) / 8  # the standard deviation of a large term
_CHAINS, _BURN_IN, _SWEEPS = 16, 3, 9


class _Scenarios:
    """The likelihood of the large terms under each prior for the small ones. Arrays are [scenario, …]."""

    def __init__(self, information: np.ndarray, score: np.ndarray, priors: Sequence[tuple[np.ndarray, float]]) -> None:
        roots, odds = map(np.array, zip(*priors, strict=True))
        self.small = small = roots.shape[1]
        scale = roots[:, :, None] * roots[:, None]
        inner = np.eye(small) + scale * information[:small, :small]
        self.covariance = scale * np.linalg.inv(inner)
        explained = information[:, :small] @ self.covariance
        self.information, self.score = information - explained @ information[:small], score - explained @ score[:small]
        self.evidence = (
            np.log(odds) + (self.covariance @ score[:small] @ score[:small] - np.linalg.slogdet(inner)[1]) / 2
        )
        self._information, self._score = information[:, :small], score[:small]

    def completed(self, large: np.ndarray, scenario: np.ndarray) -> np.ndarray:
        """[chain, column]: with the small terms' mean, given the large ones."""
        left, whole = self._score - large @ self._information, large.copy()
        whole[:, : self.small] += np.einsum("cij,cj->ci", self.covariance[scenario], left)
        return whole


def posterior(
    information: np.ndarray,
    score: np.ndarray,
    prior: np.ndarray,
    small_priors: Sequence[tuple[np.ndarray, float]],
    slots: int,
    unit: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients' mean and covariance. `small_priors` has the first columns' standard deviations, with odds."""
    given, sizes, chain = (
        _Scenarios(information, score, small_priors),
        (unit * _SIZES[:, None]) ** 2,
        np.arange(_CHAINS),
    )
    variances = 1 / (1 / sizes + np.maximum(np.einsum("sii->si", given.information), 0)[:, None])
    log_odds = np.log(np.sqrt(variances / sizes) * prior * _SIZE_ODDS[:, None])  # [scenario, size, column]
    column, beta = np.zeros((slots, _CHAINS), int), np.zeros((slots, _CHAINS))
    scenario, means, draws = rng.integers(len(small_priors), size=_CHAINS), [], []
    unexplained = np.zeros((len(score), len(score)))
    for sweep in range(_SWEEPS):
        left = given.score[scenario] - np.einsum("lc,lcm->cm", beta, given.information[scenario, column])
        variance, before = variances[scenario], log_odds[scenario]
        expected, large = np.zeros_like(left), np.zeros_like(left)
        for slot in range(slots):
            left += beta[slot, :, None] * given.information[scenario, column[slot]]
            evidence = (before + variance * (left**2 / 2)[:, None]).reshape(_CHAINS, -1)
            peak = np.maximum(evidence.max(axis=1, keepdims=True), 0)  # an empty slot has 0
            odds = np.exp(np.maximum(evidence - peak, -50), dtype=np.float32)
            running = np.cumsum(odds, axis=1)
            total = running[:, -1:] + np.exp(-peak)
            expected += np.sum(odds.reshape(variance.shape) * variance, axis=1) * left / total
            drawn = np.sum(running < rng.random((_CHAINS, 1)) * total, axis=1)
            is_filled = drawn < odds.shape[1]
            size, column[slot] = np.divmod(drawn * is_filled, len(score))
            own = variance[chain, size, column[slot]]
            beta[slot] = is_filled * rng.normal(own * left[chain, column[slot]], np.sqrt(own))
            left -= beta[slot, :, None] * given.information[scenario, column[slot]]
            large[chain, column[slot]] += beta[slot]
        if sweep >= _BURN_IN:
            means.append(given.completed(expected, scenario))  # less noisy than the draws
            draws.append(given.completed(large, scenario))
            unexplained[: given.small, : given.small] += given.covariance[scenario].mean(axis=0)
        among = given.information[:, column[:, None], column]
        fit = given.evidence[:, None] + given.score @ large.T - np.einsum("lc,slkc,kc->sc", beta, among, beta) / 2
        scenario = np.argmax(fit + rng.gumbel(size=fit.shape), axis=0)
    return np.vstack(means).mean(axis=0), np.cov(np.vstack(draws).T) + unexplained / len(draws)
