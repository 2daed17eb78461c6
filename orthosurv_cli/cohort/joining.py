"""Adding the columns of a second table, by id. The first table's rows stay as they are."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.notices import notify
from orthosurv_cli.base.phrases import quoted, quoted_list
from orthosurv_cli.cohort.matching import missing_cells, numbers_as_written
from orthosurv_cli.cohort.numbers import text_keys
from orthosurv_cli.cohort.repeated_rows import find_divider
from orthosurv_cli.cohort.spelling import name_key
from orthosurv_cli.cohort.table import Column, JoinedFrom, Table


class Ids:
    """Of two tables, spelt so that they can be compared."""

    def __init__(self, table: Table, other: Table, name: str) -> None:
        self.columns = [one.column(name, "id") for one in (table, other)]
        has_lost_zeros = not all(column.is_text for column in self.columns)  # 007 stored as a number
        self.own, self.other = (_keys(column, has_lost_zeros) for column in self.columns)


def partners(table: Table, other: Table, ids: Ids, is_kept: np.ndarray) -> np.ndarray:
    """Each row's position in the other table, among its rows that are kept; −1 where it has none."""
    rows = np.flatnonzero(is_kept & ids.other.isin(ids.own[ids.own != ""]))
    repeated = np.zeros(len(other), bool)
    repeated[rows] = ids.other[rows].duplicated(keep=False)
    if repeated.any():
        divider = find_divider(other, ids.other.to_numpy(), repeated, {ids.columns[1].name})
        raise InputError(
            f"{other.name} cannot be joined, because its ids repeat: {other.examples(ids.columns[1], repeated)}. "
            + (f"{divider.finding()} {divider.choice()}" if divider else "Keep each patient's baseline row.")
        )
    return np.append(rows, -1)[ids.other[rows].get_indexer(ids.own)]


def refuse_disjoint(table: Table, other: Table, ids: Ids, lacking: np.ndarray) -> None:
    if lacking.all():
        own, others = (quoted_list(column.text()[:3].to_pylist()) for column in ids.columns)
        raise InputError(
            f"No id of {table.name} ({own}, …) is in {other.name} ({others}, …). "
            f"Spell {quoted(ids.columns[0].name)} the same way in both."
        )


def report_unmatched(
    table: Table, other: Table, ids: Ids, lacking: np.ndarray, stays: np.ndarray, unused: np.ndarray
) -> None:
    """`lacking` are the table's rows that have no partner, and `unused` the other's."""
    if (kept := lacking & stays).any():
        examples = table.examples(ids.columns[0], kept)
        notify("unmatched_ids", table=table.short_name, other=other.short_name, rows=kept.sum(), examples=examples)
    if (lost := lacking & ~stays).any():
        examples = table.examples(ids.columns[0], lost)
        notify("unused_ids", table=table.short_name, other=other.short_name, rows=lost.sum(), examples=examples)
    if unused.any():
        examples = other.examples(ids.columns[1], unused)
        notify("unused_ids", table=other.short_name, other=table.short_name, rows=unused.sum(), examples=examples)


def joined(table: Table, other: Table, rows: np.ndarray, id_name: str, named: Collection[str]) -> Table:
    """A column that both have is taken once. `named` are the columns that the user asked for."""
    source = JoinedFrom(other.short_name, other.line_word, other.lines)
    columns = {column.name: column for column in table.columns}
    for column in other.columns:
        if column.unnamed or column is other.find(id_name):
            continue
        added = replace(column, joined=source).take(rows)
        if (own := table.find(column.name)) is None:
            columns[added.name] = added
        elif own.is_plain and added.is_plain:
            columns[own.name] = _one_of(table, own, added, name_key(own.name) in map(name_key, named))
    return replace(table, columns=list(columns.values()))


def _one_of(table: Table, own: Column, added: Column, is_named: bool) -> Column:
    assert added.joined
    is_own, is_added = (~missing_cells(table, column) for column in (own, added))
    differs = is_own & is_added & (numbers_as_written(table, own) != numbers_as_written(table, added))
    differs &= _meanings(own) != _meanings(added)
    if differs.any():
        first = np.arange(len(table)) == differs.argmax()
        found = f"{table.examples(own, first)} against {table.examples(added, first)}"
        if is_named:
            raise InputError(
                f"{table.name} and {added.joined.file} both have a column {quoted(own.name)}, and disagree in "
                f"{differs.sum():,} of its rows: {found}. Correct it, or rename it in the file that is not meant."
            )
        return replace(own, doubt=f"{added.joined.file} has other values under the same name")
    if not (is_added & ~is_own).any():
        return own
    if not (is_own & ~is_added).any():
        return replace(added, name=own.name)
    cells = pc.if_else(is_own, own.text(), added.text())
    return replace(own, cells=cells, stored=None, value_labels=added.value_labels | own.value_labels)


def _meanings(column: Column) -> np.ndarray:
    codes, texts = column.distinct()
    if column.value_labels:
        texts = pa.array([column.value_labels.get(text, text) for text in texts.to_pylist()], pa.string())
    return np.asarray(text_keys(texts).to_numpy(zero_copy_only=False))[codes]


def _keys(column: Column, has_lost_zeros: bool) -> pd.Index:
    texts = pc.replace_substring_regex(pc.utf8_trim_whitespace(column.text()), r"^(\d+)\.0$|^NA$", r"\1")
    if has_lost_zeros:
        texts = pc.replace_substring_regex(texts, r"^0+(\d+)$", r"\1")
    return pd.Index(texts.to_numpy(zero_copy_only=False), dtype=object)
