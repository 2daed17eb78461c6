import numpy as np
import pytest

from orthosurv_cli.models.effect.plain_training import train_plain
from orthosurv_cli.models.perceptron import Schedule

SHAPES = {"weight0": (2, 4), "bias0": (1, 4), "weight1": (4, 3), "bias1": (1, 3), "weight2": (3, 1), "bias2": (1, 1)}
RATE = 0.01


def loss(weights, x, rho, rho_phi, bound=np.inf):
    hidden = np.maximum(x @ weights["weight0"] + weights["bias0"], 0)
    hidden = np.maximum(hidden @ weights["weight1"] + weights["bias1"], 0)
    effect = np.clip(hidden @ weights["weight2"] + weights["bias2"], -bound, bound)[:, 0]
    return np.mean(rho * effect**2 - 2 * rho_phi * effect)


def textbook_adam(weights, batches):
    """One network, with gradients by central differences."""
    first, second = dict.fromkeys(weights, 0), dict.fromkeys(weights, 0)
    for count, batch in enumerate(batches, 1):
        updated = {}
        for name, value in weights.items():
            nudges = 1e-6 * np.eye(value.size).reshape(-1, *value.shape)
            rises = [
                loss(weights | {name: value + h}, *batch) - loss(weights | {name: value - h}, *batch) for h in nudges
            ]
            slope = np.reshape(rises, value.shape) / 2e-6
            first[name], second[name] = 0.9 * first[name] + 0.1 * slope, 0.999 * second[name] + 0.001 * slope**2
            spread = np.sqrt(second[name] / (1 - 0.999**count)) + 1e-8
            updated[name] = value - RATE * first[name] / (1 - 0.9**count) / spread
        weights = updated
    return weights


def test_each_member_of_a_batch_takes_the_steps_of_adam_alone():
    rng = np.random.default_rng(1)
    initial = {name: rng.normal(0.2, 0.6, shape) for name, shape in SHAPES.items()}
    x, rho, rho_phi = rng.normal(size=(400, 2)), rng.normal(1, 1, (2, 400)), rng.normal(size=(2, 400))
    epochs, validation = rng.integers(0, 100, (3, 5, 16)), np.arange(100, 400)
    schedule = Schedule((4, 3), 16, RATE, max_epochs=3, patience=None, is_smooth=False)
    members, losses = train_plain(initial, x, (rho, rho_phi), epochs, validation, (-0.5, 0.5), schedule)
    assert losses.shape == (4, 2)
    for index, member in enumerate(members):
        data = [(x[rows], rho[index, rows], rho_phi[index, rows]) for rows in [*epochs.reshape(-1, 16), validation]]
        expected = textbook_adam(initial, data[:-1])
        for name in SHAPES:
            assert member[name] == pytest.approx(expected[name], abs=1e-4)
            assert np.abs(member[name] - initial[name]).max() > RATE
        assert losses[-1, index] == pytest.approx(loss(expected, *data[-1], bound=0.5), abs=1e-4)
