"""The worker's side: take tasks from standard input until the parent closes it or dies."""

import os
import pickle
import queue
import sys
import threading
import traceback
from contextlib import suppress
from importlib import import_module
from typing import Any

from orthosurv_cli.errors import OrthosurvError


def call(function: str, arguments: tuple[Any, ...]) -> Any:
    module, name = function.split(":")
    return getattr(import_module(module), name)(*arguments)


def call_each(calls: list[tuple[str, tuple[Any, ...]]]) -> list[Any]:
    return [call(*each) for each in calls]


def serve(library: str) -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not mix with replies
    requests: queue.SimpleQueue[tuple[str, tuple[Any, ...]]] = queue.SimpleQueue()
    _preload(library)
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    while True:
        try:
            reply = (True, call(*requests.get()))
        except (OrthosurvError, MemoryError) as error:
            reply = (False, error)
        except Exception:
            reply = (False, RuntimeError(f"In a {library} worker:\n{traceback.format_exc()}"))
        try:
            pickle.dump(reply, replies, pickle.HIGHEST_PROTOCOL)
            replies.flush()
        except OSError:
            os._exit(0)
        del reply


def _preload(library: str) -> None:
    if library == "lightgbm":
        # LightGBM imports these if it can, for interfaces that we do not use; that triples its start-up.
        sys.modules.update(dict.fromkeys(("sklearn", "pandas", "pyarrow", "dask", "matplotlib")))  # type: ignore[arg-type]
    with suppress(Exception):  # the task that needs the library reports the failure
        import_module(library if library in ("lightgbm", "torch") else "numpy")


def _listen(requests: "queue.SimpleQueue[Any]") -> None:
    """Reading on a thread of its own ends the worker even in the middle of a task."""
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)
