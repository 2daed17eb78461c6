"""The base of every result: a frozen dataclass that turns into JSON's types and back.

A number that could not be computed is NaN in a `float` field, and null in JSON. None means that it does not apply.
"""

import math
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Self, get_args, get_origin, get_type_hints

from orthosurv_cli.base.plain import plain_fields


def optional() -> Any:
    """A field that JSON leaves out where it is None."""
    return field(default=None, metadata={"optional": True})


@dataclass(frozen=True)
class Record:
    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if hasattr(value, "dtype"):  # NumPy's numbers print badly
                object.__setattr__(self, name, value.tolist())

    def to_dict(self) -> dict[str, Any]:
        absent = {one.name for one in fields(self) if one.metadata.get("optional") and getattr(self, one.name) is None}
        return {name: value for name, value in plain_fields(self).items() if name not in absent}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Keys that a later release added are ignored."""
        return cls(**_restored_fields(cls, stored))


def restored(kind: Any, value: Any) -> Any:
    """A value read from JSON, as the type that it was written from."""
    origin, inner = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return None if value is None else restored(next(one for one in inner if one is not NoneType), value)
    if origin in (list, tuple):
        return origin(restored(inner[0], item) for item in value)
    if origin is dict:
        return {key: restored(inner[1], item) for key, item in value.items()}
    if hasattr(kind, "from_dict"):
        return kind.from_dict(value)
    if isinstance(kind, type) and is_dataclass(kind):
        return kind(**_restored_fields(kind, value))
    return math.nan if kind is float and value is None else value


_field_types = cache(get_type_hints)


def _restored_fields(kind: type, stored: dict[str, Any]) -> dict[str, Any]:
    return {name: restored(hint, stored[name]) for name, hint in _field_types(kind).items() if name in stored}
