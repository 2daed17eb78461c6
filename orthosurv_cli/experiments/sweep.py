"""`run`: bring every cell of a pipeline up to date, then write its tables and figures."""

from collections import Counter
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from orthosurv_cli.artifacts.manifest import command_line
from orthosurv_cli.artifacts.run_directory import WORKSPACE
from orthosurv_cli.base.feedback import note, progress, warn
from orthosurv_cli.base.plain import plain
from orthosurv_cli.base.threads import available_cores
from orthosurv_cli.experiments.cluster import cluster_executor
from orthosurv_cli.experiments.execution import Executor, execute, local_executor
from orthosurv_cli.experiments.job import Site
from orthosurv_cli.experiments.pipeline import find_pipeline, read_pipeline
from orthosurv_cli.experiments.plan import Task, plan
from orthosurv_cli.experiments.results import Results, gather
from orthosurv_cli.experiments.steps import cell_steps
from orthosurv_cli.experiments.summary import SUMMARY, check_folder, write_summary

_WARNINGS_SHOWN = 5
_SKIPPED = {"share": "shared", "keep": "current after all"}
Line = dict[str, Any]


@dataclass(frozen=True)
class Settings:
    pipeline: str = field(metadata={"argument": True})
    seeds: int | None = None


@dataclass(frozen=True)
class Resources:
    """Where the work is done. No result depends on these."""

    jobs: int | None = None
    threads: int | None = None
    scheduler: str | None = None


def run(out: Path | None, settings: Settings, resources: Resources, dry_run: bool = False) -> dict[str, Any]:
    """Without `out`, the pipeline chooses its folder."""
    pipeline = read_pipeline(find_pipeline(settings.pipeline), settings.seeds)
    out = out or pipeline.out
    steps = cell_steps(pipeline, out)
    check_folder(out)
    tasks = plan(out, steps)
    result = {
        "pipeline": pipeline.path,
        "path": out,
        "cells": len(pipeline.cells),
        "seeds": pipeline.seeds,
        "dry_run": dry_run,
        "current": sum(bool(step.outputs) for own in steps.values() for step in own) - len(tasks),
    }
    if dry_run:
        return dict(plain(result | {"work": [_line(task, task.action) for task in tasks], "failed": []}))
    work: list[Line] = []
    failed: list[Line] = []
    if tasks:
        with _executor(out, tasks, resources) as executor:
            (out / WORKSPACE).mkdir(parents=True, exist_ok=True)
            work, failed = _work(tasks, executor)
    results = gather(pipeline, out, steps)
    summary = write_summary(pipeline, out, command_line("run", settings), results, failed)
    _relay_warnings(results, out)
    _report_failures(failed)
    outputs = {"summary": out / SUMMARY, "files": summary.files, "reports": results.reports, "tables": summary.tables}
    return dict(plain(result | {"work": work, "failed": failed} | outputs))


def share_cores(cores: int, jobs: int | None, busy_cells: int) -> tuple[int, int]:
    """Jobs, and threads in each, that together use no more than these cores."""
    jobs = min(jobs or cores, cores, busy_cells)
    return jobs, cores // jobs


def _executor(out: Path, tasks: list[Task], resources: Resources) -> AbstractContextManager[Executor]:
    if resources.scheduler is not None:
        if resources.threads not in (None, 1):
            warn("--threads has no effect with --scheduler: each thread of a Dask worker runs one job on one core.")
        return cluster_executor(Site(Path.cwd(), out, 1), resources.scheduler, resources.jobs)
    cores = resources.threads or available_cores()
    if resources.jobs and resources.jobs > cores:
        note(f"--jobs {resources.jobs} is more than the cores to use, so at most {cores} run at a time.")
    jobs, threads = share_cores(cores, resources.jobs, len({task.folder for task in tasks}))
    return local_executor(Site(Path.cwd(), out, threads), jobs)


def _work(tasks: list[Task], executor: Executor) -> tuple[list[Line], list[Line]]:
    """The steps done, and each failed cell's first failure."""
    work: list[Line] = []
    failed: dict[str, Line] = {}
    with progress("Running the pipeline", len(tasks)) as advance:
        for count, (task, outcome) in enumerate(execute(tasks, executor), 1):
            step = f"[{count}/{len(tasks)}] {task.folder}: {task.step.stage}"
            if outcome.error is None:
                work.append(_line(task, outcome.action) | {"seconds": round(outcome.seconds, 2)})
                note(f"{step} ({_SKIPPED.get(outcome.action, f'{outcome.seconds:.1f} s')})")
            elif task.folder not in failed:
                failed[task.folder] = {"run": task.folder, "stage": task.step.stage, "error": outcome.error}
                note(f"{step} FAILED: {outcome.trace or outcome.error}")
            advance()
    return work, [failed[folder] for folder in sorted(failed)]


def _line(task: Task, action: str) -> Line:
    outputs = task.step.outputs
    return {
        "run": task.folder,
        "stage": task.step.stage,
        "action": action,
        "artifacts": [output.artifact for output in outputs],
    }


def _relay_warnings(results: Results, out: Path) -> None:
    """Also those of cells that were current: they bear on the tables just as much."""
    distinct = results.warnings.drop_duplicates("warning")
    for folder, text in distinct[["run", "warning"]].head(_WARNINGS_SHOWN).itertuples(index=False):
        warn(f"{folder}: {text}")
    if len(distinct) > _WARNINGS_SHOWN:
        warn(f"{len(distinct) - _WARNINGS_SHOWN:,} more are in {out / SUMMARY / 'warnings.csv'}.")


def _report_failures(failed: list[Line]) -> None:
    counts = Counter(line["error"] for line in failed)
    for line in failed:
        if count := counts.pop(line["error"], 0):
            others = f" and {count - 1:,} more" if count > 1 else ""
            warn(f"{line['run']}{others} failed at {line['stage']}: {line['error']}")
