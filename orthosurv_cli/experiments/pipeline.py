"""Reading a pipeline file and expanding its grid into cells."""

import hashlib
import json
import math
import re
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from orthosurv_cli.base.errors import InputError, did_you_mean
from orthosurv_cli.base.limits import MAX_SEED
from orthosurv_cli.experiments.stage_settings import DATA_STAGES, SECTIONS, Flags, by_field, stage_fields, typed
from orthosurv_cli.files.public_studies import PUBLIC_STUDIES
from orthosurv_cli.files.yaml_files import read_yaml
from orthosurv_cli.files.yaml_settings import by_flag, flag_name, shown

MAX_CELLS = 10_000
FIGURES = ("pehe", "ratios", "effects", "loss-curves")
_KEYS = (*SECTIONS, "dataset", "grid", "seeds", "first-seed", "out", "figures")
_REPEATABLE = ("fit-second-stage", "summarize", "sensitivity")  # their targets sit side by side in a run

Axis = tuple[str, str]  # a stage and one of its fields


@dataclass(frozen=True)
class Cell:
    """One point of the grid with one seed: one run directory."""

    folder: str  # within the sweep's folder
    labels: dict[str, str]  # the value on each axis
    seed: int
    sections: dict[str, list[Flags]]  # in running order


@dataclass(frozen=True)
class Pipeline:
    path: Path
    out: Path
    dataset: str | None
    seeds: list[int]
    figures: tuple[str, ...]
    cells: list[Cell]  # seed by seed, so that whatever finishes first is a whole table

    @property
    def axes(self) -> list[str]:
        return list(self.cells[0].labels)


def bundled_pipelines() -> dict[str, Path]:
    """A wheel has them inside the package, and a clone beside it."""
    package = Path(__file__).parents[1]
    folder = package / "pipelines" if (package / "pipelines").is_dir() else package.parent / "pipelines"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find_pipeline(text: str) -> Path:
    path, bundled = Path(text), bundled_pipelines()
    if path.exists() and not path.is_dir():
        return path
    if text in bundled:
        return bundled[text]
    raise InputError(f"'{text}' is neither a file nor a bundled pipeline. {did_you_mean(path.stem, bundled)}")


def read_pipeline(path: Path, seed_count: int | None = None) -> Pipeline:
    """`seed_count` keeps only the first seeds."""
    written = read_yaml(path)
    try:
        content = _known_keys(written)
        sections, seeds = _sections(content), _seeds(content, seed_count)
        points = _points(content.get("grid"), sections, len(seeds))
        out = content.get("out", f"data/{path.stem}")
        if not isinstance(out, str) or not out or "\0" in out:
            raise InputError(f"'out' is {shown(out)}. Give the path of a folder.")
        cells = _cells(points, sections, seeds)
        return Pipeline(path, Path(out).expanduser(), _dataset(content, cells), seeds, _figures(content), cells)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _known_keys(written: dict[str, Any]) -> dict[str, Any]:
    content = by_flag(written)
    for name in content:
        if name not in _KEYS:
            field = name.replace("-", "_")
            spellings = {field, field.removesuffix("s")} - {"seed"}
            owners = [(stage, one) for stage in SECTIONS for one in sorted(spellings) if one in stage_fields(stage)]
            hint = did_you_mean(name, _KEYS)
            if owners:
                stages = " or ".join(stage for stage, _ in owners)
                hint = f"Did you mean '{flag_name(owners[0][1])}', under {stages}?"
            raise InputError(f"'{name}' is not a key of a pipeline. {hint}")
    return content


def _sections(content: dict[str, Any]) -> dict[str, list[Flags]]:
    """A stage runs if it has a section or an axis. Nuisances are always fitted, as all else needs them."""
    varied = {flag_name(stage) for grid in _grids(content.get("grid")) for stage in grid}
    for stage in sorted(varied - set(SECTIONS)):
        raise InputError(
            f"'{stage}' under 'grid' is not a stage. {did_you_mean(stage, SECTIONS)} "
            "A grid reads like: grid: {simulate: {scenario: [paper1, paper2]}}"
        )
    stages = [stage for stage in SECTIONS if stage in {*content, *varied, "fit-nuisance"}]
    if sum(stage in stages for stage in DATA_STAGES) != 1:
        found = "both" if "import" in stages else "neither"
        raise InputError(f"a pipeline takes its data from 'simulate' or 'import', and this has {found}. Give one.")
    if "evaluate" in stages and "fit-second-stage" not in stages:
        raise InputError("'evaluate' has nothing to judge. Add a 'fit-second-stage' section.")
    sections = {}
    for stage in stages:
        section = content.get(stage)
        entries = section if stage in _REPEATABLE and isinstance(section, list) and section else [section]
        sections[stage] = [
            {name: typed(stage, name, value) for name, value in by_field(stage, entry).items() if value is not None}
            for entry in entries
        ]
    return sections


def _seeds(content: dict[str, Any], limit: int | None) -> list[int]:
    seeds, first = content.get("seeds", 1), content.get("first-seed", 0)
    if type(first) is not int:
        raise InputError(f"'first-seed' is {shown(first)}. Give a whole number.")
    if type(seeds) is int and 1 <= seeds <= MAX_CELLS:
        seeds = list(range(first, first + seeds))
    elif not isinstance(seeds, list) or not seeds:
        raise InputError(f"'seeds' is {shown(seeds)}. Give how many, from 1 to {MAX_CELLS:,}, or a list of seeds.")
    elif "first-seed" in content:
        raise InputError("'seeds' is a list, so 'first-seed' has no meaning. Drop one.")
    for seed in seeds:
        _check_seed(seed)
    if len(set(seeds)) < len(seeds):
        raise InputError(f"'seeds' repeats a seed in {shown(seeds)}, which would understate the spread. Drop it.")
    if limit is not None and limit > len(seeds):
        raise InputError(f"--seeds is {limit:,}, but the file has only {len(seeds):,}. Raise 'seeds' there.")
    return list(seeds[:limit])


