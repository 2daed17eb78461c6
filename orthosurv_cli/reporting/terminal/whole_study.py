"""What `analyze` prints: its answer, or the columns from which to choose the covariates."""

from collections.abc import Callable, Sequence
from textwrap import fill
from typing import Any

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.notices import Notice
from orthosurv_cli.cohort.roles import Roles
from orthosurv_cli.cohort.survey import Surveyed
from orthosurv_cli.reporting.notices.selection import for_the_top
from orthosurv_cli.reporting.terminal.overview import values_in_short
from orthosurv_cli.reporting.terminal.text import cell, table
from orthosurv_cli.reporting.words import Words

_WIDTH = 100


def render(answer: Sequence[str], notices: Sequence[Notice], words: Words) -> str:
    question, *statements, assumptions = (_wrapped(text) for text in answer)
    is_title = [text.startswith("Effect on ") for text in statements]
    spaced = "\n".join(
        "\n" * (own and at > 0) + text for at, (text, own) in enumerate(zip(statements, is_title, strict=True))
    )
    sections = [question, spaced, assumptions]
    warnings, others = for_the_top(notices, words)
    if warnings:
        sections.append("\n".join(["Be careful:", *(_wrapped(text, "- ") for text in warnings)]))
    if others:
        sections.append("Lesser notes are in the report's appendix.")
    return "\n\n".join(sections)


def _wrapped(text: str, bullet: str = "") -> str:
    return fill(
        cell(text),
        _WIDTH,
        initial_indent=bullet,
        subsequent_indent="  ",
        break_on_hyphens=False,
        break_long_words=False,
    )


def ask_for_columns(columns: Sequence[Surveyed], roles: Roles, to_edit: Callable[[dict[str, Any]], str]) -> str:
    """`to_edit` spells the call or the command with some settings added.

    No covariates are suggested until the outcome is named: only then can a column be seen to give it away.
    """
    listing = table(
        ["column", "kind", "values", ""],
        [(one.name, one.kind, values_in_short(one.values) if one.values else "", _remark(one)) for one in columns],
    )
    if not roles.names_the_outcome:
        time = {} if roles.time or roles.start or roles.end else {"time": "COLUMN"}
        lacking = time | {role: "COLUMN" for role in ("event", "treatment") if not getattr(roles, role)}
        request = "Name the columns of the follow-up time, the event and the treatment. The covariates come next."
        return "\n\n".join([request, listing, "Edit this:", f"  {to_edit(lacking)}"])
    suggested = [column.name for column in columns if column.is_suggested]
    return "\n\n".join(
        [
            "Choose the covariates: what was known before treatment started, and may bear on it or on the\n"
            "outcome. One that arose later makes the answer wrong, and only you can know which did.",
            listing,
            "Edit this, which leaves out the marked columns:",
            f"  {to_edit({'covariates': suggested})}",
            f"Add {option('horizon')} for the time at which to compare the arms"
            + f", and {option('randomized', True)} if chance chose the arm" * (not roles.is_randomized)
            + ".",
            f"{option('all_covariates', True)} would accept every column, even those that look like outcomes.",
        ]
    )


def _remark(column: Surveyed) -> str:
    if column.role:
        return f"given to {option(column.role)}"
    if column.outcome_sign:
        return f"LOOKS LIKE AN OUTCOME: {column.outcome_sign}"
    return f"left out: {column.fault}" if column.fault else ""
