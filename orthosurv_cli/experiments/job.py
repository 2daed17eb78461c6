"""Doing one task. This runs in a job process, on this machine or under a Dask worker."""

import inspect
import logging
import os
import time
import traceback
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from filelock import FileLock

from orthosurv_cli import __version__
from orthosurv_cli.artifacts.ownership import link
from orthosurv_cli.artifacts.run_directory import PER_LEARNER, WORKSPACE, RunDirectory
from orthosurv_cli.artifacts.writing import write_artifact
from orthosurv_cli.base.doors import through
from orthosurv_cli.base.errors import OrthosurvError
from orthosurv_cli.base.feedback import logger
from orthosurv_cli.base.plain import plain
from orthosurv_cli.experiments.ledger import Ledger
from orthosurv_cli.experiments.plan import Task
from orthosurv_cli.experiments.sources import source_digest
from orthosurv_cli.experiments.stage_settings import stage_module
from orthosurv_cli.experiments.steps import Output, Step

_KEPT_TABLES = {"evaluate": ("pehe", "validation"), "summarize": ("average",)}


@dataclass(frozen=True)
class Site:
    """What every task of a sweep shares."""

    working_folder: Path
    out: Path
    threads: int
    version: str = __version__


@dataclass(frozen=True)
class Outcome:
    action: str = ""  # compute, share, or keep where the step turned out to be current
    seconds: float = 0.0
    error: str | None = None
    trace: str | None = None  # of an error that is a bug


def perform(site: Site, task: Task) -> Outcome:
    """Safe to repeat, as Dask does when a worker is lost: what is current by then is left alone."""
    start = time.monotonic()
    logger.handlers = [logging.NullHandler()]  # artifacts keep their warnings, and the sweep lists them
    try:
        action = _perform(site, task)
    except (OrthosurvError, OSError) as error:
        return Outcome(error=str(error))
    except MemoryError:
        return Outcome(error="Out of memory. Run again with fewer --jobs.")
    except Exception as error:
        return Outcome(error=f"{type(error).__name__}: {error}", trace=traceback.format_exc())
    return Outcome(action, time.monotonic() - start)


def _perform(site: Site, task: Task) -> str:
    if site.version != __version__:
        raise OrthosurvError(f"A worker has orthosurv {__version__}, not {site.version}. Install the same everywhere.")
    if not (site.working_folder / site.out / WORKSPACE).is_dir():
        raise OrthosurvError(f"A worker cannot see {site.working_folder / site.out}. Use a folder that all share.")
    os.chdir(site.working_folder)
    root = site.out / task.folder
    (root / WORKSPACE).mkdir(parents=True, exist_ok=True)
    with FileLock(root / WORKSPACE / "sweep.lock"):
        ledger, missing = Ledger(root), []
        outdated = [output for output in task.step.outputs if not ledger.current(output)]
        for output in outdated:
            donor = task.donors.get(output.artifact)
            if not (donor and _share(output, Ledger(site.out / donor), ledger)):
                missing.append(output)
        for batch in _batches(missing):
            _compute(task.step, batch, ledger, site.threads)
    return "compute" if missing else "share" if outdated else "keep"


def _share(output: Output, donor: Ledger, ledger: Ledger) -> bool:
    """Link the donor's files. False unless that gives the very same artifact."""
    original = donor.current(output)
    if original is None:
        return False
    manifest = original.manifest
    inputs = [artifact for name in manifest.inputs if (artifact := ledger.run.open_if_current(name))]
    if {artifact.name: artifact.manifest.fingerprint for artifact in inputs} != manifest.inputs:
        return False
    with write_artifact(
        ledger.run, output.artifact, command=manifest.command, settings=manifest.settings, inputs=inputs
    ) as draft:
        draft.details, draft.warnings = manifest.details, manifest.warnings
        for file in manifest.files:
            link(original.file(file), draft.path / file)
    if ledger.run.open(output.artifact).manifest.fingerprint != manifest.fingerprint:
        return False  # it was made with other versions of the packages
    ledger.record(output, donor.entries[output.artifact].tables)
    return True


def _batches(outputs: list[Output]) -> list[list[Output]]:
    """Learners whose other settings agree go to the stage in one call, which trains them together."""
    batches: dict[str, list[Output]] = {}
    for output in outputs:
        shared = repr(replace(output.calls[0], learner=())) if output.artifact.startswith(PER_LEARNER) else ""
        batches.setdefault(shared, []).append(output)
    return list(batches.values())


def _compute(step: Step, batch: list[Output], ledger: Ledger, threads: int) -> None:
    calls, run = batch[0].calls, RunDirectory(ledger.run.root)
    if len(batch) > 1:
        calls = (replace(calls[0], learner=tuple(output.calls[0].learner[0] for output in batch)),)
    if step.dataset:
        dataset = stage_module("dataset")
        dataset.run(run, dataset.Settings(step.dataset, calls[0].file))
    stage = stage_module(step.stage).run
    options: dict[str, Any] = {"threads": threads} if "threads" in inspect.signature(stage).parameters else {}
    with through(run.door):  # for its errors
        results = [stage(run, settings, **options) for settings in calls]
    for path, digest in {path: digest for output in batch for path, digest in output.sources.items()}.items():
        if source_digest(path) != digest:
            raise OrthosurvError(f"{path} changed while the pipeline was running. Run it again.")
    kept = _KEPT_TABLES.get(step.stage, ())
    tables = {name: [line for result in results for line in plain(result)[name]] for name in kept}
    for output in batch:
        ledger.record(output, tables)
