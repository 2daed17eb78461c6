"""A table's cells under their column names, not yet interpreted."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os.path import basename

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError, did_you_mean
from orthosurv_cli.base.limits import MAX_COLUMNS, MAX_ROWS
from orthosurv_cli.base.phrases import listed, quoted, quoted_list
from orthosurv_cli.cohort.options import ReadOptions
from orthosurv_cli.cohort.spelling import name_key, tidy


@dataclass(frozen=True)
class JoinedFrom:
    file: str
    unit: str  # line or row
    lines: np.ndarray  # 0 where the file has no row for the patient


@dataclass(frozen=True)
class Column:
    name: str
    cells: pa.Array  # text, integers or float64; a type that is none of these is refused on use
    unnamed: bool = False
    stored: np.ndarray | None = None  # among text cells, those that a workbook holds as numbers; else NaN
    value_labels: dict[str, str] = field(default_factory=dict)  # Stata's and SPSS's names for codes
    title: str = ""  # their description of the column
    missing_codes: tuple[str, ...] = ()  # numbers that the file declares to mean missing
    period: str | None = None  # months, say, where the file declares the numbers to be dates counted in them
    doubt: str | None = None  # why the file's layout shows it to be no baseline covariate
    joined: JoinedFrom | None = None

    @property
    def is_text(self) -> bool:
        return bool(pa.types.is_string(self.cells.type))

    @property
    def is_plain(self) -> bool:
        return self.is_text or pa.types.is_integer(self.cells.type) or pa.types.is_floating(self.cells.type)

    def text(self) -> pa.Array:
        """Every cell as text, with '' for an empty one."""
        cells = self.cells
        if pa.types.is_floating(cells.type):
            is_whole = pc.and_(pc.equal(pc.floor(cells), cells), pc.less(pc.abs(cells), 1e18))
            whole = pc.if_else(is_whole, cells, 0.0).cast(pa.int64(), safe=False).cast(pa.string())
            rest = pc.if_else(pc.or_(is_whole, pc.is_nan(cells)), None, cells).cast(pa.string())
            cells = pc.if_else(is_whole, whole, rest)
        elif not self.is_plain:
            raise InputError(f"Column {quoted(self.name)} holds {cells.type}, not numbers or text. Leave it out.")
        return cells.cast(pa.string()).fill_null("")

    def distinct(self) -> tuple[np.ndarray, pa.Array]:
        """Each row's position among the distinct texts, and those texts."""
        encoded = self.text().dictionary_encode()
        return encoded.indices.to_numpy(), encoded.dictionary

    def take(self, rows: np.ndarray) -> "Column":
        """A position of −1 gives an empty cell."""
        is_absent = rows < 0
        return replace(
            self,
            cells=self.cells.take(pa.array(rows, mask=is_absent)),
            stored=None if self.stored is None else np.where(is_absent, np.nan, self.stored[rows]),
            joined=self.joined and replace(self.joined, lines=np.where(is_absent, 0, self.joined.lines[rows])),
        )

    def blanked(self, rows: np.ndarray) -> "Column":
        """Empty where the mask is true."""
        return self.take(np.where(rows, -1, np.arange(len(rows))))


