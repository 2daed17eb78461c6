"""The two doors to the core, and how each spells a setting: as a flag, or as a keyword.

A message never holds a literal flag. It calls `option` or `step`, and the door that is in use spells it.
"""

import csv
import json
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

_KEPT_COMMA = "\ue000"  # a private-use character
_REPEATED = (
    "time",
    "end",
    "treated",
    "event_value",
    "competing_value",
)  # a list of these is the flag several times over
_BY_COLUMN = ("where", "missing_in")  # a mapping from columns to values, or to lists of them


@dataclass(frozen=True)
class CommandLine:
    run: str | None = None  # the run directory, where a command would have to name it

    def option(self, name: str, value: Any) -> str:
        flag = "--" + name.replace("_", "-")
        if value is None or value is True:
            return flag
        if name == "contrast":
            return shlex.join([flag, *value])
        values = pairs_of(value) if name in _BY_COLUMN else _several(value) if name in _REPEATED else [value]
        return " ".join(f"{flag} {shlex.quote(as_typed(one))}" for one in values)

    def step(self, command: str, options: Mapping[str, Any]) -> str:
        named = {**options, "run": self.run} if self.run else options
        return " ".join(["orthosurv", command, *(self.option(*item) for item in named.items())])


@dataclass(frozen=True)
class Python:
    # Those that are not spelt as their settings are; None for a setting that the function lacks.
    keywords: Mapping[str, str | None] = field(default_factory=dict)

    def option(self, name: str, value: Any) -> str:
        keyword = self.keywords.get(name) or name
        if value is None:
            return f"`{keyword}`"
        return f"{keyword}={as_typed(value) if isinstance(value, float) else repr(value)}"

    def step(self, command: str, options: Mapping[str, Any]) -> str:
        call = {"fit-nuisance": "SurvivalLearner", "fit-second-stage": "retarget"}.get(command, command)
        known = () if call == "retarget" else ("estimand", "arm", "given", "contrast")  # a fitted model has its target
        door = Python({**self.keywords, "model": "effect_model" if call == "retarget" else "nuisance_model"})
        return f"{call}({', '.join(door.option(*item) for item in options.items() if item[0] not in known)})"


Door = CommandLine | Python
_door: ContextVar[Door] = ContextVar("door")


def current_door() -> Door:
    return _door.get(CommandLine())


@contextmanager
def through(door: Door) -> Iterator[None]:
    token = _door.set(door)
    try:
        yield
    finally:
        _door.reset(token)


def option(name: str, value: Any = None) -> str:
    """Such as `--drop-invalid` and `--folds 3`, or `drop_invalid=True` and `folds=3`."""
    return current_door().option(name, value)


def step(command: str, **options: Any) -> str:
    """Such as `orthosurv summarize --learner T`, or `summarize(learner='T')`."""
    return current_door().step(command, options)


def is_offered(name: str) -> bool:
    door = current_door()
    return isinstance(door, CommandLine) or door.keywords.get(name, name) is not None


def by_door(*, command_line: str, python: str) -> str:
    """For advice that differs in more than spelling."""
    return python if isinstance(current_door(), Python) else command_line


def as_typed(value: Any) -> str:
    """A flag's value. A list is one of column names."""
    if isinstance(value, list | tuple):
        return ",".join(_quoted_name(str(name)) for name in value)
    if isinstance(value, dict):
        return json.dumps(value)
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def pairs_of(value: Any) -> list[Any]:
    """A mapping from columns to values as the flags' COLUMN=VALUE. Text is taken to be that already."""
    if not isinstance(value, Mapping):
        return _several(value)
    return [
        f"{column}={'' if one is None else as_typed(one)}" for column, own in value.items() for one in _several(own)
    ]


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def split_names(text: str) -> tuple[str, ...]:
    """The inverse of `as_typed`. A name that holds a comma, unless in brackets, goes in double quotes."""
    guarded = re.sub(r"\([^()]*\)", lambda brackets: brackets[0].replace(",", _KEPT_COMMA), text)
    return tuple(name.strip().replace(_KEPT_COMMA, ",") for name in next(csv.reader([guarded]), []) if name.strip())


def _quoted_name(name: str) -> str:
    return '"' + name.replace('"', '""') + '"' if "," in name or name.startswith('"') else name
