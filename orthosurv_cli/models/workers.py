"""Running model code in worker processes.

torch and LightGBM crash when they share a process on macOS, so a worker serves one library for
life, and the main process loads neither. Each task is single-threaded and its input does not
depend on the number of workers, so no result does either.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any, Literal

from orthosurv_cli.base.doors import current_door, option
from orthosurv_cli.base.errors import OrthosurvError
from orthosurv_cli.base.threads import SINGLE_THREADED, available_cores
from orthosurv_cli.models.worker_process import call

Library = Literal["numpy", "lightgbm", "torch", "sklearn", "matplotlib", "user", "job"]
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[2:]; "
    "from orthosurv_cli.models.worker_process import serve; serve(sys.argv[1])"
)
_HAS_GROUPS = hasattr(os, "killpg")


@dataclass(frozen=True)
class Task:
    function: str  # module:name, so that the main process need not import it
    arguments: tuple[Any, ...]
    library: Library = "numpy"


class _Worker:
    def __init__(self, library: Library) -> None:
        self.library = library
        self._is_stopped = False
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, library, *filter(None, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | SINGLE_THREADED,
            # A group of its own: Ctrl-C reaches only the parent, and a model's own children end with the worker.
            process_group=0 if _HAS_GROUPS else None,
        )

    def call(self, task: Task) -> Any:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests is not None and replies is not None
        try:
            pickle.dump((current_door(), task.function, task.arguments), requests, pickle.HIGHEST_PROTOCOL)
            requests.flush()
            succeeded, result = pickle.load(replies)
        except (EOFError, OSError, pickle.UnpicklingError) as error:
            raise OrthosurvError(f"A worker process ({self.library}) {self._fate()}") from error
        if not succeeded:
            raise result
        return result

    def _fate(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=10)
        status = self._process.returncode
        if status == -9:
            return f"was killed, perhaps for want of memory. Run again with fewer {option('threads')}."
        cause = signal.strsignal(-status) if status and status < 0 else f"exit status {status}"
        return f"stopped in the middle of a task ({cause}). Run again; if it recurs, try another {option('model')}."

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def stop(self) -> None:
        if _HAS_GROUPS and not self._is_stopped:  # only once: later, the id may be another's
            self._is_stopped = True
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                if pipe is not None:
                    pipe.close()


# Idle workers outlive a stage, so that a sweep imports each library once.
_idle: list[_Worker] = []
_idle_lock = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


@atexit.register
def stop_idle_workers() -> None:
    with _idle_lock:
        while _idle:
            _idle.pop().stop()


def _take(library: Library, idle: list[_Worker]) -> _Worker:
    with _idle_lock:
        for worker in [worker for worker in idle if worker.library == library]:
            idle.remove(worker)
            if worker.is_alive():
                return worker
            worker.stop()
    return _Worker(library)


def warm_up(library: Library) -> None:
    """Start a worker now, so that its imports overlap with the caller's own start-up."""
    worker = _take(library, _idle)
    with _idle_lock:
        _idle.append(worker)


class Workers:
    """Runs at most `threads` tasks at a time. Use as a context manager."""

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or available_cores()
        self._executor = ThreadPoolExecutor(self.threads)
        self._busy: set[_Worker] = set()
        # The user's code may have loaded anything, and its files may change, so its workers end with this pool.
        self._idle_with_user_code: list[_Worker] = []
        self._in_process = threading.Lock()
        self._closed = False

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)
        with _idle_lock:
            self._closed = True
            own = [*self._busy, *self._idle_with_user_code]
        for worker in own:
            worker.stop()
        if failure is None:  # leave no thread behind, but never keep an interruption waiting
            self._executor.shutdown()

    def submit(self, task: Task) -> Future[Any]:
        return self._executor.submit(copy_context().run, self._run, task)  # with its door and listeners

    def map(self, tasks: Iterable[Task], ahead: int | None = None) -> Iterator[Any]:
        """Results in order. Only `ahead` tasks are drawn early, which bounds the memory they hold."""
        pending: deque[Future[Any]] = deque()
        for task in tasks:
            pending.append(self.submit(task))
            if len(pending) > (ahead or 2 * self.threads):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def _run(self, task: Task) -> Any:
        # One NumPy task at a time runs here; more would queue for the interpreter lock.
        if task.library == "numpy" and self._in_process.acquire(blocking=False):
            try:
                return call(task.function, task.arguments)
            finally:
                self._in_process.release()
        idle = self._idle_with_user_code if task.library == "user" else _idle
        worker = _take("lightgbm" if task.library == "numpy" else task.library, idle)
        try:
            with self._while_open():
                self._busy.add(worker)
            result = worker.call(task)
            with self._while_open():
                self._busy.remove(worker)
                idle.append(worker)
        except BaseException:
            worker.stop()
            raise
        return result

    @contextmanager
    def _while_open(self) -> Iterator[None]:
        """A worker changes hands either before the pool closes or not at all."""
        with _idle_lock:
            if self._closed:
                raise OrthosurvError("Stopped.")
            yield
