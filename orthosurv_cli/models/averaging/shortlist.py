"""From thousands of terms in each role to a few hundred that stand for them all.

Terms are drawn by how well they do at each step of a forward selection, and their prior is divided by their chance of
being drawn. So the sampler still weighs the whole dictionary, at a cost that no longer depends on the rows.
"""

from dataclasses import dataclass

import numpy as np

from orthosurv_cli.models.averaging.dictionary import Dictionary, factor_values
from orthosurv_cli.models.averaging.problem import Regression

_DRAWN = 140
_TYPICAL_SIZE = 0.3
_LEAST_SPREAD = 0.5  # a term is scaled by no less, or a corner with few patients would be expected to differ hugely
# Of the draw, beside 1 for each step: the prior's part; and that of the last step, where all weak terms compete.
_FOR_THE_PRIOR, _FOR_THE_LAST_STEP = 0.2, 5.0
_FOR_OTHER_ROLES = 0.05  # of a term's chance, so that the sampler can try it in those


@dataclass(frozen=True)
class Shortlist:
    """Column j is term[j], over its spread, in role[j]. Small terms come first, once for each role that has them."""

    dictionary: Dictionary
    term: np.ndarray
    role: np.ndarray
    spread: np.ndarray
    prior: np.ndarray
    means: np.ndarray  # [arm, column]
    levels: np.ndarray  # [arm]: the response's mean
    information: np.ndarray  # the log-likelihood is score′β − β′ information β / 2
    score: np.ndarray


class _Arm:
    """One arm's rows, with its intercept taken out."""

    def __init__(self, problem: Regression, dictionary: Dictionary) -> None:
        self._terms, self.weight = dictionary.terms, problem.precision
        self.values, self.total = factor_values(dictionary.factors, problem.features.x), max(self.weight.sum(), 1e-9)
        self.level = problem.score.sum() / self.total
        self.residual = problem.score - self.weight * self.level
        self.means = dictionary.sums(self.values, self.weight) / self.total
        self.squares = np.maximum(dictionary.sums(self.values**2, self.weight) - self.total * self.means**2, 0)

    def centred(self, terms: np.ndarray) -> np.ndarray:
        first, second = self._terms[terms].T
        values = self.values[first] * self.values[second]
        values -= self.means[terms, None].astype(np.float32)
        return np.asarray(values)

    def quadratic(self, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        distinct, at = np.unique(terms, return_inverse=True)
        values = self.centred(distinct)
        score = values @ self.residual.astype(np.float32)
        values *= np.sqrt(self.weight, dtype=np.float32)
        return (values @ values.T)[np.ix_(at, at)].astype(float), score[at].astype(float)


def shortlist(problem: Regression) -> Shortlist:
    parts = [problem[problem.arm == arm] for arm in range(problem.codes.shape[1])]
    dictionary, roles = Dictionary.of(problem.features, sum(map(_promise, parts), np.zeros(1))), problem.beliefs.roles
    arms, odds = [_Arm(part, dictionary) for part in parts], np.array([role.odds for role in roles])
    spread = np.maximum(np.sqrt(sum(arm.squares for arm in arms) / sum(arm.total for arm in arms)), _LEAST_SPREAD)
    prior = np.outer(odds / odds.sum(), dictionary.prior)  # [role, term]

    def quadratic(role: np.ndarray, term: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        each = [
            (code, *arm.quadratic(term)) for arm, code in zip(arms, problem.codes[role].T / spread[term], strict=True)
        ]
        information = np.sum([np.outer(code, code) * own for code, own, _ in each], axis=0)
        return information + 1e-5 * np.diag(np.diag(information)), np.sum([code * own for code, _, own in each], axis=0)

    size = (_TYPICAL_SIZE * problem.beliefs.unit) ** 2
    shrunk = 1 / (1 + size * problem.codes**2 @ np.array([arm.squares for arm in arms]) / spread**2)
    merit, residuals, chosen = _FOR_THE_PRIOR * prior, [arm.residual for arm in arms], []
    for step in range(problem.beliefs.slots):
        sums = [dictionary.sums(arm.values, own) for arm, own in zip(arms, residuals, strict=True)]
        evidence = np.log(prior * np.sqrt(shrunk)) + size * shrunk * (problem.codes @ sums / spread) ** 2 / 2
        posterior = np.exp(np.maximum(evidence - evidence.max(), -50))
        is_last = step > 0 and evidence.max() + np.log(posterior.sum()) < 0
        merit += posterior / posterior.sum() * (_FOR_THE_LAST_STEP if is_last else 1)
        if is_last:
            break
        chosen.append(evidence.argmax())
        role, term = np.divmod(chosen, len(spread))
        information, score = quadratic(role, term)
        beta = np.linalg.solve(information + np.eye(len(score)) / size, score) / spread[term]
        by_arm = zip(arms, (problem.codes[role].T * beta).astype(np.float32), strict=True)
        residuals = [arm.residual - arm.weight * (own @ arm.centred(term)) for arm, own in by_arm]

    small = np.concatenate([at * len(spread) + dictionary.small for at, role in enumerate(roles) if role.spreads])
    drawn, chance = _draw((merit + _FOR_OTHER_ROLES * merit.sum(axis=0)).ravel(), small)
    role, term = np.divmod(drawn, len(spread))
    means = problem.codes[role].T * np.array([arm.means[term] for arm in arms]) / spread[term]
    levels = np.array([arm.level for arm in arms])
    return Shortlist(
        dictionary, term, role, spread[term], prior[role, term] / chance, means, levels, *quadratic(role, term)
    )


def _promise(arm: Regression) -> np.ndarray:
    """[column]: the score statistics of its line and of its square."""
    x, total = arm.features.x, max(arm.precision.sum(), 1e-9)
    weight, residual = (
        part.astype(np.float32) for part in (arm.precision, arm.score - arm.precision * arm.score.sum() / total)
    )
    return np.asarray(
        sum((residual @ own) ** 2 / (weight @ (own - weight @ own / total) ** 2 + 1) for own in (x, x**2))
    )


def _draw(merit: np.ndarray, certain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `certain` ones, then a systematic sample of the others; and the chance that each had."""
    merit[certain] = 0
    ordered = -np.sort(-merit)
    count = np.arange(min(_DRAWN, int(np.count_nonzero(merit))))
    # With the k best taken for sure, the others share the remaining places.
    factor = np.max((len(count) - count) / np.cumsum(ordered[::-1])[::-1][count], initial=0)
    chance = np.minimum(factor * merit, 1)
    drawn = np.flatnonzero(np.diff(np.floor(np.append(0, np.cumsum(chance)) + 0.5)))
    return np.append(certain, drawn), np.append(np.ones(len(certain)), chance[drawn])
