"""Real processes, started and stopped by the tests."""

import os
import signal
import subprocess
import time
from contextlib import contextmanager, suppress

import psutil
from commands import EXECUTABLE

PATIENCE = 90  # seconds before a test gives up on a process that hangs; never a measure of speed


@contextmanager
def started(*arguments, program=EXECUTABLE, **options):
    """A process that leads its own group, as a job in a shell does."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    # A test suite started in the background ignores SIGINT, and its children would inherit that.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        process = subprocess.Popen([*program, *map(str, arguments)], process_group=0, **options)
    finally:
        signal.signal(signal.SIGINT, previous)
    with process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def finish(process):
    out, err = process.communicate(timeout=PATIENCE)
    return process.returncode, out, err


def completed(*arguments, **options):
    """Exit status, standard output and standard error."""
    with started(*arguments, **options) as process:
        return finish(process)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True
