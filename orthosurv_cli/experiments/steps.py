"""What a cell consists of: stages in order, and for each artifact a key that covers all that decides it."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from orthosurv_cli import __version__
from orthosurv_cli.artifacts.run_directory import COMMANDS, WORKSPACE
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.names import ARM_NAMES, is_import_path
from orthosurv_cli.cohort.roles import Roles
from orthosurv_cli.experiments.pipeline import Cell, Pipeline
from orthosurv_cli.experiments.sources import FILE_FIELDS, source_digest, source_files
from orthosurv_cli.experiments.stage_settings import DATA_STAGES, Flags, build, default
from orthosurv_cli.results.data import DataDescription
from orthosurv_cli.scenarios.catalogue import design_of
from orthosurv_cli.scores.design import Design
from orthosurv_cli.scores.target import Target, parse_learners

_ARTIFACTS = {command: name for name, command in COMMANDS.items()} | dict.fromkeys(DATA_STAGES, "data")


@dataclass(frozen=True)
class Output:
    artifact: str
    key: str
    calls: tuple[Any, ...]  # the settings of each call of the stage that writes to it
    sources: dict[str, str]  # path to SHA-256
    needs: tuple[str, ...]  # artifacts of the same run


@dataclass(frozen=True)
class Step:
    stage: str
    outputs: tuple[Output, ...]  # one per learner, or just one
    dataset: str | None = None  # a public study to write before importing it


def cell_steps(pipeline: Pipeline, out: Path) -> dict[str, list[Step]]:
    """The steps of each cell, by its folder. Any setting that a stage would refuse unseen is refused here."""
    builder, steps = _Builder(pipeline.dataset, out), {}
    for cell in pipeline.cells:
        try:
            steps[cell.folder] = builder.steps(cell)
        except (InputError, TypeError, ValueError) as error:  # the last two: params that JSON cannot hold
            place = f" (at {', '.join(cell.labels.values())})" if cell.labels else ""
            raise InputError(f"{pipeline.path}{place}: {error}") from error
    return steps


class _Builder:
    def __init__(self, dataset: str | None, out: Path) -> None:
        self._dataset, self._out = dataset, out
        self._digest = cache(source_digest)

    def steps(self, cell: Cell) -> list[Step]:
        steps: list[Step] = []
        for stage, entries in cell.sections.items():
            earlier = [output for step in steps for output in step.outputs]
            if stage == "fit-second-stage":
                data = _foreseen(earlier[0].calls[0])
                fits = [own for flags in entries for own in build(stage, flags).for_each_second_stage(data)]
                steps += self._second_stages(fits, earlier[1], data)
                continue
            if stage == "import" and self._dataset:
                entries = [entries[0] | {"file": str(self._out / WORKSPACE / f"{self._dataset}.csv")}]
            if stage == "evaluate":
                data = _foreseen(earlier[0].calls[0])
                earlier = [output for output in earlier if output.artifact.startswith("second_stage/")]
                entries = _evaluations(entries[0], cell, [output.calls[0] for output in earlier], data)
            calls = [build(stage, flags) for flags in entries]
            if stage in ("summarize", "sensitivity"):
                data = _foreseen(earlier[0].calls[0])
                earlier = [output for output in earlier if output.artifact == "nuisance"]
                _check_summaries(stage, calls, earlier[0].calls[0], data)
            output = self._output(stage, _ARTIFACTS[stage], calls, earlier)
            steps.append(Step(stage, (output,), self._dataset if stage == "import" else None))
        return steps

    def _second_stages(self, calls: list[Any], nuisance: Output, data: DataDescription) -> list[Step]:
        """The tables are a step of their own, so that second-stage models can share them."""
        tables: list[Output] = []
        fits: dict[str, Output] = {}
        for settings in calls:
            target = settings.target(data)
            for name, text in parse_learners(settings.learner or ["auto"], target, nuisance.calls[0].ties).items():
                own, place = settings.for_one(name, text), f"{target.name}/{name}"
                if place in fits:
                    raise InputError(
                        f"fit-second-stage has {name} twice for {target.name}, and a run holds one. "
                        "To compare models, list them under 'grid'."
                    )
                if nuisance.calls[0].preset and not settings.preset and name != "plugin":
                    raise InputError(
                        "fit-nuisance has a preset, whose split is not cross-fitted. Give both stages one."
                    )
                needs = [nuisance]
                if name != "plugin":
                    needs = [self._output("pseudo-outcomes", f"pseudo_outcomes/{place}", [own.scoring], needs)]
                    tables += needs
                fits[place] = self._output("fit-second-stage", f"second_stage/{place}", [own], needs)
        return [Step("pseudo-outcomes", tuple(tables)), Step("fit-second-stage", tuple(fits.values()))]

    def _output(self, stage: str, artifact: str, calls: list[Any], needs: Sequence[Output]) -> Output:
        is_public = stage == "import" and self._dataset
        paths = [] if is_public else [path for settings in calls for path in source_files(stage, settings)]
        sources = {path: self._digest(path) for path in paths}
        content = [
            __version__,
            stage,
            [_chosen(stage, settings) for settings in calls],
            list(sources.values()),
            sorted(output.key for output in needs),
        ]
        key = hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
        return Output(artifact, key, tuple(calls), sources, tuple(output.artifact for output in needs))


def _chosen(stage: str, settings: Any) -> Flags:
    """What differs from the defaults. A file's folder is left out, so moving it or the sweep repeats nothing."""
    chosen = {name: value for name, value in vars(settings).items() if value != default(stage, name)}
    files: Flags = {name: Path(value).name for name, value in chosen.items() if name == FILE_FIELDS.get(stage)}
    return chosen | files | ({"join": [Path(file).name for file in chosen["join"]]} if "join" in chosen else {})


