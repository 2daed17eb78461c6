"""The sweep's `summary` folder. It is an artifact, so it appears whole and spares the user's own files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from orthosurv_cli.artifacts.manifest import MANIFEST
from orthosurv_cli.artifacts.ownership import refuse_occupied
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.artifacts.writing import write_artifact
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.experiments.pipeline import Pipeline
from orthosurv_cli.experiments.results import Results
from orthosurv_cli.files.table_output import write_table
from orthosurv_cli.reporting.sweep_formats import Table, latex, markdown
from orthosurv_cli.reporting.sweep_statistics import Statistics
from orthosurv_cli.reporting.sweep_tables import average_tables, effect_tables, pehe_tables

SUMMARY = "summary"


@dataclass(frozen=True)
class Summary:
    files: list[str]
    tables: dict[str, list[Table]]


def check_folder(out: Path) -> None:
    """Refuse, before any work, a folder in which the summary could not be written."""
    if (out / "data" / MANIFEST).is_file():
        raise InputError(f"{out} is a single run, whose summary a pipeline would replace. Choose another --run.")
    if blocking := next((path for path in (out / "runs", out, *out.parents) if path.is_file()), None):
        raise InputError(f"{blocking} is a file, where a folder must go. Move it, or choose another --run.")
    refuse_occupied(out / SUMMARY)


def write_summary(
    pipeline: Pipeline, out: Path, command: str, results: Results, failed: list[dict[str, Any]]
) -> Summary:
    from orthosurv_cli.reporting.sweep_figures import save_figures

    statistics = Statistics(results.cells, pipeline.axes, len(pipeline.seeds))
    kinds = {
        "pehe": (statistics.pehe, pehe_tables(statistics)),
        "effects": (statistics.effects, effect_tables(statistics)),
        "averages": (statistics.averages, average_tables(statistics)),
    }
    tables = {name: own for name, (_, own) in kinds.items() if own}
    frames = {f"{name}.csv": frame for name, (frame, _) in kinds.items()} | {
        "pehe_by_horizon.csv": statistics.pehe_by_horizon,
        "ratios.csv": statistics.ratios,
        "loss_curves.parquet": results.loss_curves,
        "warnings.csv": results.warnings,
        "failures.csv": pd.DataFrame(failed, columns=["run", "stage", "error"]),
    }
    alert = f"Incomplete: {len(failed):,} of {len(pipeline.cells):,} cells failed. See failures.csv." if failed else ""
    settings = {"seeds": pipeline.seeds, "axes": pipeline.axes}
    with write_artifact(RunDirectory(out), SUMMARY, command=command, settings=settings) as draft:
        write_table([results.cells], draft.path / "cells.parquet")
        for name, frame in frames.items():
            if len(frame):
                write_table([frame], draft.path / name)
        for name, own in tables.items():
            (draft.path / f"{name}.md").write_text(markdown(own, alert), encoding="utf-8")
            (draft.path / f"{name}.tex").write_text(latex(own, alert), encoding="utf-8")
        save_figures(statistics, results.loss_curves, pipeline.figures, draft.path)
        files = sorted(path.name for path in draft.path.iterdir())
    return Summary(files, tables)
