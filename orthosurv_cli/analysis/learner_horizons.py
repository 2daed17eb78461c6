"""Learners' scores as inference takes them: one learner at one horizon, in bounded memory."""

from collections.abc import Iterator

import numpy as np

from orthosurv_cli.analysis.learners import Learners
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.phrases import number
from orthosurv_cli.inference.learner_scores import LearnerScores
from orthosurv_cli.scores.orthogonal import score_variance

_BLOCK_CELLS = 1_000_000  # rows × horizons


def each_learner_and_horizon(learners: Learners) -> Iterator[LearnerScores]:
    cohort, studies = learners.study.snapped_cohort, learners.study.repeats
    size = max(_BLOCK_CELLS // (len(cohort) * len(studies)), 1)
    for start in range(0, len(learners.horizons), size):
        horizons = learners.horizons[start : start + size]
        block = learners if size >= len(learners.horizons) else learners.at(horizons)
        repeats = [_gather(learners.at(horizons, study), len(cohort)) for study in studies if len(studies) > 1]
        variances = score_variance(
            learners.arm_variances[..., start : start + size], learners.propensity[..., None], learners.target.arms
        )
        for name, (parts, floored) in _gather(block, len(cohort)).items():
            for index, (horizon, (f, rho, rho_phi, correction)) in enumerate(zip(horizons, parts, strict=True)):
                if not ((top := f.max()) > 0 and np.isfinite([f, rho, rho_phi]).all()):
                    raise InputError(
                        f"Learner {name} has weights that all vanish or overflow at horizon {number(horizon)}. "
                        "Rescale its weighting function."
                    )
                yield LearnerScores(
                    cohort,
                    learners.target,
                    name,
                    horizon,
                    learners.points[..., start + index],
                    *(f / top, rho / top, rho_phi / top, floored[index], correction / top),
                    variance=variances[:, index],
                    repeats=tuple((one[name][0][index, 1], one[name][0][index, 2]) for one in repeats),
                )


def _gather(learners: Learners, rows: int) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """[horizon, part, row] of the parts that inference reads, and [horizon, row] of who is floored."""
    count = len(learners.horizons)
    kept = {name: (np.empty((count, 4, rows)), np.empty((count, rows), bool)) for name in learners.names}
    for own, chunk in learners.chunks():
        for name, scores in chunk.items():
            parts, floored = kept[name]
            parts[..., own] = np.stack([scores.f.T, scores.rho.T, scores.rho_phi.T, scores.correction.T], axis=1)
            floored[:, own] = scores.floored.T
    return kept
