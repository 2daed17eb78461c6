"""A last correction of the held-out propensity, so that its weights balance this very sample.

Held-out models are shrunk, and those of treatment and of the event miss the same weak, non-linear confounders. The
product of their errors can bias an average by a standard error. So the logit gains a lightly penalised sum of lines,
steps and products b, fitted by logistic regression on all rows. Then Σ (A − π) b is nearly 0, which is to say that
the weighted arms agree on every b. No outcome is used.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from orthosurv_cli.models.features import Features, bounded, sigmoid
from orthosurv_cli.models.nuisance.problem import HazardProblem

# The correction's prior variance, as a multiple of the logit's own, so that a trial is left alone. Far more than
# prediction would choose: up to here bias falls faster than variance grows.
_UNDERSMOOTHING = 8.0
_MOST_VARIANCE = 7.0
_STEP_QUANTILES = np.linspace(0.05, 0.95, 13)
_MOST_DETAILED_COLUMNS = 24  # those that best predict treatment get steps and products
_MOST_TERMS = 800
_MOST_CELLS = 10_000_000  # rows × terms
_SAMPLE_ROWS = 10_000  # choose the terms
_STRONG_Z = 5.0
_NEWTON_STEPS = 8


@dataclass(frozen=True)
class _Terms:
    """Each is the product of two factors. Factor 0 is the constant."""

    column: np.ndarray  # [factor]
    threshold: np.ndarray  # [factor]: of a step; NaN for a line
    pairs: np.ndarray  # [term, 2]

    def values(self, x: np.ndarray) -> np.ndarray:
        """[term, row], standardised. A rare indicator stays small."""
        used, pairs = np.unique(self.pairs, return_inverse=True)
        raw, threshold = x.T[self.column[used]], self.threshold[used, None]
        factors = np.where(np.isnan(threshold), bounded(raw), 2 * (raw > threshold).astype(np.float32) - 1)
        factors[used == 0] = 1
        first, second = pairs.reshape(-1, 2).T
        terms = factors[first] * factors[second]
        terms -= terms.mean(axis=1, keepdims=True)
        return np.asarray(terms / np.maximum(terms.std(axis=1, keepdims=True), 0.5))


def balanced_propensity(problem: HazardProblem, held_out: np.ndarray) -> np.ndarray:
    treated, logit = problem.outcome.occurred, np.log(held_out) - np.log1p(-held_out)
    weight = problem.weight * (problem.weight.sum() / np.sum(problem.weight**2) / problem.design_effect)
    rows = np.linspace(0, len(problem) - 1, min(len(problem), _SAMPLE_ROWS)).astype(int)
    terms, variance = _choose_terms(problem.features[rows], treated[rows], logit[rows], weight[rows], len(problem))
    if not variance.any():
        return held_out
    design = terms.values(problem.features.x) * np.sqrt(variance[:, None], dtype=np.float32)
    return sigmoid(np.clip(logit + _shift(design, treated, logit, weight), -25, 25))


def _shift(design: np.ndarray, treated: np.ndarray, logit: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Newton's method, with the held-out logit as the offset and a standard normal prior on each coefficient."""
    beta, shift = np.zeros(len(design)), np.zeros(len(logit))
    for _ in range(_NEWTON_STEPS):
        chance = sigmoid(logit + shift)
        rooted = design * np.sqrt(weight * chance * (1 - chance), dtype=np.float32)
        gradient = design @ (weight * (treated - chance)).astype(np.float32) - beta
        step = np.linalg.solve(rooted @ rooted.T + np.eye(len(beta)), gradient)
        move = step.astype(np.float32) @ design
        size = min(1.0, 2 / max(float(np.abs(move).max()), 1e-9))  # the loss is no parabola further out
        beta, shift = beta + size * step, shift + size * move
        if step @ gradient < 0.5:  # well within one standard error
            break
    return shift


def _choose_terms(
    features: Features, treated: np.ndarray, logit: np.ndarray, weight: np.ndarray, rows: int
) -> tuple[_Terms, np.ndarray]:
    """With their prior variances: larger for those that go with treatment, or with what its model misses."""

    def z_squared(terms: np.ndarray, values: np.ndarray) -> np.ndarray:
        pull = (weight * (values - np.average(values, weights=weight))).astype(np.float32)
        return np.asarray((terms @ pull) ** 2 / np.maximum(terms**2 @ (pull**2 / weight), 1e-12))

    x, residual = features.x, treated - sigmoid(logit)
    strength = z_squared(x.T, treated) + z_squared(x.T**2 - np.mean(x**2, axis=0)[:, None], treated)
    terms, share = _dictionary(features, np.argsort(-strength, kind="stable")[:_MOST_TERMS])
    values = terms.values(x)
    raw, missed = z_squared(values, treated), z_squared(values, residual)
    prior = share * (1 + np.minimum(np.maximum(raw, missed), _STRONG_Z**2))
    # A term that noise alone would seldom make so strong is confounding, even if the model saw none.
    unseen = max(missed.max() - 2 * np.log(len(missed)) - 3, 0) / max(weight @ residual**2, 1e-9)
    total = min(_UNDERSMOOTHING * (np.cov(logit, aweights=weight) + unseen), _MOST_VARIANCE)
    kept = np.argsort(-share * (1 + raw + 4 * missed), kind="stable")[: min(_MOST_TERMS, _MOST_CELLS // rows)]
    variance = prior[kept] * total / prior.sum() * values[kept].any(axis=1)
    return _Terms(terms.column, terms.threshold, terms.pairs[kept]), variance


def _dictionary(features: Features, columns: np.ndarray) -> tuple[_Terms, np.ndarray]:
    """With each term's share before the data: half for single covariates, and half for pairs."""
    factors = [(0, np.nan)]
    doubles: dict[tuple[int, int], float] = {}

    def factor(column: int, threshold: float = np.nan) -> int:
        factors.append((column, threshold))
        return len(factors) - 1

    lines = {column: factor(column) for column in columns}
    singles = {(0, line): 1.0 for line in lines.values()}
    detailed, halves = columns[:_MOST_DETAILED_COLUMNS], dict(lines)
    for column in detailed[features.is_continuous[detailed]]:
        steps = np.unique(np.quantile(features.x[:, column], _STEP_QUANTILES, method="lower"))
        singles |= {(0, factor(column, step)): 3 / len(steps) for step in steps}
        singles[lines[column], lines[column]] = 1.0
        halves[column] = factor(column, 0.0)
    for first, second in combinations(detailed, 2):
        if features.group[first] != features.group[second]:
            doubles[halves[first], halves[second]] = 0.4
            doubles[lines[first], lines[second]] = 1.0
    shares = [np.array(list(part.values())) / sum(part.values()) for part in (singles, doubles) if part]
    column_of, threshold_of = zip(*factors, strict=True)
    terms = _Terms(np.array(column_of), np.array(threshold_of, np.float32), np.array([*singles, *doubles]))
    return terms, np.concatenate(shares)
