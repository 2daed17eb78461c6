"""Learners' scores as inference takes them: one learner at one horizon, in bounded memory."""

from collections.abc import Iterator

import numpy as np

from orthosurv_cli.analysis.learners import Learners
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.phrases import number
from orthosurv_cli.inference.learner_scores import LearnerScores

_BLOCK_CELLS = 1_000_000  # rows × horizons


def each_learner_and_horizon(learners: Learners) -> Iterator[LearnerScores]:
    cohort = learners.study.snapped_cohort
    size = max(_BLOCK_CELLS // len(cohort), 1)
    for start in range(0, len(learners.horizons), size):
        block = learners if size >= len(learners.horizons) else learners.at(learners.horizons[start : start + size])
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
