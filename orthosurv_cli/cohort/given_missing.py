"""Values that the user or the file declares to mean missing."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orthosurv_cli.base.notices import Remedy, notify
from orthosurv_cli.cohort.matching import cells_equal, code_meant, numbers_as_written, split_pair
from orthosurv_cli.cohort.numbers import number_in
from orthosurv_cli.cohort.spelling import label_key
from orthosurv_cli.cohort.table import Column, Table
from orthosurv_cli.results.data import MissingCode

_UNKNOWN = re.compile(
    r"(missing|unknown|refused|don'?t know|do not know|no answer"
    r"|not (known|recorded|reported|available|stated|measured|done|assessed))\b(?! to ).{0,30}"
)


def with_codes_blanked(table: Table) -> tuple[Table, list[MissingCode]]:
    """Those given for one column, and numbers that the file labels as unknown."""
    columns, found = {column.name: column for column in table.columns}, []
    given = [pair for text in table.options.missing_in if (pair := split_pair(table, text))]
    for column, value in given:
        rows = cells_equal(table, column, code := code_meant(column, value, "missing_in"))
        own = columns[column.name].blanked(rows)
        columns[column.name] = own if code == value else replace(own, missing_codes=(*own.missing_codes, code))
        found.append(MissingCode(column.name, value, int(rows.sum())))
    kept = {label_key(text) for text in table.options.not_missing}
    for name, column in columns.items():
        for code in _labelled_unknown(column):
            if not kept & {label_key(code), label_key(column.value_labels[code])}:
                rows = cells_equal(table, column, code)
                own = columns[name].blanked(rows)
                columns[name] = replace(own, missing_codes=(*own.missing_codes, code))
                found += [MissingCode(name, code, int(rows.sum()))] * bool(rows.any())
    return replace(table, columns=list(columns.values())), found


def _labelled_unknown(column: Column) -> list[str]:
    """In a column of labelled codes, 'Unknown' is one more category."""
    codes = [code for code, label in column.value_labels.items() if _UNKNOWN.fullmatch(label_key(label))]
    is_measured = codes and not set(column.distinct()[1][:1000].to_pylist()) <= {"", *column.value_labels}
    return codes if is_measured else []


def touched_everywhere(table: Table, columns: Sequence[Column]) -> list[MissingCode]:
    """Where the codes that hold for every column occur. Warns of one that may also be a real value."""
    found = []
    for value in filter(None, dict.fromkeys(table.options.missing)):
        counts = [(column, int(cells_equal(table, column, value).sum())) for column in columns if column.is_plain]
        touched = [(column, rows) for column, rows in counts if rows]
        found += [MissingCode(column.name, value, rows) for column, rows in touched]
        if len(touched) > 1 and (real := [column.name for column, _ in touched if _is_ordinary(table, column, value)]):
            meant = [column.name for column, _ in touched if column.name not in real] or ["COLUMN"]
            notify(
                "missing_everywhere",
                Remedy({"missing_in": dict.fromkeys(meant, value)}),
                value=value,
                columns={column.name: rows for column, rows in touched},
                ordinary=real,
            )
    return found


def _is_ordinary(table: Table, column: Column, value: str) -> bool:
    """Whether the number lies among the column's others, or within a tenth of their range."""
    if np.isnan(number := number_in(value)):
        return False
    values = numbers_as_written(table, column)
    others = values[np.isfinite(values) & ~np.isin(values, [number_in(text) for text in table.options.missing])]
    if not len(others) or number < 0 <= others.min():
        return False
    margin = np.ptp(others) / 10
    return bool(others.min() - margin <= number <= others.max() + margin)
