"""Follow-up in days from a start and an end date."""

import re
from datetime import datetime, timedelta

import numpy as np

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.feedback import note
from orthosurv_cli.base.notices import notify
from orthosurv_cli.base.phrases import quoted
from orthosurv_cli.cohort.numbers import parse_numbers, read_numbers
from orthosurv_cli.cohort.roles import DATE_ORDERS
from orthosurv_cli.cohort.spelling import label_key, missing_keys
from orthosurv_cli.cohort.table import Column, Table

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:length]: number for number, name in enumerate(_MONTH_NAMES.split(), start=1) for length in (3, 4, 9)}
_CLOCK = re.compile(
    r"(?:[t :]|, )(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(am|pm)? ?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$"
)
_THREE_PARTS = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_COMPACT = re.compile(r"((?:18|19|20|21)\d\d)([01]\d)([0-3]\d)")
_DAY_THEN_MONTH = re.compile(r"(\d{1,2})(?:st|nd|rd|th)?[-/. ]*([a-z]{3,9})[-/., ]*(\d{4}|\d\d)")
_MONTH_THEN_DAY = re.compile(r"([a-z]{3,9})[-/. ]+(\d{1,2})(?:st|nd|rd|th)?[-/., ]+(\d{4}|\d\d)")
_YEARS = range(1800, 2201)  # keeps out stand-ins such as 9999-12-31
_EPOCH = datetime(1970, 1, 1)


def holds_dates(column: Column) -> bool:
    """Whether most of the first distinct values are dates written with separators or a month's name."""
    if not column.is_text:
        return False
    keys = [label_key(text) for text in column.distinct()[1][:50].to_pylist()]
    keys = [key for key in keys if any(character.isdigit() for character in key)]
    dates = [key for key in keys if len(key) > 5 and not key.isdigit() and _is_date(key)]
    return 2 * len(dates) > len(keys)


def elapsed(table: Table, start: Column, end: Column, order: str | None) -> tuple[np.ndarray, str | None]:
    """End minus start, NaN where either is missing; and its unit, where that is known."""
    if not any(holds_dates(column) or _holds_compact_dates(table, column) for column in (start, end)):
        remedy = "Dates must be like 2020-01-31, 31/01/2020 or 31 Jan 2020."
        difference = read_numbers(table, end, remedy) - read_numbers(table, start, remedy)
        notify("numbers_for_dates", start=start.name, end=end.name)
        return difference, None
    first, last = _DateColumn(table, start), _DateColumn(table, end)
    chosen = order or _only_order(table, first, last)
    days = (last.seconds(chosen) - first.seconds(chosen)) / 86_400
    keys = [*first.keys, *last.keys]
    if len({bool((clock := _CLOCK.search(key)) and clock[5]) for key in keys if key}) > 1:
        raise InputError(
            f"Some values of {quoted(start.name)} and {quoted(end.name)} have a time zone and some do not. "
            "Give all of them one, or none."
        )
    for column in (first, last):
        column.warn_of_mixed_forms()
    return days, "days"


class _DateColumn:
    def __init__(self, table: Table, column: Column) -> None:
        self.table, self.column = table, column
        self.codes, texts = column.distinct()
        missing = missing_keys(table.options, doubtful=True)
        self.keys = ["" if (key := label_key(text)) in missing else key for text in texts.to_pylist()]
        self.needs_order = np.array([_needs_order(key) for key in self.keys])
        usual = np.array([_seconds(key, "dmy") for key in self.keys])
        self.readings = {order: usual.copy() for order in DATE_ORDERS}
        for position in np.flatnonzero(self.needs_order):
            for order in ("mdy", "ymd"):
                self.readings[order][position] = _seconds(self.keys[position], order)
        self.is_filled = np.array([bool(key) for key in self.keys])

    def unreadable(self, order: str) -> np.ndarray:
        return np.asarray((self.is_filled & np.isnan(self.readings[order]))[self.codes])

    def seconds(self, order: str) -> np.ndarray:
        if (rows := self.unreadable(order)).any():
            manner = f" in the order {order}" if self.needs_order[self.codes[rows]].any() else ""
            raise InputError(
                f"Column {quoted(self.column.name)} of {self.table.name} has values that are not "
                f"dates{manner} from {_YEARS[0]} to {_YEARS[-1]}: {self.table.examples(self.column, rows)}. "
                f"Write them like 2020-01-31, or give their text to {option('missing')}."
            )
        return np.asarray(self.readings[order][self.codes])

    def warn_of_mixed_forms(self) -> None:
        if self.needs_order.any() and (self.is_filled & ~self.needs_order).any():
            notify("mixed_date_forms", column=self.column.name)


