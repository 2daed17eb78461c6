"""A stage that is killed, interrupted or out of disk leaves the run as it was, and no process behind."""

import os
import resource
import signal
import sys
from contextlib import contextmanager, suppress

import psutil
import pytest
from commands import invoke, succeed
from runs.processes import completed, finish, has_ended, started, wait_until
from runs.small_runs import FIT_NUISANCE, SIMULATE, drafts, snapshot

STUCK_MODEL = """
import multiprocessing, pathlib, time

class Stuck:
    def fit(self, x, y, sample_weight=None):
        multiprocessing.get_context("fork").Process(target=time.sleep, args=(600,)).start()
        pathlib.Path("fitting").touch()
        time.sleep(600)

    def predict_proba(self, x):
        raise NotImplementedError
"""

BUSY_THREAD = """
import pathlib, time
from orthosurv_cli.cli import main
from orthosurv_cli.models.workers import Task, Workers
from orthosurv_cli.stages import status

def stuck():
    pathlib.Path("fitting").touch()
    time.sleep(600)

def run(_):
    with Workers(1) as workers:
        workers.submit(Task("__main__:stuck", ())).result()

status.run = run
main.main()
"""


@contextmanager
def stuck_in_a_fit(root, **options):
    """fit-nuisance in the middle of its draft, with a worker that has started a process of its own."""
    (root.parent / "stuck.py").write_text(STUCK_MODEL)
    arguments = ("fit-nuisance", "--model", "stuck.py:Stuck", "--horizon", 2, "--threads", 1, "--run", root)
    with started(*arguments, cwd=root.parent, **options) as stage:
        wait_until(lambda: (root.parent / "fitting").exists() or stage.poll() is not None)
        assert stage.poll() is None, finish(stage)
        descendants = psutil.Process(stage.pid).children(recursive=True)
        try:
            assert len(descendants) == 2 and drafts(root)
            yield stage, descendants
        finally:
            for process in descendants:
                with suppress(psutil.NoSuchProcess):
                    process.kill()


@pytest.mark.parametrize(
    ("number", "send"),
    [(signal.SIGINT, os.killpg), (signal.SIGTERM, os.kill), (signal.SIGHUP, os.killpg)],
    ids=["ctrl-c", "kill", "hang-up"],
)
def test_an_interrupted_stage_cleans_up_and_says_so_once(fitted, number, send):
    before = snapshot(fitted)
    with stuck_in_a_fit(fitted) as (stage, descendants):
        send(stage.pid, number)
        send(stage.pid, number)
        status, out, err = finish(stage)
        wait_until(lambda: all(map(has_ended, descendants)))
    assert (status, out) == (1, "")
    assert err.startswith("Error: Interrupted.") and err.count("\n") == 1
    assert snapshot(fitted) == before and drafts(fitted) == []


def test_a_killed_stage_takes_its_workers_along(fitted):
    before = snapshot(fitted)
    with stuck_in_a_fit(fitted) as (stage, descendants):
        stage.kill()
        assert finish(stage) == (-signal.SIGKILL, "", "")
        wait_until(lambda: all(map(has_ended, descendants)))
    assert snapshot(fitted) == before and drafts(fitted)
    succeed(*FIT_NUISANCE, "--run", fitted)
    assert drafts(fitted) == []


def test_a_dead_worker_is_reported_not_waited_for(fitted):
    before = snapshot(fitted)
    with stuck_in_a_fit(fitted) as (stage, descendants):
        psutil.Process(stage.pid).children()[0].kill()
        status, _, err = finish(stage)
        wait_until(lambda: all(map(has_ended, descendants)))
    assert status == 1 and "was killed" in err and "--threads" in err and err.count("\n") == 1
    assert snapshot(fitted) == before and drafts(fitted) == []


def test_an_interruption_does_not_wait_for_a_fit_in_the_main_process(tmp_path):
    with started("-c", BUSY_THREAD, "status", program=[sys.executable], cwd=tmp_path) as stage:
        wait_until((tmp_path / "fitting").exists)
        stage.send_signal(signal.SIGINT)
        status, _, err = finish(stage)
    assert status == 1 and err.startswith("Error: Interrupted.")


def test_nohup_is_respected(tmp_path):
    with started(sys.executable, "-c", BUSY_THREAD, "status", program=["nohup"], cwd=tmp_path) as stage:
        wait_until((tmp_path / "fitting").exists)
        stage.send_signal(signal.SIGHUP)
        stage.send_signal(signal.SIGUSR1)  # ends it, and is told apart by the status
        assert finish(stage)[0] == -signal.SIGUSR1


@pytest.mark.parametrize("command", ["simulate", "pseudo-outcomes", "predict"])
def test_a_full_disk_gets_one_message_and_loses_nothing(fitted, command):
    (fitted / "effects.csv").write_text("earlier effects")
    arguments = {
        "simulate": [*SIMULATE, "--seed", 1],
        "pseudo-outcomes": ["pseudo-outcomes", "--learner", "all"],
        "predict": ["predict", fitted / "data" / "test_covariates.parquet", "--out", fitted / "effects.csv"],
    }[command]
    before = snapshot(fitted)
    status, out, err = completed(
        *arguments,
        "--run",
        fitted,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500)),
    )
    assert (status, out) == (1, "")
    assert err.startswith("Error: File too large") and "Free some disk space" in err and err.count("\n") == 1
    assert snapshot(fitted) == before and drafts(fitted) == []


@pytest.mark.parametrize(
    ("error", "message"), [(OSError(28, "No space left"), "Free some disk space"), (MemoryError(), "Out of memory")]
)
def test_a_failure_at_the_last_moment_loses_nothing(fitted, monkeypatch, error, message):
    def fail(_):
        raise error

    before = snapshot(fitted)
    monkeypatch.setattr(os, "fsync", fail)
    result = invoke(*SIMULATE, "--seed", 1, "--run", fitted)
    assert result.exit_code == 1 and message in result.stderr
    assert snapshot(fitted) == before and drafts(fitted) == []
