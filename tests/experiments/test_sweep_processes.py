"""Interruptions and Dask, with real processes. All are started here, and listen on 127.0.0.1 only."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest
from commands import EXECUTABLE, refuse, succeed
from experiments.sweeps import HELD_WEIGHT, artifacts_of, held_jobs, tidy, write_pipeline
from runs.processes import has_ended, wait_until

from orthosurv_cli.base.threads import SINGLE_THREADED

HELD = {"fit-second-stage": {"learner": ["DR", "held.py:weight"]}}


@pytest.fixture
def start():
    """Starts a process that ends with the test."""
    started = []

    def launch(*command, **options):
        started.append(subprocess.Popen(command, text=True, **options))
        return started[-1]

    Path("held.py").write_text(HELD_WEIGHT)
    Path("hold").touch()
    yield launch
    for process in started:
        with process:
            process.kill()


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_stopped_sweep_leaves_no_process_and_resumes(start, name):
    pipeline = write_pipeline(HELD)
    sweep = start(*EXECUTABLE, "run", pipeline, "--threads", "1", stderr=subprocess.PIPE, preexec_fn=_hear_interrupts)
    wait_until(held_jobs)
    descendants = psutil.Process(sweep.pid).children(recursive=True)
    assert held_jobs()[0] in descendants
    sweep.send_signal(getattr(signal, name))
    assert "Traceback" not in sweep.communicate()[1]
    assert sweep.returncode != 0
    wait_until(lambda: all(map(has_ended, descendants)))

    Path("hold").unlink()
    redone = artifacts_of(succeed("run", pipeline, "--threads", 1))
    assert {name.split("/")[0] for name in redone} == {"pseudo_outcomes", "second_stage", "evaluation"}
    assert not list(Path("sweep").rglob("draft-*"))


def _hear_interrupts():
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a shell's background jobs ignore them


def test_dask_gives_the_local_results_though_a_worker_is_killed(start):
    pytest.importorskip("distributed")
    Path("elsewhere").mkdir()
    # Workers as a user starts them: in another folder, and with no limit on their threads.
    plain = {name: value for name, value in os.environ.items() if name not in SINGLE_THREADED}
    options = {"cwd": "elsewhere", "env": plain | {"DASK_TEMPORARY_DIRECTORY": "."}, "stderr": subprocess.DEVNULL}
    dask = (sys.executable, "-m", "dask")
    on_loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    start(*dask, "scheduler", *on_loopback, "--port", "0", "--scheduler-file", "scheduler.json", **options)
    address = wait_until(_scheduler_address)
    workers = [start(*dask, "worker", address, *on_loopback, "--nthreads", "1", "--no-nanny", **options) for _ in "ab"]
    pipeline = write_pipeline(HELD | {"seeds": 2, "summarize": None})
    command = (*EXECUTABLE, "run", pipeline, "--scheduler", address, "--run", "cluster", "--json")

    # Killing `run` stops its jobs on the workers too.
    abandoned = start(*command)
    job = wait_until(held_jobs)[0]
    abandoned.kill()
    wait_until(lambda: has_ended(job))
    wait_until(lambda: all(has_ended(child) for one in workers for child in psutil.Process(one.pid).children()))
    for path in Path().glob("entered-*"):
        path.unlink()

    sweep = start(*command, stdout=subprocess.PIPE)
    job = wait_until(held_jobs)[0]
    (victim,) = (worker for worker in workers if worker.pid == job.ppid())
    victim.kill()
    wait_until(lambda: has_ended(job))
    Path("hold").unlink()
    result = json.loads(sweep.communicate()[0])
    assert (sweep.returncode, result["failed"]) == (0, [])

    succeed("run", pipeline, "--threads", 1)
    assert set(tidy()["seed"]) == {0, 1}
    pd.testing.assert_frame_equal(tidy("cluster"), tidy(), check_exact=True)


def _scheduler_address():
    with suppress(OSError, ValueError):
        return json.loads(Path("elsewhere/scheduler.json").read_text())["address"]


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "'dask' extra" in refuse("run", write_pipeline(), "--scheduler", "unused")
    assert not Path("sweep").exists()
