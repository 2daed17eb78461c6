"""Fitting the averaged regression, and its value and posterior variance for new rows."""

from collections.abc import Iterator
from itertools import product
from math import prod

import numpy as np

from orthosurv_cli.models.averaging.dictionary import factor_values
from orthosurv_cli.models.averaging.problem import Regression, Role
from orthosurv_cli.models.averaging.sampler import posterior
from orthosurv_cli.models.averaging.shortlist import Shortlist, shortlist
from orthosurv_cli.models.features import Parameters
from orthosurv_cli.models.workers import Task

_MOST_ROWS = 150_000
_MOST_ROWS_FOR_A_FOLD = 15_000  # these fits only tell how good the model is
_ODDS_OF_A_CATEGORY = 6.0  # over the number of covariates, and beside those of a role's spreads
_MOST_CATEGORIES = 8
_NEGLIGIBLE = 1e-5  # of the largest mean square


def tasks(problem: Regression, folds: np.ndarray, seed: int) -> Iterator[Task]:
    """The fit with all rows, which takes longest, and then without each fold from the last to the first."""
    return (task(problem, folds, fold, seed) for fold in reversed(range(folds.max() + 2)))


def task(problem: Regression, folds: np.ndarray, left_out: int, seed: int) -> Task:
    rows = np.flatnonzero((folds != left_out) & (problem.precision > 0))
    if len(rows) > (most := _MOST_ROWS_FOR_A_FOLD if left_out <= folds.max() else _MOST_ROWS):
        rows = np.sort(np.random.default_rng([seed, 7, left_out]).choice(rows, most, replace=False))
    return Task(f"{__name__}:fit", (problem[rows if len(rows) else np.arange(1)], [seed, 8, left_out]))


def fit(problem: Regression, seed: list[int]) -> Parameters:
    listed, beliefs, covariates = shortlist(problem), problem.beliefs, problem.features.group.max() + 1
    choices = (_small_priors(role, listed, covariates) for role in beliefs.roles if role.spreads)
    small = [
        (beliefs.unit * np.concatenate([root for root, _ in each]), prod(odds for _, odds in each))
        for each in product(*choices)
    ]
    rng = np.random.default_rng(seed)
    beta, covariance = posterior(
        listed.information, listed.score, listed.prior, small, beliefs.slots, beliefs.unit, rng
    )
    squares = beta**2 + np.diag(covariance)
    kept = np.flatnonzero(squares >= _NEGLIGIBLE * squares.max())
    used, terms = np.unique(listed.dictionary.terms[listed.term[kept]], return_inverse=True)
    arrays = {
        "codes": problem.codes[listed.role[kept]].T / listed.spread[kept],
        "means": listed.means[:, kept],
        "levels": listed.levels,
        "coefficients": beta[kept],
        "covariance": covariance[np.ix_(kept, kept)],
    }
    stored = {name: np.ascontiguousarray(array, np.float32) for name, array in arrays.items()}
    return stored | {"factors": listed.dictionary.factors[used], "terms": terms.reshape(-1, 2)}


def _small_priors(role: Role, listed: Shortlist, covariates: int) -> list[tuple[np.ndarray, float]]:
    """The small terms' standard deviations, each set with its odds."""
    category, shares = listed.dictionary.category, listed.dictionary.small_shares
    spread = listed.spread[: len(category)]
    of_all = (role.of_every_category * spread * (category >= 0)) ** 2
    priors = [(np.sqrt(np.array([one.lines, one.squares]) ** 2 @ shares + of_all), one.odds) for one in role.spreads]
    for one in np.unique(category[category >= 0])[:_MOST_CATEGORIES] if role.of_one_category else ():
        priors.append((role.of_one_category * spread * (category == one), _ODDS_OF_A_CATEGORY / covariates))
    return priors


class Prediction:
    def __init__(self, model: Parameters, x: np.ndarray) -> None:
        values, (first, second) = factor_values(model["factors"], x), model["terms"].T
        self._model, self._terms = model, values[first] * values[second]
        beta = model["coefficients"]
        self.by_arm = (model["levels"] - model["means"] @ beta)[:, None] + (model["codes"] * beta) @ self._terms

    def variance(self, slopes: np.ndarray) -> np.ndarray:
        """Of the sum of the arms' values times these [arm, row], without that of the arms' levels."""
        model, slopes = self._model, slopes.astype(np.float32)
        design = self._terms * (model["codes"].T @ slopes) - model["means"].T @ slopes
        return np.maximum(np.einsum("jr,jr->r", model["covariance"] @ design, design), 0)
