"""CSV, TSV and their kin."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.feedback import note
from orthosurv_cli.base.notices import notify
from orthosurv_cli.base.phrases import counted, quoted
from orthosurv_cli.cohort.names import is_identifier_name
from orthosurv_cli.cohort.options import ReadOptions
from orthosurv_cli.cohort.table import Column, Table, check_size
from orthosurv_cli.files import layout
from orthosurv_cli.files.decoding import read_as_utf8
from orthosurv_cli.files.layout import Record

_DELIMITERS = ",;\t|"
_BATCH_CELLS = 500_000


def read_delimited(path: Path, options: ReadOptions, expected: Sequence[str]) -> Table:
    data = read_as_utf8(path, options.encoding)
    try:
        return _read(path, data, options, expected)
    except InputError:
        if not data.startswith(b'"') or b'\\"' not in data:
            raise
    return _read(path, data.replace(b'\\"', b'""'), options, expected)  # as R's write.table escapes a quote


def _read(path: Path, data: bytes, options: ReadOptions, expected: Sequence[str]) -> Table:
    declared = re.match(rb'"?sep=([,;\t|])"?[,;]*\n', data)  # Excel's way to name the delimiter
    if declared:
        data = data[declared.end() - 1 :]
    candidates = options.separator or (declared[1].decode() if declared else _DELIMITERS + " ")
    heads = {mark: _head(path, data, mark, options.header_row) for mark in candidates}
    headers = {
        mark: header
        for mark, head in heads.items()
        if (header := layout.find_header(head, expected, options.header_row))
    }
    if not headers:
        next(_records(path, data, candidates[0]), None)  # names a quote that swallowed the header
        raise layout.no_header(path, options.header_row)
    if len(headers) > 1 and " " in headers and not _is_spaced(heads[" "], headers, expected):
        del headers[" "]
    delimiter = max(headers, key=lambda mark: (layout.names_found(headers[mark][1], expected), len(headers[mark][1])))
    line, names = headers[delimiter]
    check_size(path, columns=len(names))
    layout.account_for_titles(path, heads[delimiter], (line, names), is_given=bool(options.header_row))
    if len(names) == 1 and ";" in headers:
        delimiter = options.separator or ";"  # a lone column may hold unquoted decimal commas

    first_line = line + 1 + sum(name.count("\n") for name in names)
    if _has_row_names(names, [cells for at, cells in heads[delimiter] if at >= first_line and cells], delimiter, data):
        note("Each row starts with a name that has no heading, as R writes them.")
        names = ["", *names]
    stream = io.BytesIO(data)
    body = data[sum(len(stream.readline()) for _ in range(first_line - 1)) :]
    cells, lines = _read_regular(body, delimiter, len(names)) or _read_irregular(
        path, body, delimiter, len(names), first_line
    )
    columns = [Column(name, column) for name, column in zip(names, cells, strict=True)]
    if len(names) == 1 and not options.separator:
        delimiter = ","  # so that the stand-in is not taken as a sign of decimal commas
    return layout.without_decoration(Table(str(path), columns, lines + first_line, options, delimiter))


def _is_spaced(head: list[Record], headers: dict[str, Record], expected: Sequence[str]) -> bool:
    """Names and labels hold spaces too, so these separate columns only where no other mark does as well."""
    line, names = headers[" "]
    others = [cells for mark, (_, cells) in headers.items() if mark != " "]
    if expected:
        return layout.names_found(names, expected) > max(layout.names_found(cells, expected) for cells in others)
    widths = {len(cells) - len(names) for at, cells in head if at > line and cells}
    return len(names) > 2 and widths in ({0}, {1}) and all(len(cells) == 1 for cells in others)


def _has_row_names(names: list[str], rows: list[list[str]], delimiter: str, data: bytes) -> bool:
    """R's write.table gives every row one cell more than the header: its name, which is a number unless it was set.

    A decimal comma without quotes, or a last column without a heading, would add a cell as well.
    """
    if not rows or any(len(cells) != len(names) + 1 for cells in rows) or not any(cells[-1].strip() for cells in rows):
        return False
    firsts = [cells[0] for cells in rows]
    if len(set(firsts)) < len(firsts):
        return False
    if f'\n"{firsts[0]}"{delimiter}'.encode() in data[:1_000_000]:
        return True
    is_counting = all(map(str.isdecimal, firsts)) and sorted(firsts, key=int) == firsts and len(rows) > 2
    has_own_id = is_identifier_name(names[0]) and len({cells[1] for cells in rows}) < len(rows)
    return delimiter != "," and not has_own_id and (is_counting or not any(map(str.isdecimal, firsts)))


def _records(path: Path, data: bytes, delimiter: str, first_line: int = 1) -> Iterator[Record]:
    text = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    lines = (line.strip(" \n") + "\n" for line in text) if delimiter == " " else text
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), first_line
    try:
        for cells in reader:
            yield line, cells
            line = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{path}, line {line}: a cell runs past {csv.field_size_limit():,} characters. "
            "Close the quotation mark that opens there, or shorten the cell."
        ) from error


def _head(path: Path, data: bytes, delimiter: str, header_row: int | None) -> list[Record]:
    head: list[Record] = []
    with suppress(InputError):  # may be the wrong delimiter; the right one meets the fault again
        for record in islice(_records(path, data, delimiter), max(layout.HEAD_ROWS, header_row or 0)):
            head.append(record)
    return head


def _read_regular(body: bytes, delimiter: str, width: int) -> tuple[list[pa.Array], np.ndarray] | None:
    """The quick way, for one row on every line with all its cells. None for any other file."""
    end = len(body)
    while end and body[end - 1] == ord("\n"):
        end -= 1
    has_quotes = b'"' in body
    is_padded = has_quotes and (f'{delimiter} "'.encode() in body or b'  "' in body or b'\n "' in body)
    if not end or delimiter == " " or is_padded or body.startswith(b' "'):
        return None
    names = [str(position) for position in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
            arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=has_quotes),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != body.count(b"\n", 0, end) + 1:
        return None
    return [column.combine_chunks() for column in table.columns], np.arange(table.num_rows)


def _read_irregular(
    path: Path, body: bytes, delimiter: str, width: int, first_line: int
) -> tuple[list[pa.Array], np.ndarray]:
    chunks: list[list[pa.Array]] = [[pa.array([], pa.string())] for _ in range(width)]
    lines: list[int] = []
    rows = _rows(path, _records(path, body, delimiter, first_line), delimiter, width)
    while batch := list(islice(rows, _BATCH_CELLS // width)):
        lines += [line - first_line for line, _ in batch]
        for column, cells in zip(chunks, zip(*(cells for _, cells in batch), strict=True), strict=True):
            column.append(pa.array(cells, pa.string()))
    return [pa.concat_arrays(column) for column in chunks], np.array(lines, np.int64)


def _rows(path: Path, records: Iterator[Record], delimiter: str, width: int) -> Iterator[Record]:
    """Rows of exactly `width` cells. One with more or fewer has values in the wrong columns."""
    after_gap, data_width = False, 0
    for line, cells in records:
        joined = "".join(cells)
        if not joined.strip():
            after_gap = True
            continue
        if "\n" in joined and any(_holds_rows(cell, delimiter, width) for cell in cells):
            raise InputError(
                f"{path}, line {line}: a quotation mark opens a cell that swallows the rows below it. "
                "Close or remove it."
            )
        if len(cells) != width and layout.is_remark([*cells, ""], after_gap=after_gap):
            notify("skipped_remark", table=path.name, line=line, text=delimiter.join(cells))
            continue
        # Every row may end in a separator. One that alone has a spare cell has been pushed to the right.
        data_width = data_width or len(cells)
        if len(cells) < width or (len(cells) > width and (len(cells) != data_width or "".join(cells[width:]).strip())):
            raise _ragged(path, (line, cells), delimiter, width)
        if len(cells) != data_width:
            raise InputError(
                f"{path}, line {line} has {counted(len(cells), 'cell')} where the rows above it have "
                f"{data_width}. Give every row as many cells as the header, which has {width}."
            )
        after_gap = False
        yield line, cells[:width]


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    later_lines = cell.partition("\n")[2]
    return (
        bool(later_lines)
        and later_lines.count(delimiter) >= width - 1
        and (width > 3 or bool(re.search(rf"(^|\d){re.escape(delimiter)}\S|\n$", later_lines)))
    )


def _ragged(path: Path, record: Record, delimiter: str, width: int) -> InputError:
    line, cells = record
    remedy = (
        "If the file was cut short, export it again; otherwise complete the line, or remove it if it is no patient."
        if len(cells) < width
        else f"Put quotation marks around any value that holds {delimiter!r}, and give every column a name "
        "(from R, write with row.names = FALSE)."
    )
    return InputError(
        f"{path}, line {line} has {counted(len(cells), 'cell')} where the header has {width}: "
        f"{quoted(delimiter.join(cells))}. {remedy} If the layout was misjudged, give "
        f"{option('delimiter')} or {option('header_row')}."
    )
