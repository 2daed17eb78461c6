"""Stata, SAS and SPSS files."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError, missing_extra
from orthosurv_cli.cohort.options import ReadOptions
from orthosurv_cli.cohort.table import Column, Table, check_size, named_columns
from orthosurv_cli.cohort.typed_cells import plain_cells

STATISTICAL_READERS = {
    ".dta": "read_dta",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
}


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
        frame, about = read(str(path), **encoding)
    except InputError:
        raise
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError) as error:
        raise InputError(
            f"{path} is not a readable {path.suffix} file ({error}). "
            f"Give its {option('encoding')}, or export it as CSV."
        ) from error
    check_size(path, rows=len(frame))
    columns = []
    for name in frame.columns:
        labels = about.variable_value_labels.get(name, {})
        by_code = {str(code).removesuffix(".0"): str(label) for code, label in labels.items()}
        cells = pa.chunked_array(pa.table({"": frame[name]})[0]).combine_chunks()
        columns.append(Column(name, plain_cells(name, cells), value_labels=by_code))
    return Table(str(path), named_columns(path, columns), np.arange(len(frame)) + 1, options)
