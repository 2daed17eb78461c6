"""REDCap's exports, which spread a patient over a row for each visit and each repeat of a form."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.feedback import note
from orthosurv_cli.base.notices import collected
from orthosurv_cli.base.phrases import counted, quoted
from orthosurv_cli.cohort.indicators import read_events
from orthosurv_cli.cohort.labels import read_identifiers
from orthosurv_cli.cohort.matching import numbers_as_written
from orthosurv_cli.cohort.roles import Roles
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


def is_about_visits(name: str) -> bool:
    return bool(_VISIT.fullmatch(name_key(name))) or name_key(name).endswith("repeat instance")


def one_row_each(table: Table, roles: Roles) -> tuple[Table, np.ndarray]:
    """The patients, and the position of each one's first row.

    The outcome is that of the first visit with the event, or else of the last. Every other column comes from no
    later visit than the treatment does, so that a later measurement never stands in for a missing baseline.
    """
    visit_columns = [column for column in table.columns if _VISIT.fullmatch(name_key(column.name))]
    id_column = table.find(roles.id or "") or table.columns[0]
    ids = read_identifiers(id_column)
    patient = pd.factorize(ids)[0]
    first = np.unique(patient, return_index=True)[1]
    are_units = table.find(roles.cluster or "") is id_column
    if not visit_columns or len(first) == len(table) or are_units or (ids == "").any():
        return table, np.arange(len(table))
    visit, arm = _visits(visit_columns, patient), table.find(roles.treatment or "")
    outcomes = _outcome_rows(table, roles, patient) if roles.event else {}
    if arm:
        _refuse_several(table, arm, patient, "Each needs one arm: that of the start of follow-up.")
    baseline = _usual_first(visit, patient, ~blank_cells(arm)) if arm and not blank_cells(arm).all() else None
    columns = []
    for column in table.columns:
        is_filled = ~blank_cells(column)
        if is_filled.any() and column is not id_column and column is not arm and column.name not in outcomes:
            usual = _usual_first(visit, patient, is_filled)
            is_filled &= visit <= max(usual, baseline or 0)
            if baseline and usual > baseline and not column.doubt:
                column = replace(column, doubt="it is first recorded at a later visit than the treatment")
        columns.append(column.take(outcomes.get(column.name, _first_rows(patient, is_filled))))
    note(f"Gathered REDCap's {len(table):,} rows into {counted(len(first), 'patient')}, with covariates from baseline.")
    return replace(table, columns=columns, lines=table.lines[first]), first


def _outcome_rows(table: Table, roles: Roles, patient: np.ndarray) -> dict[str, np.ndarray]:
    """For the event's column and each of time, the row of each patient that counts."""
    found = [(role, column) for role, name in roles.named_columns() if (column := table.find(name))]
    is_after = np.zeros(len(table), bool)
    if event := dict(found).get("event"):
        with collected(alone=True):
            is_event = pd.Series(read_events(table, event, roles).values == 1)
        is_after = (is_event.groupby(patient).cumsum() - is_event).to_numpy() > 0
    rows = {}
    for role, column in found:
        if role in ("event", "time", "end"):
            is_filled = ~blank_cells(column)
            steps = pd.Series(numbers_as_written(table, column)[is_filled]).groupby(patient[is_filled]).diff()
            if role == "time" and (steps < 0).any():
                _refuse_several(table, column, patient, "They fall from one visit to the next: count each from time 0.")
            last = _first_rows(patient[::-1], (is_filled & ~is_after)[::-1])
            rows[column.name] = np.where(last < 0, _first_rows(patient, is_filled), len(table) - 1 - last)
    return rows


def _first_rows(patient: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each patient's first among the masked rows, or −1."""
    found, at = np.unique(patient[rows], return_index=True)
    first = np.full(patient.max() + 1, -1)
    first[found] = np.flatnonzero(rows)[at]
    return first


def _usual_first(visit: np.ndarray, patient: np.ndarray, is_filled: np.ndarray) -> float:
    """The visit by which half of those who ever have a value have one."""
    first = _first_rows(patient, is_filled)
    return float(np.quantile(visit[first[first >= 0]], 0.5, method="higher"))


def _visits(columns: list[Column], patient: np.ndarray) -> np.ndarray:
    """Each row's visit, numbered in the order in which they usually come. Arms share their visits."""
    names = [
        pd.Series(read_identifiers(one)).str.replace(r"_arm_\d+$| \(Arm \d+: .*\)$", "", regex=True) for one in columns
    ]
    visit = pd.MultiIndex.from_arrays(names).factorize()[0]
    place = pd.Series(patient).groupby(patient).cumcount().groupby(visit).mean()
    return np.asarray(place.rank(method="first").to_numpy()[visit])


def _refuse_several(table: Table, column: Column, patient: np.ndarray, remedy: str) -> None:
    is_filled = ~blank_cells(column)
    values = pd.Series(column.distinct()[0][is_filled]).groupby(patient[is_filled]).nunique()
    if (values > 1).any():
        examples = table.examples(column, is_filled & (patient == values.idxmax()))
        raise InputError(
            f"One patient has several values of {quoted(column.name)} in {table.name}: {examples}. {remedy}"
        )
