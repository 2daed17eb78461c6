"""Nuisance values, and the curves that follow from hazards."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from orthosurv_cli.base.caching import cached_property
from orthosurv_cli.scores.grid import Grid

# What stands in for a zero that is left in a denominator when floors are off.
TINY = 1e-12


@dataclass(frozen=True)
class EventLaw:
    """When events happen, and of which kind. Arrays are [arm, step, row], or [step, row] for one arm."""

    hazard: np.ndarray  # of any event
    competing: np.ndarray | None = None  # the share of a step's events that are the competing one

    def __getitem__(self, arm: int) -> "EventLaw":
        return EventLaw(self.hazard[arm], None if self.competing is None else self.competing[arm])

    def of_rows(self, rows: np.ndarray) -> "EventLaw":
        return EventLaw(self.hazard[..., rows], None if self.competing is None else self.competing[..., rows])

    @classmethod
    def of_causes(cls, hazards: Mapping[str, np.ndarray], grid: Grid) -> "EventLaw":
        """From the hazard of the `event`, and of any `competing` one among those who escape it."""
        own = hazards["event"]
        if (other := hazards.get("competing")) is None:
            return cls(own)
        is_atom = grid.is_atom[:, None]
        first, second = np.where(is_atom, own, integrated(own)), np.where(is_atom, other * (1 - own), integrated(other))
        return cls(own + other * (1 - own), second / np.maximum(first + second, TINY**2))

    def causes(self, grid: Grid) -> dict[str, np.ndarray]:
        """The inverse of `of_causes`."""
        if self.competing is None:
            return {"event": self.hazard}
        share = 1 - self.competing
        own = np.where(grid.is_atom[:, None], self.hazard * share, -np.expm1(-integrated(self.hazard) * share))
        return {"event": own, "competing": np.clip((self.hazard - own) / np.maximum(1 - own, TINY), 0, 1)}


@dataclass(frozen=True)
class Nuisances:
    propensity: np.ndarray  # [arm, row]
    event_hazard: np.ndarray  # [arm, step, row]
    censoring_hazard: np.ndarray  # [arm, step, row]
    competing: np.ndarray | None = None  # [arm, step, row], as in `EventLaw`
    entry_hazard: np.ndarray | None = (
        None  # [arm, step + 1, row]: of being there at the start, then of entering in each
    )
    balanced: np.ndarray | None = None  # [arm, row]: the propensity that scores use, where it is not the held-out one

    @property
    def events(self) -> EventLaw:
        return EventLaw(self.event_hazard, self.competing)


def known_chances(propensity: np.ndarray, arm_count: int = 2) -> np.ndarray:
    """[arm, row], from the chance that each arm but the control has."""
    return np.stack([1 - (arm_count - 1) * propensity, *[propensity] * (arm_count - 1)])


def at_own_arm(values: np.ndarray, arm: np.ndarray) -> np.ndarray:
    """[..., row] from [arm, ..., row]."""
    own = values[0]
    for other in range(1, len(values)):
        own = np.where(arm == other, values[other], own)
    return own


@dataclass(frozen=True)
class Course:
    """One hazard [step, row], with what follows from it. Martingales share these."""

    hazard: np.ndarray
    is_atom: np.ndarray

    @cached_property
    def curve(self) -> np.ndarray:
        return curve(self.hazard)

    @cached_property
    def piece_rates(self) -> np.ndarray:
        return integrated(self.hazard[~self.is_atom])


def curve(hazard: np.ndarray) -> np.ndarray:
    """[..., step + 1, row]: entry k is the probability of surviving the first k steps."""
    survived = np.empty((*hazard.shape[:-2], hazard.shape[-2] + 1, hazard.shape[-1]), hazard.dtype)
    survived[..., 0, :] = 1
    np.subtract(1, hazard, out=survived[..., 1:, :])
    for step in range(1, hazard.shape[-2]):  # several times quicker than np.cumprod across rows
        survived[..., step + 1, :] *= survived[..., step, :]
    return survived


def onward(hazard: np.ndarray) -> np.ndarray:
    """[step + 1, row]: entry k is the probability of surviving from step k to the last.

    This is the ratio S_t / S_{k−1} with no division, so it is defined where S is 0.
    """
    return curve(hazard[::-1])[::-1]


def accumulated(own: np.ndarray, survived: np.ndarray) -> np.ndarray:
    """[step + 1, row]: entry k is step k's own amount, and what follows it for the share that survive it."""
    total = np.zeros((len(survived) + 1, survived.shape[-1]))
    for step in reversed(range(len(survived))):
        total[step] = own[step] + survived[step] * total[step + 1]
    return total


def integrated(hazard: np.ndarray) -> np.ndarray:
    """The hazard rate integrated over a step."""
    return -np.log1p(-np.minimum(hazard, 1 - TINY))


def exprel(value: np.ndarray) -> np.ndarray:
    """(e^x − 1) / x: the mean of e^(xu) for u in [0, 1]."""
    return np.divide(np.expm1(value), value, out=np.ones_like(value), where=value != 0)


def mean_remainder(rate: np.ndarray) -> np.ndarray:
    """∫ (1 − u) e^(−rate·u) du over [0, 1]. Times the rate, it is the mean share of a step that an event takes away."""
    is_small = rate < 1e-3
    return np.where(is_small, 1 / 2 - rate / 6 + rate**2 / 24, (1 - exprel(-rate)) / np.where(is_small, 1, rate))


def remaining_time(grid: Grid, hazard: np.ndarray, horizon: float) -> np.ndarray:
    """[step + 1, row]: the mean time lived up to the horizon by one who survives the first k steps."""
    steps = grid.steps_through(horizon)
    widths = grid.ends - grid.starts
    remaining = np.zeros((steps + 1, hazard.shape[-1]))
    for step in reversed(range(steps)):
        lived = 1.0 if grid.is_atom[step] else exprel(-integrated(hazard[step]))
        remaining[step] = widths[step] * lived + (1 - hazard[step]) * remaining[step + 1]
    return remaining


def censoring_from_exit(event_hazard: np.ndarray, exit_hazard: np.ndarray) -> np.ndarray:
    """The λG for which S·G is method 2's fitted p. It may be negative; the scores are the paper's all the same.

    With it ξS + ξG telescopes to 1 − 1(Y > t)/p_t, which is the term in method 2's ρ.
    """
    return 1 - np.maximum(1 - exit_hazard, TINY) / np.maximum(1 - event_hazard, TINY)
