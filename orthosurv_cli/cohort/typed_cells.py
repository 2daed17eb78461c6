"""Columns that carry a type, as the cells that a text file would hold."""

from contextlib import suppress

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.cohort.decimals import from_single
from orthosurv_cli.cohort.options import ReadOptions
from orthosurv_cli.cohort.table import Column, Table, check_size, named_columns

_PER_DAY = {"s": 86_400, "ms": 86_400e3, "us": 86_400e6, "ns": 86_400e9}


def plain_cells(name: str, cells: pa.Array) -> pa.Array:
    """Text, integers or float64, which is all that the same table would hold as a CSV file."""
    kind = cells.type
    if pa.types.is_dictionary(kind):
        return plain_cells(name, cells.dictionary).take(cells.indices)
    if pa.types.is_integer(kind) or pa.types.is_nested(kind):
        return cells
    if pa.types.is_floating(kind):
        return cells if pa.types.is_float64(kind) else from_single(cells)
    if pa.types.is_decimal(kind):
        return cells.cast(pa.string()).cast(pa.float64())
    if pa.types.is_duration(kind):
        ticks = cells.cast(pa.int64()).to_numpy(zero_copy_only=False)
        days = pa.array(ticks / _PER_DAY[kind.unit], from_pandas=True)
        return pc.binary_join_element_wise(days.cast(pa.string()), "days", " ")
    if pa.types.is_boolean(kind):
        return pa.array(["FALSE", "TRUE"]).take(cells.cast(pa.int8()))
    try:
        return cells.cast(pa.string())
    except pa.ArrowException:
        return cells  # refused if the column is used


def table_of(frame: pd.DataFrame, name: str, options: ReadOptions) -> Table:
    """A data frame's cells, to be read as a file's are. Messages call its rows by their labels."""
    check_size(name, rows=len(frame), columns=frame.shape[1])
    if not len(frame):
        raise InputError(f"{name} has no rows. It needs one row per subject.")
    columns = [Column(str(title), plain_cells(str(title), _cells(values))) for title, values in frame.items()]
    return Table(name, named_columns(name, columns), frame.index.to_numpy(), options, is_file=False)


def _cells(values: pd.Series) -> pa.Array:
    if isinstance(values.dtype, pd.SparseDtype):
        values = values.sparse.to_dense()
    is_range = isinstance(getattr(values.dtype, "categories", values).dtype, pd.IntervalDtype | pd.PeriodDtype)
    if not is_range:
        with suppress(pa.ArrowException, OverflowError):  # values of several types
            cells = pa.array(values, from_pandas=True)
            return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    return pa.array([str(value) for value in values], pa.string(), mask=values.isna().to_numpy())
