"""The model with no covariates: each step's rate, pooled over the arms."""

import numpy as np

from orthosurv_cli.models.features import Parameters
from orthosurv_cli.models.nuisance.problem import SCORE_RANGE, HazardProblem


def fit(problem: HazardProblem) -> Parameters:
    score = problem.baseline() if problem.outcome.occurred.any() else np.full(problem.steps, SCORE_RANGE[0])
    return {"score": np.tile(score.astype(np.float32), (1 if problem.arm is None else problem.arm_count, 1))}


def predict(parameters: Parameters, x: np.ndarray) -> np.ndarray:
    return np.repeat(parameters["score"][:, :, None], len(x), axis=2)
