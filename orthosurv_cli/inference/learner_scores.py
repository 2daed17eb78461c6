"""One learner's scores at one horizon, and how many patients they really rest on."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from orthosurv_cli.cohort import Cohort
from orthosurv_cli.errors import InputError
from orthosurv_cli.models.effect.problem import LEAST_CURVATURE
from orthosurv_cli.scores.follow_up import number
from orthosurv_cli.scores.orthogonal import Scores
from orthosurv_cli.scores.target import Target

FEW_ROWS = 30
_TOO_FEW_ROWS = 10
_BLOCK_CELLS = 1_000_000  # rows × horizons


@dataclass(frozen=True)
class LearnerScores:
    """Arrays are [row], scaled so that f is at most 1. Sampling weights are not multiplied in."""

    cohort: Cohort
    target: Target
    learner: str
    horizon: float
    point: np.ndarray  # [row, 5]
    f: np.ndarray
    rho: np.ndarray
    rho_phi: np.ndarray
    floored: np.ndarray

    @property
    def key(self) -> dict[str, object]:
        """The first fields of every line of results."""
        return {"learner": self.learner, "estimand": self.target.name, "horizon": self.horizon}

    def sample_sizes(self, weight: np.ndarray) -> dict[str, float]:
        """Kish's size from f, and from ρ. The sums are over ρ, which can rest on far fewer rows than f does."""
        return {"effective_sample_size": _kish(weight * self.f), "rho_sample_size": _kish(weight * self.rho)}

    def is_thin(self, weight: np.ndarray) -> bool:
        return min(self.sample_sizes(weight).values()) < FEW_ROWS

    def has_collapsed(self, weight: np.ndarray) -> bool:
        """Whether Σρ is too unsure to divide by: it rests on a handful of rows, or is far from its mean Σf."""
        total, expected = weight @ self.rho, weight @ self.f
        is_handful = min(self.sample_sizes(weight).values()) < min(_TOO_FEW_ROWS, np.count_nonzero(weight) / 2)
        return bool(is_handful or not LEAST_CURVATURE * expected < total < expected / LEAST_CURVATURE)


def horizon_blocks(rows: int, horizons: int) -> list[slice]:
    """Runs of horizons short enough for every learner's scores to fit in memory together."""
    size = max(_BLOCK_CELLS // rows, 1)
    return [slice(start, start + size) for start in range(0, horizons, size)]


def split_scores(
    chunks: Iterable[tuple[slice, dict[str, Scores]]],
    cohort: Cohort,
    target: Target,
    horizons: Sequence[float],
    points: np.ndarray,
) -> Iterator[LearnerScores]:
    """From chunks of every learner's scores [row, horizon], keeping only the parts that inference reads."""
    kept: dict[str, np.ndarray] = {}
    for rows, chunk in chunks:
        for name, scores in chunk.items():
            if name not in kept:
                kept[name] = np.empty((len(horizons), 4, len(cohort)))
            kept[name][:, :, rows] = np.stack([scores.f.T, scores.rho.T, scores.rho_phi.T, scores.floored.T], axis=1)
    for name, parts in kept.items():
        for index, (f, rho, rho_phi, floored) in enumerate(parts):
            if not (f.max() > 0 and np.isfinite(parts[index]).all()):
                raise InputError(
                    f"Learner {name} has weights that all vanish or overflow at horizon {number(horizons[index])}. "
                    "Rescale its weighting function."
                )
            f, rho, rho_phi = (part / parts[index, 0].max() for part in (f, rho, rho_phi))
            yield LearnerScores(cohort, target, name, horizons[index], points[:, index], f, rho, rho_phi, floored > 0)


def _kish(values: np.ndarray) -> float:
    total = values.sum()
    return float(1 / np.sum((values / total) ** 2)) if total > 0 else 0.0
