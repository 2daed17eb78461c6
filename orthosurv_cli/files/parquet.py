"""Parquet files."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.limits import MAX_COLUMNS, MAX_PARQUET_PARTS
from orthosurv_cli.cohort.options import ReadOptions
from orthosurv_cli.cohort.spelling import name_key
from orthosurv_cli.cohort.table import Column, Table, check_size, named_columns
from orthosurv_cli.cohort.typed_cells import plain_cells

# Arrow's Parquet reader passes some failed allocations on as other errors, with these words.
_NO_MEMORY = re.compile(r"out of memory|alloc of size|bad_alloc|allocation (error|fail)|failed to launch worker", re.I)


def read_parquet(path: Path, options: ReadOptions, only: Sequence[str] | None) -> Table:
    import pyarrow.parquet as pq

    from orthosurv_cli.files.parquet_size import read_within_limit

    try:
        with path.open("rb") as source, pq.ParquetFile(source, thrift_container_size_limit=MAX_PARQUET_PARTS) as file:
            names, rows = file.schema_arrow.names, file.metadata.num_rows
            check_size(path, rows=rows, columns=len(names))
            keys = {name_key(name) for name in only or ()}
            chosen = [name for name in names if name_key(name) in keys]
            # Where one is absent, read them all, so that the message can suggest another.
            is_enough = only is not None and {name_key(name) for name in chosen} == keys
            chosen = chosen if is_enough and len(set(names)) == len(names) else names
            columns = [
                Column(name, plain_cells(name, cells.combine_chunks()))
                for name, cells in zip(chosen, read_within_limit(path, file, chosen), strict=True)
            ]
    except (pa.ArrowException, OSError) as error:
        if isinstance(error, MemoryError) or _NO_MEMORY.search(str(error)):
            raise MemoryError(str(error)) from error
        if "Exceeded size limit" in str(error):
            raise InputError(
                f"{path} lists more than {MAX_PARQUET_PARTS:,} columns or row groups, or is damaged. "
                f"Write it again with at most {MAX_COLUMNS:,} columns, in larger row groups."
            ) from error
        raise InputError(
            f"{path} is not a readable Parquet file ({str(error).strip()}). Copy or write it again."
        ) from error
    return Table(str(path), named_columns(path, columns), np.arange(rows) + 1, options)
