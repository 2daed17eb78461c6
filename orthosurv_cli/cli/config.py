"""--config: a YAML file of defaults for flags."""

from pathlib import Path
from typing import Any

import click

from orthosurv_cli.errors import InputError, did_you_mean


def apply_config(ctx: click.Context, _: click.Parameter, path: Path | None) -> None:
    """A top-level key serves every command with that flag; a section serves the command it names."""
    if path is None or ctx.resilient_parsing:
        return
    from orthosurv_cli.yaml_files import read_yaml

    root = ctx.find_root()
    assert isinstance(root.command, click.Group)
    flags = {
        name: _flags(command)
        for name in root.command.list_commands(root)
        if (command := root.command.get_command(root, name))
    }
    known = sorted({*flags, *(flag for of_command in flags.values() for flag in of_command)})
    own = _flags(ctx.command)
    shared, section = {}, {}
    for written, value in read_yaml(path).items():
        key = written.replace("_", "-")
        if key in flags and isinstance(value, dict):
            for inner in value:
                if str(inner).replace("_", "-") not in flags[key]:
                    hint = did_you_mean(inner, flags[key])
                    raise InputError(f"{path}: '{inner}' is not a setting of {key}. {hint}")
            if key == ctx.command.name:
                section = {str(inner).replace("_", "-"): item for inner, item in value.items()}
        elif key not in known:
            raise InputError(f"{path}: '{written}' is neither a command nor a flag. {did_you_mean(key, known)}")
        elif key in own:
            shared[key] = value
        elif key in flags and key != "run" and value is not None:
            raise InputError(f"{path}: '{written}' holds {value!r}. Put 'flag: value' lines under it.")
    ctx.default_map = {
        str(own[key].name): _as_typed(path, key, own[key], value)
        for key, value in (shared | section).items()
        if value is not None
    }


def _flags(command: click.Command) -> dict[str, click.Parameter]:
    return {
        flag.removeprefix("--"): parameter
        for parameter in command.params
        for flag in parameter.opts
        if flag.startswith("--") and flag != "--config"
    }


def _as_typed(path: Path, key: str, parameter: click.Parameter, value: Any) -> Any:
    """Pass values on as text, so that they meet the same checks as typed flags (2.5 folds is not 2)."""
    if parameter.type.name in ("json", "a,b") and not parameter.multiple:
        return value
    items = value if parameter.multiple and isinstance(value, list) else [value]
    for item in items:
        if isinstance(item, list | dict):
            raise InputError(f"{path}: '{key}' takes a single value, not {item!r}.")
        if isinstance(item, bool) and parameter.type.name == "text":
            raise InputError(f"{path}: YAML reads the value of '{key}' as {item}. Put it in quotes.")
    return [str(item) for item in items] if parameter.multiple else str(value)
