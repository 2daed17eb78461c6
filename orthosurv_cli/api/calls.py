"""What holds during a call from Python, and is put back after it."""

import contextlib
import inspect
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os.path import dirname

from threadpoolctl import threadpool_limits

from orthosurv_cli.base.doors import Python, current_door, through
from orthosurv_cli.base.feedback import printable
from orthosurv_cli.base.notices import Notice, collected
from orthosurv_cli.reporting.notices.selection import joined_by_learner, main_notices
from orthosurv_cli.reporting.notices.wording import worded

_KEYWORDS: dict[str, str | None] = {"horizon": "horizons", "threads": "n_jobs", "seed": "random_state"}
_OWN_FILES = (dirname(dirname(__file__)), contextlib.__file__)


class OrthosurvWarning(UserWarning):
    """Something that bears on whether a result can be trusted. Results also carry these, as `notices`."""


class WordedNotice(Notice):
    """A notice that prints as its sentence."""

    @property
    def message(self) -> str:
        with through(Python(_KEYWORDS)):
            return printable(worded(self))

    def __str__(self) -> str:
        return self.message

    def __repr__(self) -> str:
        return f"<{self.code}: {self.message}>"


def in_words(notices: Iterable[Notice]) -> list[Notice]:
    return [WordedNotice(notice.code, notice.facts, notice.remedy) for notice in notices]


def spelling(**keywords: str | None) -> contextlib.AbstractContextManager[None]:
    """Inside this, messages call these settings by these keywords."""
    door = current_door()
    return through(Python({**(door.keywords if isinstance(door, Python) else _KEYWORDS), **keywords}))


class _SingleThreaded:
    """BLAS on one thread, as the commands run it: its sums depend on their number. Calls may overlap."""

    def __init__(self) -> None:
        self._lock, self._calls = threading.Lock(), 0

    def __enter__(self) -> None:
        import scipy.linalg  # noqa: F401  (only libraries that are loaded can be limited)

        with self._lock:
            if not self._calls:
                self._limits = threadpool_limits(1, "blas")
            self._calls += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._calls -= 1
            if not self._calls:
                self._limits.restore_original_limits()


_single_threaded = _SingleThreaded()


@contextmanager
def python_call(**keywords: str | None) -> Iterator[None]:
    """The notices given inside become warnings at the end, each once. A call inside another leaves that to it."""
    if isinstance(current_door(), Python):
        with spelling(**keywords):
            yield
        return
    search_path = list(sys.path)  # loading `file.py:name` adds that file's folder
    with spelling(**keywords), _single_threaded:
        try:
            with collected(alone=True) as notices:
                yield
        finally:
            sys.path[:] = search_path
        messages = [printable(worded(notice)) for notice in joined_by_learner(main_notices(notices))]
    for message in messages:
        warnings.warn(message, OrthosurvWarning, stacklevel=_callers_level())


def _callers_level() -> int:
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_code.co_filename.startswith(_OWN_FILES):
        frame, level = frame.f_back, level + 1
    return level
