"""Training many small networks at once, as batched matrix products. Imported only in a torch worker.

Members share no parameters, and Adam works element by element, so each trains as if alone.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch.nn import functional

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.models.features import Parameters
from orthosurv_cli.models.perceptron import MAX_CHECKED_ROWS, MAX_STEPS_PER_CHECK, Batches, Schedule, decay_rates

Weights = dict[str, torch.Tensor]
# (weights, rows [fold, batch], is_training) to the loss of each row, [member, batch].
RowLoss = Callable[[Weights, torch.Tensor, bool], torch.Tensor]


def open_device(name: str, seed: int) -> torch.device:
    try:
        device = torch.device(name)
        torch.zeros(1, device=device).cpu()
    except Exception as error:
        cause = str(error).strip().splitlines()[0][:150]
        raise InputError(
            f"torch cannot use {option('device', name)} ({cause}). Use {option('device', 'cpu')}."
        ) from error
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)  # for dropout
    return device


def forward(weights: Weights, x: torch.Tensor, schedule: Schedule, is_training: bool) -> torch.Tensor:
    """[member, row, output] from [member, row, input]."""
    hidden = torch.bmm(x, weights["projection"]) if "projection" in weights else x
    for layer in range(len(schedule.widths) + 1):
        hidden = torch.baddbmm(weights[f"bias{layer}"], hidden, weights[f"weight{layer}"])
        if layer < len(schedule.widths):
            hidden = functional.silu(hidden) if schedule.is_smooth else functional.relu(hidden)
            if schedule.dropout and is_training:
                hidden = functional.dropout(hidden, schedule.dropout)
    return hidden


def train(
    initial: Sequence[Parameters],
    row_loss: RowLoss,
    training_rows: Sequence[np.ndarray],
    stopping_rows: Sequence[np.ndarray],
    schedule: Schedule,
    device: torch.device,
    seed: int,
    decay: dict[str, np.ndarray | float] | None = None,
) -> tuple[list[Parameters], np.ndarray]:
    """Each member's kept weights, and the loss on its stopping rows [check, member].

    Rows are listed per fold; member m belongs to fold m % folds.
    """
    state = _State(initial, schedule, device, decay or {})
    batches = [Batches(rows, schedule.batch, [seed, fold]) for fold, rows in enumerate(training_rows)]
    steps = math.ceil(max(map(len, training_rows)) / schedule.batch)
    if schedule.patience is not None:
        steps = min(steps, MAX_STEPS_PER_CHECK)
    check = _checker(row_loss, stopping_rows, len(initial), device)

    losses = [check(state.views(state.average))]
    best, kept, waited = losses[0], state.average.clone(), torch.zeros(len(initial), device=device)
    for _ in range(schedule.max_epochs):
        for rows in torch.as_tensor(np.stack([fold.take(steps) for fold in batches], axis=1), device=device):
            state.step(row_loss(state.live, rows, True).mean(dim=1).sum())
        losses.append(check(state.views(state.average)))
        if schedule.patience is None:
            kept = state.average
            continue
        improved = (losses[-1] < best) & (waited < schedule.patience)
        best, waited = torch.where(improved, losses[-1], best), torch.where(improved, 0, waited + 1)
        kept[improved] = state.average[improved]
        if bool((waited >= schedule.patience).all()):
            break
    arrays = {name: value.cpu().numpy() for name, value in state.views(kept).items()}
    smooth = {"is_smooth": np.array([schedule.is_smooth])}
    members = [
        {name: value[member].copy() for name, value in arrays.items()} | smooth for member in range(len(initial))
    ]
    return members, torch.stack(losses).cpu().numpy()


def _checker(
    row_loss: RowLoss, stopping_rows: Sequence[np.ndarray], members: int, device: torch.device
) -> Callable[[Weights], torch.Tensor]:
    """Folds differ in size, so rows are padded to one length and the padding is masked."""
    lengths = np.minimum([len(rows) for rows in stopping_rows], MAX_CHECKED_ROWS)
    padded = np.zeros((len(lengths), max(lengths.max(), 1)), np.int64)
    for fold, (rows, length) in enumerate(zip(stopping_rows, lengths, strict=True)):
        padded[fold, :length] = rows[np.linspace(0, len(rows) - 1, length).astype(int)]
    share = (np.arange(padded.shape[1]) < lengths[:, None]) / np.maximum(lengths, 1)[:, None]
    shares = torch.as_tensor(share, dtype=torch.float32, device=device).repeat(members // len(lengths), 1)
    chunks = list(zip(torch.as_tensor(padded, device=device).split(512, 1), shares.split(512, 1), strict=True))

    def check(weights: Weights) -> torch.Tensor:
        with torch.no_grad():
            return torch.stack([(row_loss(weights, rows, False) * part).sum(dim=1) for rows, part in chunks]).sum(dim=0)

    return check


class _State:
    """AdamW on one flat tensor. torch.optim would take longer to import than this takes to train."""

    def __init__(
        self,
        initial: Sequence[Parameters],
        schedule: Schedule,
        device: torch.device,
        decay: dict[str, np.ndarray | float],
    ) -> None:
        def flatten(arrays: Parameters) -> torch.Tensor:
            flat = np.concatenate([array.ravel() for array in arrays.values()])
            return torch.as_tensor(flat, dtype=torch.float32, device=device)

        self._schedule, self._count = schedule, 0
        self._shapes = {name: array.shape for name, array in initial[0].items()}
        self._flat = torch.stack([flatten(member) for member in initial])
        self._first, self._second = torch.zeros_like(self._flat), torch.zeros_like(self._flat)
        self._shrink = 1 - schedule.learning_rate * schedule.weight_decay * flatten(decay_rates(initial[0], decay))
        self.average = self._flat.clone() if schedule.averaging else self._flat
        self.live = {name: view.detach().requires_grad_() for name, view in self.views(self._flat).items()}

    def views(self, flat: torch.Tensor) -> Weights:
        parts = flat.split([math.prod(shape) for shape in self._shapes.values()], dim=1)
        return {name: part.view(-1, *shape) for (name, shape), part in zip(self._shapes.items(), parts, strict=True)}

    def step(self, loss: torch.Tensor) -> None:
        parts = torch.autograd.grad(loss, list(self.live.values()))
        gradient = torch.cat([part.flatten(1) for part in parts], dim=1)
        self._count += 1
        self._first.lerp_(gradient, 0.1)
        self._second.lerp_(gradient.square_(), 0.001)
        size = self._schedule.learning_rate * math.sqrt(1 - 0.999**self._count) / (1 - 0.9**self._count)
        if self._schedule.weight_decay:
            self._flat.mul_(self._shrink)
        # sqrt is several times slower on the exact zeros of dead units.
        self._flat.addcmul_(self._first, torch.add(self._second, 1e-18, out=gradient).rsqrt_(), value=-size)
        if self._schedule.averaging:
            self.average.lerp_(self._flat, max(1 - self._schedule.averaging, 4 / (self._count + 3)))