def _only_order(table: Table, *columns: _DateColumn) -> str:
    """The one order of day, month and year that fits both columns."""
    faults = {order: sum(column.unreadable(order).sum() for column in columns) for order in DATE_ORDERS}
    fitting = [order for order in DATE_ORDERS if not faults[order]]
    if not fitting:
        return min(DATE_ORDERS, key=lambda order: faults[order])  # reading it names the faults
    for column in columns:
        readings = np.array([column.readings[order] for order in fitting])
        if (differs := (np.ptp(readings, axis=0) > 0)[column.codes]).any():
            first = np.arange(len(differs)) == differs.argmax()
            raise InputError(
                f"Dates such as {table.examples(column.column, first)} in column "
                f"{quoted(column.column.name)} do not show which part is the day and which the month. Give "
                f"{' or '.join(option('date_order', order) for order in fitting)}."
            )
    if any(column.needs_order.any() for column in columns):
        note(f"Read dates in the order {fitting[0]}, the only one that fits them all.")
    return fitting[0]


def _holds_compact_dates(table: Table, column: Column) -> bool:
    values = parse_numbers(table, column).values
    values = values[np.isfinite(values)]
    return bool(len(values)) and bool(_COMPACT.fullmatch(f"{np.sort(values)[len(values) // 2]:.0f}"))


def _is_date(key: str) -> bool:
    return any(not np.isnan(_seconds(key, order)) for order in DATE_ORDERS)


def _needs_order(key: str) -> bool:
    parts = _THREE_PARTS.match(key)
    return parts is not None and len(parts[1]) <= 2


def _seconds(key: str, order: str) -> float:
    """Since 1970, in UTC where the text has a zone. NaN for text that is not a date."""
    clock = _CLOCK.search(key)
    parts = _year_month_day(key[: clock.start()] if clock else key, order)
    if parts is None or len(parts[0]) not in (2, 4):
        return np.nan
    year = int(parts[0])
    year += 0 if len(parts[0]) == 4 else 2000 if year < 50 else 1900
    try:
        moment = datetime(year, int(parts[1]), int(parts[2])) + (_time_of_day(clock) if clock else timedelta())
    except (ValueError, OverflowError):
        return np.nan
    return (moment - _EPOCH).total_seconds() if year in _YEARS else np.nan


def _year_month_day(text: str, order: str) -> tuple[str, str, str] | None:
    if match := _COMPACT.fullmatch(text):
        return match[1], match[2], match[3]
    if match := _THREE_PARTS.fullmatch(text):
        parts = dict(zip("ymd" if len(match[1]) > 2 else order, match.group(1, 3, 4), strict=True))
        return (parts["y"], parts["m"], parts["d"]) if len(parts["d"]) <= 2 else None
    if (match := _DAY_THEN_MONTH.fullmatch(text)) and match[2] in _MONTHS:
        return match[3], str(_MONTHS[match[2]]), match[1]
    if (match := _MONTH_THEN_DAY.fullmatch(text)) and match[1] in _MONTHS:
        return match[3], str(_MONTHS[match[1]]), match[2]
    return None


def _time_of_day(clock: re.Match[str]) -> timedelta:
    hours, minutes, seconds = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
    if hours > (12 if clock[4] else 24) or minutes > 59 or seconds >= 61:
        raise ValueError("not a time of day")
    if clock[4]:
        hours = hours % 12 + (12 if clock[4] == "pm" else 0)
    if (zone := (clock[5] or "z").replace(":", ""))[0] in "+-":
        minutes -= int(zone[0] + "1") * (60 * int(zone[1:3]) + int(zone[3:] or 0))
    return timedelta(hours=hours, minutes=minutes, seconds=seconds)
