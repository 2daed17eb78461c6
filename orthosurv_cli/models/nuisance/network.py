"""The `torch` back end's prediction. Training is in network_training.py.

The network gives a few factors for the hazard common to all arms, and as many for each
difference between arms. Each factor has a learnt profile over the steps.
"""

import numpy as np

from orthosurv_cli.models.features import Parameters
from orthosurv_cli.models.nuisance.problem import arm_codes
from orthosurv_cli.models.perceptron import Schedule, forward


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


def predict(parameters: Parameters, x: np.ndarray) -> np.ndarray:
    factors = forward(parameters, x).T
    profiles, baseline = parameters["profiles"], parameters["baseline"].T
    rank = len(profiles)
    common = baseline + profiles.T @ factors[:rank]
    if len(factors) == rank:
        return common[None]
    differences = profiles.T @ factors[rank:].reshape(-1, rank, len(x))
    return np.asarray(common + np.tensordot(arm_codes(len(differences) + 1).T.astype(np.float32), differences, 1))
