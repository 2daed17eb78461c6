"""One learner's scores at one horizon, and how many patients they really rest on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from orthosurv_cli.analysis.learners import Learners
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.phrases import number
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.scores.efficiency import has_collapsed
from orthosurv_cli.scores.target import Target

FEW_ROWS = 30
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
        rho = weight * self.rho
        return not rho.any() or bool(has_collapsed(rho.sum(), rho @ rho, weight @ self.f, int(np.sum(weight > 0))))


def each_learner_and_horizon(
    learners: Learners, make: Callable[..., Learners], cohort: Cohort
) -> Iterator[LearnerScores]:
    """`make(horizons=...)` gives the same learners on fewer horizons, where all at once would not fit in memory."""
    size = max(_BLOCK_CELLS // len(cohort), 1)
    for start in range(0, len(learners.horizons), size):
        block = learners if size >= len(learners.horizons) else make(horizons=learners.horizons[start : start + size])
        block.choice = learners.choice
        for name, parts in _gather(block, len(cohort)).items():
            for index, (f, rho, rho_phi, floored) in enumerate(parts, start):
                horizon, point, top = learners.horizons[index], learners.points[:, index], f.max()
                if not (top > 0 and np.isfinite([f, rho, rho_phi]).all()):
                    raise InputError(
                        f"Learner {name} has weights that all vanish or overflow at horizon {number(horizon)}. "
                        "Rescale its weighting function."
                    )
                yield LearnerScores(
                    cohort, learners.target, name, horizon, point, f / top, rho / top, rho_phi / top, floored > 0
                )


def _gather(learners: Learners, rows: int) -> dict[str, np.ndarray]:
    """[horizon, part, row] for each learner: only the parts that inference reads."""
    kept = {name: np.empty((len(learners.horizons), 4, rows)) for name in learners.names}
    for own, chunk in learners.chunks():
        for name, scores in chunk.items():
            kept[name][:, :, own] = np.stack([scores.f.T, scores.rho.T, scores.rho_phi.T, scores.floored.T], axis=1)
    return kept


def _kish(values: np.ndarray) -> float:
    total = values.sum()
    return float(1 / np.sum((values / total) ** 2)) if total > 0 else 0.0
