"""`pseudo-outcomes`: write each learner's table of ξ, f, ρ and φ."""

from dataclasses import replace
from functools import partial

from orthosurv_cli.analysis.score import score_rows
from orthosurv_cli.analysis.settings import ScoreChoice
from orthosurv_cli.artifacts.learner_files import save_scores, scores_name
from orthosurv_cli.artifacts.manifest import Origin
from orthosurv_cli.artifacts.nuisance_files import Read, read_fitted
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.base.notices import Remedy, notify
from orthosurv_cli.results.fitted import Scored
from orthosurv_cli.scores.orthogonal import DEFAULT_CLIP
from orthosurv_cli.scores.target import Target, parse_learners

Settings = ScoreChoice


def run(
    run_directory: RunDirectory, settings: Settings, threads: int | None = None, fitted: Read | None = None
) -> Scored:
    (inputs, study), tables = fitted or read_fitted(run_directory), []
    for own in settings.for_each_target(study.data):
        target = own.target(study.data)
        texts = parse_learners(own.learner or ["auto"], target, study.ties)
        origins = {name: Origin.of("pseudo-outcomes", own.for_one(name, text)) for name, text in texts.items()}
        make = partial(score_rows, study, own, threads=threads)
        tables += save_scores(run_directory, origins, inputs, target, study.horizons, make)
    return Scored(tables)


def run_where_stale(run_directory: RunDirectory, settings: Settings, fitted: Read, threads: int | None = None) -> None:
    """Make just the tables that a second stage lacks. With no `clip`, a table keeps the one it had."""
    data = fitted[1].data
    for own in settings.for_each_second_stage(data):
        _renew(run_directory, own, own.target(data), fitted, threads)


def _renew(run_directory: RunDirectory, settings: Settings, target: Target, fitted: Read, threads: int | None) -> None:
    by_clip: dict[float | None, list[str]] = {}
    for name, text in parse_learners(settings.learner or ["auto"], target, fitted[1].ties).items():
        found = run_directory.condition(scores_name(target, name))
        stored = found.manifest
        is_current = found.state == "current" and stored is not None and settings.clip in (None, stored.details["clip"])
        if name != "plugin" and (not is_current or ":" in text):  # a function may have been edited
            clip = settings.clip
            if clip is None and stored and (clip := stored.settings["clip"]) not in (None, DEFAULT_CLIP):
                notify("earlier_floor", Remedy({"clip": DEFAULT_CLIP}), learner=name, clip=clip)
            by_clip.setdefault(clip, []).append(text)
    for clip, texts in by_clip.items():
        run(run_directory, replace(settings, learner=tuple(texts), clip=clip), threads, fitted)
