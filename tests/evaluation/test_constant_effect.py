"""The heterogeneity test, on scores whose truth is known."""

import numpy as np
import pytest
from scipy import stats

from orthosurv_cli.inference.heterogeneity.constant_effect import p_values
from orthosurv_cli.inference.heterogeneity.patterns import Patterns
from orthosurv_cli.inference.heterogeneity.yardstick import Yardstick


def p_of(psi, x, *, variance=1.0, cluster=None, prognosis=None, seed=0):
    """`psi` is [row] or [row, horizon]."""
    psi, ones = psi.reshape(len(x), -1), np.ones(len(x))
    patterns = Patterns(x.astype(np.float32), np.arange(x.shape[1]), np.ones(x.shape[1], bool))
    sticks = [Yardstick(ones, ones, own, ones, cluster) for own in psi.T]
    return p_values(sticks, np.full(psi.shape, variance), prognosis, patterns, seed)


def test_p_is_uniform_with_clusters_and_over_correlated_horizons():
    rng, cluster = np.random.default_rng(3), np.repeat(np.arange(30), 4)
    draws = []
    for _ in range(200):
        x = rng.normal(size=(30, 2))[cluster] + rng.normal(size=(120, 2)) / 4
        psi = np.array([0.1, 0.3]) + rng.normal(size=(30, 1))[cluster] + rng.normal(size=(120, 2))
        draws.append(p_of(psi, x, cluster=cluster))
    assert all(stats.kstest(column, "uniform").pvalue > 0.01 for column in np.array(draws).T)


def test_the_level_holds_where_scores_are_as_skewed_as_rare_events_make_them():
    rng = np.random.default_rng(4)
    draws = [p_of((rng.random(200) < 0.06) * 1.0, rng.normal(size=(200, 3)), variance=0.0564)[-1] for _ in range(300)]
    assert np.mean(np.array(draws) <= 0.05) < 0.07


@pytest.mark.parametrize(
    "effect",
    [
        lambda x: x[:, 0],
        lambda x: 0.8 * x[:, 1] ** 2,
        lambda x: 3.5 * (x[:, 2] > 1),
        lambda x: 1.2 * x[:, 3] * x[:, 4],
        lambda x: 3 * ((x[:, 0] > 0) & (x[:, 5] < 0)),
        lambda x: x.sum(axis=1) / 2,
    ],
)
def test_each_kind_of_variation_is_found(effect):
    rng = np.random.default_rng(5)
    x = rng.normal(size=(1000, 6))
    assert p_of(0.2 * effect(x) + rng.normal(size=1000), x)[-1] < 0.01


def test_an_effect_that_follows_the_risk_is_found_without_any_covariate_showing_it():
    rng = np.random.default_rng(6)
    x, risk = rng.normal(size=(1000, 3)), rng.random((1000, 1))
    psi = 2.5 * risk * (1 - risk) + rng.normal(size=(1000, 1))
    assert p_of(psi, x, prognosis=risk)[-1] < 0.01 < p_of(psi, x)[-1]


def test_the_seed_hardly_moves_a_borderline_verdict():
    rng = np.random.default_rng(7)
    x, noise = rng.normal(size=(3000, 4)), rng.normal(size=3000)
    psi = next(own for size in np.arange(0, 0.2, 0.005) if p_of(own := noise + size * x[:, 0], x)[-1] < 0.07)
    z = stats.norm.isf([p_of(psi, x, seed=seed)[-1] for seed in range(10)])
    assert 1.2 < z.mean() < 2.2 and 0 < z.std(ddof=1) < 0.2


def test_scores_that_only_repeat_the_model_are_no_evidence():
    """As past follow-up, where nobody is left to contradict the plug-in."""
    x = np.random.default_rng(8).normal(size=(500, 1))
    assert p_of(x / 10, x, variance=1e-3)[-1] < 1e-6
    assert p_of(x / 10, x, variance=100.0)[-1] > 0.5


def test_a_handful_of_clusters_cannot_be_tested():
    x = np.random.default_rng(9).normal(size=(90, 2))
    assert np.isnan(p_of(x[:, 0], x, cluster=np.arange(90) % 9)).all()
