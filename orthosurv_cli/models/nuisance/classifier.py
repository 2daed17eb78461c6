"""A user's classifier as a hazard model, on rows of (covariates, arm, step).

In a piece, a subject gives a negative row weighted by exposure and, on exit, a positive row as
well. The odds are then exits per exposure, which is the rate, so the logit is the score
in both kinds of step.
"""

import numpy as np

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.models import user_models
from orthosurv_cli.models.features import Parameters
from orthosurv_cli.models.nuisance.problem import SCORE_RANGE, HazardProblem, arm_columns
from orthosurv_cli.models.user_models import UserModel

_MAX_CELLS = 50_000_000
_CERTAIN = 1e-6


def fit(problem: HazardProblem, model: UserModel) -> Parameters:
    estimator, rng = model.build("predict_proba"), np.random.default_rng(model.seed)
    shape = {"shape": np.array([1 if problem.arm is None else problem.arm_count, problem.steps])}
    cells = np.sum(problem.outcome.step + 1) * (problem.features.x.shape[1] + 2)
    if cells > _MAX_CELLS:
        problem = problem[rng.random(len(problem)) < _MAX_CELLS / cells]
    jumps = problem.outcome.jumps(problem.steps)
    weights = np.stack([problem.outcome.exposure(problem.steps) - (jumps & problem.is_atom[:, None]), jumps])
    weights *= problem.weight
    keyword = user_models.weight_keyword(estimator)
    # An estimator that takes no weights gets each row with a chance in proportion to its weight.
    label, step, row = np.nonzero(weights > (0 if keyword else weights.max() * rng.random(weights.shape)))
    if len(set(label)) < 2:
        return shape | {"constant": np.array([SCORE_RANGE[int(label.max(initial=0))]])}
    order = rng.permutation(len(row))  # for estimators that set rows aside without shuffling
    label, step, row = label[order], step[order], row[order]
    x = problem.features.x[row]
    x = x if problem.arm is None else _with_context(x, problem.arm[row], problem.arm_count, step)
    with user_models.blaming(model.reference):
        estimator.fit(x, label, **({keyword: weights[label, step, row]} if keyword else {}))
    return shape | {"pickle": user_models.dump(estimator, model.reference)}


def predict(parameters: Parameters, x: np.ndarray) -> np.ndarray:
    arms, steps = parameters["shape"]
    if "constant" in parameters:
        return np.full((arms, steps, len(x)), parameters["constant"][0], np.float32)
    estimator, chance = user_models.load(parameters["pickle"]), np.empty((arms, steps, len(x)))
    for arm, step in np.ndindex(arms, steps):
        rows = x if arms == 1 else _with_context(x, np.full(len(x), arm), arms, np.full(len(x), step))
        with user_models.blaming("Your classifier"):
            chance[arm, step] = user_models.checked(np.asarray(estimator.predict_proba(rows))[:, 1], len(x))
    for value in chance[np.abs(chance - 0.5) > 0.5 + _CERTAIN][:1]:
        raise InputError(f"Your classifier's predict_proba gave {value:.4g}. It must give probabilities, from 0 to 1.")
    chance = np.clip(chance, _CERTAIN, 1 - _CERTAIN)
    return (np.log(chance) - np.log1p(-chance)).astype(np.float32)


def _with_context(x: np.ndarray, arm: np.ndarray, arm_count: int, step: np.ndarray) -> np.ndarray:
    return np.column_stack([x, arm_columns(arm, arm_count), step]).astype(np.float32)
