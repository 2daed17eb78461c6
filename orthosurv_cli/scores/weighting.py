"""Weighting functions of a patient's chances, and their derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.scores.target import AMONG_ARM, OVERLAP

# A point [kind, arm, row] holds a patient's chances under each arm: of getting it, of being event-free and of being
# followed just before the horizon and, only with delayed entry, of being at risk (the harmonic mean over the steps).
TREATMENT, SURVIVING, FOLLOWED, AT_RISK = range(4)
_KINDS = {"S": SURVIVING, "C": FOLLOWED, "E": AT_RISK}
# The arguments of a user's function, and their places in a point of two arms.
PI, S1, S0, G1, G0 = range(5)
ARGUMENTS = ("π", "S1", "S0", "G1", "G0")
_PLACES = ([TREATMENT, SURVIVING, SURVIVING, FOLLOWED, FOLLOWED], [1, 1, 0, 1, 0])


class Weighting(Protocol):
    @property
    def cancels(self) -> frozenset[str]:
        """Of T, C, S and E, those whose probability f holds as a factor. These need no floor."""

    @property
    def arm(self) -> int | None:
        """The one arm whose probabilities those are; None for all."""

    def evaluate(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """f [row], and its gradient in the shape of the point."""


def named_weighting(learner: str, arm: int | None = None, arm_count: int = 2) -> Weighting:
    if learner == "ATT" and arm_count > 2:
        return AnyTreatment()
    if learner in (OVERLAP, *AMONG_ARM):
        return ProductWeighting(frozenset("T"), AMONG_ARM.get(learner))
    return ProductWeighting(frozenset() if learner == "DR" else frozenset(learner.split("+")), arm)


def overlap(propensity: np.ndarray) -> np.ndarray:
    """Li and Li's (2019) weight, from chances [arm, row]. With two arms it is π(1 − π)."""
    return np.asarray(1 / np.sum(1 / propensity, axis=0))


def floored(pi: np.ndarray, s1: np.ndarray, s0: np.ndarray, g1: np.ndarray, g0: np.ndarray) -> np.ndarray:
    """C with each G taken as at least 5%, so that a few rows cannot hold all the weight. Use a clip of 0.05."""
    return np.asarray(np.maximum(g1, 0.05) * np.maximum(g0, 0.05))


@dataclass(frozen=True)
class ProductWeighting:
    """The paper's learners: the product of each chosen probability over the arms. T's are joined by `overlap`."""

    cancels: frozenset[str]
    arm: int | None = None

    def evaluate(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        arms = slice(None) if self.arm is None else slice(self.arm, self.arm + 1)
        f, log_slopes = np.ones(point.shape[-1]), np.zeros_like(point)
        for letter in sorted(self.cancels):
            if letter == "T":
                factor = overlap(point[TREATMENT, arms])
                log_slopes[TREATMENT, arms] = factor / point[TREATMENT, arms] ** 2
            else:
                factor = np.prod(point[_KINDS[letter], arms], axis=0)
                log_slopes[_KINDS[letter], arms] = 1 / point[_KINDS[letter], arms]
            f = f * factor
        return f, f * log_slopes


class AnyTreatment:
    """The chance of any arm but the control: one population of the treated for all contrasts."""

    cancels: frozenset[str] = frozenset()
    arm = None

    def evaluate(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gradient = np.zeros_like(point)
        gradient[TREATMENT, 1:] = 1
        return point[TREATMENT, 1:].sum(axis=0), gradient


class FunctionWeighting:
    """A user's function of five arrays, differentiated numerically."""

    # Five-point one-sided difference: exact for quartics, and it never leaves (0, 1].
    _STENCIL = np.array([48, -36, 16, -3]) / 12
    arm = None

    def __init__(self, function: Callable[..., np.ndarray], name: str) -> None:
        self._function, self._name = function, name
        self._probes = np.random.default_rng(0).uniform(0.01, 0.99, (5, 256))
        self._check_row_by_row()
        self.cancels = frozenset(
            letter
            for letter, edges in {
                "T": [(PI, 0), (PI, 1)],
                "S": [(S1, 0), (S0, 0)],
                "C": [(G1, 0), (G0, 0)],
            }.items()
            if all(self._vanishes(argument, edge) for argument, edge in edges)
        )

    def evaluate(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gradient = np.zeros_like(point)
        f, gradient[_PLACES] = self._differentiate(point[_PLACES])
        return f, gradient

    def _differentiate(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        f, gradient = self._checked(point), np.zeros_like(point)
        for argument, value in enumerate(point):
            room = np.minimum(value, 1 - value) if argument == PI else value
            # A power of two, so that the steps are exact in floating point; always inward.
            step = np.exp2(np.floor(np.log2(room)) - 10) * (np.sign(0.5 - value + 1e-30) if argument == PI else -1)
            moved = point.copy()
            for multiple, coefficient in enumerate(self._STENCIL, start=1):
                moved[argument] = value + multiple * step
                gradient[argument] += coefficient * (self._checked(moved) - f) / step
        return f, gradient

    def _vanishes(self, argument: int, edge: int) -> bool:
        """Whether f falls at least in proportion to the argument's distance from the edge."""
        is_moved = np.arange(5)[:, None] == argument
        near, nearer = (
            self._call(np.where(is_moved, abs(edge - distance), self._probes)) / distance for distance in (1e-7, 1e-10)
        )
        return bool(np.all((nearer >= 0) & (nearer <= 1.01 * near)) and self._call(self._probes).any())

    def _check_row_by_row(self) -> None:
        """A weight that looks at other rows, as w / w.mean() does, would get wrong derivatives."""
        together = self._call(self._probes)
        apart = np.concatenate([self._call(part) for part in np.array_split(self._probes, 32, axis=1)])
        if not np.allclose(together, apart, rtol=1e-9, atol=0, equal_nan=True):
            raise InputError(
                f"The weighting function {self._name} gives a row a weight that changes with the other rows, or from "
                "call to call. Use each row's own five values alone: no mean, quantile or rescaling is needed."
            )

    def _call(self, point: np.ndarray) -> np.ndarray:
        try:
            with np.errstate(all="ignore"):
                return np.broadcast_to(np.asarray(self._function(*point.copy()), float), point.shape[1:])
        except Exception as error:
            raise InputError(
                f"The weighting function {self._name} failed: {type(error).__name__}: {error}. It must take "
                "five NumPy arrays (pi, s1, s0, g1, g0) and return one weight per row."
            ) from error

    def _checked(self, point: np.ndarray) -> np.ndarray:
        f = self._call(point)
        for row in np.flatnonzero(~np.isfinite(f) | (f < 0))[:1]:
            where = ", ".join(f"{name}={value:.4g}" for name, value in zip(ARGUMENTS, point[:, row], strict=True))
            raise InputError(
                f"The weighting function {self._name} gives {f[row]:.4g} at {where}. "
                "Change it so that every weight is finite and not negative."
            )
        return f
