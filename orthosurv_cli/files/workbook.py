"""Excel and OpenDocument workbooks."""

import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError, did_you_mean
from orthosurv_cli.base.feedback import note
from orthosurv_cli.base.notices import notify
from orthosurv_cli.base.phrases import quoted, quoted_list
from orthosurv_cli.cohort.options import ReadOptions
from orthosurv_cli.cohort.spelling import name_key
from orthosurv_cli.cohort.table import Column, Table
from orthosurv_cli.files import layout
from orthosurv_cli.files.layout import Record
from orthosurv_cli.files.sheets.guard import DamagedWorkbookError, check_extent

_DAMAGE = (DamagedWorkbookError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)


def read_workbook(path: Path, options: ReadOptions, expected: Sequence[str]) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        check_extent(path, options.sheet)
        with path.open("rb") as file:  # by content, because the suffix may be wrong
            book = CalamineWorkbook.from_filelike(file)
        sheet = _choose_sheet(path, book, options, expected)
    except BaseException as error:
        is_panic = type(error).__name__ == "PanicException"  # Rust's, which has no class to import
        if not (is_panic or isinstance(error, (CalamineError, *_DAMAGE))):
            raise
        raise InputError(
            f"{path} is not a readable workbook ({error}). Unpack it if it is an archive, remove any "
            "password, or save it again as .xlsx or CSV."
        ) from error
    head = _head(sheet, options)
    header = layout.find_header(head, expected, options.header_row)
    if header is None:
        raise layout.no_header(path, options.header_row)
    layout.account_for_titles(path, head, header, is_given=bool(options.header_row))
    line, names = header
    if merged := [first[0] + 1 for first, last in sheet.merged_cell_ranges or [] if last[0] > first[0] >= line]:
        notify("merged_cells", table=path.name, row=min(merged))
    rows = sheet.to_python(skip_empty_area=False)[line:]
    columns = [_column(name, [row[position] for row in rows]) for position, name in enumerate(names)]
    return layout.without_decoration(Table(str(path), columns, np.arange(len(rows)) + line + 1, options))


def _choose_sheet(path: Path, book: Any, options: ReadOptions, expected: Sequence[str]) -> Any:
    from python_calamine import SheetTypeEnum

    names: list[str] = book.sheet_names
    if options.sheet is not None:
        by_position = {str(position): name for position, name in enumerate(names, start=1)}
        chosen = (by_position | {name_key(name): name for name in names}).get(name_key(options.sheet))
        if chosen is None:
            raise InputError(f"{path} has no sheet {quoted(options.sheet)}. {did_you_mean(options.sheet, names)}")
        return book.get_sheet_by_name(chosen)
    scored = []
    for name in (one.name for one in book.sheets_metadata if one.typ != SheetTypeEnum.ChartSheet):
        sheet = book.get_sheet_by_name(name)
        if header := layout.find_header(_head(sheet, options), expected, options.header_row):
            scored.append((layout.names_found(header[1], expected), sheet))
    if not scored:
        raise layout.no_header(path, options.header_row)
    most = max(score for score, _ in scored)
    best = [sheet for score, sheet in scored if score == most]
    if len(best) > 1:
        raise InputError(
            f"{path} has several sheets that could hold the data: "
            f"{quoted_list(sheet.name for sheet in best)}. Choose one with {option('sheet')}."
        )
    if len(scored) > 1:
        note(f"Read the sheet {quoted(best[0].name)}, which has the columns asked for.")
    return best[0]


def _head(sheet: Any, options: ReadOptions) -> list[Record]:
    if sheet.start is None:
        return []
    count = max(sheet.start[0] + layout.HEAD_ROWS, options.header_row or 0)
    rows = sheet.to_python(skip_empty_area=False, nrows=count)
    return [(line, [_text(cell) for cell in row]) for line, row in enumerate(rows, start=1)]


def _column(name: str, cells: list[Any]) -> Column:
    stored = np.array([cell if type(cell) in (int, float) else np.nan for cell in cells], np.float64)
    if np.count_nonzero(np.isnan(stored)) == cells.count(""):
        return Column(name, pa.array(stored, from_pandas=True))
    return Column(name, pa.array([_text(cell) for cell in cells], pa.string()), stored=stored)


def _text(cell: Any) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
