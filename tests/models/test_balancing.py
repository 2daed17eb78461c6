"""The correction that makes the propensity balance its own sample."""

import numpy as np
import pytest
from scipy.special import expit

from orthosurv_cli.models.features import Features
from orthosurv_cli.models.nuisance.balancing import balanced_propensity
from orthosurv_cli.models.nuisance.problem import HazardProblem
from orthosurv_cli.scores.observations import Process


def balanced(x, treated, held_out, weight=None):
    rows, columns = x.shape
    features = Features(x.astype(np.float32), np.arange(columns), np.ones(columns, bool))
    outcome, weight = Process(np.zeros(rows, int), np.ones(rows), treated), np.ones(rows) if weight is None else weight
    problem = HazardProblem(features, None, outcome, weight.astype(np.float32), np.array([True]), np.zeros(rows, bool))
    return balanced_propensity(problem, held_out)


def gap(values, treated, propensity, weight=1.0):
    """Between the arms under overlap weights: the bias that an outcome equal to `values` would have."""
    mass = weight * np.abs(treated - propensity)
    return np.average(values, weights=mass * treated) - np.average(values, weights=mass * ~treated)


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize(
    "missed", [lambda x: x[:, 1] * x[:, 2], lambda x: 2.0 * (x[:, 3] > 0.6), lambda x: x[:, 4] ** 2]
)
def test_a_confounder_that_the_held_out_model_missed_is_balanced(missed, is_weighted):
    rng = np.random.default_rng(0)
    x, weight = rng.normal(size=(1500, 6)), rng.uniform(0.5, 1.5, 1500) if is_weighted else np.ones(1500)
    treated, held_out = rng.random(1500) < expit(x[:, 0] + 0.6 * missed(x)), expit(x[:, 0])
    after = gap(missed(x), treated, balanced(x, treated, held_out, weight), weight)
    assert abs(after) < gap(missed(x), treated, held_out, weight) / 5


def test_clear_confounding_is_corrected_even_if_the_model_saw_none():
    rng = np.random.default_rng(1)
    x, held_out = rng.normal(size=(800, 5)), np.full(800, 0.5)
    treated = rng.random(800) < expit(product := x[:, 0] * x[:, 1])
    assert abs(gap(product, treated, balanced(x, treated, held_out))) < gap(product, treated, held_out) / 4


def test_a_trial_is_left_alone():
    rng = np.random.default_rng(2)
    x, treated = rng.normal(size=(600, 10)), rng.random(600) < 0.5
    assert balanced(x, treated, np.full(600, 0.5)) == pytest.approx(0.5, abs=1e-3)
