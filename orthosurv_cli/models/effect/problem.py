"""One learner at one horizon as a learning problem."""

from dataclasses import dataclass

import numpy as np

from orthosurv_cli.models.features import Features, Parameters
from orthosurv_cli.scores.efficiency import LEAST_CURVATURE


@dataclass(frozen=True)
class EffectProblem:
    """Sampling weights are multiplied in, f has mean 1, and effects are in units of their largest value."""

    features: Features
    f: np.ndarray
    rho: np.ndarray
    rho_phi: np.ndarray
    folds: np.ndarray
    bounds: tuple[float, float]
    cluster: np.ndarray | None = None

    @classmethod
    def build(
        cls,
        features: Features,
        parts: tuple[np.ndarray, np.ndarray, np.ndarray],
        weight: np.ndarray,
        folds: np.ndarray,
        bounds: tuple[float, float],
        cluster: np.ndarray | None = None,
    ) -> "EffectProblem":
        """`parts` is f, ρ and ρφ."""
        scale = weight / np.mean(weight * parts[0])
        f, rho, rho_phi = (part * scale for part in parts)
        return cls(features, f, rho, rho_phi, folds, bounds, cluster)

    @property
    def fold_count(self) -> int:
        return int(self.folds.max()) + 1

    def loss(self, effect: np.ndarray | float, rows: np.ndarray | slice = slice(None)) -> float:
        """These rows' part of the loss: the parts of all folds add up to it."""
        effect = np.clip(effect, *self.bounds)
        return float(np.sum(effect * (self.rho[rows] * effect - 2 * self.rho_phi[rows])) / len(self.f))

    def fold_losses(self, effects: np.ndarray) -> np.ndarray:
        """[fold, step] from out-of-fold effects [step, row]."""
        held_out = (self.folds == fold for fold in range(self.fold_count))
        return np.array([[self.loss(effect[rows], rows) for effect in effects] for rows in held_out])

    def constant(self, rows: np.ndarray | slice = slice(None)) -> float:
        curvature = max(self.rho[rows].sum(), LEAST_CURVATURE * self.f[rows].sum(), 1e-300)
        return float(np.clip(self.rho_phi[rows].sum() / curvature, *self.bounds))

    def fold_constants(self) -> np.ndarray:
        return np.array([self.constant(self.folds != fold) for fold in range(self.fold_count)])

    def working_response(self, effect: np.ndarray | float, rows: np.ndarray) -> np.ndarray:
        """Regressing this on x with weights f is a Newton step with ρ's expectation as the curvature."""
        pull = self.rho_phi[rows] - self.rho[rows] * effect
        return effect + np.divide(pull, self.f[rows], out=np.zeros_like(pull), where=self.f[rows] > 0)

    def noise(self, effect: np.ndarray | float) -> float:
        """σ² such that a sum of gradients over rows has variance σ² Σf."""
        pull = self.rho_phi - self.rho * effect
        per_unit = np.sum(pull**2) if self.cluster is None else np.sum(np.bincount(self.cluster, pull) ** 2)
        return float(max(per_unit, np.sum(pull**2), 1e-12) / len(self.f))


@dataclass(frozen=True)
class Fit:
    parameters: Parameters
    out_of_fold: np.ndarray
    curves: dict[str, np.ndarray]  # held-out loss as a model grows more flexible, by model
    weights: dict[str, float] | None = None  # of a stack's candidates


def choose_steps(losses: np.ndarray) -> tuple[int, np.ndarray]:
    """From held-out losses [fold, step]: the best step, and for each fold the best by the other folds."""
    total = losses.sum(axis=0)
    return int(total.argmin()), (total - losses).argmin(axis=1)


def safe_curvature(signed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The curvature under ρ, raised only in directions where it falls far below that under f."""
    jitter = 1e-10 * (expected[0, 0] or expected.max() or 1e-100)
    if np.array_equal(signed, expected):
        return signed + jitter * np.eye(len(signed))
    values, vectors = np.linalg.eigh(expected)
    root = np.sqrt(np.maximum(values, jitter))
    ratios, directions = np.linalg.eigh((vectors / root).T @ signed @ (vectors / root))
    back = (vectors * root) @ directions
    return np.asarray((back * np.maximum(ratios, LEAST_CURVATURE)) @ back.T)
