"""The rectangle from A1 that holds a sheet's values. A sheet is loaded as that rectangle, empty cells and all."""

import numpy as np

from orthosurv_cli.base.limits import MAX_COLUMNS, MAX_EMPTY_SHEET_CELLS, MAX_ROWS, MAX_SHEET_CELLS

_CELLS_PER_VALUE = 50  # a table that is sparser than this counts as empty cells
_LOADED_CELL_BYTES = 40  # for each cell of the rectangle, in calamine and then in Python's rows
_PARSED_VALUE_BYTES = 40  # and for each value, until the rectangle is built


class Extent:
    def __init__(self, sheet: str) -> None:
        self.sheet = sheet
        self._lowest = self._rightmost = (0, 0)  # the row and column of a value, from 1
        self._values = 0.0
        self._used_rows = 0
        self._used_columns = np.zeros(MAX_COLUMNS + 1, bool)

    def add(
        self, rows: np.ndarray, columns: np.ndarray, heights: np.ndarray | int = 1, widths: np.ndarray | int = 1
    ) -> None:
        """Values in the order of the file. One that fills a block of cells is placed by the last of them."""
        if not len(rows):
            return
        self._values += np.broadcast_to(np.multiply(heights, widths, dtype=float), rows.shape).sum()
        is_new_row = np.diff(rows, prepend=self.height) > 0
        self._used_rows += int(np.broadcast_to(heights, rows.shape)[is_new_row].sum())
        before, last = (
            np.bincount(edge.clip(0, MAX_COLUMNS), minlength=MAX_COLUMNS + 1) for edge in (columns - widths, columns)
        )
        self._used_columns |= np.cumsum(before - last) > 0
        low, right = len(rows) - 1 - rows[::-1].argmax(), columns.argmax()
        self._lowest = max(self._lowest, (int(rows[low]), int(columns[low])))
        if columns[right] > self.width:
            self._rightmost = (int(rows[right]), int(columns[right]))

    @property
    def height(self) -> int:
        return self._lowest[0]

    @property
    def width(self) -> int:
        return self._rightmost[1]

    @property
    def bytes_to_load(self) -> int:
        return int(self.height * self.width * _LOADED_CELL_BYTES + self._values * _PARSED_VALUE_BYTES)

    def excess(self) -> str | None:
        """How the sheet passes a limit, if it does."""
        area = self.height * self.width
        table = min(self._used_rows * int(self._used_columns.sum()), int(self._values * _CELLS_PER_VALUE))
        for found, limit, unit in (
            (self.width, MAX_COLUMNS, "columns"),
            (self.height - 1, MAX_ROWS, "rows"),
            (area - table, max(table, MAX_EMPTY_SHEET_CELLS), "empty cells around its table"),
            (area, MAX_SHEET_CELLS, "cells"),
        ):
            if found > limit:
                cells = [self._lowest] if self._lowest[1] == self.width else [self._lowest, self._rightmost]
                far = " and ".join(_cell_name(*cell) for cell in cells)
                return f"has values as far as {far}, which makes {found:,} {unit}, past the limit of {limit:,}"
        return None


def _cell_name(row: int, column: int) -> str:
    letters = ""
    while column > 0:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row}"
