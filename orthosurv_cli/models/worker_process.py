"""The worker's side: take tasks from standard input until the parent closes it or dies."""

import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from importlib import import_module
from io import BufferedReader
from typing import Any

from orthosurv_cli.base.doors import Door, through
from orthosurv_cli.base.errors import OrthosurvError
from orthosurv_cli.base.memory import reuse_freed_memory

_LOADED_FIRST = {"lightgbm": "lightgbm", "torch": "torch", "matplotlib": "matplotlib.figure"}


def call(function: str, arguments: tuple[Any, ...]) -> Any:
    module, name = function.split(":")
    return getattr(import_module(module), name)(*arguments)


def call_each(calls: list[tuple[str, tuple[Any, ...]]]) -> list[Any]:
    return [call(*each) for each in calls]


def _answer(door: Door, function: str, arguments: tuple[Any, ...]) -> Any:
    with through(door):
        return call(function, arguments)


def serve(library: str) -> None:
    reuse_freed_memory()
    # Whatever a model prints or reads must not touch the pipes.
    incoming, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if hasattr(os, "register_at_fork"):  # a forked child that kept this pipe open would hide the worker's death
        os.register_at_fork(after_in_child=lambda: os.dup2(0, replies.fileno()))
    requests: queue.SimpleQueue[tuple[Door, str, tuple[Any, ...]]] = queue.SimpleQueue()
    loaded = threading.Event()
    threading.Thread(target=_listen, args=(incoming, requests, loaded), daemon=True).start()
    load_failure = _preload(library)
    loaded.set()
    while True:
        try:
            reply = (True, _answer(*requests.get()))
        except (OrthosurvError, MemoryError) as error:
            reply = (False, error)
        except Exception as error:
            is_explained = load_failure and isinstance(error, ImportError | OSError)
            bug = RuntimeError(f"In a {library} worker:\n{traceback.format_exc()}")
            reply = (False, load_failure if is_explained else bug)
        try:
            pickle.dump(reply, replies, pickle.HIGHEST_PROTOCOL)
            replies.flush()
        except OSError:
            _end()
        del reply


def _preload(library: str) -> OrthosurvError | None:
    """A failure is returned, to be reported by the first task that needs the library."""
    # LightGBM imports these if it can, for interfaces that we do not use; that triples its start-up.
    hidden = ("sklearn", "pandas", "pyarrow", "dask", "matplotlib") if library == "lightgbm" else ()
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        import_module(_LOADED_FIRST.get(library, "numpy"))
    except (ImportError, OSError) as error:
        return OrthosurvError(f"Cannot load {library}: {error}. Install it again, or use the splines model.")
    finally:
        for name in hidden:
            del sys.modules[name]
    return None


def _listen(incoming: BufferedReader, requests: "queue.SimpleQueue[Any]", loaded: threading.Event) -> None:
    """Reading on a thread of its own ends the worker even in the middle of an import or a task."""
    try:
        while incoming.peek(1):
            loaded.wait()  # unpickling imports too, and two threads importing one package can deadlock
            requests.put(pickle.load(incoming))
    except (EOFError, pickle.UnpicklingError):
        pass  # the parent died while it was sending
    except Exception:
        traceback.print_exc()
        os._exit(1)
    _end()


def _end() -> None:
    """Take along any process that a model has started."""
    if hasattr(os, "killpg") and os.getpgrp() == os.getpid():
        os.killpg(0, signal.SIGKILL)
    os._exit(0)
