"""Parquet tables of numbers, written a chunk at a time."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

Columns = dict[str, np.ndarray]
SCORES = "table.parquet"
OUT_OF_FOLD = "out_of_fold.parquet"
LOSS_CURVE = "loss_curve.parquet"


@contextmanager
def table_writer(path: Path) -> Iterator[Callable[[Columns], None]]:
    with ExitStack() as stack:
        writer = None

        def append(columns: Columns) -> None:
            nonlocal writer
            table = pa.table(columns)
            if writer is None:
                repetitive = [name for name in ("horizon", "fold", "model") if name in columns]
                writer = stack.enter_context(pq.ParquetWriter(path, table.schema, use_dictionary=repetitive))
            writer.write_table(table, row_group_size=max(len(table), 1))

        yield append


def long_form(rows: slice, horizons: Sequence[float], columns: Columns) -> Columns:
    """One line per row and horizon, from arrays [row, horizon]."""
    index = np.arange(rows.start, rows.stop)
    keys = {"row": np.repeat(index, len(horizons)), "horizon": np.tile(np.array(horizons, float), len(index))}
    return keys | {name: values.ravel() for name, values in columns.items()}


def read_by_horizon(path: Path, names: Sequence[str], horizon_count: int) -> list[np.ndarray]:
    """The inverse of `long_form`."""
    with pq.ParquetFile(path) as file:
        table = file.read(columns=list(names))
    return [table[name].to_numpy().reshape(-1, horizon_count) for name in names]
