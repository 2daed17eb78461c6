"""A user's regressor as the second stage: fit g + (ρφ − ρg)/f with weights f, and repeat."""

from typing import Any

import numpy as np

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.models import user_models
from orthosurv_cli.models.effect.problem import EffectProblem, Fit, choose_steps
from orthosurv_cli.models.features import Parameters
from orthosurv_cli.models.user_models import UserModel

_ROUNDS = 3


def fit(problem: EffectProblem, model: UserModel) -> Fit:
    x, folds = problem.features.x, problem.folds
    rounds = 1 if np.array_equal(problem.rho, problem.f) else _ROUNDS  # with ρ = f the response never changes
    by_round = np.empty((rounds, len(x)))
    for fold in range(problem.fold_count):
        for index, estimator in enumerate(_iterate(problem, np.flatnonzero(folds != fold), model, rounds)):
            by_round[index, folds == fold] = _predict(estimator, x[folds == fold])
    losses = problem.fold_losses(by_round)
    best, fold_rounds = choose_steps(losses)
    estimator = _iterate(problem, np.arange(len(x)), model, best + 1)[-1]
    parameters = {"pickle": user_models.dump(estimator, model.reference)}
    return Fit(parameters, by_round[fold_rounds[folds], np.arange(len(x))], {model.reference: losses.sum(axis=0)})


def _iterate(problem: EffectProblem, rows: np.ndarray, model: UserModel, rounds: int) -> list[Any]:
    x, f, estimators = problem.features.x[rows], problem.f[rows], []
    effect = np.full(len(rows), problem.constant(rows))
    for _ in range(rounds):
        estimator = model.build("predict")
        keyword = user_models.weight_keyword(estimator)
        if keyword is None and np.ptp(f) > 1e-9:
            raise InputError(
                f"{model.reference} takes no sample_weight, which a weighted learner or cohort needs. "
                f"Use a regressor that does or, if the study has no sampling weights, {option('learner', 'DR')}."
            )
        with user_models.blaming(model.reference):
            estimator.fit(x, problem.working_response(effect, rows), **({keyword: f} if keyword else {}))
        estimators.append(estimator)
        if len(estimators) < rounds:
            effect = np.clip(_predict(estimator, x), *problem.bounds)
    return estimators


def predict(parameters: Parameters, x: np.ndarray) -> np.ndarray:
    return _predict(user_models.load(parameters["pickle"]), x)


def _predict(estimator: Any, x: np.ndarray) -> np.ndarray:
    with user_models.blaming("Your regressor"):
        return user_models.checked(estimator.predict(x), len(x))
