"""REDCap's exports, which spread a patient over a row for each visit and each repeat of a form."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.feedback import note
from orthosurv_cli.base.phrases import counted, quoted
from orthosurv_cli.cohort.labels import read_identifiers
from orthosurv_cli.cohort.spelling import name_key
from orthosurv_cli.cohort.table import Column, Table, blank_cells

_VISIT = re.compile(r"(redcap )?(event name|repeat instrument)")
_OWN_COLUMN = re.compile(rf"{_VISIT.pattern}|(redcap )?(repeat instance|survey identifier)|complete\?.*|.+ complete")
_FORM_STATES = {"", "0", "1", "2", "Incomplete", "Unverified", "Complete"}


def is_export(table: Table) -> bool:
    keys = [name_key(column.name) for column in table.columns]
    return any(key.startswith(("redcap ", "complete?")) for key in keys) or keys[:1] == ["record id"]


def with_bookkeeping_marked(table: Table) -> Table:
    def is_own(column: Column) -> bool:
        key = name_key(column.name)
        if not _OWN_COLUMN.fullmatch(key):
            return False
        if not key.endswith(" complete"):
            return True
        states = set(column.distinct()[1][:10].to_pylist())
        return states <= _FORM_STATES and bool(states & {"2", "Complete"})

    doubt = "it is REDCap's record of data entry"
    return replace(table, columns=[replace(one, doubt=doubt) if is_own(one) else one for one in table.columns])


def one_row_each(
    table: Table, id_name: str | None, outcomes: Collection[str], treatment: str | None
) -> tuple[Table, np.ndarray]:
    """The patients, and the position of each one's first row.

    The `outcomes` may be on any of a patient's rows. Every other column comes from the first visit that records
    it, so that a later measurement never stands in for a missing baseline.
    """
    visit_columns = [column for column in table.columns if _VISIT.fullmatch(name_key(column.name))]
    id_column = (table.find(id_name) if id_name else None) or table.columns[0]
    ids = read_identifiers(id_column)
    patient = pd.factorize(ids)[0]
    first = np.unique(patient, return_index=True)[1]
    if not visit_columns or len(first) == len(table) or (ids == "").any():
        return table, np.arange(len(table))
    visit = _visits(visit_columns, patient)
    of_outcome = {column.name for name in outcomes if (column := table.find(name))}
    arm = table.find(treatment) if treatment else None
    baseline = visit[~blank_cells(arm)].min(initial=visit.max()) if arm else visit.max()
    columns = []
    for column in table.columns:
        is_filled = ~blank_cells(column)
        if column.name in of_outcome:
            _refuse_several(table, column, patient, is_filled, visit_columns)
        elif is_filled.any() and column is not id_column:
            is_filled &= visit == (earliest := visit[is_filled].min())
            if earliest > baseline and not column.doubt:
                column = replace(column, doubt="it is first recorded at a later visit than the treatment")
        rows = np.full(len(first), -1)
        rows[patient[is_filled][::-1]] = np.flatnonzero(is_filled)[::-1]
        columns.append(column.take(rows))
    note(f"Gathered REDCap's {len(table):,} rows into {counted(len(first), 'patient')}, each covariate as first seen.")
    return replace(table, columns=columns, lines=table.lines[first]), first


def _visits(columns: list[Column], patient: np.ndarray) -> np.ndarray:
    """Each row's visit, numbered in the order in which they usually come. Arms share their visits."""
    names = [
        pd.Series(read_identifiers(one)).str.replace(r"_arm_\d+$| \(Arm \d+: .*\)$", "", regex=True) for one in columns
    ]
    visit = pd.MultiIndex.from_arrays(names).factorize()[0]
    place = pd.Series(patient).groupby(patient).cumcount().groupby(visit).mean()
    return np.asarray(place.rank(method="first").to_numpy()[visit])


def _refuse_several(
    table: Table, column: Column, patient: np.ndarray, is_filled: np.ndarray, visit_columns: list[Column]
) -> None:
    values = pd.Series(column.distinct()[0][is_filled]).groupby(patient[is_filled]).nunique()
    if (values > 1).any():
        rows = is_filled & (patient == values.idxmax())
        visit = max(visit_columns, key=lambda one: len(one.distinct()[1]))
        raise InputError(
            f"One patient has several values of {quoted(column.name)} in {table.name}: {table.examples(column, rows)}. "
            "Each needs one arm, and one time to the first event or to the last contact. If one visit has that for "
            f"everybody, keep it and the baseline visit, each with {option('where', {visit.name: 'VISIT'})}. "
            "If not, work it out before you import."
        )
