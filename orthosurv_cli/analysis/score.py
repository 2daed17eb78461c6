"""Each learner's table of ξ, f, ρ and φ."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from orthosurv_cli.analysis.learners import Learners
from orthosurv_cli.analysis.settings import ScoreChoice
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.feedback import progress
from orthosurv_cli.base.notices import Remedy, collected, notify
from orthosurv_cli.base.thresholds import MANY_FLOORED
from orthosurv_cli.results.fits import ScoreDescription, ScoresAtHorizon
from orthosurv_cli.scores.efficiency import effective_size, has_collapsed
from orthosurv_cli.scores.orthogonal import Scores
from orthosurv_cli.scores.repeats import MeanScorer
from orthosurv_cli.scores.target import Target

COLUMNS = ("xi_s", "xi_g", "f", "rho", "phi", "rho_phi")
Receiver = Callable[[str, slice, dict[str, np.ndarray]], None]  # a learner, some rows, and their columns


@dataclass(frozen=True)
class ScoreTable:
    description: ScoreDescription
    columns: Mapping[str, np.ndarray]  # [row, horizon]; those of a file are read when asked for


def score_tables(study: Study, settings: ScoreChoice, threads: int | None = None) -> dict[str, ScoreTable]:
    """In memory, by learner."""
    shape = len(study.cohort), len(study.horizons)
    kept: dict[str, dict[str, np.ndarray]] = {}

    def keep(learner: str, rows: slice, columns: dict[str, np.ndarray]) -> None:
        if learner not in kept:
            kept[learner] = {name: np.empty(shape) for name in columns}
        for name, values in columns.items():
            kept[learner][name][rows] = values

    return {one.learner: ScoreTable(one, kept[one.learner]) for one in score_rows(study, settings, keep, threads)}


def score_rows(
    study: Study, settings: ScoreChoice, receive: Receiver, threads: int | None = None
) -> list[ScoreDescription]:
    """Hands over the tables a chunk at a time, and describes them at the end."""
    target = settings.target(study.data)
    learners = Learners(study, target, settings.learner or ["auto"], clip=settings.clip, threads=threads)
    tallies = {name: _Tally(study) for name in learners.names}
    score, weightings = learners.chunk_scorer(), [learners.weighting(learners.resolved(name)) for name in tallies]

    def scored(rows: slice, scorer: MeanScorer) -> tuple[slice, dict[str, Scores], list[np.ndarray]]:
        xis = [np.stack([scorer.xi(own, time) for time in study.horizons], axis=-1) for own in weightings]
        return rows, score(rows, scorer), xis

    with progress("Scoring rows", len(study.cohort)) as advance:
        for rows, chunk, xis in learners.each_chunk(scored):
            for (name, scores), xi in zip(chunk.items(), xis, strict=True):
                columns = *xi, scores.f, scores.rho, scores.phi, scores.rho_phi
                receive(name, rows, dict(zip(COLUMNS, columns, strict=True)))
                tallies[name].add(rows, scores)
            advance(rows.stop - rows.start)
    descriptions = []
    for name, tally in tallies.items():
        with collected() as notices:
            horizons = tally.conclude(name, target)
        choice = learners.choice if name == "auto" else None
        descriptions.append(
            ScoreDescription(
                learner=name, target=target, clip=settings.floor, choice=choice, horizons=horizons, notices=notices
            )
        )
    return descriptions


class _Tally:
    """One learner's summary, gathered chunk by chunk."""

    def __init__(self, study: Study) -> None:
        self._horizons, self._weight = np.array(study.horizons), study.cohort.unit_weight[:, None]
        self._sums = np.zeros((6, len(study.horizons)))

    def add(self, rows: slice, scores: Scores) -> None:
        f, rho = self._weight[rows] * scores.f, self._weight[rows] * scores.rho
        self._sums += [part.sum(axis=0) for part in (f, f**2, rho, rho**2, scores.floored, scores.rho < 0)]

    def conclude(self, name: str, target: Target) -> list[ScoresAtHorizon]:
        f, squares, rho, rho_squares, floored, negative = self._sums
        rows, see = len(self._weight), Remedy(target.options, "diagnose")
        if not np.all(squares > 0) or not np.isfinite(squares).all():
            raise InputError(f"Learner {name} has weights that all vanish or overflow. Rescale its weighting function.")
        if (is_collapsed := has_collapsed(rho, rho_squares, f, rows)).any():
            notify("collapsed_weights", see, learner=name, horizons=self._horizons[is_collapsed])
        if (is_floored := floored > MANY_FLOORED * rows).any():
            notify("many_floored", see, learner=name, horizons=self._horizons[is_floored], share=floored.max() / rows)
        return [
            ScoresAtHorizon(
                horizon=horizon,
                effective_sample_size=float(effective_size(f[at], squares[at])),
                rho_sample_size=float(effective_size(rho[at], rho_squares[at])),
                share_floored=floored[at] / rows,
                share_negative_rho=negative[at] / rows,
            )
            for at, horizon in enumerate(self._horizons)
        ]
