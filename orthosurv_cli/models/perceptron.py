"""A stored network's forward pass in NumPy, so that prediction never waits for torch to load."""

from dataclasses import dataclass

import numpy as np

from orthosurv_cli.models.features import Parameters, sigmoid


@dataclass(frozen=True)
class Schedule:
    """A network's shape and training."""

    widths: tuple[int, ...]
    batch: int
    learning_rate: float
    max_epochs: int
    patience: int | None  # checks without progress before stopping; None trains to the end
    weight_decay: float = 0.0
    averaging: float = 0.0  # decay of the running average of weights that is kept
    dropout: float = 0.0
    bottleneck: int | None = None  # width of a linear layer before the first hidden one
    is_smooth: bool = True  # SiLU; otherwise ReLU


def forward(parameters: Parameters, x: np.ndarray) -> np.ndarray:
    """[row, output]."""
    hidden = x @ parameters["projection"] if "projection" in parameters else x
    layers = sum(name.startswith("weight") for name in parameters)
    for layer in range(layers):
        hidden = hidden @ parameters[f"weight{layer}"] + parameters[f"bias{layer}"]
        if layer < layers - 1:
            hidden = hidden * sigmoid(hidden) if parameters["is_smooth"][0] else np.maximum(hidden, 0)
    return hidden
