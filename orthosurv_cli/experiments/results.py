"""Gathering what the cells' current artifacts say into tidy tables."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from orthosurv_cli.artifacts.learner_files import LOSS_CURVE
from orthosurv_cli.artifacts.run_directory import PER_LEARNER, Artifact
from orthosurv_cli.artifacts.table_files import read_frame
from orthosurv_cli.experiments.ledger import Ledger
from orthosurv_cli.experiments.pipeline import Pipeline
from orthosurv_cli.experiments.steps import Step

Line = dict[str, Any]
_KEYS = {"learner": "string", "estimand": "string", "horizon": "float64"}
_MEASURES = {"table": "string", **_KEYS, "metric": "string", "value": "float64", "caveats": "string"}
_CURVES = {**_KEYS, "model": "string", "step": "int64", "loss": "float64"}
_WARNINGS = {"artifact": "string", "warning": "string"}


@dataclass(frozen=True)
class Results:
    """Each table starts with the run, its value on each axis, and its seed."""

    cells: pd.DataFrame
    loss_curves: pd.DataFrame  # empty unless their figure is asked for
    warnings: pd.DataFrame
    reports: list[Path]


def gather(pipeline: Pipeline, out: Path, steps: dict[str, list[Step]]) -> Results:
    """Only artifacts made under today's settings count, so a failed cell never shows an older number."""
    measures: list[Line] = []
    curves: list[Line] = []
    warnings: list[Line] = []
    reports = []
    for cell in pipeline.cells:
        ledger, place = Ledger(out / cell.folder), {"run": cell.folder, **cell.labels, "seed": cell.seed}
        for output in (output for step in steps[cell.folder] for output in step.outputs):
            if not (artifact := ledger.current(output)):
                continue
            tables = ledger.entries[output.artifact].tables
            if artifact.name.startswith(PER_LEARNER):
                table, estimand, learner = artifact.name.split("/")
                keys = {"learner": learner, "estimand": estimand}
                tables = {table: [keys | line for line in artifact.details["horizons"]]}
                if table == "second_stage" and "loss-curves" in pipeline.figures:
                    curves += [place | keys | line for line in _curve(artifact)]
            measures += [place | line for line in _measures(tables)]
            warnings += [place | {"artifact": artifact.name, "warning": text} for text in artifact.manifest.warnings]
            reports += [artifact.path / "index.html"] if artifact.name == "report" else []
    start = dict.fromkeys(["run", *pipeline.axes], "string") | {"seed": "int64"}
    return Results(
        _frame(measures, start | _MEASURES),
        _frame(curves, start | _CURVES),
        _frame(warnings, start | _WARNINGS),
        reports,
    )


def _curve(artifact: Artifact) -> list[Line]:
    return list(read_frame(artifact.file(LOSS_CURVE)).to_dict("records"))


def _measures(tables: dict[str, list[Line]]) -> Iterator[Line]:
    """One line per number. A number that a stage could not give stays, as a missing value."""
    for table, lines in tables.items():
        for line in lines:
            keys = {"table": table, "caveats": ", ".join(line.get("caveats") or ())} | {key: line[key] for key in _KEYS}
            for metric, value in _flat(line):
                if metric not in keys and (value is None or type(value) in (int, float)):
                    yield keys | {"metric": metric, "value": value}


def _flat(line: Line) -> Iterator[tuple[str, Any]]:
    """Nested values get names such as `autoc.std_error`."""
    for name, value in line.items():
        if isinstance(value, dict):
            yield from ((f"{name}.{inner}", item) for inner, item in value.items())
        else:
            yield name, value


def _frame(lines: list[Line], types: dict[str, str]) -> pd.DataFrame:
    return pd.DataFrame(lines, columns=list(types)).astype(types)
