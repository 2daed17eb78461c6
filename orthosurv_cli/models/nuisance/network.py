"""The hazard network. network_training.py trains it with torch, and small_network.py in NumPy.

The network gives a few factors for the hazard common to all arms, and as many for each
difference between arms. Each factor has a learnt profile over the steps.
"""

import numpy as np

from orthosurv_cli.models.features import Parameters
from orthosurv_cli.models.nuisance.problem import HazardProblem, arm_codes
from orthosurv_cli.models.perceptron import Schedule, forward, initial_weights

# A ridge on the difference between arms, with its variance integrated out: strong where there is no effect, slight
# where there is one. It acts on all rows, so it also holds where follow-up is short.
DIFFERENCE_DEGREES = 15.0
_DIFFERENCE_DECAY = 2.0  # arms usually differ less than patients do
_PROJECTION_DECAY = 0.3


def default_schedule(rows: int, is_propensity: bool) -> Schedule:
    return Schedule(
        widths=(16,) if is_propensity else (16, 16, 16),
        batch=int(np.clip(rows // 16, 32, 384)),
        learning_rate=0.01,
        max_epochs=15 if is_propensity else 60,
        patience=3 if is_propensity else 6,
        weight_decay=float(np.clip(4000 / rows, 0.02, 2.0)),
        averaging=0.99,
        bottleneck=8,
        is_smooth=is_propensity,
    )


def layout(problem: HazardProblem, schedule: Schedule) -> tuple[int, int]:
    """The number of heads, and of factors in each. The paper's network has one for every step."""
    return 1 if problem.arm is None else problem.arm_count, min(
        problem.steps, 3
    ) if schedule.patience else problem.steps


def initial_parameters(problem: HazardProblem, schedule: Schedule, rng: np.random.Generator) -> Parameters:
    heads, rank = layout(problem, schedule)
    weights = initial_weights(problem.features.x.shape[1], heads * rank, schedule, rng)
    if schedule.patience is None:  # the paper's starts from scratch
        return weights | {"profiles": np.eye(rank), "baseline": np.zeros((1, rank))}
    profiles = (problem.time_trends() * np.array([[1], [0.5], [0.3]]))[:rank]
    return weights | {"profiles": profiles, "baseline": problem.baseline()[None]}


def decays(problem: HazardProblem, schedule: Schedule) -> dict[str, np.ndarray | float]:
    heads, rank = layout(problem, schedule)
    last = np.repeat([1] + [_DIFFERENCE_DECAY] * (heads - 1), rank)
    return {"projection": _PROJECTION_DECAY, f"weight{len(schedule.widths)}": last}


def predict(parameters: Parameters, x: np.ndarray) -> np.ndarray:
    factors = forward(parameters, x).T
    profiles, baseline = parameters["profiles"], parameters["baseline"].T
    rank = len(profiles)
    common = baseline + profiles.T @ factors[:rank]
    if len(factors) == rank:
        return common[None]
    differences = profiles.T @ factors[rank:].reshape(-1, rank, len(x))
    return np.asarray(common + np.tensordot(arm_codes(len(differences) + 1).T.astype(np.float32), differences, 1))
