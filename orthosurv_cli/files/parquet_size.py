"""Weighing a Parquet file's columns before they are unpacked: a value that repeats takes no room in the file."""

from collections import Counter
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.limits import MAX_PARQUET_BYTES, MAX_PARQUET_EXPANSION
from orthosurv_cli.base.phrases import counted, quoted

_CELL_BYTES = 8  # a number becomes a float64, however narrow it is in the file
_PIECE_ROWS = 1024  # enough to read at nearly full speed, and few enough to hold if each has 100 KB of text


class _Scale:
    """Adds up the bytes of each column, and refuses the file as soon as they pass the limit."""

    def __init__(self, path: Path, rows: int, declared: Counter[str]) -> None:
        self._path, self._rows = path, rows
        self._limit = max(MAX_PARQUET_BYTES, MAX_PARQUET_EXPANSION * path.stat().st_size)
        self._sizes, self._total = declared, declared.total()
        self._check()

    def raise_to(self, name: str, size: int) -> None:
        if size > self._sizes[name]:
            self._total += size - self._sizes[name]
            self._sizes[name] = size
            self._check()

    def _check(self) -> None:
        if self._total > self._limit:
            raise InputError(
                f"{self._path} unpacks to at least {self._total:,} bytes, past the limit of {self._limit:,} "
                f"for a file of its size: {counted(self._rows, 'row')} by {counted(len(self._sizes), 'column')}, the "
                f"largest being {quoted(self._sizes.most_common(1)[0][0])}. "
                "Keep only the rows and columns that you need."
            )


def read_within_limit(path: Path, file: pq.ParquetFile, names: list[str]) -> list[pa.ChunkedArray]:
    """The columns with these names, which are in the file's order."""
    sizes, with_text = _declared(file, set(names))
    scale = _Scale(path, file.metadata.num_rows, sizes)
    coded = {field.name for field in file.schema_arrow if pa.types.is_dictionary(field.type)}
    columns: dict[str, list[pa.ChunkedArray]] = {}  # a name may repeat
    for name in dict.fromkeys(names):
        if name in with_text and name not in coded and file.metadata.num_rows:
            read = _read_in_pieces(file, name, scale)
        else:
            read = file.read([name], use_threads=False)
        # Asking for "a.b" also brings the part b of a column a.
        columns[name] = [read.column(position) for position in read.schema.get_all_field_indices(name)]
        if name in with_text and name in coded:
            scale.raise_to(name, sum(map(_spelt_out_bytes, columns[name])))
    return [columns[name].pop(0) for name in names]


def _declared(file: pq.ParquetFile, names: set[str]) -> tuple[Counter[str], set[str]]:
    """Each column's bytes according to the footer, and the columns with text, which may be longer than that."""
    groups = [file.metadata.row_group(group) for group in range(file.num_row_groups)]
    sizes: Counter[str] = Counter()
    with_text = set()
    for leaf, (name, *_) in enumerate(file.reader.column_paths):
        if name in names:
            stored = file.schema.column(leaf)
            cell_bytes = max(_CELL_BYTES, stored.length or 0)
            for chunk in (group.column(leaf) for group in groups):
                sizes[name] += max(chunk.num_values * cell_bytes, chunk.total_uncompressed_size)
            if stored.physical_type == "BYTE_ARRAY":
                with_text.add(name)
    return sizes, with_text


def _read_in_pieces(file: pq.ParquetFile, name: str, scale: _Scale) -> pa.Table:
    pieces, size = [], 0
    for piece in file.iter_batches(_PIECE_ROWS, columns=[name], use_threads=False):
        pieces.append(piece)
        size += piece.get_total_buffer_size()
        scale.raise_to(name, size)
    return pa.Table.from_batches(pieces)


def _spelt_out_bytes(cells: pa.ChunkedArray) -> int:
    if not pa.types.is_dictionary(cells.type):
        return int(cells.nbytes)
    return sum(pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0 for chunk in cells.chunks)
