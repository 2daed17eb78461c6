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


def _chain(case: Case, horizons: Sequence[float], threads: int, learner: str) -> list[tuple[float, int]]:
    shutil.rmtree(case.folder / "run", ignore_errors=True)  # or stored tables would be reused
    timed([*ORTHOSURV, *case.data_command()])
    return [timed([*ORTHOSURV, *words]) for words in case.fit_commands("survival", horizons, threads, learner)]


def measure(seed: int, threads: int) -> Iterator[dict[str, Any]]:
    cases = [  # problem, rows, horizons, learner, whether grf runs beside it
        ("cui1", 2_000, [0.8], "auto", True),
        ("paper2-none", 30_000, [10.0], "auto", True),
        ("paper2-none", 30_000, _PAPER_HORIZONS, "all", False),
        ("paper2-none", 100_000, [10.0], "auto", False),
        ("paper2-none", 1_000_000, [10.0], "auto", False),
    ]
    for problem, rows, horizons, learner, with_grf in cases:
        case = Case.write(PROBLEMS[problem], seed, WORK / "speed", rows)
        name = f"{problem}, {rows:,} rows" + (", 8 learners × 4 horizons" if learner == "all" else "")
        repeats = _REPEATS if rows <= 30_000 else 1
        yield _result(name, "orthosurv", [_chain(case, horizons, threads, learner) for _ in range(repeats)])
        if with_grf and grf_version():
            command = grf_command(case.folder, "survival", horizons[0], threads)
            yield _result(name, "grf", [[timed(command)] for _ in range(_REPEATS if rows <= 2_000 else 1)])
    for words in (["--help"], ["status", "--run", str(WORK / "speed" / "run")]):
        yield _result(words[0], "orthosurv", [[timed([*ORTHOSURV, *words])] for _ in range(9)])


def render(results: list[dict[str, Any]]) -> str:
    return table(
        ["case", "tool", "seconds", "by command", "peak GB"],
        [(r["case"], r["tool"], r["seconds"], " + ".join(map(str, r["steps"])), r["gigabytes"]) for r in results],
    )
