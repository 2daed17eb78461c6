"""Settings written in YAML, checked the same way in a config file and in a pipeline."""

import json
import math
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from orthosurv_cli.base.doors import split_names
from orthosurv_cli.base.errors import InputError, did_you_mean

_WANTED = {bool: "true or false", int: "a whole number", float: "a finite number", str: "text", dict: "a mapping"}
_SWITCH = dict.fromkeys(("true", "t", "yes", "y", "on", "1"), True) | dict.fromkeys(
    ("false", "f", "no", "n", "off", "0"), False
)


@dataclass(frozen=True)
class Kind:
    item: type  # bool, int, float, str or dict
    is_list: bool = False
    is_joined: bool = False  # a list of names that may also be written `a,b`


def flag_name(key: object) -> str:
    return str(key).replace("_", "-")


def by_flag(mapping: dict[Any, Any]) -> dict[str, Any]:
    """Under names with dashes: `n_test` is `n-test`."""
    values = {}
    for key, value in mapping.items():
        if flag_name(key) in values:
            raise InputError(f"'{flag_name(key)}' is given twice, in two spellings. Keep one.")
        values[flag_name(key)] = value
    return values


def section_of(command: str, section: Any, known: Collection[str]) -> dict[str, Any]:
    """A command's settings as written, by flag."""
    if section is None:
        return {}
    if not isinstance(section, dict):
        raise InputError(f"'{command}' holds {shown(section)}. Put 'flag: value' lines under it, or nothing.")
    values = by_flag(section)
    for flag in values:
        if flag not in known:
            raise InputError(f"'{flag}' is not a setting of {command}. {did_you_mean(flag, known)}")
    return values


def as_kind(place: str, kind: Kind, value: Any, advice_on_lists: str = "") -> Any:
    """The value as its flag would take it: 2.5 folds are not 2, and `no` is not a column's name."""
    if not kind.is_list:
        return _single(place, kind.item, value, advice_on_lists)
    if isinstance(value, str) and kind.is_joined:
        return split_names(value.replace("\n", " "))
    items = value if isinstance(value, list) else [value]
    return tuple(_single(place, kind.item, item, advice_on_lists) for item in items)


def _single(place: str, wanted: type, value: Any, advice_on_lists: str) -> Any:
    found: Any = value
    if type(value) in (int, float, str):
        readers: dict[type, Callable[[str], Any]] = {bool: lambda text: _SWITCH.get(text.lower()), dict: json.loads}
        with suppress(ValueError, RecursionError):
            found = readers.get(wanted, wanted)(str(value))
    is_infinite = isinstance(found, float) and not math.isfinite(found)
    if type(found) is wanted and not is_infinite:
        return found
    remedy = f"Give {_WANTED[wanted]}."
    if isinstance(value, list):
        remedy = f"{remedy} {advice_on_lists}".strip()
    elif wanted is str and value is not None and not isinstance(value, dict):
        remedy = "Put it in quotes, so that YAML reads it as text."
    raise InputError(f"{place} is {shown(value)}. {remedy}")


def shown(value: Any) -> str:
    text = "empty" if value is None else repr(value)
    return text if len(text) <= 80 else f"{text[:79]}…"
