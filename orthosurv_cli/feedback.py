"""Warnings, notes and progress. All go to standard error; results never do."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

logger = logging.getLogger("orthosurv")
_recorders: ContextVar[tuple[list[str], ...]] = ContextVar("recorders", default=())


def warn(message: str) -> None:
    """Something that bears on whether a result can be trusted. Shown even with --quiet."""
    for recorded in _recorders.get():
        recorded.append(message)
    logger.warning(message)


def note(message: str) -> None:
    logger.info(message)


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Collect the warnings given inside the block, so that an artifact can keep them."""
    recorded: list[str] = []
    token = _recorders.set((*_recorders.get(), recorded))
    try:
        yield recorded
    finally:
        _recorders.reset(token)


@contextmanager
def progress(description: str, total: int) -> Iterator[Callable[..., None]]:
    """Yield a function to call with the units finished (default 1). Draws only on a terminal."""
    if not (sys.stderr.isatty() and logger.isEnabledFor(logging.INFO)):
        yield lambda units=1: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(description, total=total)
        yield lambda units=1: bar.advance(task, units)
