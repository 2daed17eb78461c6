"""The averaged regression on the scores themselves, for where the one on the hazard scale cannot serve."""

import numpy as np

from orthosurv_cli.models.averaging import model
from orthosurv_cli.models.averaging.problem import Beliefs, Regression, Role, Spread
from orthosurv_cli.models.effect.problem import EffectProblem, Fit
from orthosurv_cli.models.features import Parameters

_UNIT = 0.3  # a change in a probability, per change in a log hazard
_SPREADS = (Spread(0.15, 0.05, 2), Spread(0.35, 0.1, 1))
_OF_A_DIFFERENCE = Beliefs((Role((1,), 1, (Spread(0, 0, 4), *_SPREADS), of_one_category=0.5),), 4, _UNIT)
_OF_ONE_ARM = Beliefs((Role((1,), 1, (*_SPREADS, Spread(0.8, 0.2, 0.5)), of_every_category=0.15),), 10, _UNIT)


def _regression(problem: EffectProblem) -> Regression:
    level = problem.constant()
    noise, beliefs = problem.noise(level), _OF_A_DIFFERENCE if problem.bounds[0] < 0 else _OF_ONE_ARM
    score, arm = problem.rho_phi + (problem.f - problem.rho) * level, np.zeros(len(problem.f), int)
    return Regression(problem.features, arm, problem.f / noise, score / noise, arm + level, beliefs)


def fit_whole(problem: EffectProblem, seed: int) -> Parameters:
    return model.fit(*model.task(_regression(problem), problem.folds, problem.fold_count, seed).arguments)


def fit(problem: EffectProblem, seed: int) -> Fit:
    tasks = model.tasks(_regression(problem), problem.folds, seed)
    (whole, *by_fold), rows = (model.fit(*task.arguments) for task in tasks), len(problem.f)
    out_of_fold = np.empty(rows)
    for fold, own in enumerate(reversed(by_fold)):
        for chunk in np.array_split(np.flatnonzero(problem.folds == fold), 1 + rows // 100_000):
            out_of_fold[chunk] = model.Prediction(own, problem.features.x[chunk]).by_arm[0]
    return Fit(whole, out_of_fold, {})


def predict(parameters: Parameters, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With the posterior variance, but for that of the level."""
    prediction = model.Prediction(parameters, x)
    return prediction.by_arm[0], prediction.variance(np.ones((1, len(x))))
