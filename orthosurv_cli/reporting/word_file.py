"""A report as a Word file, with real tables, captions and headings."""

import io
import re
import zipfile
from typing import Any

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Inches, Mm, Pt, RGBColor

from orthosurv_cli.reporting.blocks import (
    Answer,
    Aside,
    Block,
    Document,
    Heading,
    Items,
    Listing,
    Nested,
    Picture,
    Table,
)
from orthosurv_cli.reporting.figures.drawing import FULL_WIDTH

_A4, _MARGIN = (Mm(210), Mm(297)), Mm(20)
_TEXT_WIDTH = _A4[0] - 2 * _MARGIN
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ROWS_ON_ONE_PAGE = 18
_CHARACTERS_ACROSS, _SMALLEST_TYPE = 90, 5  # a table that needs more characters gets smaller type
_INK = RGBColor(0x1F, 0x29, 0x33)
# Each paragraph style's size in points, and the space before and after it.
_STYLES = {
    "Normal": (10, 0, 6),
    "Title": (20, 0, 6),
    "Heading 1": (14, 16, 6),
    "Heading 2": (11.5, 10, 4),
    "Caption": (9, 8, 6),
    "Note": (8.5, 4, 10),
    "Cell": (9, 1.5, 1.5),
    "Figure Cell": (9, 1.5, 1.5),
    "Nested Cell": (9, 1.5, 1.5),
    "Numbered": (9, 0, 3),
    "Code": (8.5, 0, 3),
}


def word_bytes(document: Document) -> bytes:
    """The same report always gives the same bytes."""
    writer = _Writer(document)
    for section in document.sections:
        heading = writer.paragraph(section.title, "Heading 1")
        heading.paragraph_format.page_break_before = any(section is first for first in document.appendix[:1]) or None
        for block in section.blocks:
            writer.block(block)
    saved, timeless = io.BytesIO(), io.BytesIO()
    writer.file.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(timeless, "w") as copy:
        for name in source.namelist():
            packing = zipfile.ZIP_STORED if name.endswith(".png") else zipfile.ZIP_DEFLATED
            copy.writestr(zipfile.ZipInfo(name), source.read(name), packing)
    return timeless.getvalue()


def _text(text: str) -> str:
    return _NOT_IN_XML.sub(lambda found: repr(found[0])[1:-1], text)


def _element(tag: str, inner: str = "", attributes: str = "") -> Any:
    """Never for users' text."""
    return parse_xml(f"<w:{tag} {nsdecls('w')} {attributes}>{inner}</w:{tag}>")


def _rules(*sides: str) -> str:
    return "".join(f'<w:{side} w:val="single" w:sz="6" w:space="0" w:color="{_INK}"/>' for side in sides)


