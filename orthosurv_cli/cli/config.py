"""--config: a YAML file of defaults for flags."""

from pathlib import Path
from typing import Any

import click

from orthosurv_cli.base.errors import InputError, did_you_mean


def apply_config(ctx: click.Context, _: click.Parameter, path: Path | None) -> None:
    """A top-level key serves every command with that flag; a section serves the command it names."""
    if path is None or ctx.resilient_parsing:
        return
    from orthosurv_cli.files.yaml_files import read_yaml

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
    for key, value in _with_dashes(path, read_yaml(path)).items():
        if key in flags and isinstance(value, dict):
            settings = _with_dashes(path, value)
            for inner in settings:
                if inner not in flags[key]:
                    hint = did_you_mean(inner, flags[key])
                    raise InputError(f"{path}: '{inner}' is not a setting of {key}. {hint}")
            if key == ctx.command.name:
                section = settings
        elif key not in known:
            raise InputError(f"{path}: '{key}' is neither a command nor a flag. {did_you_mean(key, known)}")
        elif key in own:
            shared[key] = value
        elif key in flags and key != "run" and value is not None:
            raise InputError(f"{path}: '{key}' holds {value!r}. Put 'flag: value' lines under it.")
    ctx.default_map = {
        str(own[key].name): _checked(ctx, path, key, own[key], _as_typed(path, key, own[key], value))
        for key, value in (shared | section).items()
        if value is not None
    }


def _with_dashes(path: Path, mapping: dict[Any, Any]) -> dict[str, Any]:
    dashed: dict[str, Any] = {}
    for written, value in mapping.items():
        key = str(written).replace("_", "-")
        if key in dashed:
            raise InputError(f"{path}: '{key}' is given twice, once with underscores. Keep one.")
        dashed[key] = value
    return dashed


def _flags(command: click.Command) -> dict[str, click.Parameter]:
    return {
        flag.removeprefix("--"): parameter
        for parameter in command.params
        for flag in parameter.opts
        if flag.startswith("--") and flag != "--config"
    }


def _as_typed(path: Path, key: str, parameter: click.Parameter, value: Any) -> Any:
    """Pass values on as text, so that they meet the same checks as typed flags (2.5 folds is not 2)."""
    if parameter.type.name == "json" and not parameter.multiple:
        return value
    is_names = parameter.type.name == "a,b" and isinstance(value, list)
    is_list = parameter.multiple or is_names
    items = value if is_list and isinstance(value, list) else [value]
    for item in items:
        if item is None or isinstance(item, list | dict):
            wanted = "a list of single values" if is_list else "a single value"
            raise InputError(f"{path}: '{key}' takes {wanted}, not {value!r}.")
        if isinstance(item, bool) and parameter.type.name in ("text", "a,b", "path", "file", "directory"):
            raise InputError(f"{path}: YAML reads a value of '{key}' as {item}. Put it in quotes.")
    texts = [str(item) for item in items]
    if is_names and parameter.multiple:
        return [texts]  # one use of the flag, so that a comma inside a name does not split it
    return texts if is_list else str(value)


def _checked(ctx: click.Context, path: Path, key: str, parameter: click.Parameter, value: Any) -> Any:
    """Click would blame a flag that was never typed."""
    try:
        parameter.type_cast_value(ctx, value)
    except click.BadParameter as error:
        raise InputError(f"{path}: invalid value for '{key}': {error.message}") from error
    return value
