"""What a report is made of. All text here is plain: the page, the Word file and the CSV files each keep it so."""

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Nested(list[str]):
    """A table's row that belongs to the last plain row above it."""


@dataclass(frozen=True)
class Table:
    name: str  # of its file
    caption: str
    header: list[str]
    rows: list[list[str]]  # a row with only its first cell heads those that are nested under it
    numeric: slice  # the columns that align right
    note: str = ""

    def is_numeric(self, index: int) -> bool:
        return index in range(len(self.header))[self.numeric]

    @property
    def filled_columns(self) -> list[int]:
        return [index for index in range(len(self.header)) if any(any(row[index : index + 1]) for row in self.rows)]

    def flat(self) -> list[list[str]]:
        """The header, and rows that each stand alone. A lone number has the minus that programs read."""
        lines, parent, columns = [self.header], "", self.filled_columns
        for row in self.rows:
            parent = parent if isinstance(row, Nested) else row[0]
            if len(row) > 1:
                cells = [f"{parent}: {row[0]}" if isinstance(row, Nested) else row[0], *row[1:]]
                lines.append([_for_programs(text) if self.is_numeric(at) else text for at, text in enumerate(cells)])
        return [[line[index] for index in columns] for line in lines]


def _for_programs(figures: str) -> str:
    """A spreadsheet would take a plus or a hyphen before more than a number for a formula."""
    if re.fullmatch(r"[+−]?[\d,.]+", figures):
        return figures.replace("−", "-").replace(",", "").removeprefix("+")
    return figures.replace("+", "")


@dataclass(frozen=True)
class Picture:
    name: str  # of its files
    title: str
    caption: str
    figure: "Figure"


@dataclass(frozen=True)
class Listing:
    caption: str
    lines: list[str]


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Aside:
    text: str


@dataclass(frozen=True)
class Statement:
    lead: str
    detail: str


@dataclass(frozen=True)
class Answer:
    statements: list[Statement]


@dataclass(frozen=True)
class Item:
    text: str = ""
    command: str = ""


@dataclass(frozen=True)
class Items:
    kind: Literal["warnings", "plain", "numbered"]
    items: list[Item]


Block = str | Table | Picture | Listing | Heading | Aside | Answer | Items


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: list[Block]


@dataclass(frozen=True)
class Document:
    title: str
    byline: str
    opening: list[Section]
    body: list[Section]
    appendix: list[Section]
    drawings: dict[str, dict[str, bytes]] = field(default_factory=dict)  # by picture, then by suffix

    @property
    def sections(self) -> list[Section]:
        return self.opening + self.body + self.appendix

    @property
    def tables(self) -> list[Table]:
        return [block for section in self.sections for block in section.blocks if isinstance(block, Table)]

    @property
    def pictures(self) -> list[Picture]:
        return [block for section in self.sections for block in section.blocks if isinstance(block, Picture)]

    def number(self, block: Table | Picture) -> str:
        """Such as `Table 2`, or `Figure A1` in the appendix."""
        for mark, sections in (("", self.body), ("A", self.appendix)):
            alike = [id(one) for section in sections for one in section.blocks if type(one) is type(block)]
            if id(block) in alike:
                return f"{'Table' if isinstance(block, Table) else 'Figure'} {mark}{alike.index(id(block)) + 1}"
        raise LookupError(block.name)
