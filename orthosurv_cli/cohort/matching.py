"""The cells that a setting such as COLUMN=VALUE points to."""

from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.phrases import quoted
from orthosurv_cli.cohort.durations import without_units
from orthosurv_cli.cohort.labels import Coding
from orthosurv_cli.cohort.numbers import number_in, parse_numbers, text_keys
from orthosurv_cli.cohort.spelling import label_key, missing_keys
from orthosurv_cli.cohort.table import Column, Table


def split_pair(table: Table, text: str) -> tuple[Column, str] | None:
    """None where the table has no such column. Its name, like the value, may itself hold '='."""
    for at in (at for at, character in enumerate(text) if character == "="):
        if column := table.find(text[:at]):
            return column, text[at + 1 :].strip()
    return None


def code_meant(column: Column, value: str, setting: str) -> str:
    """A value may also be given by its label."""
    labels = Coding(np.zeros(0, int), list(column.value_labels), [], column.value_labels)
    if not (value and labels.positions(value)):
        return value
    where = f"Column {quoted(column.name)} has labelled codes."
    return labels.names[labels.position(value, where, partial(_pair, setting, column.name))]


def cells_equal(table: Table, column: Column, value: str) -> np.ndarray:
    """As text, whatever the letter case, or as a number."""
    rows = _has_key(column, {label_key(value)}) if column.is_text or not value else np.zeros(len(table), bool)
    if not np.isnan(number := number_in(value)) and column.is_plain:
        rows |= numbers_as_written(table, column) == number
    return rows


def numbers_as_written(table: Table, column: Column) -> np.ndarray:
    """With the codes for missing still there."""
    plain = replace(table, options=replace(table.options, missing=()))
    return parse_numbers(plain, replace(without_units(column), value_labels={})).values


def missing_cells(table: Table, column: Column) -> np.ndarray:
    """Those that hold no value, were the column one of numbers or dates."""
    return _has_key(column, missing_keys(table.options, doubtful=True))


def _has_key(column: Column, keys: set[str]) -> np.ndarray:
    codes, texts = column.distinct()
    return np.asarray(pc.is_in(text_keys(texts), pa.array(keys)))[codes]


def _pair(setting: str, name: str, value: str) -> str:
    return option(setting, {name: value})
