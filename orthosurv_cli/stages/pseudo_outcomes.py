"""`pseudo-outcomes`: write each learner's table of ξ, f, ρ and φ."""

from dataclasses import replace
from functools import partial

from orthosurv_cli.analysis.score import score_rows
from orthosurv_cli.analysis.settings import ScoreChoice
from orthosurv_cli.artifacts.learner_files import save_scores, scores_name
from orthosurv_cli.artifacts.manifest import Origin
from orthosurv_cli.artifacts.nuisance_files import open_fitted, read_study
from orthosurv_cli.artifacts.result_files import read_details
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.base.notices import Remedy, notify
from orthosurv_cli.results.batches import Scored
from orthosurv_cli.results.fits import NuisanceDescription
from orthosurv_cli.scores.orthogonal import DEFAULT_CLIP
from orthosurv_cli.scores.target import parse_learners

Settings = ScoreChoice


def run(run_directory: RunDirectory, settings: Settings, threads: int | None = None) -> Scored:
    inputs = open_fitted(run_directory)
    study = read_study(*inputs)
    texts = parse_learners(settings.learner or ["auto"], settings.target, study.ties)
    origins = {name: Origin.of("pseudo-outcomes", settings.for_one(name, text)) for name, text in texts.items()}
    make = partial(score_rows, study, settings, threads=threads)
    return Scored(save_scores(run_directory, origins, inputs, settings.target, study.horizons, make))


def run_where_stale(run_directory: RunDirectory, settings: Settings, threads: int | None = None) -> None:
    """Make just the tables that a second stage lacks. With no `clip`, a table keeps the one it had."""
    ties = read_details(NuisanceDescription, run_directory.open("nuisance")).ties
    by_clip: dict[float | None, list[str]] = {}
    for name, text in parse_learners(settings.learner or ["auto"], settings.target, ties).items():
        found = run_directory.condition(scores_name(settings.target, name))
        stored = found.manifest
        is_current = found.state == "current" and stored is not None and settings.clip in (None, stored.details["clip"])
        if name != "plugin" and (not is_current or ":" in text):  # a function may have been edited
            clip = settings.clip
            if clip is None and stored and (clip := stored.settings["clip"]) not in (None, DEFAULT_CLIP):
                notify("earlier_floor", Remedy({"clip": DEFAULT_CLIP}), learner=name, clip=clip)
            by_clip.setdefault(clip, []).append(text)
    for clip, texts in by_clip.items():
        run(run_directory, replace(settings, learner=tuple(texts), clip=clip), threads)
