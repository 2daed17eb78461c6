"""A report as one HTML page that needs nothing else."""

import base64
import math
import re

from jinja2 import Environment, PackageLoader, StrictUndefined

from orthosurv_cli.reporting.blocks import Document, Table
from orthosurv_cli.reporting.figures.drawing import FULL_WIDTH

# In pixels: a character of a table on a narrow screen, a cell's padding, and the page's margins with an indent.
_CHARACTER, _PADDING, _MARGINS = 7.6, 8, 36
_NARROWEST, _STEP = 320, 40
_CHARACTERS_ACROSS = 96  # of a table on a wide screen, or in print


def render_page(document: Document, *, has_files: bool) -> str:
    """With `has_files`, each figure and table names its file."""
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["pieces"] = lambda text: re.split(r"(?<=[,/])(?=\S)", text)  # where a long word may wrap
    environment.filters["brackets"] = _brackets
    return environment.get_template("page.html").render(
        document=document,
        has_files=has_files,
        sources={
            name: f"data:image/svg+xml;base64,{base64.b64encode(files['svg']).decode()}"
            for name, files in document.drawings.items()
        },
        full_width=FULL_WIDTH,
        least_width=_least_width,
        widths=sorted({_least_width(table) for table in document.tables} - {0}),
        is_roomy=_is_roomy,
    )


def _brackets(text: str) -> tuple[str, str]:
    """A cell, and a closing part such as an interval, which should wrap as a whole."""
    start, space, end = text.rpartition(" (")
    return (f"{start} ", f"({end}") if space and end.endswith(")") else (text, "")


def _least_width(table: Table) -> int:
    """On a narrower screen, words would have to break, so each row is stacked instead. 0 where that never happens."""
    columns = ([table.header[at], *(row[at] for row in table.rows if len(row) > 1)] for at in table.filled_columns)
    longest = [max((len(word) for text in own for word in text.split()), default=0) for own in columns]
    needed = _MARGINS + sum(_CHARACTER * length + _PADDING for length in longest)
    return 0 if needed <= _NARROWEST else _STEP * math.ceil(needed / _STEP)


def _is_roomy(table: Table) -> bool:
    """Whether every figure can stay on one line with its interval."""
    rows = [row for row in table.rows if len(row) > 1]
    widths = (
        max(10, *(len(row[at]) + 2 for row in rows)) if table.is_numeric(at) else 20 for at in table.filled_columns
    )
    return sum(widths) <= _CHARACTERS_ACROSS