@dataclass(frozen=True)
class Table:
    name: str  # as messages call it: a file's path, or a keyword
    columns: list[Column]
    lines: np.ndarray  # where each row is in the file, from 1; or its label in a data frame
    options: ReadOptions
    delimiter: str | None = None  # for a text file
    is_file: bool = True
    digest: str | None = None  # of the file

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def short_name(self) -> str:
        return basename(self.name)

    @property
    def line_word(self) -> str:
        return "line" if self.delimiter else "row"

    def take(self, rows: np.ndarray) -> "Table":
        """The rows where the mask is true."""
        if rows.all():
            return self
        positions = np.flatnonzero(rows)
        return replace(self, columns=[column.take(positions) for column in self.columns], lines=self.lines[rows])

    def find(self, name: str) -> Column | None:
        """The column with this name; failing that, the one that differs only in case or spacing."""
        wanted = tidy(name)
        if exact := next((column for column in self.columns if column.name == wanted), None):
            return exact
        near = [column for column in self.columns if name_key(column.name) == name_key(wanted)]
        if len(near) > 1:
            raise InputError(
                f"{quoted(name)} could be any of the columns {quoted_list(column.name for column in near)} "
                f"in {self.name}. Spell the name exactly as it is there."
            )
        return near[0] if near else None

    def column(self, name: str, setting: str) -> Column:
        if column := self.find(name):
            return column
        raise InputError(f"{self.name} has no column {quoted(name)} (given to {option(setting)}). {self.hint(name)}")

    def hint(self, name: str) -> str:
        """What to try where a column was not found."""
        names = [quoted(column.name)[1:-1] for column in self.columns]
        if "," in name and {tidy(part) for part in name.split(",")} <= set(names):
            return "It names several: give them one by one."
        hint = did_you_mean(name, names)
        if hint.startswith("Did") or not self.is_file:
            return hint
        *others, last = map(
            option, ("delimiter", "header_row", "encoding") if self.delimiter else ("sheet", "header_row")
        )
        return f"{hint} If those are not its names, see {', '.join(others)} or {last}."

    def places(self, rows: np.ndarray) -> str:
        """Where the masked rows are, such as 'lines 4, 9, 12'."""
        return _places(self.line_word, self.lines[rows])

    def examples(self, column: Column, rows: np.ndarray) -> str:
        """The distinct values in the masked rows, each with where it is."""
        codes, texts = column.distinct()
        found, first = np.unique(codes[rows], return_index=True)
        shown = [
            f"{quoted(tidy(texts[code].as_py()))} ({self._places_in(column, rows & (codes == code))})"
            for code in found[np.argsort(first)][:4]
        ]
        return ", ".join(shown) + (f" and {len(found) - 4:,} other values" if len(found) > 4 else "")

    def _places_in(self, column: Column, rows: np.ndarray) -> str:
        if (source := column.joined) and source.lines[rows].all():
            return f"{_places(source.unit, np.unique(source.lines[rows]))} of {source.file}"
        return self.places(rows)


def _places(unit: str, lines: np.ndarray) -> str:
    more = f" and {len(lines) - 8:,} more" if len(lines) > 8 else ""
    return f"{unit}{'' if len(lines) == 1 else 's'} {', '.join(map(str, lines[:8]))}{more}"


def named_columns(source: object, columns: Sequence[Column]) -> list[Column]:
    """The columns under tidy names that differ. One with neither a name nor a value is no column."""
    named = []
    for position, column in enumerate(columns, start=1):
        if (name := tidy(column.name)) == "Complete?":  # REDCap's heading for the status of each of its forms
            named.append((position, replace(column, name=f"{name} (column {position})")))
        elif name:
            named.append((position, replace(column, name=name)))
        elif not blank_cells(column).all():
            named.append((position, replace(column, name=f"unnamed column {position}", unnamed=True)))
    for name, count in Counter(column.name for _, column in named).items():
        if count > 1:
            positions = listed([str(position) for position, column in named if column.name == name])
            raise InputError(
                f"{source} has duplicate headers: columns {positions} are each named {quoted(name)}. "
                "Rename or remove all but one."
            )
    return [column for _, column in named]


def blank_cells(column: Column) -> np.ndarray:
    cells = column.cells
    blank = pc.equal(pc.utf8_trim_whitespace(cells), "").fill_null(True) if column.is_text else cells.is_null()
    return np.asarray(blank)


def check_size(source: object, *, rows: int = 0, columns: int = 0) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{source} has more rows than the limit of {MAX_ROWS:,}. Use a random sample of them.")
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{source} has {columns:,} columns, more than the limit of {MAX_COLUMNS:,}. "
            "Keep only the columns that you need."
        )
