"""The sheets of .xlsx and .xlsb files. Their own statement of their dimensions may be absent or false."""

import posixpath
import struct
import sys
from array import array
from collections.abc import Callable, Iterator
from typing import IO
from xml.etree import ElementTree
from zipfile import ZipFile

import numpy as np

from orthosurv_cli.files.sheets.extent import Extent
from orthosurv_cli.files.sheets.markup import running, stretches

# Record types of .xlsb.
_ROW, _END_OF_CELLS, _SHEET = 0, 146, 156
_VALUES = range(2, 12)  # 1 is a cell that is only formatted
_BLOCK_BYTES = 1 << 20
_RECORD_START_BYTES = 10  # its type, its length, and its row or column


def measure(archive: ZipFile, is_wanted: Callable[[int, str], bool]) -> Iterator[Extent]:
    """Sheets are loaded one at a time, so one that is not wanted is left out."""
    members = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
    main = [target for _, kind, target in _relationships(archive, members, "") if kind.endswith("/officeDocument")]
    book = next((name for name in (*main, "xl/workbook.xml", "xl/workbook.bin") if name in members), None)
    if book is None:
        return
    parts = {key: members.get(target, "") for key, _, target in _relationships(archive, members, book)}
    list_sheets, scan = (_binary_sheets, _scan_binary) if book.endswith(".bin") else (_xml_sheets, _scan_xml)
    for position, (name, key) in enumerate(list_sheets(archive.read(members[book])), start=1):
        if parts.get(key) and is_wanted(position, name):
            extent = Extent(name)
            with archive.open(parts[key]) as source:
                scan(source, extent)
            yield extent


def _relationships(archive: ZipFile, members: dict[str, str], part: str) -> Iterator[tuple[str, str, str]]:
    """The key, kind and target of each link from a part."""
    folder, name = posixpath.split(part)
    if links := members.get(posixpath.join(folder, "_rels", f"{name}.rels")):
        for link in ElementTree.fromstring(archive.read(links).strip()):
            written = link.get("Target", "").lower()
            target = posixpath.normpath(posixpath.join("/", folder, written)).lstrip("/")
            yield link.get("Id", ""), link.get("Type", ""), target if target in members else written


def _xml_sheets(book: bytes) -> Iterator[tuple[str, str]]:
    for sheet in ElementTree.fromstring(book.strip()).iterfind(".//{*}sheet"):
        yield sheet.get("name", ""), next((value for name, value in sheet.items() if name.endswith("}id")), "")


def _scan_xml(source: IO[bytes], extent: Extent) -> None:
    """A row or cell that does not give its place follows the one before it."""
    row = column = 0
    for markup in stretches(source):
        is_row, is_cell, is_value = markup.named(b"row"), markup.named(b"c"), markup.named(b"v", b"is")
        letters, digits = markup.numbers(b"r", absent=-1)
        rows = running(row, is_row, np.where(is_row | is_cell, digits, -1))
        columns = running(column, is_cell, np.where(is_cell, letters, is_row - 1))
        extent.add(rows[is_value], columns[is_value])
        row, column = rows[-1], columns[-1]


def _binary_sheets(book: bytes) -> Iterator[tuple[str, str]]:
    position = 0
    while position < len(book):
        kind, start, position = _record(book, position)
        if kind == _SHEET and (length := struct.unpack_from("<i", book, start + 8)[0]) >= 0:
            key_end = start + 12 + 2 * length
            yield book[key_end + 4 : position].decode("utf-16-le"), book[start + 12 : key_end].decode("utf-16-le")


def _scan_binary(source: IO[bytes], extent: Extent) -> None:
    data, position, row = b"", 0, 0
    while block := source.read(_BLOCK_BYTES):
        passed = min(position, len(data))
        data, position = data[passed:] + block, position - passed
        found, last = array("q"), len(data) - _RECORD_START_BYTES
        if len(block) < _BLOCK_BYTES:
            data, last = data + bytes(_RECORD_START_BYTES), len(data)
        while position < last:
            kind, length = data[position], data[position + 1]
            if kind | length < 0x80:  # nearly every record, and twice as quick
                start, end = position + 2, position + 2 + length
            else:
                kind, start, end = _record(data, position)
            if kind in _VALUES:
                found.extend((start, row))
            elif kind == _ROW:
                row = struct.unpack_from("<I", data, start)[0]
            elif kind == _END_OF_CELLS:
                end = sys.maxsize
            position = end
        starts, rows = np.array(found).reshape(-1, 2).T
        columns = np.frombuffer(data, np.uint8)[starts[:, None] + np.arange(4)].view("<u4").ravel().astype(np.int64)
        extent.add(rows + 1, columns + 1)


def _record(data: bytes, position: int) -> tuple[int, int, int]:
    """A record's type, and where its content starts and ends. Type and length have seven bits to a byte."""
    numbers = []
    for most_bytes in (2, 4):
        number = 0
        for place in range(most_bytes):
            number |= (data[position] & 0x7F) << 7 * place
            position += 1
            if data[position - 1] < 0x80:
                break
        numbers.append(number)
    return numbers[0], position, position + numbers[1]
