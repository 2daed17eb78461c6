"""Writing a table to a file that the user named."""

import csv
import gzip
import io
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.files.atomic import atomic_file

if TYPE_CHECKING:
    import pandas as pd

_DELIMITERS = {".csv": ",", ".csv.gz": ",", ".tsv": "\t", ".tsv.gz": "\t"}
_SUFFIXES = (*_DELIMITERS, ".parquet")
_FORMULA = r"^([\t\r]|[\s\pZ]*[=+\-@＝＋－＠])"
_HARMLESS = r"^[+-]((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?)?$"  # a signed number, or a sign alone


def check_output_path(path: Path) -> None:
    """Refuse, before any work starts, a path that `write_table` could not write."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a folder or a device. Give a file name, such as {path / 'table.csv'}.")
    if not path.name.lower().endswith(_SUFFIXES):
        raise InputError(
            f"Cannot tell which format to write from the name {path.name!r}. "
            f"End it with one of: {', '.join(_SUFFIXES)}."
        )
    if blocking := next((parent for parent in path.parents if parent.is_file()), None):
        raise InputError(f"Cannot write {path}: {blocking} is a file, not a folder. Choose another path.")


def write_table(chunks: Iterable["pd.DataFrame"], path: Path) -> None:
    """Write the chunks, which share their columns, one at a time. The file appears whole or not at all."""
    check_output_path(path)
    suffix = next(suffix for suffix in _SUFFIXES if path.name.lower().endswith(suffix))
    tables = (pa.Table.from_pandas(chunk, preserve_index=False, nthreads=1) for chunk in chunks)
    first = next(tables, pa.table({}))
    schema = pa.schema([(column.name, _plain_type(column.type)) for column in first.schema])
    uniform = (table.cast(schema) for table in chain([first], tables))
    with atomic_file(path) as temporary:
        if suffix == ".parquet":
            _write_parquet(uniform, schema, temporary)
        else:
            _write_delimited(uniform, schema, temporary, suffix)


def spreadsheet_bytes(rows: list[list[str]]) -> bytes:
    """A small CSV file. Its byte-order mark tells a spreadsheet that it is UTF-8."""
    text = io.StringIO()
    csv.writer(text).writerows(_defused(pa.array(row, pa.string())).to_pylist() for row in rows)
    return text.getvalue().encode("utf-8-sig")


def _plain_type(kind: pa.DataType) -> pa.DataType:
    """A type that later chunks fit too, whatever categories or missing values the first one has."""
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return pa.string() if pa.types.is_null(kind) or pa.types.is_large_string(kind) else kind


def _write_parquet(tables: Iterator[pa.Table], schema: pa.Schema, path: Path) -> None:
    import pyarrow.parquet as pq

    text_columns = [column.name for column in schema if pa.types.is_string(column.type)]
    with path.open("wb") as file, pq.ParquetWriter(file, schema, use_dictionary=text_columns) as writer:
        for table in tables:
            writer.write_table(table)


def _write_delimited(tables: Iterator[pa.Table], schema: pa.Schema, path: Path, suffix: str) -> None:
    from pyarrow.csv import WriteOptions, write_csv

    header = io.StringIO()
    names = _defused(pa.array(schema.names, pa.string())).to_pylist()
    csv.writer(header, delimiter=_DELIMITERS[suffix]).writerow(names)
    options = WriteOptions(include_header=False, delimiter=_DELIMITERS[suffix], batch_size=16_384)
    with ExitStack() as stack:
        file: Any = stack.enter_context(path.open("wb"))
        if suffix.endswith(".gz"):  # no name or clock inside, so that equal tables give equal bytes
            file = stack.enter_context(gzip.GzipFile("", "wb", compresslevel=1, fileobj=file, mtime=0))
        file.write(header.getvalue().removesuffix("\r\n").encode() + b"\n")
        for table in tables:
            columns = [_defused(cells) if pa.types.is_string(cells.type) else cells for cells in table]
            write_csv(pa.table(columns, names=schema.names), file, options)


def _defused(text: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    risky = pc.match_substring_regex(text, _FORMULA)
    if not pc.any(risky).as_py():
        return text
    risky = pc.and_not(risky, pc.match_substring_regex(text, _HARMLESS))
    return pc.if_else(risky, pc.binary_join_element_wise("'", text, ""), text)
