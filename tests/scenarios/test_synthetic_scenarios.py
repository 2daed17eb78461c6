"""Draws and exact curves, against the published definitions written out afresh."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from scipy.special import expit as sigma

from orthosurv_cli.scenarios.catalogue import population
from orthosurv_cli.scores.target import Target

KINDS = ("treatment", "censoring", "survival")
PAPER = [(name, low) for name in ("paper1", "paper2") for count in range(4) for low in combinations(KINDS, count)]
CUI = ["cui1", "cui2", "cui3", "cui4"]


def appendix(name, low, x, a, t):
    """The propensity, the censoring hazard and the event hazard."""
    s = x.sum(axis=1)
    if name == "paper1":
        full = [0.5 * sigma(s) + 0.2 * sigma(-s), 0.5 * sigma(s + t), 0.5 * sigma(s - t)]
        poor = [sigma(2 * s), sigma(1.5 * (s + t)), sigma(-a * s / (t + 1))]
    else:
        square = -0.5 * s**2 if t <= 10 else 10 * s**2
        full = [sigma(s), 0 * s, 0.1 * sigma(square)]
        poor = [sigma(3 * x[:, 0]), 0.1 * sigma(10 * s + a * t), 0.1 * sigma(square - a * (0.5 + (s >= 0)))]
    return [poor[index] if kind in low else full[index] for index, kind in enumerate(KINDS)]


def cui(name, x, a):
    """The propensity, and the laws of the event and censoring times."""
    u, v, w = x[:, :3].T
    low, propensity, softplus = u < 0.5, (1 + stats.beta(2, 4).pdf(u)) / 4, np.log(1 + np.exp(w))
    if name == "cui1":
        median = np.exp(-1.85 - 0.8 * low + 0.7 * v**0.5 + 0.2 * w + (0.7 - 0.4 * low - 0.4 * v**0.5) * a)
        rate = np.exp(-1.75 - 0.5 * v**0.5 + 0.2 * w + (1.15 + 0.5 * low - 0.3 * v**0.5) * a)
        return propensity, stats.lognorm(1, scale=median), stats.weibull_min(2, scale=rate**-0.5)
    if name == "cui2":
        return propensity, stats.weibull_min(0.5, scale=np.exp(u + (v - 0.5) * a) ** -2), stats.uniform(0 * u, 3)
    if name == "cui3":
        return propensity, stats.poisson(v**2 + w + 6 + 2 * (u**0.5 - 0.3) * a), stats.poisson(12 + softplus)
    return sigma(u) * sigma(v), stats.poisson(v + w + np.maximum(0, u - 0.3) * a), stats.poisson(1 + softplus)


def covariates(source, rows):
    return source.draw_covariates(rows, np.random.default_rng(0))


@pytest.mark.parametrize(("name", "low"), PAPER)
def test_the_papers_curves_and_truth_follow_its_appendix(name, low):
    source = population(name, low)
    frame, steps = covariates(source, 30), {"paper1": 5, "paper2": 30}[name]
    x = frame.to_numpy()
    values = np.array([[appendix(name, low, x, arm, t) for t in range(steps)] for arm in (0, 1)])
    uncensored, survival = (np.cumprod(1 - values[:, :, index], axis=1) for index in (1, 2))
    np.testing.assert_allclose(source.propensity(x), values[0, 0, 0])
    for arm, t in np.ndindex(2, steps):
        np.testing.assert_allclose(source.survival(x, arm, t + 0.5), survival[arm, t])
        np.testing.assert_allclose(source.uncensored(x, arm, t), uncensored[arm, t])
    effect = survival[1] - survival[0]
    assert effect.any() == ("survival" in low)
    np.testing.assert_allclose(source.truth(frame, Target(), 3), effect[3], atol=1e-14)
    np.testing.assert_allclose(source.truth(frame, Target.of("rmst"), 4), effect[:4].sum(axis=0), atol=1e-14)
    np.testing.assert_allclose(source.truth(frame, Target.of("rmst", 0), 2.5), [1, 1, 0.5] @ survival[0, :3])


@pytest.mark.parametrize("name", CUI)
def test_the_cui_curves_and_truth_follow_their_definitions(name):
    source = population(name)
    frame, horizon = covariates(source, 12), source.rmst_horizon
    x = frame.to_numpy()
    for arm in (0, 1):
        propensity, event, censoring = cui(name, x, arm)
        np.testing.assert_allclose(source.propensity(x), propensity)
        for time in (0, 0.3, 1, 2.5, 10):
            np.testing.assert_allclose(source.survival(x, arm, time), event.sf(time), atol=1e-12)
            np.testing.assert_allclose(source.uncensored(x, arm, time), censoring.sf(time), atol=1e-12)
        area = integrate.quad_vec(event.sf, 0, horizon, epsrel=1e-6, points=range(15))[0]
        np.testing.assert_allclose(source.truth(frame, Target.of("rmst", arm), horizon), area, rtol=1e-5)


def test_sizes_and_horizons_are_the_published_ones():
    sources = [population(name) for name in ("paper1", "paper2", *CUI)]
    assert [source.dimension for source in sources] == [1, 10, 15, 15, 15, 15]
    assert [source.horizons for source in sources] == [(0, 1, 2, 3, 4, 5), (0, 5, 10, 15), (0.8,), (1.2,), (10,), (2,)]
    assert [source.rmst_horizon for source in sources[2:]] == [1.5, 2, 15, 3]


@pytest.mark.parametrize(
    ("name", "low"), [pair for pair in PAPER if len(pair[1]) in (0, 3)] + [(name, ()) for name in CUI]
)
def test_draws_follow_the_exact_curves(name, low):
    source = population(name, low)
    cohort, _ = source.draw(20_000, 1, seed=1)
    x, arm = cohort.covariates.to_numpy(), cohort.treatment
    assert stats.kstest(x.ravel()[:20_000], "uniform" if name in CUI else "norm").pvalue > 0.001

    def assert_calibrated(happened, chance, group=arm):
        for probe in (
            np.ones(len(x)),
            group * np.ones(len(x)),
            chance - chance.mean(),
            (x[:, 0] - x[:, 0].mean()) * group,
        ):
            assert abs(probe @ (happened - chance)) <= 4 * np.sqrt(probe**2 @ (chance * (1 - chance)))

    assert_calibrated(arm, source.propensity(x), group=1)
    event_time, censoring_time = source.draw_times(x, arm, np.random.default_rng(2))
    for time in (source.horizons[-1] / 3, source.horizons[-1]):
        s, g = source.survival(x, arm, time), source.uncensored(x, arm, time)
        assert_calibrated(event_time > time, s)
        assert_calibrated(censoring_time > time, g)
        assert_calibrated(cohort.time > time, s * g)
    if source.is_discrete:  # a tie is an event, and is recorded
        dies, leaves = 1 - source.survival(x, arm, 0), 1 - source.uncensored(x, arm, 0)
        assert_calibrated((cohort.time == 0) & cohort.event, dies)
        assert_calibrated((cohort.time == 0) & cohort.event & cohort.censored, dies * leaves)


@pytest.mark.parametrize(
    ("name", "given"),
    [("paper2", ("x3",)), ("paper2", ("x0", "x9")), ("cui1", ("x1",)), ("cui3", ("x9",)), ("cui4", ("x0", "x7"))],
)
@pytest.mark.parametrize("estimand", ["survival", "rmst"])
def test_the_truth_given_a_subset_is_the_mean_over_the_other_covariates(name, given, estimand):
    source = population(name, ["survival"])
    rows, others, horizon = covariates(source, 2), covariates(source, 10_000), source.horizons[-1]
    marginal = source.truth(rows, Target.of(estimand, None, given), horizon)
    for value, (_, row) in zip(marginal, rows.iterrows(), strict=True):
        sample = source.truth(others.assign(**row[list(given)]), Target.of(estimand), horizon)
        assert value == pytest.approx(sample.mean(), abs=4 * stats.sem(sample))


def test_covariates_that_do_nothing_can_be_left_out_of_the_subset():
    source = population("cui2")
    rows = covariates(source, 5)
    np.testing.assert_allclose(source.truth(rows, Target(given=("x0", "x1", "x2")), 1), source.truth(rows, Target(), 1))


def test_a_seed_fixes_the_draw_and_test_rows_are_fresh_whatever_the_size():
    source = population("cui3")
    (first, test), (again, _), (_, larger_test), (other, _) = (
        source.draw(rows, 10, seed) for rows, seed in [(50, 0), (50, 0), (80, 0), (50, 1)]
    )
    np.testing.assert_array_equal(first.time, again.time)
    assert not np.array_equal(first.time, other.time)
    pd.testing.assert_frame_equal(test, larger_test)
    assert not np.isin(test, first.covariates).any()
