"""Warnings, notes and progress. All go to standard error; results never do."""

import logging
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

logger = logging.getLogger("orthosurv")
_display: "ContextVar[Progress | None]" = ContextVar("display", default=None)


def printable(message: str) -> str:
    """Text from a user's file, or from someone's run, must not move the cursor or recolour the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], message)


def warn(message: str) -> None:
    """Shown even with --quiet. Only the edge words a warning: the core gives a `Notice`."""
    _log(logging.WARNING, message)


def note(message: str) -> None:
    _log(logging.INFO, message)


def _log(level: int, message: str) -> None:
    """Progress bars step aside, or the message would begin in the middle of one."""
    with _bars_hidden():
        logger.log(level, printable(message))


@contextmanager
def _bars_hidden() -> Iterator[None]:
    display = _display.get()
    if display is None:
        yield
        return
    shown = [task.id for task in display.tasks if task.visible]
    for task in shown:
        display.update(task, visible=False, refresh=True)
    yield
    for task in shown:
        display.update(task, visible=True)


@contextmanager
def progress(description: str, total: int) -> Iterator[Callable[..., None]]:
    """Yield a function to call with the units finished (default 1). Draws only on a terminal."""
    # While a display is up, standard error is a proxy that rich before 15 does not call a terminal.
    is_terminal = _display.get() is not None or sys.stderr.isatty()
    if not (is_terminal and logger.isEnabledFor(logging.INFO)):
        yield lambda units=1: None
        return
    from rich.markup import escape

    with _shared_display() as display:
        task = display.add_task(escape(description), total=total)
        try:
            yield lambda units=1: display.advance(task, units)
        finally:
            display.update(task, visible=False)


@contextmanager
def _shared_display() -> Iterator["Progress"]:
    """Nested bars are lines of one display: two displays would draw over each other."""
    if (outer := _display.get()) is not None:
        yield outer
        return
    from rich.console import Console
    from rich.progress import Progress

    display = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    _display.set(display)
    try:
        with display:
            yield display
    finally:
        _display.set(None)
