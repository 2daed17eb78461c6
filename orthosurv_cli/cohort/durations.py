"""Durations that carry their unit, such as '150 days' and '71 years'."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.notices import notify
from orthosurv_cli.base.phrases import quoted
from orthosurv_cli.cohort.numbers import parse_numbers, text_keys
from orthosurv_cli.cohort.table import Column, Table

_SPELLINGS = {  # no bare 'm' or 's', which are also metres and decades
    "seconds": "sec secs second seconds",
    "minutes": "min mins minute minutes",
    "hours": "h hr hrs hour hours",
    "days": "d day days tag tage jour jours día días dias",
    "weeks": "w wk wks week weeks woche wochen semaine semaines semana semanas",
    "months": "mo mos mon mons mth mths month months monat monate mois mes meses",
    "years": "y yr yrs yo year years jahr jahre an ans año años anos",
}
_UNITS = {word: unit for unit, spellings in _SPELLINGS.items() for word in spellings.split()}
_DURATION = (
    rf"^(?P<number>[+-]?[\d.,][\d., ]*?(?:e[+-]?\d+)?)(?P<plus>\+?) ?(?P<unit>{'|'.join(_UNITS)})(?:\(s\)|\.| old)?"
    r"(?:,? \+?(?P<hours>\d+):(?P<minutes>\d\d):(?P<seconds>\d\d(?:\.\d+)?))?$"  # as Python and databases write days
)
_REWRITINGS = {
    r"^p([\d.]+)([dwy])$": r"\1 \2",  # ISO 8601
    r"^p([\d.]+)m$": r"\1 months",
    r"^p(\d+)dt0h0m0s$": r"\1 days",
}
_CLOCK_ALONE = r"^(\d+:\d\d:\d\d(\.\d+)?)$"  # Python's less than a day


@dataclass(frozen=True)
class Quantity:
    values: np.ndarray
    unit: str | None = None


def holds_durations(column: Column) -> bool:
    """Whether most of the first distinct values that have a digit are a number and a unit of time."""
    if not column.is_text:
        return False
    keys = _keys(pc.unique(column.cells[:2000].drop_null()))
    with_digits = keys.filter(pc.match_substring_regex(keys, r"\d"))
    if not len(with_digits) and len(column.cells) > 2000:
        keys = _keys(column.distinct()[1][:2000])
        with_digits = keys.filter(pc.match_substring_regex(keys, r"\d"))
    return 2 * len(with_digits.filter(pc.match_substring_regex(with_digits, _DURATION))) > len(with_digits)


def unit_meant(word: str) -> str | None:
    """Such as `years` for 'Yrs'."""
    return _UNITS.get(word.strip().casefold())


def units_in(column: Column) -> set[str]:
    return set(_Split(column).units) - {""}


def without_units(column: Column) -> Column:
    return _Split(column).numbers if holds_durations(column) else column


def read_quantity(table: Table, column: Column, remedy: str | None = None, *, may_be_capped: bool = False) -> Quantity:
    """Numbers, or durations in one unit. With `may_be_capped`, the largest may be written '85+ years'."""
    if not holds_durations(column):
        return Quantity(parse_numbers(table, column).accepted(table, column, remedy))
    split = _Split(column)
    numbers = parse_numbers(table, split.numbers)
    is_capped, units = split.has_plus[split.codes], split.units[split.codes]
    is_top = numbers.values >= np.nanmax(numbers.values, initial=-np.inf)
    unreadable = numbers.unreadable | (is_capped & ~(is_top & may_be_capped))
    values = replace(numbers, unreadable=unreadable).accepted(table, column, remedy)
    is_known = ~np.isnan(values)
    found, counts = np.unique(units[is_known], return_counts=True)
    if len(found) > 1:
        usual = max(zip(found != "", counts, found, strict=True))[2]
        raise InputError(
            f"Column {quoted(column.name)} of {table.name} is mostly in {usual}, but has "
            f"{table.examples(column, is_known & (units != usual))}. Write every value in one unit."
        )
    if is_capped.any():
        notify(
            "capped_values", column=column.name, examples=table.examples(column, is_capped), value=values[is_capped][0]
        )
    return Quantity(values + split.part_of_day[split.codes], str(found[0]) if len(found) else None)


class _Split:
    """Each distinct cell as its number and its unit. A cell that is no duration stays as it is, with no unit."""

    def __init__(self, column: Column) -> None:
        self.codes, texts = column.distinct()
        parts = pc.extract_regex(_keys(texts), _DURATION)
        part = {name: pc.struct_field(parts, name).fill_null("") for name in re.compile(_DURATION).groupindex}
        words = part["unit"].dictionary_encode()
        self.units = np.array([_UNITS.get(word, "") for word in words.dictionary.to_pylist()])[words.indices.to_numpy()]
        self.has_plus = np.asarray(pc.equal(part["plus"], "+"))
        seconds = sum(
            length * pc.if_else(pc.equal(part[name], ""), "0", part[name]).cast(pa.float64()).to_numpy()
            for name, length in (("hours", 3600), ("minutes", 60), ("seconds", 1))
        )
        self.part_of_day = np.asarray(seconds) / 86_400
        is_duration = (self.units == "days") | ((self.units != "") & (self.part_of_day == 0))
        self.numbers = replace(column, cells=pc.if_else(is_duration, part["number"], texts).take(self.codes))


def _keys(texts: pa.Array) -> pa.Array:
    keys = text_keys(texts)
    for pattern, replacement in _REWRITINGS.items():
        keys = pc.replace_substring_regex(keys, pattern, replacement)
    has_days = pc.any(pc.match_substring(keys, " day")).as_py()
    return pc.replace_substring_regex(keys, _CLOCK_ALONE, r"0 days \1") if has_days else keys
