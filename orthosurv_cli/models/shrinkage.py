"""Adaptive ridge penalties, learnt from the data by empirical Bayes.

Coefficients come in groups (one covariate's spline), and groups in families (all interactions
with treatment). Each group's prior variance is drawn from a short list that includes zero,
with weights learnt per family. So a family can turn out empty, sparse or dense, with no
cross-validation.
"""

from dataclasses import dataclass

import numpy as np

_SPREADS = np.array([0.0, 0.025, 0.05, 0.1, 0.2, 0.4, 0.8, 2.0])
# Beliefs about a family before the data, as counts of imagined groups at each spread.
LIKELY = np.array([1.5, 0.3, 0.4, 0.6, 0.6, 0.4, 0.15, 0.05])
POSSIBLE = np.array([3.0, 0.4, 0.5, 0.6, 0.4, 0.15, 0.04, 0.01])
UNLIKELY = np.array([9.0, 0.4, 0.4, 0.35, 0.2, 0.06, 0.015, 0.005])
_SMALLEST = 1e-8


@dataclass(frozen=True)
class Prior:
    group: np.ndarray  # [coefficient], numbered from 0
    scale: np.ndarray  # [coefficient]: multiplies the group's spread
    family: np.ndarray  # [group], numbered from 0
    beliefs: np.ndarray  # [family, spread]

    def initial_variances(self) -> np.ndarray:
        return (0.15 * self.scale) ** 2


def posterior_mean(precision: np.ndarray, score: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Minimise ½ β′Hβ − b′β + ½ Σ β²/variance, in a form that stays stable as variances vanish."""
    root = np.sqrt(variances)
    return root * np.linalg.solve(np.eye(len(root)) + root[:, None] * precision * root, root * score)


def learn_variances(
    precision: np.ndarray, score: np.ndarray, prior: Prior, variances: np.ndarray, rounds: int
) -> tuple[np.ndarray, np.ndarray]:
    """Prior variances for the likelihood exp(b′β − ½ β′Hβ), and each group's chance of mattering."""
    candidates = (prior.scale[:, None] * _SPREADS) ** 2
    groups, in_family = len(prior.family), np.eye(len(prior.beliefs))[prior.family]
    posterior = np.zeros((groups, len(_SPREADS)))
    for _ in range(rounds):
        root = np.sqrt(variances)
        inverse = np.linalg.inv(np.eye(len(root)) + root[:, None] * precision * root)
        unexplained = np.maximum(np.diag(inverse), 1e-14)
        # What the data say of each coefficient with its own prior taken away: precision s, score q.
        s = (np.maximum(1 - unexplained, 1e-14) / (variances * unexplained))[:, None]
        q = (inverse @ (root * score) / (root * unexplained))[:, None]
        evidence = np.zeros_like(posterior)
        np.add.at(evidence, prior.group, (q**2 * candidates / (1 + s * candidates) - np.log1p(s * candidates)) / 2)
        likelihood = np.exp(evidence - evidence.max(axis=1, keepdims=True))
        counts = prior.beliefs
        for _ in range(8):
            posterior = likelihood * counts[prior.family]
            posterior /= posterior.sum(axis=1, keepdims=True)
            counts = prior.beliefs + in_family.T @ posterior
        # The one variance that shrinks as much as the mixture does on average.
        share = posterior[prior.group] / (1 + s * candidates)
        matched = np.sum(share * candidates, axis=1) / share.sum(axis=1)
        variances = variances**0.3 * np.maximum(matched, _SMALLEST * prior.scale**2) ** 0.7  # damped
    return variances, 1 - posterior[:, 0]


def profile_out(precision: np.ndarray, score: np.ndarray, free: int) -> tuple[np.ndarray, np.ndarray]:
    """The likelihood of the other coefficients, with the first `free` ones at their best values."""
    projection = np.linalg.solve(precision[:free, :free], precision[:free, free:]).T
    return precision[free:, free:] - projection @ precision[:free, free:], score[free:] - projection @ score[:free]
