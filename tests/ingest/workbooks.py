"""Minimal workbooks in each format, from sheets given as {name: {(row, column): value}}, counted from 1."""

import io
import re
import struct
import zipfile
from itertools import groupby

from openpyxl.utils import get_column_letter

MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def cells_of(frame):
    rows = [list(frame), *frame.astype(object).to_numpy().tolist()]
    return {(row, column): value for row, values in enumerate(rows, 1) for column, value in enumerate(values, 1)}


def _by_row(cells):
    for row, group in groupby(sorted(cells.items()), key=lambda item: item[0][0]):
        yield row, [(column, value) for (_, column), value in group]


def _archive(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def _links(targets):
    kinds = {"xl": "officeDocument", "worksheets": "worksheet", "chartsheets": "chartsheet"}
    links = "".join(
        f'<Relationship Id="rId{n}" Type="{LINKS}/{kinds[to.split("/")[0]]}" Target="{to}"/>'
        for n, to in enumerate(targets)
    )
    return (
        f'<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">{links}</Relationships>'
    )


def _package(suffix, book, sheets):
    """A sheet without content is a chart."""
    parts = {f"{'work' if one else 'chart'}sheets/part{len(sheets) - n}.{suffix}": one for n, one in enumerate(sheets)}
    return _archive(
        {
            "_rels/.rels": _links([f"xl/workbook.{suffix}"]),
            f"xl/workbook.{suffix}": book,
            f"xl/_rels/workbook.{suffix}.rels": _links(parts),
            **{f"xl/{name}": part for name, part in parts.items()},
        }
    )


def xlsx(sheets, rewrite=lambda text: text):
    """Each sheet claims to be the one cell A1. A value of None is a cell that is only formatted."""

    def cell(row, column, value):
        start = f'<c r="{get_column_letter(column)}{row}"'
        if isinstance(value, str):
            return f'{start} t="inlineStr"><is><t>{value}</t></is></c>'
        return f'{start} s="0"/>' if value is None else f"{start}><v>{value}</v></c>"

    def sheet(cells):
        rows = (f'<row r="{row}">{"".join(cell(row, *one) for one in own)}</row>' for row, own in _by_row(cells))
        return f'<worksheet xmlns="{MAIN}"><dimension ref="A1"/><sheetData>{"".join(rows)}</sheetData></worksheet>'

    listed = "".join(f'<sheet name="{name}" sheetId="{n + 1}" r:id="rId{n}"/>' for n, name in enumerate(sheets))
    book = f'<workbook xmlns="{MAIN}" xmlns:r="{LINKS}"><sheets>{listed}</sheets></workbook>'
    return _package("xml", book, [rewrite(sheet(cells)) for cells in sheets.values()])


def xlsx_with_prefixes(sheets):
    return xlsx(sheets, lambda text: re.sub("<(/?)", r"<\1x:", text).replace("xmlns=", "xmlns:x=").replace('"', "'"))


def xlsx_without_references(sheets):
    """Each cell follows the one before it, so gaps are filled with empty ones."""
    filled = {
        name: {(row, column): None for row, last in cells for column in range(1, last)} | cells
        for name, cells in sheets.items()
    }
    return xlsx(filled, lambda text: re.sub(r'<c r="\w+"', "<c", text))


def xlsb(sheets):
    def record(kind, content=b""):
        numbers = ([n] if n < 128 else [n & 127 | 128, n >> 7] for n in (kind, len(content)))
        return b"".join(map(bytes, numbers)) + content

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def sheet(cells):
        records = [record(129), record(148, bytes(16)), record(145)]
        for row, own in _by_row(cells):
            records.append(record(0, struct.pack("<I", row - 1) + bytes(13)))
            for column, value in own:
                kind, content = (6, text(value)) if isinstance(value, str) else (5, struct.pack("<d", value or 0))
                records.append(record(1 if value is None else kind, struct.pack("<2I", column - 1, 0) + content))
        return b"".join([*records, record(146), record(130)])

    listed = (record(156, struct.pack("<2I", 0, n + 1) + text(f"rId{n}") + text(name)) for n, name in enumerate(sheets))
    book = b"".join([record(131), record(143), *listed, record(144), record(132)])
    return _package("bin", book, [sheet(cells) if cells else b"" for cells in sheets.values()])


def ods_from_rows(sheets):
    """From each sheet's rows as XML."""
    tables = "".join(f'<table:table table:name="{name}">{rows}</table:table>' for name, rows in sheets.items())
    spaces = (f'xmlns:{one}="urn:oasis:names:tc:opendocument:xmlns:{one}:1.0"' for one in ("office", "table", "text"))
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    return _archive(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {' '.join(spaces)}>{body}</office:document-content>",
        }
    )


