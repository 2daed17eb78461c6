"""The `lightgbm` back end: trees multiply the baseline hazard.

The multiplier is constant within each of a few periods. A subject's steps in a period then
collapse exactly into one row, so the data grow with periods, not with steps.
"""

from dataclasses import dataclass

import numpy as np

from orthosurv_cli.models.features import Parameters, sigmoid
from orthosurv_cli.models.nuisance.problem import HazardProblem, arm_columns, cumulant
from orthosurv_cli.models.trees import Boosting, predict_trees

_MAX_PERIODS = 4
_EXITS_PER_PERIOD = 600
_MAX_ROUNDS = 120
_PATIENCE = 8
_SURVIVORS_PER_EXIT = 4
_FEWEST_SURVIVORS = 10_000


@dataclass(frozen=True)
class _Rows:
    """Subject-periods. With multiplier m, the loss is m·survived − exit·log(1 − e^(−m·at_exit))."""

    x: np.ndarray
    survived: np.ndarray  # weighted baseline hazard lived through
    exits: np.ndarray  # indices of the rows that end in an exit
    exit_weight: np.ndarray
    at_exit: np.ndarray  # baseline hazard of the exit's atom; next to 0 in a piece, which gives Poisson

    def thinned(self, rng: np.random.Generator) -> "_Rows":
        """All exits and a reweighted sample of the other rows, which are many and say little each."""
        wanted = max(_SURVIVORS_PER_EXIT * len(self.exits), _FEWEST_SURVIVORS)
        chance = np.full(len(self.x), min(1, wanted / max(len(self.x) - len(self.exits), 1)), np.float32)
        chance[self.exits] = 1
        kept = np.flatnonzero(rng.random(len(chance)) < chance)
        survived = (self.survived / chance)[kept]
        return _Rows(self.x[kept], survived, np.searchsorted(kept, self.exits), self.exit_weight, self.at_exit)

    def loss(self, score: np.ndarray) -> float:
        multiplier = np.exp(score.astype(np.float32))
        chance = -np.expm1(-multiplier[self.exits] * self.at_exit)
        return float(np.sum(multiplier * self.survived, dtype=float) - self.exit_weight @ np.log(chance))

    def derivatives(self, score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        multiplier = np.exp(score.astype(np.float32))
        gradient = multiplier * self.survived
        curvature = gradient + np.float32(1e-9)
        z = np.minimum(multiplier[self.exits] * self.at_exit, 30)
        pull = z / np.expm1(z)
        gradient[self.exits] -= self.exit_weight * pull
        curvature[self.exits] += self.exit_weight * np.maximum(pull * (z + pull - 1), 0)
        return gradient, curvature


@dataclass(frozen=True)
class _Labels:
    """The propensity's rows: logistic, so that neither arm is special."""

    x: np.ndarray
    label: np.ndarray
    weight: np.ndarray
    offset: float

    def loss(self, score: np.ndarray) -> float:
        return float(self.weight @ (np.logaddexp(0, score + self.offset) - self.label * (score + self.offset)))

    def derivatives(self, score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        chance = sigmoid((score + self.offset).astype(np.float32))
        return self.weight * (chance - self.label), self.weight * chance * (1 - chance) + np.float32(1e-9)


def fit(problem: HazardProblem, seed: int) -> Parameters:
    baseline, period = problem.baseline(), _periods(problem)
    parameters = {
        "baseline": baseline,
        "period": period,
        "is_atom": problem.is_atom,
        "trees": np.zeros(0, np.uint8),
    }
    parameters["arms"] = np.array([1 if problem.arm is None else problem.arm_count])
    if problem.is_stopping.all() or not problem.is_stopping.any():
        return parameters
    training, stopping = (
        _rows(problem[rows], baseline, period) for rows in (~problem.is_stopping, problem.is_stopping)
    )
    if not len(training.x) or not len(stopping.x):
        return parameters
    exits = int(problem.outcome.occurred.sum())
    settings = {
        "learning_rate": 0.15 if exits < 2000 else 0.25,
        "num_leaves": int(np.clip(np.sqrt(exits) / 6, 4, 16)),
        "min_data_in_leaf": 20,
        "min_sum_hessian_in_leaf": 3.0,
        "lambda_l2": 10.0,
        "max_delta_step": 2.0,
        "seed": seed % 2**31,
    }
    training = training.thinned(np.random.default_rng(seed)) if isinstance(training, _Rows) else training
    boosting = Boosting(training.x, stopping.x, settings)
    losses = [stopping.loss(boosting.held_out_score)]
    while len(losses) <= min(_MAX_ROUNDS, int(np.argmin(losses)) + _PATIENCE) and boosting.grow(training.derivatives):
        losses.append(stopping.loss(boosting.held_out_score))
    return parameters | {"trees": boosting.saved(int(np.argmin(losses)))}


def predict(parameters: Parameters, x: np.ndarray) -> np.ndarray:
    baseline, period, is_atom = parameters["baseline"], parameters["period"], parameters["is_atom"]
    if (arms := parameters["arms"][0]) == 1:
        return (baseline[0] + predict_trees(parameters["trees"], x))[None, None].astype(np.float32)
    shifts = np.array(
        [
            [
                predict_trees(parameters["trees"], _with_context(x, np.array([arm]), arms, index))
                for index in range(period.max() + 1)
            ]
            for arm in range(arms)
        ],
        np.float32,
    )
    score = np.log(cumulant(baseline[:, None], is_atom)).astype(np.float32) + shifts[:, period]
    score[:, is_atom] = np.log(np.expm1(np.exp(np.clip(score[:, is_atom], -25, 3))))
    return score


def _periods(problem: HazardProblem) -> np.ndarray:
    """[step]: consecutive steps grouped so that the periods hold about equally many exits."""
    exits = problem.totals()[0]
    count = int(np.clip(exits.sum() // _EXITS_PER_PERIOD, 2, _MAX_PERIODS))
    position = (np.cumsum(exits) - exits / 2) / max(exits.sum(), 1e-9)
    return np.unique(np.minimum(position * count, count - 1).astype(int), return_inverse=True)[1]


def _with_context(x: np.ndarray, arm: np.ndarray, arm_count: int, period: int) -> np.ndarray:
    arms, width = arm_columns(arm, arm_count), x.shape[1]
    rows = np.empty((len(x), width + arms.shape[1] + 1), np.float32)
    rows[:, :width], rows[:, width:-1], rows[:, -1] = x, arms, period
    return rows


def _rows(problem: HazardProblem, baseline: np.ndarray, period: np.ndarray) -> _Rows | _Labels:
    outcome, x = problem.outcome, problem.features.x
    if problem.arm is None:
        return _Labels(x, outcome.occurred.astype(np.float32), problem.weight, float(baseline[0]))
    hazard = cumulant(baseline[:, None], problem.is_atom)[:, 0].astype(np.float32)
    jumps = outcome.jumps(problem.steps)
    lived = outcome.exposure(problem.steps, np.float32) - (jumps & problem.is_atom[:, None])
    at_exit = np.append(np.where(problem.is_atom, hazard, 1e-9), 0)[outcome.step].astype(np.float32)
    parts = []
    for index in range(period.max() + 1):
        survived, ends = hazard[period == index] @ lived[period == index], jumps[period == index].any(axis=0)
        rows = (survived > 0) | ends
        columns = (survived * problem.weight, ends, problem.weight, at_exit)
        parts.append(
            (_with_context(x[rows], problem.arm[rows], problem.arm_count, index), *(column[rows] for column in columns))
        )
    matrix, survived, ends, weight, at_exit = (np.concatenate(part) for part in zip(*parts, strict=True))
    return _Rows(matrix, survived, np.flatnonzero(ends), weight[ends], at_exit[ends])
