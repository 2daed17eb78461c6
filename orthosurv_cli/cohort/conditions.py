"""Keeping only the rows that meet conditions such as PARAMCD=OS."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.notices import notify
from orthosurv_cli.base.phrases import listed, quoted
from orthosurv_cli.cohort.matching import cells_equal, code_meant, split_pair
from orthosurv_cli.cohort.spelling import tidy
from orthosurv_cli.cohort.table import Column, Table


@dataclass(frozen=True)
class Condition:
    """A column has any of these values."""

    column: str
    values: list[str]
    rows: np.ndarray  # mask

    def __str__(self) -> str:
        return f"{self.column} is {' or '.join(value or 'empty' for value in self.values)}"


def conditions_on(table: Table, texts: Sequence[str]) -> list[Condition]:
    """Those that name one of this table's columns."""
    by_column: dict[str, dict[str, np.ndarray]] = {}
    for column, value in filter(None, (split_pair(table, text) for text in texts)):
        rows = cells_equal(table, column, code_meant(column, value, "where"))
        if not rows.any():
            raise InputError(
                f"No row of {table.name} has {quoted(value)} in {quoted(column.name)}, which holds "
                f"{_values_of(column)}. Give {option('where')} one of those; for several, repeat it."
            )
        if value and column.is_text and (near := cells_equal(table, column, f"{value}.") & ~rows).any():
            notify("nearly_selected", column=column.name, value=value, examples=table.examples(column, near))
        by_column.setdefault(column.name, {})[value] = rows
    return [Condition(name, list(own), np.logical_or.reduce(list(own.values()))) for name, own in by_column.items()]


def refuse_unknown_columns(tables: Sequence[Table], texts: Sequence[str], setting: str) -> None:
    for text in filter(None, texts):
        if not any(split_pair(table, text) for table in tables):
            name = text.partition("=")[0]
            if name.endswith(("!", "<", ">")):
                raise InputError(f"{option(setting)} has {quoted(text)}, but takes only '='. Repeat it for each value.")
            tables[0].column(name, setting)


def _values_of(column: Column) -> str:
    texts = [tidy(text) for text in column.distinct()[1][:1000].to_pylist()]
    labels = column.value_labels
    return listed([quoted(f"{text} = {labels[text]}" if text in labels else text) for text in texts], 12)
