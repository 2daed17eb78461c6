"""What a section of the page is made of. All text here is plain: the template escapes it."""

from dataclasses import dataclass

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Table:
    caption: str
    header: list[str]
    rows: list[list[str]]
    numeric: slice  # the columns that align right

    def is_numeric(self, index: int) -> bool:
        return index in range(len(self.header))[self.numeric]

    @property
    def filled_columns(self) -> list[int]:
        return [index for index in range(len(self.header)) if any(row[index] for row in self.rows)]


@dataclass(frozen=True)
class Picture:
    name: str  # of its files
    title: str
    caption: str
    figure: Figure


@dataclass(frozen=True)
class Listing:
    caption: str
    lines: list[str]


Block = str | Table | Picture | Listing


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block]
    subject: str = ""  # the target, where a run has several
