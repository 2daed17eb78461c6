"""The `lightgbm` second stage: gradient ρg − ρφ, with curvature f, since trees need it positive."""

from dataclasses import dataclass

import numpy as np

from orthosurv_cli.models.effect.problem import EffectProblem, Fit, choose_steps
from orthosurv_cli.models.features import Parameters
from orthosurv_cli.models.trees import Boosting, predict_trees

_MAX_ROUNDS = 250
_PATIENCE = 12
_MAX_TRAINING_ROWS = 200_000
_RUNAWAY_CURVATURE = 0.6


@dataclass(frozen=True)
class _TrainingLoss:
    """One fold's, as a function of the trees' score."""

    rho: np.ndarray
    f: np.ndarray
    gradient_at_start: np.ndarray

    def derivatives(self, score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.rho * score.astype(np.float32) + self.gradient_at_start, self.f


def fit(problem: EffectProblem, seed: int) -> Fit:
    """All folds grow in step and stop together. New rows get the mean of the folds' models."""
    x, constants = problem.features.x, problem.fold_constants()
    rows = min(len(x), _MAX_TRAINING_ROWS)
    settings = {
        "learning_rate": 0.1,
        "max_depth": 3 if rows < 20_000 else 4,
        "num_leaves": 6 if rows < 20_000 else 10,
        "min_data_in_leaf": 10,
        "min_sum_hessian_in_leaf": max(10.0, 0.8 * rows**0.5),
        "lambda_l2": 30.0,
        "seed": seed % 2**31,
    }
    held_out = [np.flatnonzero(problem.folds == fold) for fold in range(problem.fold_count)]
    boosters, objectives = [], []
    for fold, constant in enumerate(constants):
        training = np.flatnonzero(problem.folds != fold)
        if len(training) > rows:
            training = np.sort(np.random.default_rng([seed, fold]).choice(training, rows, replace=False))
        rho, rho_phi, f = (part[training].astype(np.float32) for part in (problem.rho, problem.rho_phi, problem.f))
        boosters.append(Boosting(x[training], x[held_out[fold]], settings))
        objectives.append(_TrainingLoss(rho, f + np.float32(1e-9), rho * np.float32(constant) - rho_phi))

    is_signed = bool((problem.rho < -1e-9).any())
    rho_sum, f_sum = np.sum([(own.rho.sum(), own.f.sum()) for own in objectives], axis=0, dtype=float)
    least_ratio = _RUNAWAY_CURVATURE * max(rho_sum / f_sum, 0)
    losses: list[list[float]] = []
    while True:
        scores = (constant + booster.held_out_score for constant, booster in zip(constants, boosters, strict=True))
        losses.append([problem.loss(score, rows) for score, rows in zip(scores, held_out, strict=True)])
        if len(losses) > min(_MAX_ROUNDS, np.sum(losses, axis=1).argmin() + _PATIENCE):
            break
        if not sum(booster.grow(own.derivatives) for booster, own in zip(boosters, objectives, strict=True)):
            break
        if is_signed and _is_running_away(boosters, objectives, least_ratio):
            break

    rounds, fold_rounds = choose_steps(np.transpose(losses))
    parameters, out_of_fold = {"constant": np.array([constants.mean()])}, np.empty(len(x))
    for fold, booster in enumerate(boosters):
        parameters[f"trees{fold:02}"] = booster.saved(rounds)
        out_of_fold[held_out[fold]] = constants[fold] + booster.predict(x[held_out[fold]], int(fold_rounds[fold]))
    return Fit(parameters, out_of_fold, {"lightgbm": np.sum(losses, axis=1)})


def _is_running_away(boosters: list[Boosting], objectives: list[_TrainingLoss], least_ratio: float) -> bool:
    """Whether the trees have gone where ρ happens to sum far below f, and the sample loss has no floor.

    Held-out loss cannot tell: trees find the pockets in which all folds had the same bad luck.
    """
    along_trees = np.zeros(2)
    for booster, own in zip(boosters, objectives, strict=True):
        squares = booster.training_score() ** 2
        along_trees += own.rho @ squares, own.f @ squares
    return bool(along_trees[0] < least_ratio * along_trees[1])


def predict(parameters: Parameters, x: np.ndarray) -> np.ndarray:
    folds = [predict_trees(parameters[name], x) for name in sorted(parameters) if name.startswith("trees")]
    return np.asarray(parameters["constant"][0] + np.mean(folds, axis=0))
