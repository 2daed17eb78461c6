"""Cells to numbers, with either decimal mark and with or without marks between thousands."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from orthosurv_cli.base.doors import is_offered, option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.notices import Notice, announce, notice
from orthosurv_cli.base.phrases import quoted
from orthosurv_cli.cohort.decimals import as_typed
from orthosurv_cli.cohort.spelling import EXPORTED_MISSING, label_key, missing_keys, narrowed, tidy
from orthosurv_cli.cohort.table import Column, Table

_SAMPLE_ROWS = 2_000
LARGEST = 1e30  # the models compute in single precision
_OTHER_MARK = {".": ",", ",": "."}
_NOTATION = {
    mark: rf"(?i)^[+-]?(inf(inity)?|(\d+|[1-9]\d{{0,2}}([{other} ']\d{{3}})+|[{mark}]\d+)(e[+-]?\d+)?"
    rf"|(\d+|[1-9]\d{{0,2}}([{other} ']\d{{3}})+)[{mark}]\d*(e[+-]?\d+)?)$"
    for mark, other in _OTHER_MARK.items()
}


@dataclass(frozen=True)
class Numbers:
    values: np.ndarray  # float64; NaN where missing or unreadable
    unreadable: np.ndarray  # mask of the cells that are neither numbers nor missing
    ambiguity: str = ""  # why the values cannot be trusted without a stated decimal mark
    notices: list[Notice] = field(default_factory=list)

    def accepted(self, table: Table, column: Column, remedy: str | None = None) -> np.ndarray:
        """The values, once the column is known to be meant as numbers."""
        if self.unreadable.any():
            raise InputError(
                f"Column {quoted(column.name)} of {table.name} should hold numbers, but has "
                f"{table.examples(column, self.unreadable)}. {remedy or advice_on_text(column, self.unreadable)}"
            )
        if self.ambiguity:
            raise InputError(self.ambiguity)
        announce(*self.notices)
        return self.values


def advice_on_text(column: Column, rows: np.ndarray) -> str:
    """Text such as '<0.1' or '72 kg' tells of the value, which making it missing would lose."""
    texts = [tidy(text) for text in pc.unique(column.text().filter(rows))[:4].to_pylist()]
    if any(re.match(r"[<>≤≥]|.*\d\+$", text) for text in texts):
        return "Write a number in each such cell. For a value beyond a limit, that may be the limit."
    has_number = any(re.search(r"\d", text) and not re.match(r"(?i)unknown|not |no |missing", text) for text in texts)
    if (
        has_number
        or not is_offered("missing_in")
        or len(texts) > 3
        or any(not text.isprintable() or len(text) > 100 for text in texts)
    ):
        return "Write a plain number in each such cell, and leave it empty only if the value is unknown."
    return f"Correct those cells or, if the value is unknown, give {option('missing_in', {column.name: texts})}."


def read_numbers(table: Table, column: Column, remedy: str | None = None) -> np.ndarray:
    return parse_numbers(table, column).accepted(table, column, remedy)


def refuse_infinite(table: Table, column: Column, values: np.ndarray) -> None:
    if (infinite := np.abs(values) > LARGEST).any():
        raise InputError(
            f"Column {quoted(column.name)} of {table.name} has values that are infinite or beyond "
            f"{LARGEST:g}: {table.examples(column, infinite)}. Correct them or, if they stand for unknown values, "
            f"give {option('missing_in', {column.name: column.text()[int(infinite.argmax())].as_py()})}."
        )


def parse_numbers(table: Table, column: Column) -> Numbers:
    if pa.types.is_integer(column.cells.type) or pa.types.is_floating(column.cells.type):
        values = _floats(column.cells)
        numbers = Numbers(values, np.zeros(len(values), bool))
    else:
        numbers = _parse_plain(table, column) or _parse_text(table, column)
    values = as_typed(numbers.values)
    named = missing_keys(table.options) - {""}
    labelled = [code for code, label in column.value_labels.items() if label_key(label) in named]
    for text in (*table.options.missing, *labelled):  # so that -999 also covers -999.0
        values[values == number_in(text)] = np.nan
    return replace(numbers, values=values)


def number_in(text: str) -> float:
    """A setting's value as a number, with either decimal mark; NaN for any other text."""
    try:
        return float(re.sub(r",(?!\d{3}$)", ".", narrowed(text)))
    except ValueError:
        return np.nan


def text_keys(texts: pa.Array) -> pa.Array:
    """Equal for texts that differ only in spaces or letter case."""
    return pc.replace_substring(pc.utf8_lower(_in_ascii(texts)), "ß", "ss")  # as str.casefold


def _floats(cells: pa.Array) -> np.ndarray:
    return np.asarray(cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False, writable=True))


