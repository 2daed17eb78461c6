"""Ctrl-C, `kill` and a closed terminal all unwind the command, so that drafts are removed and workers stopped."""

import atexit
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# `make`, `timeout` and job schedulers can deliver one request twice, and the echo must not break the clean-up.
_ECHO_SECONDS = 2
_received: list[float] = []


def was_interrupted() -> bool:
    return bool(_received)


def _interrupt(*_: object) -> None:
    if not _received or time.monotonic() - _received[-1] > _ECHO_SECONDS:
        _received.append(time.monotonic())
        raise KeyboardInterrupt


@contextmanager
def interruptible() -> Iterator[None]:
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number is not None and signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, _interrupt)
    try:
        yield
    finally:
        if was_interrupted():
            _exit_without_joining_threads()


def _exit_without_joining_threads() -> None:
    """An ordinary exit would first wait for any fit that is running on a thread."""
    try:
        atexit._run_exitfuncs()
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError):
                stream.flush()
    finally:
        os._exit(1)
