"""The `torch` second stage's prediction. Training is in network_training.py."""

import numpy as np

from orthosurv_cli.models.features import Parameters, unnest
from orthosurv_cli.models.perceptron import Schedule, forward

OUTPUT_SCALE = 0.25  # effects are small next to a network's natural outputs


def default_schedule(rows: int) -> Schedule:
    return Schedule(
        widths=(32, 16),
        batch=int(np.clip(rows // 16, 32, 512)),
        learning_rate=0.01,
        max_epochs=30,
        patience=4,
        weight_decay=float(np.clip(4000 / rows, 0.05, 2.0)),
        averaging=0.99,
        bottleneck=8,
    )


def predict(parameters: Parameters, x: np.ndarray) -> np.ndarray:
    return np.asarray(np.mean([predict_member(member, x) for member in unnest(parameters).values()], axis=0))


def predict_member(member: Parameters, x: np.ndarray) -> np.ndarray:
    constant, scale = member["output"]
    return np.asarray(constant + scale * forward(member, x)[:, 0])
