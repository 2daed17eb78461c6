"""Finding the table among the titles, empty rows and totals that people put around it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.feedback import note
from orthosurv_cli.base.notices import notify
from orthosurv_cli.base.phrases import counted
from orthosurv_cli.cohort.numbers import parse_numbers
from orthosurv_cli.cohort.spelling import label_key, name_key
from orthosurv_cli.cohort.table import Table, blank_cells, named_columns

HEAD_ROWS = 100  # how far down a header is looked for
Record = tuple[int, list[str]]  # a line number and its cells
_NUMBER = re.compile(r"\s*-?[\d.,]+\s*")
_UNIT = re.compile(r"[-–]|[(\[]([^\W\d]|[%°])[^()\[\]]{0,20}[)\]]")
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|totale|totaal|somme|suma)\b.{0,20}")


def names_found(cells: Sequence[str], expected: Sequence[str]) -> int:
    return len({name_key(cell) for cell in cells} & {name_key(name) for name in expected})


def find_header(head: Sequence[Record], expected: Sequence[str], header_row: int | None) -> Record | None:
    """The row with most of the expected names; where none has any, the first that is mostly filled."""
    if header_row is not None:
        return next((record for record in head if record[0] == header_row and _filled(record)), None)
    records = [record for record in head if _filled(record)]
    if not records:
        return None
    # cBioPortal's comments name the columns too, in words. Elsewhere a header may itself start with '#'.
    comments = list(takewhile(lambda record: record[1][0].startswith("#"), records))
    if 1 < len(comments) < len(records) and not any(_NUMBER.fullmatch(cell) for cell in records[len(comments)][1]):
        records = records[len(comments) :]
    best = max(records, key=lambda record: (names_found(record[1], expected), _filled(record) > 1))
    if names_found(best[1], expected):
        return best
    width = np.median([_filled(record) for record in records[len(records) // 2 :]])
    return next(record for record in records if _filled(record) > width / 2)


def no_header(path: Path, header_row: int | None) -> InputError:
    if header_row is None:
        return InputError(f"{path} is empty. It needs a header of column names, and one row per subject.")
    return InputError(f"{path} has nothing on line {header_row}. Give {option('header_row')} the line of the names.")


def account_for_titles(path: Path, head: Sequence[Record], header: Record, *, is_given: bool) -> None:
    """Say what is skipped above the header, and refuse to skip what looks like data."""
    above = [record for record in head if record[0] < header[0] and _filled(record)]
    for line, cells in [] if is_given else above:
        numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
        is_comment = cells[0].startswith("#")  # cBioPortal has a row of numbers among those
        if not is_comment and numbers >= 2 and _filled((line, cells)) > _filled(header) / 2:
            raise InputError(
                f"{path} has its column names on line {header[0]}, but line {line} above them looks like "
                f"data. Move the names to the top or, if no patient is above them, give "
                f"{option('header_row', header[0])}."
            )
    if above:
        note(f"The header is on line {header[0]}; skipped {counted(len(above), 'line')} of text above it.")


def is_remark(cells: Sequence[str], *, after_gap: bool) -> bool:
    """A comment, or a sentence that stands alone below an empty row, such as a source or a footnote."""
    first = cells[0].strip()
    if re.match(r"#\s", first) and not any(_NUMBER.fullmatch(cell) for cell in cells[1:]):
        return True
    is_alone = len(cells) > 1 and not any(cell.strip() for cell in cells[1:])
    return is_alone and after_gap and bool(re.search(r"[^\W\d]{3}.* .*[^\W\d]{2}", first[:200]))


def without_decoration(table: Table) -> Table:
    """The table under tidy names, without empty rows, rules, remarks, units or totals."""
    table = replace(table, columns=named_columns(table.name, table.columns))
    if not table.columns:
        raise no_header(Path(table.name), None)
    # Few rows have an empty second cell, so the other columns are searched only in those.
    sparse = np.arange(len(table))
    for column in table.columns[1:]:
        if len(sparse):
            sparse = sparse[blank_cells(column if len(sparse) == len(table) else column.take(sparse))]
    keep = np.ones(len(table), bool)
    first = table.columns[0].take(sparse)
    is_blank = blank_cells(first)
    keep[sparse[is_blank]] = False
    last_full = np.setdiff1d(np.arange(len(table))[-len(sparse) - 1 :], sparse).max(initial=-1)
    if len(table.columns) > 1:
        for row, text in zip(sparse[~is_blank], first.text().filter(~is_blank).to_pylist(), strict=True):
            follows_gap = row > 0 and (not keep[row - 1] or table.lines[row] > table.lines[row - 1] + 1)
            if is_remark([text, ""], after_gap=follows_gap and row > last_full):
                notify("skipped_remark", table=table.short_name, line=table.lines[row], text=text)
                keep[row] = False
    table = table.take(keep)
    return _without_totals(_without_units(_without_tcga_headers(table.take(~_rules(table)))))


def _rules(table: Table) -> np.ndarray:
    """Rows of dashes, as database consoles draw under a header."""
    is_rule = np.ones(len(table), bool)
    for column in table.columns:
        if not column.is_text or not is_rule.any():
            return np.zeros(len(table), bool)
        is_rule &= np.asarray(pc.match_substring_regex(column.cells, r"^\s*[-=_]{3,}\s*$").fill_null(False))
    return is_rule


def _without_tcga_headers(table: Table) -> Table:
    """TCGA's clinical files have up to three rows of names, of which the last gives each a 'CDE_ID:'."""
    for row in range(min(2, len(table))):
        if all(
            column.is_text and (column.cells[row].as_py() or "CDE_ID").startswith("CDE_ID") for column in table.columns
        ):
            note(f"Skipped TCGA's further column names on {table.places(is_header := np.arange(len(table)) <= row)}.")
            return table.take(~is_header)
    return table


def _without_units(table: Table) -> Table:
    """A first row that holds only bracketed units and dashes belongs to the header."""
    if len(table) < 2:
        return table
    cells = [column.cells[0].as_py() for column in table.columns]
    filled = [text for cell in cells if cell is not None and (text := str(cell).strip())]
    if len(filled) < 2 or not all(_UNIT.fullmatch(text) for text in filled):
        return table
    is_first = np.arange(len(table)) == 0
    notify("skipped_units", table=table.short_name, places=table.places(is_first), units=filled[:20])
    return table.take(~is_first)


def _without_totals(table: Table) -> Table:
    """'Total' can be a real label, so a last row goes only if it also adds up a column."""
    if len(table) < 3:
        return table
    is_last = np.arange(len(table)) == len(table) - 1
    last = [column.cells[-1].as_py() or "" for column in table.columns if column.is_text]
    if not any(_TOTAL.fullmatch(label_key(text)) for text in last):
        return table
    for column in table.columns:
        values = parse_numbers(table, column).values if column.cells.null_count < len(table) else np.zeros(1)
        if np.count_nonzero(values[:-1] > 0) > 2 and np.isclose(np.nansum(values[:-1]), values[-1], rtol=1e-4):
            notify("skipped_totals", table=table.short_name, places=table.places(is_last))
            return table.take(~is_last)
    return table


def _filled(record: Record) -> int:
    return sum(bool(cell.strip()) for cell in record[1])
