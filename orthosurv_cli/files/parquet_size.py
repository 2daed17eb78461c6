"""Weighing a Parquet file's columns before they are unpacked: a value that repeats takes no room in the file."""

from collections import Counter
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.limits import MAX_PARQUET_BYTES, MAX_PARQUET_EXPANSION
from orthosurv_cli.base.phrases import counted, quoted

_CELL_BYTES = 8  # a number becomes a float64, however narrow it is in the file
_TRIAL_ROWS = 256  # few enough to hold even if each has a megabyte of text
_TEXT_TYPES = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


class _Scale:
    """Adds up the bytes of each column, and refuses the file as soon as they pass the limit."""

    def __init__(self, path: Path, rows: int) -> None:
        self._path, self._rows = path, rows
        self._limit = max(MAX_PARQUET_BYTES, MAX_PARQUET_EXPANSION * path.stat().st_size)
        self._sizes: Counter[str] = Counter()

    def raise_to(self, sizes: dict[str, int]) -> None:
        self._sizes |= Counter(sizes)
        if self._sizes.total() > self._limit:
            raise InputError(
                f"{self._path} unpacks to at least {self._sizes.total():,} bytes, past the limit of {self._limit:,} "
                f"for a file of its size: {counted(self._rows, 'row')} by {counted(len(self._sizes), 'column')}, the "
                f"largest being {quoted(self._sizes.most_common(1)[0][0])}. "
                "Keep only the rows and columns that you need."
            )


def read_within_limit(path: Path, source: BinaryIO, file: pq.ParquetFile, names: list[str] | None) -> pa.Table:
    """The named columns, or all."""
    scale = _Scale(path, file.metadata.num_rows)
    sizes, coded, uneven = _declared(file, names)
    scale.raise_to(sizes)
    for name in uneven:
        size = 0
        for batch in file.iter_batches(_TRIAL_ROWS, columns=[name], use_threads=False):
            size += batch.nbytes
            if size > sizes[name]:
                scale.raise_to({name: size})
    with pq.ParquetFile(source, metadata=file.metadata, read_dictionary=coded) as as_codes:
        content = as_codes.read(names, use_threads=False)
    columns = list(zip(content.column_names, content.columns, strict=True))
    scale.raise_to({name: _spelt_out_bytes(cells) for name, cells in columns if name in coded})
    plain = {field.name for field in file.schema_arrow if field.type in _TEXT_TYPES}
    return pa.table(
        [cells.cast(cells.type.value_type) if name in plain and _is_coded(cells) else cells for name, cells in columns],
        names=content.column_names,
    )


def _declared(file: pq.ParquetFile, names: list[str] | None) -> tuple[Counter[str], list[str], list[str]]:
    """Each column's bytes according to the footer, and the columns whose text may be longer than that.

    Of those, the first can be read as codes for their distinct values. The others must be tried piece by piece.
    """
    can_be_coded = {
        field.name for field in file.schema_arrow if field.type in _TEXT_TYPES or pa.types.is_dictionary(field.type)
    }
    wanted = set(file.schema_arrow.names if names is None else names)
    groups = [file.metadata.row_group(group) for group in range(file.num_row_groups)]
    sizes: Counter[str] = Counter()
    coded, uneven = [], []
    for leaf, (name, *_) in enumerate(file.reader.column_paths):
        if name not in wanted:
            continue
        stored, encodings = file.schema.column(leaf), set()
        cell_bytes = max(_CELL_BYTES, stored.length or 0)
        for group in groups:
            chunk = group.column(leaf)
            sizes[name] += max(chunk.num_values * cell_bytes, chunk.total_uncompressed_size)
            encodings.update(chunk.encodings)
        if stored.physical_type != "BYTE_ARRAY":
            continue
        if encodings & {"PLAIN_DICTIONARY", "RLE_DICTIONARY", "DELTA_BYTE_ARRAY"}:
            is_delta = any(encoding.startswith("DELTA") for encoding in encodings)
            (coded if name in can_be_coded and not is_delta else uneven).append(name)
    return sizes, coded, list(dict.fromkeys(uneven))


def _is_coded(cells: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_dictionary(cells.type))


def _spelt_out_bytes(cells: pa.ChunkedArray) -> int:
    if not _is_coded(cells):
        return int(cells.nbytes)
    return sum(pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0 for chunk in cells.chunks)