def ods_cell(value, repeats=1):
    start = "<table:table-cell" + (f' table:number-columns-repeated="{repeats}"' if repeats > 1 else "")
    if isinstance(value, str):
        return f'{start} office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
    return f"{start}/>" if value is None else f'{start} office:value-type="float" office:value="{value}"/>'


def ods_row(cells, repeats=1):
    return f'<table:table-row table:number-rows-repeated="{repeats}">{cells}</table:table-row>'


def ods(sheets):
    def rows(cells):
        above = 0
        for row, own in _by_row(cells):
            if row > above + 1:
                yield ods_row(ods_cell(None, 1024), row - above - 1)
            gaps = [column - before - 1 for (column, _), (before, _) in zip(own, [(0, None), *own], strict=False)]
            pieces = (ods_cell(None, gap) * bool(gap) + ods_cell(one[1]) for gap, one in zip(gaps, own, strict=True))
            yield ods_row("".join(pieces))
            above = row

    return ods_from_rows({name: "".join(rows(cells)) for name, cells in sheets.items()})


def xls(sheets):
    def record(kind, content=b""):
        return struct.pack("<2H", kind, len(content)) + content

    def cell(row, column, value):
        place = struct.pack("<3H", row - 1, column - 1, 0)
        if isinstance(value, str):
            return record(0x204, place + struct.pack("<HB", len(value), 1) + value.encode("utf-16-le"))
        return record(0x201, place) if value is None else record(0x203, place + struct.pack("<d", value))

    def section(kind, records):
        return record(0x809, struct.pack("<2H", 0x600, kind) + bytes(12)) + b"".join(records) + record(0x0A)

    def listing(start):
        for name, body in zip(sheets, bodies, strict=True):
            yield record(0x85, struct.pack("<IHBB", start, 0, len(name), 1) + name.encode("utf-16-le"))
            start += len(body)

    bodies = [section(0x10, (cell(*at, value) for at, value in sorted(own.items()))) for own in sheets.values()]
    return _compound_file(section(5, listing(len(section(5, listing(0))))) + b"".join(bodies))


def _compound_file(stream):
    """A header, one sector of the allocation table, one of the directory, and up to 126 of the stream."""
    end, free = 0xFFFFFFFE, 0xFFFFFFFF
    stream = stream.ljust(max(4096, len(stream) + -len(stream) % 512), b"\0")
    table = [0xFFFFFFFD, end, *range(3, len(stream) // 512 + 2), end]
    header = bytes.fromhex("d0cf11e0a1b11ae1") + bytes(16) + struct.pack("<5H6x", 0x3E, 3, 0xFFFE, 9, 6)
    header += struct.pack("<10I", 0, 1, 1, 0, 4096, end, 0, end, 0, 0)

    def entry(name, kind, child, first, size):
        fields = struct.pack("<HBB3I36xIQ", 2 * len(name) + 2, kind, 1, free, free, child, first, size)
        return name.encode("utf-16-le").ljust(64, b"\0") + fields

    directory = entry("Root Entry", 5, 1, end, 0) + entry("Workbook", 2, free, 2, len(stream))
    allocation = struct.pack(f"<{len(table)}I", *table)
    return header.ljust(512, b"\xff") + allocation.ljust(512, b"\xff") + directory.ljust(512, b"\0") + stream
