"""Whole-process time and peak memory. Run it on an otherwise idle machine."""

import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from benchmarks.cases import WORK, Case, grf_command, grf_version
from benchmarks.problems import PROBLEMS
from orthosurv_cli.reporting.terminal.text import table

ORTHOSURV = [sys.executable, "-m", "orthosurv_cli"]
_REPEATS = 3
_SAMPLE_SECONDS = 0.2  # of memory; each sample takes a core from the work for some milliseconds
_PAPER_HORIZONS = (0.0, 5.0, 10.0, 15.0)


def timed(command: Sequence[str], folder: Path | None = None) -> tuple[float, int]:
    """Seconds, and the largest sum of resident memory over the process and its children."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
        with suppress(psutil.TimeoutExpired):
            process.wait(_SAMPLE_SECONDS)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, list(command))
    return time.perf_counter() - start, peak


def _result(name: str, tool: str, runs: list[list[tuple[float, int]]]) -> dict[str, Any]:
    return {
        "case": name,
        "tool": tool,
        "seconds": statistics.median(sum(seconds for seconds, _ in steps) for steps in runs),
        "steps": [round(seconds, 2) for seconds, _ in runs[-1]],
        "gigabytes": max(peak for steps in runs for _, peak in steps) / 1e9,
    }


def _chain(case: Case, horizons: Sequence[float], threads: int, learner: str) -> list[list[str]]:
    reading = ["import", *_study(case), "--run", str(case.folder / "run")]
    return [reading, *case.fit_commands("survival", horizons, threads, learner)]


def _study(case: Case) -> list[str]:
    return [str(case.folder / "train.csv"), "--time", "time", "--event", "event", "--treatment", "treatment"]


def _from_scratch(case: Case, commands: list[list[str]]) -> list[tuple[float, int]]:
    shutil.rmtree(case.folder / "run", ignore_errors=True)  # or stored results would be reused
    return [timed([*ORTHOSURV, *words]) for words in commands]


def measure(seed: int, threads: int) -> Iterator[dict[str, Any]]:
    for problem, rows, horizon in (("cui1", 2_000, 0.8), ("paper2-none", 30_000, 10.0)):
        case = Case.write(PROBLEMS[problem], seed, WORK / "speed", rows)
        settings = ["--all-covariates", "--horizon", str(horizon), "--threads", str(threads)]
        settings += ["--run", str(case.folder / "run")]
        works = {"chain": _chain(case, [horizon], threads, "auto"), "analyze": [["analyze", *_study(case), *settings]]}
        if problem == "paper2-none":
            works["chain, 8 learners × 4 horizons"] = _chain(case, _PAPER_HORIZONS, threads, "all")
        for work, commands in works.items():
            runs = [_from_scratch(case, commands) for _ in range(_REPEATS)]
            yield _result(f"{problem}, {rows:,} rows: {work}", "orthosurv", runs)
        if grf_version():
            command = grf_command(case.folder, "survival", horizon, threads)
            runs = [[timed(command)] for _ in range(_REPEATS if rows <= 2_000 else 1)]
            yield _result(f"{problem}, {rows:,} rows", "grf", runs)
    for words in (["--help"], ["status", "--run", str(WORK / "speed" / "run")]):
        yield _result(words[0], "orthosurv", [[timed([*ORTHOSURV, *words])] for _ in range(9)])


def render(results: list[dict[str, Any]]) -> str:
    return table(
        ["case", "tool", "seconds", "by command", "peak GB"],
        [(r["case"], r["tool"], r["seconds"], " + ".join(map(str, r["steps"])), r["gigabytes"]) for r in results],
    )