class _Writer:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.file: Any = docx.Document()
        about, page, styles = self.file.core_properties, self.file.sections[0], self.file.styles
        about.title, about.author, about.comments = _text(document.title)[:255], "", ""
        for stamp in about._element.xpath("dcterms:created | dcterms:modified"):  # they are those of an empty template
            about._element.remove(stamp)
        page.page_width, page.page_height = _A4
        page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = _MARGIN
        footer = page.footer.paragraphs[0]
        footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
        footer._p.append(_element("fldSimple", "<w:r><w:t>1</w:t></w:r>", 'w:instr="PAGE"'))
        for name, (size, before, after) in _STYLES.items():
            style = styles[name] if name in styles else styles.add_style(name, styles["Normal"].type)
            style.font.name, style.font.size = "Courier New" if name == "Code" else "Arial", Pt(size)
            style.font.color.rgb, spacing = _INK, style.paragraph_format
            spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1.05
        styles["Caption"].font.bold = False
        styles["Figure Cell"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
        styles["Nested Cell"].paragraph_format.left_indent = Mm(4)
        styles["Numbered"].paragraph_format.left_indent, styles["Numbered"].paragraph_format.first_line_indent = (
            Mm(7),
            Mm(-7),
        )
        self.style_ids = {name: styles[name].style_id for name in (*_STYLES, "List Bullet")}
        self.paragraph(document.title, "Title")
        self.paragraph(document.byline, "Note")

    def paragraph(self, text: str, style: str = "Normal", lead: str = "") -> Any:
        return self._filled(self.file.add_paragraph(), text, style, lead)

    def _filled(self, paragraph: Any, text: str, style: str, lead: str = "") -> Any:
        paragraph._p.style = self.style_ids[style]  # by name, python-docx searches every style each time
        if lead:
            paragraph.add_run(_text(lead) + " " * bool(text)).bold = True
        if text:
            paragraph.add_run(_text(text))
        return paragraph

    def block(self, block: Block) -> None:
        match block:
            case Table():
                self._table(block)
            case Picture():
                self._picture(block)
            case Heading(text):
                self.paragraph(text, "Heading 2")
            case Aside(text):
                self.paragraph(text, "Note")
            case Listing(caption, lines):
                self.paragraph(caption, "Caption").paragraph_format.keep_with_next = True
                self.paragraph("\n".join(lines), "Code")
            case Answer(statements):
                for statement in statements:
                    self.paragraph(statement.detail, lead=statement.lead)
            case Items(kind, items):
                for at, item in enumerate(items, 1):
                    is_numbered = kind == "numbered"
                    opening = f"{at}.\t" * is_numbered + item.text + "\n" * bool(item.text and item.command)
                    paragraph = self.paragraph(opening, "Numbered" if is_numbered else "List Bullet")
                    if item.command:
                        font = paragraph.add_run(_text(item.command)).font
                        font.name, font.size = "Courier New", Pt(_STYLES["Code"][0])
            case _:
                self.paragraph(block)

    def _picture(self, picture: Picture) -> None:
        paragraph = self.paragraph("")
        paragraph.alignment, paragraph.paragraph_format.keep_with_next = WD_ALIGN_PARAGRAPH.CENTER, True
        width, height = picture.figure.get_size_inches()
        shrink = min(_TEXT_WIDTH / Inches(FULL_WIDTH), 0.85 * (_A4[1] - 2 * _MARGIN) / Inches(height))
        shape = paragraph.add_run().add_picture(
            io.BytesIO(self.document.drawings[picture.name]["png"]), Inches(width * shrink)
        )
        shape._inline.docPr.set("descr", _text(picture.title))
        caption = self.paragraph(picture.caption, "Caption", f"{self.document.number(picture)}. {picture.title}.")
        caption.paragraph_format.keep_together = True

    def _table(self, table: Table) -> None:
        self.paragraph(
            table.caption, "Caption", f"{self.document.number(table)}."
        ).paragraph_format.keep_with_next = True
        columns, rows = table.filled_columns, [table.header, *table.rows]
        grid = self.file.add_table(0, len(columns))
        grid.autofit = False
        grid._tbl.tblPr.insert_element_before(
            _element("tblBorders", _rules("top", "bottom")), "w:tblLayout", "w:tblLook"
        )
        widths = _widths(table)
        for column, width in zip(grid.columns, widths, strict=True):
            column.width = int(_TEXT_WIDTH * width / sum(widths))
        size = max(_SMALLEST_TYPE, int(2 * _STYLES["Cell"][0] * _CHARACTERS_ACROSS / sum(widths) + 0.01) / 2)
        for at, row in enumerate(rows):
            line = grid.add_row()
            line._tr.get_or_add_trPr().extend([_element("cantSplit"), *([] if at else [_element("tblHeader")])])
            is_nested, cells = isinstance(row, Nested), line.cells
            is_parent = not is_nested and any(isinstance(below, Nested) for below in rows[at + 1 : at + 2])
            if len(row) == 1:
                cells = [cells[0].merge(cells[-1])]
            for cell, index in zip(cells, columns, strict=False):
                style = (
                    "Figure Cell" if table.is_numeric(index) else "Nested Cell" if is_nested and not index else "Cell"
                )
                text, lead = ("", row[index]) if not at or (is_parent and not index) else (row[index], "")
                paragraph = self._filled(cell.paragraphs[0], text, style, lead)
                for run in paragraph.runs if size < _STYLES["Cell"][0] else ():
                    run.font.size = Pt(size)
                is_last = at == len(rows) - 1
                if not at or is_parent or (bool(table.note) if is_last else len(rows) <= _ROWS_ON_ONE_PAGE):
                    paragraph.paragraph_format.keep_with_next = True
                if not at:
                    cell._tc.get_or_add_tcPr().append(_element("tcBorders", _rules("bottom")))
        self.paragraph(table.note, "Note")


def _widths(table: Table) -> list[float]:
    """In characters: room for each column's longest word first, and then for its longest cell."""
    least, wanted = [], []
    for index in table.filled_columns:
        cells = [row[index] for row in table.rows if len(row) > 1]
        indent = 3 * (index == 0 and any(isinstance(row, Nested) for row in table.rows))
        least.append(
            4 + indent + max(len(word) for text in (table.header[index], *cells) for word in [*text.split(), ""])
        )
        wanted.append(max(least[-1], 3 + indent + min(max(map(len, cells)), 24 if index else 40)))
    spare = min(max(_CHARACTERS_ACROSS - sum(least), 0) / max(sum(wanted) - sum(least), 1), 1)
    return [low + spare * (high - low) for low, high in zip(least, wanted, strict=True)]