def _foreseen(source: Any) -> DataDescription:
    """As much of the data as decides the targets, from the settings of `simulate` or `import`."""
    if isinstance(source, Roles):
        labels = source.treated_labels
        arms = (source.control or ARM_NAMES[0], *labels) if len(labels) > 1 else ARM_NAMES
        design = Design(arms, bool(source.competing_value), bool(source.entry))
    else:
        design = design_of(source.scenario)
    return DataDescription(rows=0, covariates=[], ranges={}, rare_levels={}, design=design)


def _check_summaries(stage: str, calls: list[Any], nuisance: Any, data: DataDescription) -> None:
    if nuisance.preset:
        raise InputError(f"{stage} needs cross-fitted nuisances, and a preset has a single split. Drop one of them.")
    targets = [target.name for settings in calls for target in settings.targets(data)]
    if repeated := [name for name in targets if targets.count(name) > 1]:
        raise InputError(f"{stage} has {repeated[0]} twice, and a run holds one result for it. Merge the two.")


def _evaluations(flags: Flags, cell: Cell, fits: list[Any], data: DataDescription) -> list[Flags]:
    """One call per target, naming its learners: a run may still hold others from an earlier pipeline."""
    if "import" in cell.sections and flags.get("pehe_only"):
        raise InputError("'pehe-only' needs the true effects, which only simulated data have. Drop it.")
    if "simulate" in cell.sections and not flags.get("allow_code") and any(is_import_path(fit.model) for fit in fits):
        raise InputError("evaluate must load the pickled second stage of your own. Add 'allow-code: true' to it.")
    learners: dict[Target, list[str]] = {}
    for fit in fits:
        learners.setdefault(fit.target(data), []).extend(fit.learner)
    settings = build("evaluate", flags)
    targets = settings.targets(data) if settings.is_narrowed else list(learners)
    for part in (part for target in targets for _, part in target.against_control if part not in learners):
        raise InputError(f"evaluate asks for {part.name}, which fit-second-stage does not fit. Drop it, or fit it.")
    return [
        {"learner": tuple(learners[target.against_control[0][1]])}
        | flags
        | {"estimand": target.estimand.name, "arm": target.options.get("arm"), "given": target.given}
        | {"contrast": tuple(target.labels or ())}
        for target in targets
    ]