def _check_seed(seed: Any) -> None:
    if type(seed) is not int or not 0 <= seed <= MAX_SEED:
        raise InputError(f"{shown(seed)} is not a seed. Give whole numbers from 0 to {MAX_SEED:,}.")


def _grids(written: Any) -> list[dict[Any, Any]]:
    grids = written if isinstance(written, list) and written else [{} if written is None else written]
    for grid in grids:
        if not isinstance(grid, dict):
            raise InputError(f"'grid' holds {shown(grid)}. Put stages under it, and 'flag: [values]' under those.")
    return grids


def _points(written: Any, sections: dict[str, list[Flags]], seed_count: int) -> list[dict[Axis, Any]]:
    """Every combination within a grid. A list of grids gives those of each."""
    grids = [_axes(grid, sections) for grid in _grids(written)]
    count = seed_count * sum(math.prod(map(len, axes.values())) for axes in grids)
    if count > MAX_CELLS:
        raise InputError(f"the grid and seeds make {count:,} cells, past the limit of {MAX_CELLS:,}. Split the file.")
    return [dict(zip(axes, values, strict=True)) for axes in grids for values in product(*axes.values())]


def _axes(grid: dict[Any, Any], sections: dict[str, list[Flags]]) -> dict[Axis, list[Any]]:
    axes = {}
    for written, section in grid.items():
        stage = flag_name(written)
        for name, values in by_field(stage, section).items():
            place = f"'{flag_name(name)}' of {stage} under 'grid'"
            if name == "seed":
                raise InputError(f"{place} is not needed. Give 'seeds' at the top of the file.")
            if name == "learner":
                raise InputError(f"{place} is not needed, as learners share a run. List them in the {stage} section.")
            if not isinstance(values, list) or not values:
                raise InputError(f"{place} is {shown(values)}. Give a list of values, such as [a, b].")
            if any(name in entry for entry in sections[stage]):
                raise InputError(f"{place} is also set in the {stage} section. Keep one.")
            axes[stage, name] = [typed(stage, name, value) for value in values]
    return axes


def _cells(points: list[dict[Axis, Any]], sections: dict[str, list[Flags]], seeds: list[int]) -> list[Cell]:
    axes = list(dict.fromkeys(axis for point in points for axis in point))
    settings: dict[str, tuple[dict[str, str], dict[Axis, Any]]] = {}
    for point in points:
        labels = {_axis_name(axis): _label(axis, point.get(axis)) for axis in axes}
        if (folder := _folder(labels)) in settings:
            raise InputError(f"the grid has {', '.join(labels.values()) or 'the same point'} twice. Drop one.")
        settings[folder] = labels, point
    return [
        Cell(
            f"{folder}/seed-{seed}",
            labels,
            seed,
            {stage: [_flags(stage, entry, point, seed) for entry in entries] for stage, entries in sections.items()},
        )
        for seed in seeds
        for folder, (labels, point) in settings.items()
    ]


def _flags(stage: str, entry: Flags, point: dict[Axis, Any], seed: int) -> Flags:
    flags = {"seed": seed} if "seed" in stage_fields(stage) else {}
    flags = flags | entry | {name: value for (owner, name), value in point.items() if owner == stage}
    _check_seed(flags.get("seed", 0))
    if "low_overlap" in flags and flags.get("scenario") is None:
        return flags | {"scenario": "paper1"}  # an unnamed scenario would turn `none` into low survival overlap
    return flags


def _axis_name(axis: Axis) -> str:
    stage, name = axis
    return flag_name(name) if stage in DATA_STAGES else f"{stage}.{flag_name(name)}"


def _label(axis: Axis, value: Any) -> str:
    if value is None and axis[1] != "file":
        value = typed(*axis, None)
    if isinstance(value, tuple):
        return "+".join(_label(axis, item) for item in value) or ("none" if axis[1] != "horizon" else "default")
    if isinstance(value, dict):
        return json.dumps(value, default=str)
    return "default" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def _folder(labels: dict[str, str]) -> str:
    """Readable where the labels allow, and distinct even on a file system that ignores case."""
    name = "_".join(labels.values())
    if len(name) > 80 or not all(re.fullmatch(r"[a-z0-9]([a-z0-9.+-]*[a-z0-9])?", text) for text in labels.values()):
        digest = hashlib.sha256(json.dumps(list(labels.values())).encode()).hexdigest()[:8]
        name = f"{re.sub(r'[^A-Za-z0-9+_]+', '-', name)[:60].strip('-')}_{digest}"
    return f"runs/{name}" if labels else "runs"


def _dataset(content: dict[str, Any], cells: list[Cell]) -> str | None:
    if (name := content.get("dataset")) is None:
        return None
    if not isinstance(name, str) or name not in PUBLIC_STUDIES:
        raise InputError(f"'dataset' is {shown(name)}, not a public study. {did_you_mean(name, PUBLIC_STUDIES)}")
    if any("import" not in cell.sections or "file" in cell.sections["import"][0] for cell in cells):
        raise InputError("'dataset' supplies the file to import. Give an 'import' section without 'file'.")
    return name


def _figures(content: dict[str, Any]) -> tuple[str, ...]:
    names = content.get("figures", ["pehe", "ratios", "effects"])
    names = names if isinstance(names, list) else [] if names is None else [names]
    for name in names:
        if name not in FIGURES:
            raise InputError(f"{shown(name)} under 'figures' is not a figure. {did_you_mean(name, FIGURES)}")
    return tuple(dict.fromkeys(names))
