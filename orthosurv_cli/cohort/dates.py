"""Follow-up in days from a start and an end date."""

import re
from collections.abc import Sequence

import numpy as np

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.feedback import note
from orthosurv_cli.base.notices import notify
from orthosurv_cli.base.phrases import quoted, quoted_list
from orthosurv_cli.cohort.date_forms import YEARS, has_zone, holds_written_dates, lack_days, needs_order, seconds_of
from orthosurv_cli.cohort.decimals import difference
from orthosurv_cli.cohort.durations import Quantity, read_quantity
from orthosurv_cli.cohort.roles import DATE_ORDERS
from orthosurv_cli.cohort.spelling import label_key, missing_keys
from orthosurv_cli.cohort.table import Column, Table


def elapsed(table: Table, start: Column, ends: Sequence[Column], order: str | None) -> list[Quantity]:
    """Each end minus the start, NaN where either is missing."""
    columns = [start, *ends]
    are_written = [holds_written_dates(column, is_expected=True) for column in columns]
    if not any(are_written):
        return _differences(table, start, ends)
    first, *lasts = dates = [
        _DateColumn(table, column, is_written) for column, is_written in zip(columns, are_written, strict=True)
    ]
    chosen = order or _only_order(table, *dates)
    origin = first.seconds(chosen)
    days = [Quantity((last.seconds(chosen) - origin) / 86_400, "days") for last in lasts]
    if len({has_zone(key) for column in dates for key in column.keys if key}) > 1:
        raise InputError(
            f"Some values of {quoted_list(column.name for column in columns)} have a time zone and some do not. "
            "Give all of them one, or none."
        )
    for column in dates:
        column.warn_of_mixed_forms()
    return days


def _differences(table: Table, start: Column, ends: Sequence[Column]) -> list[Quantity]:
    columns = [start, *ends]
    remedy = "Write dates like 2020-01-31, 31/01/2020 or 31 Jan 2020."
    first, *lasts = read = [read_quantity(table, column, remedy) for column in columns]
    unit = one_unit(columns, [one.unit or column.period for one, column in zip(read, columns, strict=True)])
    if not start.period:
        notify("numbers_for_dates", start=start.name, end=ends[0].name)
    return [Quantity(difference(last.values, first.values), unit) for last in lasts]


def one_unit(columns: Sequence[Column], units: Sequence[str | None]) -> str | None:
    stated = {unit: column.name for column, unit in zip(columns, units, strict=True) if unit}
    if len(stated) > 1:
        found = " and ".join(f"{quoted(name)} is in {unit}" for unit, name in stated.items())
        raise InputError(f"The follow-up time needs one unit, but {found}. Convert one to the other.")
    return next(iter(stated), None)


class _DateColumn:
    def __init__(self, table: Table, column: Column, is_written: bool) -> None:
        self.table, self.column = table, column
        self.codes, texts = column.distinct()
        missing = missing_keys(table.options, doubtful=True)
        self.keys = ["" if (key := label_key(text)) in missing else key for text in texts.to_pylist()]
        # Among written dates, 42005 is a spreadsheet's count of days, and not 4-20-05. Nor is 200606 a day of 2020.
        is_short = [key.isdigit() and len(key) < 7 for key in self.keys]
        if (
            not is_written
            or lack_days([key for key in self.keys if key])
            or 2 * sum(is_short) < sum(map(bool, self.keys))
        ):
            self.keys = ["?" if short else key for key, short in zip(self.keys, is_short, strict=True)]
        self.needs_order = np.array([needs_order(key) for key in self.keys])
        usual = np.array([seconds_of(key, "dmy") for key in self.keys])
        self.readings = {order: usual.copy() for order in DATE_ORDERS}
        for position in np.flatnonzero(self.needs_order):
            for order in ("mdy", "ymd"):
                self.readings[order][position] = seconds_of(self.keys[position], order)
        self.is_filled = np.array([bool(key) for key in self.keys])

    def unreadable(self, order: str) -> np.ndarray:
        return np.asarray((self.is_filled & np.isnan(self.readings[order]))[self.codes])

    def seconds(self, order: str) -> np.ndarray:
        if (rows := self.unreadable(order)).any():
            manner = f" in the order {order}" if self.needs_order[self.codes[rows]].any() else ""
            raise InputError(
                f"Column {quoted(self.column.name)} of {self.table.name} has values that are not "
                f"dates{manner} from {YEARS[0]} to {YEARS[-1]}: {self.table.examples(self.column, rows)}. "
                f"Write them in full, like 2020-01-31.{self._stand_in(rows)}"
            )
        return np.asarray(self.readings[order][self.codes])

    def _stand_in(self, rows: np.ndarray) -> str:
        """A date that is only mistyped or incomplete must not be made missing."""
        texts = set(self.column.text().filter(rows).to_pylist())
        if len(texts) > 1 or re.search(r"(19|20)\d\d", text := texts.pop()) or quoted(text)[1:-1] != text:
            return ""
        return f" If that stands for no date, give {option('missing_in', {self.column.name: text.strip()})}."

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