def _parse_plain(table: Table, column: Column) -> Numbers | None:
    """The quick way, for text as programs write it. None where anything needs a closer look."""
    if not column.is_text or column.stored is not None or table.options.decimal_mark == ",":
        return None
    cells = column.cells
    if "na" in missing_keys(table.options):
        cells = pc.if_else(is_na, None, cells) if pc.any(is_na := pc.equal(cells, "NA")).as_py() else cells
    try:
        _floats(cells[:_SAMPLE_ROWS])  # failing is slow, so fail early
        values = _floats(cells)
    except pa.ArrowInvalid:
        return None
    if not _evidence(cells[:_SAMPLE_ROWS]) and pc.any(pc.match_substring(cells, ".")).as_py():
        return None  # so far, each point could be a mark between thousands
    return Numbers(values, np.zeros(len(values), bool))


def _parse_text(table: Table, column: Column) -> Numbers:
    codes, texts = column.distinct()
    texts = _in_ascii(texts)
    stored = np.full(len(codes), np.nan) if column.stored is None else column.stored
    is_written = np.isnan(stored)
    keys = text_keys(texts)
    missing = np.asarray(pc.is_in(keys, pa.array(missing_keys(table.options))))
    doubtful = np.asarray(pc.is_in(keys, pa.array(missing_keys(table.options, doubtful=True)))) & ~missing
    is_open = ~missing & ~doubtful & (np.bincount(codes[is_written], minlength=len(texts)) > 0)
    fits = {mark: _matches(texts, pattern) & is_open for mark, pattern in _NOTATION.items()}
    either = fits["."] & fits[","] & _matches(texts, "[.,]")  # such as 1,234
    rows_for = {mark: int(fits[mark][codes].sum()) for mark in fits}

    mark, is_sure = table.options.decimal_mark, True
    if mark is None and rows_for["."] != rows_for[","]:
        mark = max(rows_for, key=lambda candidate: rows_for[candidate])
    elif mark is None and either.any():
        mark, is_sure = _mark_from_context(table, texts.filter(either), texts.filter(fits["."] & ~either))
    mark = mark or "."
    digits = pc.replace_substring_regex(pc.if_else(fits[mark], texts, None), f"[{_OTHER_MARK[mark]} ']", "")
    values = np.where(is_written, _floats(pc.replace_substring(digits, ",", "."))[codes], stored)
    unreadable = (is_open & ~fits[mark])[codes] & is_written

    where: dict[str, Any] = {"column": column.name, "table": table.short_name}
    notices, ambiguity = [], ""
    if (doubtful := doubtful & ~np.asarray(pc.is_in(keys, pa.array(EXPORTED_MISSING)))).any():
        notices.append(notice("read_as_missing", examples=table.examples(column, doubtful[codes]), **where))
    grouped = (either & _matches(texts, f"[{_OTHER_MARK[mark]}]"))[codes] & is_written
    if not is_sure:
        first = np.arange(len(codes)) == either[codes].argmax()
        ambiguity = (
            f"Column {quoted(column.name)} of {table.short_name} has {table.examples(column, first)}, where the mark "
            "could be a decimal mark or could separate thousands. Say which is the decimal mark: "
            f"{option('decimal', 'point')} or {option('decimal', 'comma')}."
        )
    elif table.options.decimal_mark is None and grouped.any():
        row = int(grouped.argmax())
        notices.append(notice("thousands_mark", text=texts[codes[row]].as_py(), value=values[row], mark=mark, **where))
    elif table.options.decimal_mark is None and mark == "," and "." in decimal_marks_shown(table):
        notices.append(notice("mixed_decimal_marks", **where))
    return Numbers(values, unreadable, ambiguity, notices)


def _mark_from_context(table: Table, either: pa.Array, plain: pa.Array) -> tuple[str, bool]:
    """The decimal mark of a column that does not show it, and whether that is certain."""
    if len(evidence := decimal_marks_shown(table)) == 1:
        mark = evidence.pop()
    elif evidence or table.delimiter == ";" or _matches(either, ",").any():
        return ".", False
    else:
        mark = "."
    # 850, 1.204 and 2.310 are not decimals, whatever the other columns hold.
    is_grouped = _matches(either, f"[{mark}]").all() and _matches(plain, r"^-?[1-9]\d\d$").any()
    return mark, not (is_grouped and not _matches(plain, r"\d{4}").any())


def decimal_marks_shown(table: Table) -> set[str]:
    marks: set[str] = set()
    for column in table.columns:
        if column.is_text:
            sample = column.cells[:_SAMPLE_ROWS]
            if column.stored is not None:
                sample = sample.filter(np.isnan(column.stored[:_SAMPLE_ROWS]))
            marks |= _evidence(pc.utf8_trim_whitespace(sample))
    return marks


def _evidence(texts: pa.Array) -> set[str]:
    """The decimal marks that some of the texts can be read with, and not with the other."""
    point, comma = (_matches(texts, _NOTATION[mark]) for mark in ".,")
    return {mark for mark, alone in ((".", point & ~comma), (",", comma & ~point)) if alone.any()}


def _matches(texts: pa.Array, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(texts, pattern).fill_null(False))


def _in_ascii(texts: pa.Array) -> pa.Array:
    texts = pc.utf8_trim_whitespace(texts)
    odd = pc.match_substring_regex(texts, r"[^ -~]|  ")
    tidied = [narrowed(text) for text in texts.filter(odd).to_pylist()]
    return pc.replace_with_mask(texts, odd, pa.array(tidied, pa.string())) if tidied else texts
