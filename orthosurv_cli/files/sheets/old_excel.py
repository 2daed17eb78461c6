"""The sheets of .xls files."""

import struct
from array import array
from collections.abc import Iterator
from typing import IO

import numpy as np
from olefile import OleFileIO

from orthosurv_cli.files.sheets.extent import Extent

MAGIC = b"\xd0\xcf\x11\xe0"
# Record types.
_END, _PASSWORD, _SHEET, _SEVERAL_NUMBERS = 0x0A, 0x2F, 0x85, 0xBD
_VALUES = (0x06, _SEVERAL_NUMBERS, 0xD6, 0xFD, 0x203, 0x204, 0x205, 0x27E)
_TYPE_AND_LENGTH = struct.Struct("<2H")
_EXCEL_97 = b"\x00\x06"  # the version from which a name says how it is encoded


def measure(file: IO[bytes]) -> Iterator[Extent]:
    with OleFileIO(file) as streams:
        data = next((streams.openstream(name).read() for name in ("Workbook", "Book") if streams.exists(name)), b"")
    kinds = {position: _TYPE_AND_LENGTH.unpack_from(data, position)[0] for position in _records(data, 0)}
    if _PASSWORD in kinds.values():
        return
    for position in (position for position, kind in kinds.items() if kind == _SHEET):
        extent = Extent(_name(data, position + 10))
        _scan(data, struct.unpack_from("<I", data, position + 4)[0], extent)
        yield extent


def _name(data: bytes, position: int) -> str:
    has_flag = data[4:6] == _EXCEL_97
    start, is_wide = position + 1 + has_flag, has_flag and data[position + 1] & 1
    return data[start : start + data[position] * (1 + is_wide)].decode("utf-16-le" if is_wide else "latin-1", "replace")


def _scan(data: bytes, start: int, extent: Extent) -> None:
    words = np.ndarray((len(data) - 1,), "<u2", data, strides=(1,))  # the two bytes from each position
    offsets = np.array(array("q", _records(data, start)))
    offsets = offsets[np.isin(words[offsets], _VALUES)]
    kinds, lengths, rows, columns = (words[offsets + place].astype(np.int64) for place in (0, 2, 4, 6))
    widths = np.where(kinds == _SEVERAL_NUMBERS, lengths // 6 - 1, 1)
    extent.add(rows + 1, columns + widths, widths=widths)


def _records(data: bytes, position: int) -> Iterator[int]:
    """The offsets of the records from here to the end of the sheet, or of the workbook's own part."""
    unpack, last = _TYPE_AND_LENGTH.unpack_from, len(data) - 4
    while position <= last:
        kind, length = unpack(data, position)
        if kind == _END:
            return
        yield position
        position += 4 + length
