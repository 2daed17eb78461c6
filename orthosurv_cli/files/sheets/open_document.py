"""The sheets of .ods files, where one row or cell can stand for any number of equal ones."""

from zipfile import ZipFile

import numpy as np

from orthosurv_cli.files.sheets.extent import Extent
from orthosurv_cli.files.sheets.markup import running, stretches

CONTENT = "content.xml"


def measure(archive: ZipFile) -> list[Extent]:
    extents: list[Extent] = []
    row = column = height = 0
    with archive.open(CONTENT) as source:
        for markup in stretches(source):
            is_sheet = markup.named(b"table") & markup.having(b"table:name")
            is_row, is_cell = markup.named(b"table-row"), markup.named(b"table-cell", b"covered-table-cell")
            is_value = is_cell & markup.having(b"office:value-type", b"office:value", b"table:formula")
            _, row_repeats = markup.numbers(b"table:number-rows-repeated", absent=1)
            _, widths = markup.numbers(b"table:number-columns-repeated", absent=1)
            rows = running(row, row_repeats * is_row, is_sheet - 1)
            columns = running(column, widths * is_cell, is_row - 1)
            heights = running(height, np.zeros_like(rows), np.where(is_row, row_repeats, -1))
            for sheets_begun, tags in enumerate(np.split(np.arange(len(rows)), np.flatnonzero(is_sheet))):
                if sheets_begun:
                    extents.append(Extent(markup.text(b"table:name", tags[0])))
                if extents:
                    at = tags[is_value[tags]]
                    extents[-1].add(rows[at], columns[at], heights[at], widths[at])
            row, column, height = rows[-1], columns[-1], heights[-1]
    return extents
