"""Parquet tables: whole, a chunk at a time, or a column at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

OUT_OF_FOLD = "out_of_fold.parquet"


def write_frame(frame: pd.DataFrame, path: Path) -> None:
    table = pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
    text_columns = [column.name for column in table.schema if not pa.types.is_floating(column.type)]
    pq.write_table(table, path, use_dictionary=text_columns)


def read_frame(path: Path) -> pd.DataFrame:
    with pq.ParquetFile(path) as file:
        frame = file.read().to_pandas()
    pa.default_memory_pool().release_unused()  # or Arrow keeps its copy's memory, which NumPy cannot use
    return frame


@contextmanager
def table_writer(path: Path) -> Iterator[Callable[[dict[str, np.ndarray]], None]]:
    with ExitStack() as stack:
        writer = None

        def append(columns: dict[str, np.ndarray]) -> None:
            nonlocal writer
            table = pa.table(columns)
            if writer is None:
                repetitive = [name for name in ("horizon", "fold", "model") if name in columns]
                writer = stack.enter_context(pq.ParquetWriter(path, table.schema, use_dictionary=repetitive))
            writer.write_table(table, row_group_size=max(len(table), 1))

        yield append


class ByHorizon(Mapping[str, np.ndarray]):
    """The columns of a table in long form, as arrays [row, horizon]. Each is read when it is asked for."""

    def __init__(self, find: Callable[[], Path], names: Sequence[str], horizon_count: int) -> None:
        self._find, self._names, self._horizon_count = find, names, horizon_count

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._names:
            raise KeyError(name)
        with pq.ParquetFile(self._find()) as file:
            return np.asarray(file.read(columns=[name])[name].to_numpy()).reshape(-1, self._horizon_count)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
