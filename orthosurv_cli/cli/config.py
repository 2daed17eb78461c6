"""--config: a YAML file of defaults for flags."""

from pathlib import Path
from typing import Any

import click

from orthosurv_cli.base.errors import InputError, did_you_mean
from orthosurv_cli.files.yaml_settings import Kind, as_kind, by_flag, section_of

_ITEMS = {"boolean": bool, "integer": int, "integer range": int, "float": float, "float range": float, "json": dict}


def apply_config(ctx: click.Context, _: click.Parameter, path: Path | None) -> None:
    """A top-level key serves every command with that flag; a section serves the command it names."""
    if path is None or ctx.resilient_parsing:
        return
    from orthosurv_cli.files.yaml_files import read_yaml

    written, own = read_yaml(path), _flags(ctx.command)
    try:
        ctx.default_map = {
            str(own[flag].name): _default(ctx, flag, own[flag], value)
            for flag, value in _values(ctx, written).items()
            if value is not None
        }
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _values(ctx: click.Context, written: dict[str, Any]) -> dict[str, Any]:
    """Those for this command. The other commands' keys are checked too."""
    root = ctx.find_root()
    assert isinstance(root.command, click.Group)
    flags = {
        name: _flags(command)
        for name in root.command.list_commands(root)
        if (command := root.command.get_command(root, name))
    }
    known = sorted({*flags, *(flag for of_command in flags.values() for flag in of_command)})
    shared, sections = {}, {}
    for key, value in by_flag(written).items():
        if key not in known:
            raise InputError(f"'{key}' is neither a command nor a flag. {did_you_mean(key, known)}")
        if key in flags and (key != "run" or isinstance(value, dict)):  # `run` is a command and a flag
            sections[key] = section_of(key, value, flags[key])
        elif key in _flags(ctx.command):
            shared[key] = value
    return shared | sections.get(str(ctx.command.name), {})


def _flags(command: click.Command) -> dict[str, click.Parameter]:
    return {
        flag.removeprefix("--"): parameter
        for parameter in command.params
        for flag in parameter.opts
        if flag.startswith("--") and flag != "--config"
    }


def _default(ctx: click.Context, flag: str, parameter: click.Parameter, written: Any) -> Any:
    is_names = parameter.type.name == "a,b"
    kind = Kind(_ITEMS.get(parameter.type.name, str), parameter.multiple or parameter.nargs > 1, is_joined=is_names)
    value = as_kind(f"'{flag}'", kind, written)
    value = [value] if is_names else value  # one use of the flag, so that a comma inside a name does not split it
    try:
        parameter.type_cast_value(ctx, value)
    except click.BadParameter as error:  # click would blame a flag that was never typed
        raise InputError(f"invalid value for '{flag}': {error.message}") from error
    return value
