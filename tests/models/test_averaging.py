"""The averaged regression, against exact enumeration and against known truths."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from orthosurv_cli.analysis.hazard_regressions import BELIEFS
from orthosurv_cli.models.averaging import model, sampler
from orthosurv_cli.models.averaging.dictionary import Dictionary, factor_values
from orthosurv_cli.models.averaging.problem import Regression
from orthosurv_cli.models.averaging.shortlist import shortlist
from orthosurv_cli.models.features import Features


def features_of(rng, rows):
    """Three numbers, a flag, and a category of three levels."""
    levels = np.eye(3)[rng.integers(3, size=rows)]
    x = np.column_stack([rng.normal(size=(rows, 3)), rng.choice([-1, 1], rows), 2 * (levels - 1 / 3)])
    return Features(x.astype(np.float32), np.array([0, 1, 2, 3, 4, 4, 4]), np.arange(7) < 3)


def regression_of(mean, rows=1500, seed=0):
    rng = np.random.default_rng(seed)
    features, precision = features_of(rng, rows), rng.uniform(0.2, 1, rows)
    arm = 1 * (rng.random(rows) < 0.5 + 0.3 * np.tanh(features.x[:, 0]))
    response = mean(features.x, arm) + rng.normal(size=rows) / np.sqrt(precision)
    return Regression(features, arm, precision, precision * response, np.zeros(rows), BELIEFS)


def test_the_sampler_gives_the_posterior_of_every_model_enumerated(monkeypatch):
    rng, prior = np.random.default_rng(0), np.array([0.1, 0.2, 0.3, 0.4])
    design = rng.normal(size=(60, 4)) + 0.5 * rng.normal(size=(60, 1))
    response = design @ [0.15, 0, 0.3, 0] + rng.normal(size=60)
    small = [(np.zeros(2), 2.0), (np.array([0.2, 0.1]), 1.0)]
    sizes = list(zip(sampler._SIZES, sampler._SIZE_ODDS, strict=True))
    slot = [(np.zeros(4), 1.0), *((size**2 * np.eye(4)[j], odds * prior[j]) for j in range(4) for size, odds in sizes)]
    weights, means, squares = [], [], []
    for (root, odds), (one, first), (other, second) in product(small, slot, slot):
        before = np.diag(np.append(root**2, [0, 0]) + one + other)
        spread = design @ before @ design.T + np.eye(60)
        gain = before @ design.T @ np.linalg.inv(spread)
        weights.append(odds * first * second * stats.multivariate_normal(cov=spread).pdf(response))
        means.append(gain @ response)
        squares.append(before - gain @ design @ before + np.outer(means[-1], means[-1]))
    mean, square = (np.average(values, axis=0, weights=weights) for values in (means, squares))

    monkeypatch.setattr(sampler, "_SWEEPS", 400)
    found = sampler.posterior(design.T @ design, design.T @ response, prior, small, 2, 1.0, rng)
    np.testing.assert_allclose(found[0], mean, atol=0.006)
    np.testing.assert_allclose(found[1], square - np.outer(mean, mean), atol=0.0015)


@settings(max_examples=10, deadline=None)
@given(st.integers(0, 10**6))
def test_sums_over_all_terms_are_those_of_each_terms_own_values(seed):
    rng = np.random.default_rng(seed)
    features, weight = features_of(rng, 80), rng.normal(size=80)
    dictionary = Dictionary.of(features, rng.random(7))
    values = factor_values(dictionary.factors, features.x)
    np.testing.assert_allclose(
        dictionary.sums(values, weight), values[dictionary.terms].prod(axis=1) @ weight, atol=1e-3
    )
    assert dictionary.prior.sum() == pytest.approx(1)


def test_the_shortlist_has_the_likelihood_of_its_columns_with_an_intercept_in_each_arm():
    problem = regression_of(lambda x, arm: x[:, 0] + arm * x[:, 1], 300)
    listed, in_arm = shortlist(problem), np.eye(2)[problem.arm]
    values = factor_values(listed.dictionary.factors, problem.features.x)[listed.dictionary.terms[listed.term]]
    columns = values.prod(axis=1).T * problem.codes[listed.role].T[problem.arm] / listed.spread
    root = np.sqrt(problem.precision)[:, None]
    columns -= in_arm @ np.linalg.lstsq(root * in_arm, root * columns)[0]
    np.testing.assert_allclose(listed.information, (root * columns).T @ (root * columns), atol=0.02)
    np.testing.assert_allclose(listed.score, problem.score @ columns, atol=0.02)
    assert listed.prior.sum() == pytest.approx(1, abs=0.35)  # the drawn stand for those left out


@pytest.mark.parametrize(
    "effect",
    [
        lambda x: 0.9 * ((x[:, 1] > 0) & (x[:, 2] < 0.5)),
        lambda x: 0.4 * x[:, 1] * x[:, 3],
        lambda x: 0.6 * np.sin(1.5 * x[:, 2]),
        lambda x: x[:, 4:] @ [0.3, 0, -0.3],
        lambda x: 0 * x[:, 0],
    ],
    ids=["corner", "product", "wave", "levels", "none"],
)
def test_it_tells_the_effect_from_the_prognosis_and_knows_its_error(effect):
    problem = regression_of(lambda x, arm: 0.5 * x[:, 0] + 0.3 * x[:, 1] ** 2 + arm * effect(x), 3000)
    new = features_of(np.random.default_rng(1), 1000).x
    prediction = model.Prediction(model.fit(problem, [0]), new)
    error = np.diff(prediction.by_arm, axis=0)[0] - effect(new)
    assert error.var() < 0.2 * effect(new).var() + 0.004
    assert np.mean((error - error.mean()) ** 2 < 4 * prediction.variance(np.tile([[-1], [1]], 1000))) > 0.85
