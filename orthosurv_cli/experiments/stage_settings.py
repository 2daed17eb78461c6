"""A section of a pipeline as a stage's `Settings`. The dataclasses say which keys and types exist."""

import csv
import math
from contextlib import suppress
from dataclasses import MISSING, Field, fields
from functools import cache
from importlib import import_module
from types import ModuleType, NoneType, UnionType
from typing import Any, Literal, get_args, get_origin, get_type_hints

from orthosurv_cli.base.errors import InputError, did_you_mean

# In the order in which they run.
SECTIONS = ("simulate", "import", "fit-nuisance", "diagnose", "fit-second-stage", "evaluate", "summarize", "report")
DATA_STAGES = SECTIONS[:2]
_KINDS = {bool: "true or false", int: "a whole number", float: "a finite number", str: "text", dict: "a mapping"}

Flags = dict[str, Any]  # by field name


def stage_module(stage: str) -> ModuleType:
    return import_module(f"orthosurv_cli.stages.{'import_data' if stage == 'import' else stage.replace('-', '_')}")


@cache
def stage_fields(stage: str) -> dict[str, tuple[Field[Any], Any]]:
    """Each field of the stage's settings, with its type."""
    settings = stage_module(stage).Settings
    hints = get_type_hints(settings)
    return {field.name: (field, hints[field.name]) for field in fields(settings)}


def default(stage: str, name: str) -> Any:
    """MISSING for a field that must be given."""
    field = stage_fields(stage)[name][0]
    return field.default if field.default_factory is MISSING else field.default_factory()


def flag_name(field: str) -> str:
    return field.replace("_", "-")


def by_field(stage: str, section: Any) -> dict[str, Any]:
    """The section's values as written, under the names of the stage's fields."""
    if section is None:
        return {}
    if not isinstance(section, dict):
        raise InputError(f"'{stage}' holds {shown(section)}. Put 'flag: value' lines under it, or nothing.")
    known, values = stage_fields(stage), {}
    for key, value in section.items():
        name = str(key).replace("-", "_")
        if name not in known:
            hint = did_you_mean(flag_name(name), map(flag_name, known)) if known else "It takes none."
            raise InputError(f"'{key}' is not a setting of {stage}. {hint}")
        if name in values:
            raise InputError(f"{stage} has '{flag_name(name)}' twice, in two spellings. Keep one.")
        values[name] = value
    return values


def typed(stage: str, name: str, value: Any) -> Any:
    """The value as the field's type. An empty value is the field's default."""
    field, hint = stage_fields(stage)[name]
    if (value is None or (name == "low_overlap" and value == "none")) and default(stage, name) is not MISSING:
        return default(stage, name)
    if get_origin(hint) is UnionType:
        hint = next(option for option in get_args(hint) if option is not NoneType)
    place = f"'{flag_name(name)}' of {stage}"
    if get_origin(hint) is not tuple:
        return _single(place, hint, value)
    if isinstance(value, str) and field.metadata.get("joined"):
        value = [word.strip() for word in next(csv.reader([value.replace("\n", " ")]), []) if word.strip()]
    return tuple(_single(place, get_args(hint)[0], item) for item in (value if isinstance(value, list) else [value]))


def _single(place: str, hint: Any, value: Any) -> Any:
    kind = type(get_args(hint)[0]) if get_origin(hint) is Literal else get_origin(hint) or hint
    if kind is float and type(value) in (int, float, str):  # YAML reads 1e-3 as text
        with suppress(ValueError, OverflowError):
            if math.isfinite(float(value)):
                return float(value)
    elif type(value) is kind:
        return value
    elif kind is str and type(value) in (int, float):
        return str(value)
    remedy = f"Give {_KINDS.get(kind, kind)}."
    if isinstance(value, list):
        remedy += " To try several values, list them under 'grid'."
    elif kind is str and not isinstance(value, dict | NoneType):
        remedy = "Put it in quotes, so that YAML reads it as text."
    raise InputError(f"{place} is {shown(value)}. {remedy}")


def build(stage: str, flags: Flags) -> Any:
    """The stage's settings, after the checks that it can make without the data."""
    for name in stage_fields(stage):
        if default(stage, name) is MISSING and name not in flags:
            raise InputError(f"{stage} lacks '{flag_name(name)}'. Add it.")
    try:
        settings = stage_module(stage).Settings(**flags)
        if stage == "import":
            settings.check()
    except InputError as error:
        raise InputError(f"in {stage}: {error}") from error
    return settings


def shown(value: Any) -> str:
    text = "empty" if value is None else repr(value)
    return text if len(text) <= 80 else f"{text[:79]}…"
