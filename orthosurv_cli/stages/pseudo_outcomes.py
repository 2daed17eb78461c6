"""Write each learner's table of ξ, f, ρ and φ."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orthosurv_cli.analysis.choices import ScoreChoice
from orthosurv_cli.analysis.learners import Learners
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.artifacts.manifest import command_line
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.artifacts.table_files import SCORES, long_form, table_writer
from orthosurv_cli.artifacts.writing import write_artifact
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.feedback import progress
from orthosurv_cli.base.notices import warn
from orthosurv_cli.base.phrases import number
from orthosurv_cli.reporting.notices.wording import recorded_warnings
from orthosurv_cli.scores.efficiency import has_collapsed
from orthosurv_cli.scores.orthogonal import DEFAULT_CLIP, Scores
from orthosurv_cli.scores.target import parse_learners

_COLUMNS = ("xi_s", "xi_g", "f", "rho", "phi", "rho_phi")
_MANY_FLOORED = 0.05


@dataclass(frozen=True)
class Settings(ScoreChoice):
    """`learner` defaults to auto."""


def run(run_directory: RunDirectory, settings: Settings, threads: int | None = None) -> dict[str, Any]:
    study, target = Study(run_directory), settings.target
    texts = parse_learners(settings.learner or ["auto"], target, study.ties)
    learners = Learners(study, target, list(texts.values()), clip=settings.clip, threads=threads)
    tallies = {name: _Tally(study) for name in texts}
    with ExitStack() as artifacts:
        drafts = {}
        for name, text in texts.items():
            own = replace(settings, learner=(text if ":" in text else name,))
            drafts[name] = artifacts.enter_context(
                write_artifact(
                    run_directory,
                    f"pseudo_outcomes/{target.name}/{name}",
                    command=command_line("pseudo-outcomes", own),
                    settings=own,
                    inputs=study.inputs,
                )
            )
        with ExitStack() as files, progress("Scoring rows", len(study.cohort)) as advance:
            writers = {name: files.enter_context(table_writer(drafts[name].path / SCORES)) for name in texts}
            for rows, chunk in learners.chunks():
                for name, scores in chunk.items():
                    writers[name](long_form(rows, study.horizons, {key: getattr(scores, key) for key in _COLUMNS}))
                    tallies[name].add(rows, scores)
                advance(rows.stop - rows.start)
        for name, draft in drafts.items():
            with recorded_warnings() as draft.warnings:
                draft.details = {
                    "learner": name,
                    "target": target,
                    "clip": DEFAULT_CLIP if settings.clip is None else settings.clip,
                    "choice": learners.choice if name == "auto" else None,
                    "horizons": tallies[name].conclude(name),
                }
    return {
        "learners": [
            {"learner": name, "estimand": target.name} | line
            for name, draft in drafts.items()
            for line in draft.details["horizons"]
        ],
        "choice": learners.choice if "auto" in texts else None,
    }


def run_where_stale(run_directory: RunDirectory, settings: Settings, threads: int | None = None) -> None:
    """Make just the tables that a second stage lacks. With no `clip`, a table keeps the one it had."""
    study, target = Study(run_directory), settings.target
    by_clip: dict[float | None, list[str]] = {}
    for name, text in parse_learners(settings.learner or ["auto"], target, study.ties).items():
        found = run_directory.condition(f"pseudo_outcomes/{target.name}/{name}")
        stored = found.manifest
        is_current = found.state == "current" and stored is not None and settings.clip in (None, stored.details["clip"])
        if name != "plugin" and (not is_current or ":" in text):  # a function may have been edited
            clip = settings.clip
            if clip is None and stored and (clip := stored.settings["clip"]) not in (None, DEFAULT_CLIP):
                warn(f"{name}'s table is remade with its earlier --clip {clip}. For the default: --clip {DEFAULT_CLIP}")
            by_clip.setdefault(clip, []).append(text)
    for clip, texts in by_clip.items():
        run(run_directory, replace(settings, learner=tuple(texts), clip=clip), threads)


class _Tally:
    """One learner's summary, gathered chunk by chunk."""

    def __init__(self, study: Study) -> None:
        self._horizons, self._weight = study.horizons, study.cohort.unit_weight[:, None]
        self._sums = np.zeros((6, len(study.horizons)))

    def add(self, rows: slice, scores: Scores) -> None:
        f, rho = self._weight[rows] * scores.f, self._weight[rows] * scores.rho
        self._sums += [part.sum(axis=0) for part in (f, f**2, rho, rho**2, scores.floored, scores.rho < 0)]

    def conclude(self, name: str) -> list[dict[str, float]]:
        f, squares, rho, rho_squares, floored, negative = self._sums
        rows = len(self._weight)
        if not np.all(squares > 0) or not np.isfinite(squares).all():
            raise InputError(f"Learner {name} has weights that all vanish or overflow. Rescale its weighting function.")
        # Kish's size. That of ρ is far smaller where a few large values offset many negative ones.
        size, rho_size = f**2 / squares, np.maximum(rho, 0) ** 2 / np.maximum(rho_squares, 1e-300)

        def warn_where(is_bad: np.ndarray, message: str) -> None:
            if is_bad.any():
                warn(f"{name} at horizon {', '.join(map(number, np.array(self._horizons)[is_bad]))}: {message}")

        warn_where(
            has_collapsed(rho, rho_squares, f, rows),
            "the weights have collapsed onto a few rows, so estimates are unreliable. See: orthosurv diagnose",
        )
        warn_where(
            floored > _MANY_FLOORED * rows,
            f"up to {floored.max() / rows:.0%} of rows meet the floor, and so rely on the event model alone. "
            "See: orthosurv diagnose",
        )
        keys = ("horizon", "effective_sample_size", "rho_sample_size", "share_floored", "share_negative_rho")
        columns = (self._horizons, size, rho_size, floored / rows, negative / rows)
        return [dict(zip(keys, map(float, line), strict=True)) for line in zip(*columns, strict=True)]
