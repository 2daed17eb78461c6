"""The `tree` second stage: at most three levels of splits, their depth chosen by held-out loss."""

import numpy as np

from orthosurv_cli.models.effect.problem import EffectProblem, Fit, choose_steps
from orthosurv_cli.models.features import Parameters

MAX_DEPTH = 3
_SMALLEST_LEAF = 0.05


def fit(problem: EffectProblem, seed: int) -> Fit:
    x, folds = problem.features.x, problem.folds
    by_depth = np.empty((MAX_DEPTH + 1, len(x)))
    for fold in range(problem.fold_count):
        tree = _grow(problem, np.flatnonzero(folds != fold), seed)
        for depth in range(MAX_DEPTH + 1):
            by_depth[depth, folds == fold] = predict(tree | {"depth": np.array([depth])}, x[folds == fold])
    losses = problem.fold_losses(by_depth)
    depth, fold_depths = choose_steps(losses)
    parameters = _grow(problem, np.arange(len(x)), seed) | {"depth": np.array([depth])}
    return Fit(parameters, by_depth[fold_depths[folds], np.arange(len(x))], {"tree": losses.sum(axis=0)})


def _grow(problem: EffectProblem, rows: np.ndarray, seed: int) -> Parameters:
    """Splits come from the working response; each node's value then minimises the signed loss."""
    from sklearn.tree import DecisionTreeRegressor

    x = problem.features.x[rows]
    grown = DecisionTreeRegressor(
        max_depth=MAX_DEPTH, min_samples_leaf=10, min_weight_fraction_leaf=_SMALLEST_LEAF, random_state=seed
    ).fit(x, problem.working_response(problem.constant(rows), rows), sample_weight=problem.f[rows] + 1e-12)
    members, tree = grown.decision_path(x).tocsc(), grown.tree_
    return {
        "column": np.array(tree.feature),
        "threshold": np.array(tree.threshold),
        "children": np.column_stack([tree.children_left, tree.children_right]),
        "value": np.array([problem.constant(rows[members[:, node].indices]) for node in range(tree.node_count)]),
        "rows": np.array(tree.n_node_samples),
    }


def predict(parameters: Parameters, x: np.ndarray) -> np.ndarray:
    node = np.zeros(len(x), int)
    for _ in range(min(parameters["depth"][0], MAX_DEPTH)):
        goes_right = x[np.arange(len(x)), np.maximum(parameters["column"][node], 0)] > parameters["threshold"][node]
        child = parameters["children"][node, goes_right.astype(int)]
        node = np.where(child < 0, node, child)
    return np.asarray(parameters["value"][node])
