"""Refusing text with far too many columns, before time is spent on parsing it."""

import re
from pathlib import Path

from orthosurv_cli.base.limits import MAX_COLUMNS
from orthosurv_cli.cohort.table import check_size
from orthosurv_cli.files.layout import HEAD_ROWS

_DELIMITERS = (b",", b";", b"\t", b"|", b" ")
# A quotation mark inside a cell, as in 5'11", opens nothing.
_QUOTED_CELL = re.compile(rb'"(?<![^\r\n,;\t| ]")[^"]*(?:""[^"]*)*"?')
_CELLS_WORTH_PARSING = 200_000  # parsed within a second, and then the header itself decides


def check_width(path: Path, start: bytes) -> None:
    """From the first bytes of the text."""
    tabular: set[tuple[bytes, int]] = set()  # each delimiter, and how often a line that could be a header has it
    wide = []
    head = b"\n".join(re.split(rb"[\r\n]+", start, maxsplit=HEAD_ROWS)[:HEAD_ROWS])
    for line in _QUOTED_CELL.sub(b'""', head).split(b"\n"):
        counts = {(mark, line.count(mark)) for mark in _DELIMITERS}
        cells = max(count for _, count in counts) + 1
        if cells <= MAX_COLUMNS:
            tabular |= {(mark, count) for mark, count in counts if count}
        elif not counts & tabular:  # else it is a row with free text that is full of another delimiter
            wide.append(cells)
    if sum(wide) > _CELLS_WORTH_PARSING:
        check_size(path, columns=wide[0])
