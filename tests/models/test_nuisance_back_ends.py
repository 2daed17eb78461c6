"""Every back end on a population whose hazards are known. The bounds are loose: they test meaning, not tuning."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from orthosurv_cli.models.features import Features
from orthosurv_cli.models.folds import assign_folds, split_for_stopping, stopping_rows
from orthosurv_cli.models.nuisance import additive
from orthosurv_cli.models.nuisance.blend import Blend
from orthosurv_cli.models.nuisance.cross_fitting import CrossFit
from orthosurv_cli.models.nuisance.problem import HazardProblem, hazard
from orthosurv_cli.models.recipe import Recipe
from orthosurv_cli.models.spline_basis import SplineBasis
from orthosurv_cli.models.workers import Workers
from orthosurv_cli.scores.observations import Process

OWN_MODELS = Path(__file__).parents[1] / "stages/own_models.py"
SINGLE = ["linear", "splines", "lightgbm", "torch", "Logistic"]
IS_ATOM = np.array([True, False, False, True])


def true_hazard(x):
    """[arm, step, row]. The score is a logit at an atom and a log rate in a piece."""
    score = -1.4 + 0.6 * x[:, 0] + np.array([0.4, -0.4])[:, None, None] + 0.2 * np.arange(4)[:, None]
    return np.where(IS_ATOM[:, None], expit(score), 1 - np.exp(-np.exp(score)))


def hazard_problem(rows, seed=0):
    """Heavy censoring at uniform times, so that a back end that mishandled exposure would be far off."""
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(size=(rows, 2)).astype(np.float32), rng.integers(0, 2, rows)
    chance, level = true_hazard(x)[arm, :, np.arange(rows)], rng.random((rows, 4))
    within = np.where(IS_ATOM, 0.99, np.log1p(-level) / np.log1p(-chance))
    event_time = np.min(np.where(level < chance, np.arange(4) + within, np.inf), axis=1)
    censoring_time = np.where(rng.random(rows) < 0.6, rng.uniform(1, 3, rows), 4)
    time = np.minimum(event_time, censoring_time)
    step = time.astype(int)
    outcome = Process(step, np.where(np.isin(step, [1, 2]), time - step, 1), event_time < censoring_time)
    features = Features(x, np.arange(2), np.ones(2, bool))
    return HazardProblem(features, arm, outcome, np.ones(rows, np.float32), IS_ATOM, stopping_rows(rows, None, 0))


def cross_fit(model, problem):
    """The out-of-fold hazards, from two folds of alternate rows, and the fitted blend."""
    recipe = Recipe(f"{OWN_MODELS}:{model}" if model[0].isupper() else model)
    with Workers(1) as workers:
        fit = CrossFit({"only": problem}, np.arange(len(problem)) % 2, recipe, workers)
        fit.fit()
        scores = np.concatenate([chunk["only"] for _, chunk in fit.out_of_fold(["only"])], axis=2)
    return hazard(scores, problem.is_atom), fit.blends["only"]


def assert_close_to(truth, estimate):
    assert np.mean((estimate - truth) ** 2) < 0.3 * truth.var(axis=2).mean()
    np.testing.assert_allclose(estimate.mean(axis=2), truth.mean(axis=2), atol=0.045)


@pytest.mark.parametrize("model", [*SINGLE, "auto", "LogisticWithoutWeights"])
def test_a_known_hazard_is_recovered_out_of_fold_and_from_the_saved_model(model):
    problem = hazard_problem(10_000)
    estimate, blend = cross_fit(model, problem)
    assert_close_to(true_hazard(problem.features.x), estimate)
    new, saved = hazard_problem(1000, seed=1).features.x, Blend.load(blend.parameters())
    with Workers(1) as workers:
        assert_close_to(true_hazard(new), hazard(saved.combine(workers.map(saved.tasks(new, None))), IS_ATOM))


@pytest.mark.parametrize("model", [*SINGLE, "LogisticWithoutWeights"])
def test_sampling_weights_undo_sampling_that_depends_on_the_outcome(model):
    everybody = hazard_problem(18_000)
    chance = np.where(everybody.outcome.occurred & (everybody.arm == 0), 0.3, 0.8)
    kept = np.random.default_rng(1).random(len(chance)) < chance
    weight = (1 / chance[kept]).astype(np.float32)
    problem = replace(everybody[kept], weight=weight / weight.mean())
    assert_close_to(true_hazard(problem.features.x), cross_fit(model, problem)[0])


@pytest.mark.parametrize("model", SINGLE)
def test_a_known_propensity_is_recovered(model):
    problem = hazard_problem(4000)
    truth = expit(problem.features.x[:, 1] - 1)
    treated = Process(np.zeros(4000, int), np.ones(4000), np.random.default_rng(5).random(4000) < truth)
    problem = replace(problem, arm=None, outcome=treated, is_atom=np.array([True]))
    assert_close_to(truth[None, None], cross_fit(model, problem)[0])


@pytest.mark.parametrize("model", SINGLE)
def test_no_outcome_in_a_fold_reaches_the_model_that_predicts_it(model):
    """Not through training, early stopping, the baseline or the choice of penalties."""
    problem, other, in_fold = hazard_problem(1200), hazard_problem(1200, seed=1), np.arange(1200) % 2 == 0
    assert (problem.is_stopping & in_fold).any()
    parts = (
        np.where(in_fold, getattr(other.outcome, name), getattr(problem.outcome, name))
        for name in ("step", "share", "occurred")
    )
    changed = replace(problem, outcome=Process(*parts), arm=np.where(in_fold, other.arm, problem.arm))
    before, after = (cross_fit(model, each)[0] for each in (problem, changed))
    np.testing.assert_allclose(after[..., in_fold], before[..., in_fold], atol=1e-6)
    assert np.abs(after - before)[..., ~in_fold].mean() > 0.01


def test_integer_weights_act_like_repeated_rows_in_the_likelihood():
    problem, copies = hazard_problem(200), 1 + np.arange(200) % 4
    rows, score = np.repeat(np.arange(200), copies), np.random.default_rng(0).normal(size=(4, 200))
    weighted, repeated = replace(problem, weight=copies.astype(np.float32)), problem[rows]
    assert weighted.loss(score) == pytest.approx(repeated.loss(score[:, rows]))
    np.testing.assert_allclose(weighted.baseline(), repeated.baseline())


@given(st.integers(0, 1000), st.integers(2, 6), st.integers(6, 40))
def test_no_cluster_is_split_between_folds_or_between_training_and_stopping(seed, count, clusters):
    rng = np.random.default_rng(seed)
    cluster = np.concatenate([np.arange(clusters), rng.integers(0, clusters, 100)])
    folds = assign_folds(rng.integers(0, 4, len(cluster)), cluster, count, seed)
    assert set(folds) == set(range(count))
    splits = split_for_stopping(folds, stopping_rows(len(cluster), cluster, seed))
    for fold, (training, stopping) in enumerate(zip(*splits, strict=True)):
        assert not set(cluster[folds == fold]) & {*cluster[training], *cluster[stopping]}
        assert not set(cluster[training]) & set(cluster[stopping]) or np.array_equal(training, stopping)


@given(st.lists(st.integers(0, 3), min_size=6, max_size=80), st.integers(2, 6))
def test_folds_share_each_stratum_evenly(strata, count):
    strata = np.array(strata)
    folds = assign_folds(strata, None, count, 0)
    assert all(np.ptp(np.bincount(folds[strata == kind], minlength=count)) <= 1 for kind in range(4))


@given(st.integers(0, 1000))
def test_a_spline_is_linear_between_its_knots_and_flat_beyond_them(seed):
    rng = np.random.default_rng(seed)
    x = np.column_stack([rng.normal(size=200), rng.poisson(1, 200), rng.lognormal(0, 2, 200)]).astype(np.float32)
    splines, new = SplineBasis.fit(x, np.arange(3), 4), 2 * x - 1
    each = zip(splines.source, splines.knots, splines.values, strict=True)
    expected = np.column_stack(
        [np.interp(new[:, source], np.unique(knots), values[: len(set(knots))]) for source, knots, values in each]
    )
    np.testing.assert_allclose(splines.matrix(new), expected, atol=1e-4)
    coefficients = rng.normal(size=(2, len(splines.source)))
    np.testing.assert_allclose(splines.combined(new, coefficients), coefficients @ expected.T, atol=1e-3)


def test_a_large_study_which_starts_from_a_sample_ends_as_precise_as_all_its_rows_allow():
    problem = hazard_problem(100_000)
    estimate = hazard(additive.predict(additive.fit(problem, True), problem.features.x), IS_ATOM)
    assert np.mean((estimate - true_hazard(problem.features.x)) ** 2) < 2e-5


@pytest.mark.parametrize("seed", range(4))
def test_a_few_who_nearly_all_fail_at_once_do_not_make_a_discrete_fit_run_away(seed):
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(size=(2400, 4)).astype(np.float32), np.arange(2400) % 2
    x[:, 3] = 2 * (np.arange(2400) < 12)
    truth = -np.expm1(-0.075 * np.exp(0.5 * x[:, 0] * (1 + x[:, 1]) - 0.5 * arm + 1.7 * x[:, 3]))
    step = np.minimum(rng.geometric(truth) - 1, 4)
    features, outcome = Features(x, np.arange(4), np.arange(4) < 3), Process(step, np.ones(2400), step < 4)
    problem = HazardProblem(features, arm, outcome, np.ones(2400, np.float32), np.ones(4, bool), arm < 0)
    estimate = hazard(problem.own_arm(additive.predict(additive.fit(problem, True), x)), problem.is_atom)
    assert np.mean((estimate - truth) ** 2) < 0.1 * truth.var()
