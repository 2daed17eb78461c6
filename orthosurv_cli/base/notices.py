"""What bears on whether a result can be trusted, as values. `reporting.notices` words them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from orthosurv_cli.base.plain import plain


@dataclass(frozen=True)
class Remedy:
    """Settings to give, and the command that takes them where that is not the one being run."""

    options: dict[str, Any] = field(default_factory=dict)
    command: str | None = None


@dataclass(frozen=True)
class Notice:
    code: str
    facts: dict[str, Any] = field(default_factory=dict)  # in JSON's types, so that a run can store them
    remedy: Remedy | None = None


Listener = Callable[[Notice], None]
_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())


def notice(code: str, remedy: Remedy | None = None, **facts: Any) -> Notice:
    return Notice(code, plain(facts), remedy and Remedy(plain(remedy.options), remedy.command))


def notify(code: str, remedy: Remedy | None = None, **facts: Any) -> None:
    announce(notice(code, remedy, **facts))


def announce(*notices: Notice) -> None:
    for one in notices:
        for listener in _listeners.get():
            listener(one)


@contextmanager
def listening(listener: Listener, *, alone: bool = False) -> Iterator[None]:
    """Pass it the notices given inside the block. With `alone`, nobody outside hears them."""
    token = _listeners.set((listener,) if alone else (*_listeners.get(), listener))
    try:
        yield
    finally:
        _listeners.reset(token)


@contextmanager
def collected(*, alone: bool = False) -> Iterator[list[Notice]]:
    """The notices given inside the block, for the result to carry."""
    notices: list[Notice] = []
    with listening(notices.append, alone=alone):
        yield notices
