"""Training the `torch` second stage: folds, learners and horizons in one batch. Torch workers only."""

import numpy as np
import torch

from orthosurv_cli.models import networks
from orthosurv_cli.models.effect.network import OUTPUT_SCALE, predict_member
from orthosurv_cli.models.effect.problem import EffectProblem, Fit
from orthosurv_cli.models.features import Parameters, nest
from orthosurv_cli.models.perceptron import Schedule, initial_weights


def fit_together(
    problems: list[EffectProblem],
    training: list[np.ndarray],
    stopping: list[np.ndarray],
    schedule: Schedule,
    device_name: str,
    seed: int,
) -> list[Fit]:
    """The problems share their features and folds. One list of training rows is the paper's single split."""
    device = networks.open_device(device_name, seed)
    x, folds, fold_count = problems[0].features.x, problems[0].folds, len(training)
    is_plain = schedule.patience is None  # the paper's network starts from scratch, not from the constant
    scale = 1.0 if is_plain else OUTPUT_SCALE
    constants = [0.0 if is_plain else problem.constant(rows) for problem in problems for rows in training]
    initial = [
        initial_weights(x.shape[1], 1, schedule, np.random.default_rng([seed, fold])) for fold in range(fold_count)
    ]

    def tensor(values: object) -> torch.Tensor:
        return torch.as_tensor(np.asarray(values, np.float32), device=device)

    inputs, start = tensor(x), tensor(constants)[:, None]
    rho, rho_phi = (
        tensor([problem.rho for problem in problems]),
        tensor([problem.rho_phi for problem in problems]),
    )

    def row_loss(weights: networks.Weights, rows: torch.Tensor, is_training: bool) -> torch.Tensor:
        batch = inputs[rows].repeat(len(problems), 1, 1)
        effect = start + scale * networks.forward(weights, batch, schedule, is_training)[..., 0]
        if not is_training:
            effect = effect.clamp(*problems[0].bounds)
        return effect * (rho[:, rows].flatten(0, 1) * effect - 2 * rho_phi[:, rows].flatten(0, 1))

    members, losses = networks.train(initial * len(problems), row_loss, training, stopping, schedule, device, seed)
    fits = []
    for first in range(0, len(members), fold_count):
        parameters: Parameters = {}
        out_of_fold = np.empty(len(x))
        for fold in range(fold_count):
            member = members[first + fold] | {"output": np.array([constants[first + fold], scale])}
            rows = np.minimum(folds, fold_count - 1) == fold
            out_of_fold[rows] = predict_member(member, x[rows])
            parameters |= nest(f"{fold:02}", member)
        fits.append(Fit(parameters, out_of_fold, {"torch": losses[:, first : first + fold_count].mean(axis=1)}))
    return fits
