"""The blend's network in NumPy, and the heat that spares large data the back ends of no use."""

from dataclasses import replace

import numpy as np
import pytest
from models.test_nuisance_back_ends import IS_ATOM, cross_fit, hazard_problem

from orthosurv_cli.models.features import Features
from orthosurv_cli.models.folds import stopping_rows
from orthosurv_cli.models.nuisance import network
from orthosurv_cli.models.nuisance.problem import HazardProblem
from orthosurv_cli.models.nuisance.small_network import Gradient
from orthosurv_cli.scores.observations import Process


@pytest.mark.parametrize("arms", [1, 2, 3])
def test_the_gradient_is_that_of_the_loss_with_its_ridge(arms):
    rng, problem = np.random.default_rng(0), hazard_problem(40)
    features = Features(rng.normal(size=(40, 10)), np.arange(10), np.ones(10, bool))
    problem = replace(problem, features=features, arm=np.arange(40) % arms if arms > 1 else None, arm_count=arms)
    initial = network.initial_parameters(problem, network.default_schedule(40, False), rng)
    weights = {name: array + rng.normal(0, 0.2, array.shape) for name, array in initial.items()}
    degrees = network.DIFFERENCE_DEGREES

    def loss(own):
        own = own | {"is_smooth": np.array([False])}
        size = np.sum(network.forward(own, features.x)[:, 3:] ** 2) / 40 + degrees / (
            1 + problem.outcome.occurred.sum()
        )
        return problem.loss(problem.own_arm(network.predict(own, features.x))) + degrees / 80 * np.log(size)

    gradient = Gradient(problem)
    for name, slope in gradient(weights, gradient.batch(np.arange(40))).items():
        step = 1e-5 * np.sign(slope).reshape(weights[name].shape) * rng.random(weights[name].shape)
        above, below = (loss(weights | {name: weights[name] + sign * step}) for sign in (1, -1))
        assert np.sum(slope * step) == pytest.approx((above - below) / 2, rel=5e-3), name


def test_a_curve_in_the_sum_of_many_covariates_is_learnt():
    rng, rows = np.random.default_rng(0), 9000
    x = rng.normal(size=(rows, 10)).astype(np.float32)
    chance = 0.1 + 0.6 * np.exp(-(x.sum(axis=1) ** 2) / 6)
    outcome = Process(np.zeros(rows, int), np.ones(rows), rng.random(rows) < chance)
    features = Features(x, np.arange(10), np.ones(10, bool))
    problem = HazardProblem(
        features, None, outcome, np.ones(rows, np.float32), IS_ATOM[:1], stopping_rows(rows, None, 0)
    )
    estimate, blend = cross_fit("auto", problem)
    assert np.mean((estimate[0, 0] - chance) ** 2) < 0.15 * chance.var() and blend.weights["network"] > 0.7
