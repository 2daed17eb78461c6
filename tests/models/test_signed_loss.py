"""Every second stage minimises Σ ρ g² − 2 ρφ g with ρ's sign intact."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from orthosurv_cli.analysis.stacked import Stacked
from orthosurv_cli.models.effect.fitting import fit_effects, prediction_task
from orthosurv_cli.models.effect.problem import EffectProblem
from orthosurv_cli.models.features import Features
from orthosurv_cli.models.recipe import Recipe
from orthosurv_cli.models.workers import Workers
from orthosurv_cli.scores.target import Target

OWN_LINE = f"{Path(__file__).parents[1] / 'stages/own_models.py'}:Line"
each_model = pytest.mark.parametrize(
    "model", ["linear", "splines", "tree", "lightgbm", "torch", "auto", pytest.param(OWN_LINE, id="own")]
)
GROUPS = np.array([[-1, 0], [1, 0]], np.float32)
EFFECTS = np.array([-0.2, 0.4])


def problem_of(group, f, rho, rho_phi, weight=None):
    rows = len(group)
    x = np.column_stack([2 * group - 1, np.random.default_rng(9).normal(size=rows)]).astype(np.float32)
    features, weight = Features(x, np.arange(2), np.array([False, True])), np.ones(rows) if weight is None else weight
    return EffectProblem.build(features, (f, rho, rho_phi), weight, np.arange(rows) % 3, (-1, 1))


def signed_problem(rows=6000):
    """A third of the rows have ρ = −f, and a φ three times the effect."""
    rng = np.random.default_rng(0)
    group, is_negative = rng.integers(0, 2, rows), rng.random(rows) < 1 / 3
    f = np.where(group, 0.02, 0.05)
    rho = f * np.where(is_negative, -1, 2)
    phi = EFFECTS[group] * np.where(is_negative, 3, 1.5) + rng.normal(0, 0.05, rows)
    return problem_of(group, f, rho, rho * phi), group


def fit_and_predict(model, problem, x=GROUPS):
    recipe = Recipe(model)
    with Workers(1) as workers:
        (fit,) = fit_effects([(problem, None)], recipe, workers)
        if model == "auto":
            return fit, Stacked.of(fit.parameters, x, None, (None, Target(), 1.0), workers).estimate
        return fit, workers.submit(prediction_task(recipe.kind, [fit.parameters], x)).result()[:, 0]


def by_group(values, group):
    return np.bincount(group, values)


def test_any_tampering_with_rho_would_show():
    problem, group = signed_problem()
    phi = problem.rho_phi / problem.rho
    for weight, error in [(problem.rho, 0), (np.maximum(problem.rho, 0), 0.5), (np.abs(problem.rho), 0.8)]:
        minimiser = by_group(weight * phi, group) / by_group(weight, group)
        np.testing.assert_allclose(minimiser / EFFECTS - 1, error, atol=0.06)


@each_model
def test_the_minimiser_of_the_signed_loss_is_found(model):
    problem, group = signed_problem()
    fit, predicted = fit_and_predict(model, problem)
    minimiser = by_group(problem.rho_phi, group) / by_group(problem.rho, group)
    np.testing.assert_allclose(predicted, minimiser, atol=0.04)
    np.testing.assert_allclose(by_group(fit.out_of_fold, group) / np.bincount(group), minimiser, atol=0.04)
    assert all(np.isfinite(curve).all() and len(curve) for curve in fit.curves.values())


@each_model
def test_the_curvature_is_rho_and_not_its_expectation(model):
    """With misjudged nuisances Σρ is not Σf. Regressing ρφ/f once would then lose the orthogonality."""
    problem, group = signed_problem()
    fit, predicted = fit_and_predict(model, replace(problem, rho=0.7 * problem.rho, rho_phi=0.7 * problem.rho_phi))
    minimiser = by_group(problem.rho_phi, group) / by_group(problem.rho, group)
    np.testing.assert_allclose(predicted, minimiser, atol=0.06)
    assert fit.out_of_fold.std() > 0.24


@each_model
def test_sampling_weights_decide_whose_effect_is_learnt(model):
    rng = np.random.default_rng(0)
    group, is_heavy, ones = rng.integers(0, 2, 4000), rng.random(4000) < 0.5, np.ones(4000)
    problem = problem_of(group, ones, ones, EFFECTS[group] * np.where(is_heavy, 1.5, -0.5), 1 + 2.0 * is_heavy)
    np.testing.assert_allclose(fit_and_predict(model, problem)[1], EFFECTS, atol=0.05)


@each_model
def test_out_of_fold_estimates_do_not_follow_their_own_folds_outcomes(model):
    """One fold alone has a strong effect. Models that left it out know nothing of it."""
    rng = np.random.default_rng(0)
    group, in_fold, ones = rng.integers(0, 2, 1500), np.arange(1500) % 3 == 0, np.ones(1500)
    problem = problem_of(group, ones, ones, 0.3 * (2 * group - 1) - 0.6 * in_fold * group + rng.normal(0, 0.1, 1500))
    estimate = fit_and_predict(model, problem)[0].out_of_fold
    assert estimate[in_fold & (group == 1)].mean() > 0.18  # 0.3 without that fold and 0.1 with it


@each_model
def test_a_loss_with_no_lower_bound_still_gives_estimates_in_range(model):
    rng = np.random.default_rng(0)
    group, ones = rng.integers(0, 2, 300), np.ones(300)
    fit, predicted = fit_and_predict(model, problem_of(group, ones, rng.normal(-1, 5, 300), rng.normal(0, 30, 300)))
    assert np.isfinite(predicted).all()
    assert np.abs(fit.out_of_fold).max() <= 1


@pytest.mark.parametrize("model", ["lightgbm", "auto"])
def test_trees_do_not_run_away_in_a_pocket_where_rho_sums_below_zero(model):
    """There is no effect. In the pocket the sample loss falls without end, in every fold alike."""
    rng = np.random.default_rng(0)
    in_pocket, ones = np.arange(6000) < 300, np.ones(6000)
    rho = np.where(rng.random(6000) < np.where(in_pocket, 0.8, 0.4), -3.0, 4.0)
    fit, predicted = fit_and_predict(model, problem_of(in_pocket.astype(int), ones, rho, rng.normal(0, 1, 6000)))
    assert np.abs(fit.out_of_fold).max() < 0.2
    assert np.abs(predicted).max() < 0.2
