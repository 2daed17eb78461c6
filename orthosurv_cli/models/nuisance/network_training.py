"""Training the `torch` back end on all folds at once. Imported only in a torch worker."""

from functools import partial

import numpy as np
import torch

from orthosurv_cli.models import networks
from orthosurv_cli.models.features import Parameters
from orthosurv_cli.models.nuisance import network
from orthosurv_cli.models.nuisance.problem import SCORE_RANGE, HazardProblem, arm_codes
from orthosurv_cli.models.perceptron import Schedule


def fit_folds(
    problem: HazardProblem,
    training: list[np.ndarray],
    stopping: list[np.ndarray],
    schedule: Schedule,
    device_name: str,
    seed: int,
) -> list[Parameters]:
    device = networks.open_device(device_name, seed)
    tensor = partial(torch.as_tensor, dtype=torch.float32, device=device)
    heads, rank = network.layout(problem, schedule)
    initial = [
        network.initial_parameters(problem[rows], schedule, np.random.default_rng([seed, fold]))
        for fold, rows in enumerate(training)
    ]

    outcome = problem.outcome
    codes = np.zeros((1, len(problem))) if problem.arm is None else arm_codes(heads)[:, problem.arm]
    late = [] if outcome.missed is None else [outcome.missed]
    columns = [outcome.step, outcome.step + outcome.share, outcome.occurred, problem.weight, *codes, *late]
    table = tensor(np.column_stack([*columns, problem.features.x]))
    steps = torch.arange(problem.steps, device=device)
    is_atom = torch.as_tensor(problem.is_atom, device=device)

    training_rows = tensor([[len(rows)] for rows in training])
    resolution = tensor([[network.DIFFERENCE_DEGREES / (1 + outcome.occurred[rows].sum())] for rows in training])

    def row_loss(weights: networks.Weights, rows: torch.Tensor, is_training: bool) -> torch.Tensor:
        batch = table[rows]
        last, reach, occurred, weight, *design = batch[..., : len(columns)].split(1, dim=2)
        outputs = networks.forward(weights, batch[..., len(columns) :], schedule, is_training)
        factors, *differences = outputs.split(rank, dim=2)
        for code, difference in zip(design, differences, strict=False):
            factors = torch.addcmul(factors, code, difference)
        score = torch.baddbmm(weights["baseline"], factors, weights["profiles"])
        with torch.no_grad():
            exposure, jumps = (reach - steps).clamp_(0, 1), (last == steps) * occurred
            if late:
                exposure.sub_((design[-1] - steps).clamp_(0, 1)).clamp_(min=0)
            odds = score.clamp(*SCORE_RANGE).exp_()
            if not is_training:
                return ((exposure * torch.where(is_atom, odds.log1p(), odds) - jumps * score) * weight).sum(dim=2)
            mean = odds.div_(odds * is_atom + 1).clamp_(max=20)
            slope = mean.mul_(exposure).sub_(jumps).mul_(weight)
        surrogate = (score * slope).sum(dim=2)  # not the loss, but it has the loss's gradient at less cost
        if heads == 1 or schedule.patience is None:
            return surrogate
        size = sum(difference.square().sum(dim=2).mean(dim=1, keepdim=True) for difference in differences)
        return surrogate + network.DIFFERENCE_DEGREES / (2 * training_rows) * torch.log(size + resolution)

    decay = network.decays(problem, schedule)
    return networks.train(initial, row_loss, training, stopping, schedule, device, seed, decay)[0]
