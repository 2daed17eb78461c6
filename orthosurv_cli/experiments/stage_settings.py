"""A section of a pipeline as a stage's `Settings`. The dataclasses say which keys and types exist."""

from dataclasses import MISSING, Field, fields
from functools import cache
from importlib import import_module
from types import ModuleType, NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.files.yaml_settings import Kind, as_kind, flag_name, section_of

# In the order in which they run.
SECTIONS = (
    "simulate",
    "import",
    "fit-nuisance",
    "diagnose",
    "fit-second-stage",
    "evaluate",
    "summarize",
    "sensitivity",
    "report",
)
DATA_STAGES = SECTIONS[:2]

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


def by_field(stage: str, section: Any) -> dict[str, Any]:
    """The section's values as written, under the names of the stage's fields."""
    values = section_of(stage, section, [flag_name(name) for name in stage_fields(stage)])
    return {flag.replace("-", "_"): value for flag, value in values.items()}


def typed(stage: str, name: str, value: Any) -> Any:
    """The value as the field's type. An empty value is the field's default."""
    field, hint = stage_fields(stage)[name]
    if (value is None or (name == "low_overlap" and value == "none")) and default(stage, name) is not MISSING:
        return default(stage, name)
    if get_origin(hint) is UnionType:
        hint = next(one for one in get_args(hint) if one is not NoneType)
    is_list = get_origin(hint) is tuple
    kind = Kind(get_args(hint)[0] if is_list else get_origin(hint) or hint, is_list, "joined" in field.metadata)
    return as_kind(f"'{flag_name(name)}' of {stage}", kind, value, "To try several values, list them under 'grid'.")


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
