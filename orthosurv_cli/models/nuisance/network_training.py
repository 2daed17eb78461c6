"""Training the `torch` back end on all folds at once. Imported only in a torch worker."""

from functools import partial

import numpy as np
import torch

from orthosurv_cli.models import networks
from orthosurv_cli.models.features import Parameters
from orthosurv_cli.models.nuisance.problem import SCORE_RANGE, HazardProblem, arm_codes
from orthosurv_cli.models.perceptron import Schedule

_PROJECTION_DECAY = 0.3
_DIFFERENCE_DEGREES = 15.0
_DIFFERENCE_DECAY = 2.0  # arms usually differ less than patients do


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
    is_plain = schedule.patience is None  # the paper's network: one free output per step, from scratch
    rank = problem.steps if is_plain else min(problem.steps, 3)
    heads = 1 if problem.arm is None else problem.arm_count

    initial = []
    for fold, rows in enumerate(training):
        own = problem[rows]
        weights = networks.initial_weights(
            problem.features.x.shape[1], heads * rank, schedule, np.random.default_rng([seed, fold])
        )
        profiles = np.eye(rank) if is_plain else own.time_trends()[:rank] * np.array([[1], [0.5], [0.3]])[:rank]
        baseline = np.zeros(problem.steps) if is_plain else own.baseline()
        initial.append(weights | {"profiles": profiles, "baseline": baseline[None]})

    outcome = problem.outcome
    codes = np.zeros((1, len(problem))) if problem.arm is None else arm_codes(heads)[:, problem.arm]
    late = [] if outcome.missed is None else [outcome.missed]
    columns = [outcome.step, outcome.step + outcome.share, outcome.occurred, problem.weight, *codes, *late]
    table = tensor(np.column_stack([*columns, problem.features.x]))
    steps = torch.arange(problem.steps, device=device)
    is_atom = torch.as_tensor(problem.is_atom, device=device)

    training_rows = tensor([[len(rows)] for rows in training])
    resolution = tensor([[_DIFFERENCE_DEGREES / (1 + outcome.occurred[rows].sum())] for rows in training])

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
        if heads == 1 or is_plain:
            return surrogate
        # A ridge on the difference between arms, with its variance integrated out: strong where there is no
        # effect, slight where there is one. It acts on all rows, so it also holds where follow-up is short.
        size = sum(difference.square().sum(dim=2).mean(dim=1, keepdim=True) for difference in differences)
        return surrogate + _DIFFERENCE_DEGREES / (2 * training_rows) * torch.log(size + resolution)

    decay: dict[str, np.ndarray | float] = {
        "projection": _PROJECTION_DECAY,
        f"weight{len(schedule.widths)}": np.repeat([1] + [_DIFFERENCE_DECAY] * (heads - 1), rank),
    }
    return networks.train(initial, row_loss, training, stopping, schedule, device, seed, decay)[0]
