"""Refusing a workbook that is too large before calamine loads it, which ends the process if memory runs out."""

import struct
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO
from xml.etree.ElementTree import ParseError

import numpy as np

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.limits import MAX_UNPACKED_BYTES
from orthosurv_cli.base.phrases import quoted
from orthosurv_cli.cohort.spelling import name_key
from orthosurv_cli.files.sheets import old_excel, open_document, open_xml
from orthosurv_cli.files.sheets.extent import Extent


class DamagedWorkbookError(Exception):
    pass


def check_extent(path: Path, sheet: str | None) -> None:
    """Measure the sheets that would be loaded to read this one, or to choose one."""

    def is_wanted(position: int, name: str) -> bool:
        return sheet is None or name_key(sheet) in (str(position), name_key(name))

    with path.open("rb") as file:
        try:
            extents, loads_singly = _measure(path, file, is_wanted)
        except InputError:
            raise
        except (ParseError, struct.error, IndexError, ValueError, OSError) as error:
            raise DamagedWorkbookError(f"damaged or cut short: {error}") from error
    for extent in extents:
        if excess := extent.excess():
            way_round = f" If the data are on another sheet, name it with {option('sheet')}."
            raise InputError(
                f"The sheet {quoted(extent.sheet)} of {path} {excess}. Delete stray cells far from the table, or save "
                f"the rows and columns that you need as CSV.{way_round if loads_singly and len(extents) > 1 else ''}"
            )
    # Asking for the memory first turns a lack of it into a MemoryError. A book that is loaded whole is also copied.
    np.empty(sum(extent.bytes_to_load for extent in extents) * (1 if loads_singly else 2), np.uint8)


def _measure(path: Path, file: IO[bytes], is_wanted: Callable[[int, str], bool]) -> tuple[list[Extent], bool]:
    """The extents, and whether the format lets one sheet be loaded without the others."""
    if file.read(len(old_excel.MAGIC)) == old_excel.MAGIC:
        return list(old_excel.measure(file)), False
    with zipfile.ZipFile(file) as archive:
        if (size := sum(entry.file_size for entry in archive.infolist())) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{path} unpacks to {size:,} bytes, more than the limit of {MAX_UNPACKED_BYTES:,}. Save it as CSV."
            )
        if open_document.CONTENT in archive.namelist():
            return open_document.measure(archive), False
        return list(open_xml.measure(archive, is_wanted)), True
