"""The one way in for a user's data file."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.cohort.options import ReadOptions
from orthosurv_cli.cohort.table import Table
from orthosurv_cli.files.parquet import read_parquet
from orthosurv_cli.files.statistical import STATISTICAL_READERS, read_statistical

_WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_FORMATS = (
    ".rds",
    ".rda",
    ".rdata",
    ".pkl",
    ".pickle",
    ".feather",
    ".json",
    ".jsonl",
    ".bz2",
    ".xz",
    ".zip",
)


def read_table(path: Path, options: ReadOptions, expected: Sequence[str], *, only_expected: bool = False) -> Table:
    """The file's cells. The `expected` column names point to its sheet, header and delimiter.

    With `only_expected`, other columns may be left unread.
    """
    suffix, start = path.suffix.lower(), _first_bytes(path)
    if suffix in _OTHER_FORMATS:
        raise InputError(
            f"{path} is a {suffix} file, which orthosurv does not read. Unpack it, or save it as CSV or Parquet."
        )
    is_workbook = start.startswith(_WORKBOOK_MAGIC)
    if options.sheet is not None and not is_workbook:
        raise InputError(
            f"{path} is not a workbook, so it has no sheet {options.sheet!r}. Leave out {option('sheet')}."
        )
    if is_workbook:
        from orthosurv_cli.files.workbook import read_workbook

        table = read_workbook(path, options, expected)
    elif suffix == ".parquet" or (start.startswith(b"PAR1") and not start[4:5].decode("latin-1").isprintable()):
        table = read_parquet(path, options, expected if only_expected else None)
    elif suffix in STATISTICAL_READERS:
        table = read_statistical(path, options)
    else:
        from orthosurv_cli.files.delimited import read_delimited

        table = read_delimited(path, options, expected)
    if not len(table):
        raise InputError(f"{path} has no rows of data. It needs one row per subject, below the column names.")
    return table


def read_joined(table: Table, files: Sequence[str], expected: Sequence[str], id_name: str | None) -> list[Table]:
    """The files to be joined to a table. Each is searched for the columns that the table lacks."""
    options = replace(table.options, delimiter=None, sheet=None, header_row=None)
    lacking = [name for name in expected if name == id_name or not table.find(name)]
    return [read_table(Path(file), options, lacking) for file in dict.fromkeys(files)]


def _first_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder, a pipe or a device. Give the path of one data file.")
        with path.open("rb") as file:
            return file.read(8)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
