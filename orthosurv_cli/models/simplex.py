"""Weights that are non-negative and sum to one."""

from itertools import combinations

import numpy as np


def minimise_on_simplex(quadratic: np.ndarray, linear: np.ndarray) -> np.ndarray:
    """The minimum of ½ w′Qw − b′w. With so few weights, trying every face is exact and quick."""
    size = len(linear)
    quadratic = quadratic + np.eye(size) * (1e-10 * np.abs(quadratic).max() + 1e-300)
    best, lowest = np.eye(size)[0], np.inf
    for face in (list(face) for count in range(1, size + 1) for face in combinations(range(size), count)):
        system = np.ones((len(face) + 1, len(face) + 1))
        system[:-1, :-1], system[-1, -1] = quadratic[np.ix_(face, face)], 0
        weights = np.zeros(size)
        weights[face] = np.linalg.solve(system, np.append(linear[face], 1))[:-1]
        value = weights @ quadratic @ weights / 2 - linear @ weights
        if weights.min() >= 0 and value < lowest:
            best, lowest = weights, value
    return best
