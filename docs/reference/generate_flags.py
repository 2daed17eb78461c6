"""Write flags.md, beside this script, from the click commands. `make flags` runs it."""

import inspect
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import click

from orthosurv_cli.cli.main import orthosurv
from orthosurv_cli.cli.options import target_options
from orthosurv_cli.cli.reading_options import reading_options
from orthosurv_cli.cli.role_options import role_options


class Row(NamedTuple):
    usage: str
    meaning: str
    default: str = ""


Rows = dict[str, Row]  # by flag

EVERY_COMMAND = "Every command"
GROUPS = {"Columns": role_options("", is_required=False), "Reading": reading_options, "Target": target_options}
SHARED_FROM = 3  # commands; a flag that so many describe alike is described once
OPENING = """\
<!-- Written by `make flags` from the commands' help. Edit that, in orthosurv_cli/cli/, and not this page. -->

# Flags

[Commands](../commands.md) says how the commands fit together, and each one's `--help` has an example.
All of them also take the flags under [Every command](#every-command)."""


def page() -> str:
    root = click.Context(orthosurv)
    commands = {name: one for name in orthosurv.list_commands(root) if (one := orthosurv.get_command(root, name))}
    rows = [_rows(command) for command in commands.values()]

    members = {EVERY_COMMAND: [flag for flag in rows[0] if all(flag in own for own in rows)]}
    members |= {title: list(_rows(click.command("group")(group(lambda: None)))) for title, group in GROUPS.items()}
    groups = {title: _usual_rows(flags, rows) for title, flags in members.items()}
    grouped = {flag for flags in members.values() for flag in flags}
    uses = Counter(row._replace(default="") for own in rows for flag, row in own.items() if flag not in grouped)
    shared = [row for row, count in uses.items() if count >= SHARED_FROM]

    parts = [OPENING]
    for name, command in commands.items():
        parts += _section(name, command, groups, shared)
    for title, group in groups.items():
        parts += [f"## {title}", _table(group.values())]
    return "\n\n".join([*parts, "## Shared", _table(shared)]) + "\n"


def _section(name: str, command: click.Command, groups: dict[str, Rows], shared: list[Row]) -> list[str]:
    """A group's flag is listed again only where this command words it differently."""
    own = _rows(command)
    taken = [title for title, group in groups.items() if group.keys() <= own.keys()]
    rest = {flag: row for flag, row in own.items() if all(groups[title].get(flag) != row for title in taken)}
    named = {flag: row for flag, row in rest.items() if row._replace(default="") in shared}
    described = [row for flag, row in rest.items() if flag not in named]

    lists = {
        "Argument": [f"`{_value(one)}`" for one in command.params if isinstance(one, click.Argument)],
        "Groups of flags": [f"[{title}](#{title.lower()})" for title in taken if title != EVERY_COMMAND],
        "[Shared](#shared) flags": [
            f"`{flag}` (default: {row.default})" if row.default else f"`{flag}`" for flag, row in named.items()
        ],
    }
    summary = _as_markdown(inspect.cleandoc(command.help or "").partition("\n\n")[0])
    bullets = "\n".join(f"- {label}: {', '.join(items)}" for label, items in lists.items() if items)
    return [part for part in (f"## {name}", summary, bullets, _table(described) if described else "") if part]


def _usual_rows(flags: list[str], commands: list[Rows]) -> Rows:
    return {flag: Counter(own[flag] for own in commands if flag in own).most_common(1)[0][0] for flag in flags}


def _rows(command: click.Command) -> Rows:
    return {one.opts[0]: _row(one) for one in command.params if isinstance(one, click.Option) and not one.hidden}


def _row(option: click.Option) -> Row:
    usage = ", ".join(option.opts + option.secondary_opts) + ("" if option.is_flag else f" {_value(option)}")
    meaning, _, default = _as_markdown(option.help or "").partition("Default: ")
    if not option.is_flag and isinstance(option.default, str | int | float) and "default" not in meaning:
        default = default or str(option.default)
    notes = ["Repeatable."] * (option.multiple and "repeat" not in meaning.lower()) + ["Required."] * option.required
    return Row(usage, " ".join([meaning.strip(), *notes]), default.removesuffix("."))


def _value(parameter: click.Parameter) -> str:
    if isinstance(parameter.type, click.Choice):
        return "|".join(map(str, parameter.type.choices))
    if isinstance(parameter, click.Argument):
        return parameter.human_readable_name
    kind = parameter.type.name.removesuffix(" range")
    return parameter.metavar or {"integer": "N", "float": "NUMBER", "a,b": "a,b"}.get(kind, kind.upper())


def _as_markdown(text: str) -> str:
    return re.sub(r"(?<![\w`])--[a-z][a-z-]*", r"`\g<0>`", " ".join(text.split()))


def _table(rows: Iterable[Row]) -> str:
    lines = ["| flag | meaning |", "|---|---|"]
    for row in rows:
        meaning = f"{row.meaning} Default: {row.default}." if row.default else row.meaning
        cells = [cell.strip().replace("|", "\\|") for cell in (f"`{row.usage}`", meaning)]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


if __name__ == "__main__":
    Path(__file__).with_name("flags.md").write_text(page(), encoding="utf-8", newline="\n")
