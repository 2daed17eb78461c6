"""Stata, SAS and SPSS files."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from orthosurv_cli.base.doors import as_typed, option
from orthosurv_cli.base.errors import InputError, missing_extra
from orthosurv_cli.cohort.decimals import from_truncated
from orthosurv_cli.cohort.options import ReadOptions
from orthosurv_cli.cohort.table import Column, Table, check_size, named_columns
from orthosurv_cli.cohort.typed_cells import plain_cells
from orthosurv_cli.files.stored_dates import by_format

STATISTICAL_READERS = {
    ".dta": "read_dta",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
}
_SAS = (".sas7bdat", ".xpt")


def read_statistical(path: Path, options: ReadOptions) -> Table:
    try:
        import pyreadstat
    except ImportError as error:
        raise missing_extra(f"Reading the Stata, SAS or SPSS file {path.name}", "stats") from error
    read = getattr(pyreadstat, STATISTICAL_READERS[path.suffix.lower()])
    encoding = {"encoding": options.encoding} if options.encoding and path.suffix.lower() != ".por" else {}
    try:
        _, about = read(str(path), metadataonly=True, **encoding)
        check_size(path, rows=about.number_rows or 0, columns=about.number_columns)
        declared = _declared_missing(read, path, encoding)
        frame, about = read(str(path), disable_datetime_conversion=True, **encoding)
    except InputError:
        raise
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError) as error:
        raise InputError(
            f"{path} is not a readable {path.suffix} file ({error}). "
            f"Give its {option('encoding')}, or export it as CSV."
        ) from error
    check_size(path, rows=len(frame))
    columns = [_column(frame[name], about, path.suffix.lower(), declared.get(name, ())) for name in frame.columns]
    return Table(str(path), named_columns(path, columns), np.arange(len(frame)) + 1, options)


def _column(values: pd.Series, about: Any, suffix: str, missing_codes: tuple[str, ...]) -> Column:
    name = str(values.name)
    cells = pa.chunked_array(pa.table({"": values})[0]).combine_chunks()
    if pa.types.is_null(cells.type):
        cells = cells.cast(pa.float64())
    stored_bytes = about.variable_storage_width.get(name, 8)
    if about.readstat_variable_types.get(name) == "float":
        cells = cells.cast(pa.float32())
    elif suffix in _SAS and pa.types.is_floating(cells.type) and 2 < stored_bytes < 8:
        cells = pa.array(from_truncated(values.to_numpy(), stored_bytes), from_pandas=True)
    package = "stata" if suffix == ".dta" else "sas" if suffix in _SAS else "spss"
    cells, period = by_format(cells, package, about.original_variable_types.get(name) or "")
    return Column(
        name,
        plain_cells(name, cells),
        value_labels={as_typed(code): str(label) for code, label in about.variable_value_labels.get(name, {}).items()},
        title=about.column_names_to_labels.get(name) or "",
        missing_codes=missing_codes,
        period=period,
    )


def _declared_missing(read: Callable[..., Any], path: Path, encoding: dict[str, str]) -> dict[str, tuple[str, ...]]:
    """SPSS's own codes for missing, which are blank in the data as they are read."""
    if path.suffix.lower() not in (".sav", ".zsav"):
        return {}
    ranges = read(str(path), metadataonly=True, user_missing=True, **encoding)[1].missing_ranges
    return {name: tuple(as_typed(code) for one in own for code in _codes(**one)) for name, own in ranges.items()}


def _codes(lo: Any, hi: Any) -> Sequence[Any]:
    """Of a range, the whole numbers, unless it is open or long."""
    return [lo] if lo == hi else range(math.ceil(lo), math.floor(hi) + 1) if hi - lo <= 100 else []
