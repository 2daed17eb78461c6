"""From a user's table to a checked cohort."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from orthosurv_cli.base.doors import is_offered, option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.notices import collected, notify
from orthosurv_cli.base.phrases import counted, quoted
from orthosurv_cli.cohort import design
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.cohort.covariates import read_covariates
from orthosurv_cli.cohort.dates import elapsed, holds_dates
from orthosurv_cli.cohort.indicators import read_arms, read_censored, read_events
from orthosurv_cli.cohort.labels import read_identifiers, read_labels
from orthosurv_cli.cohort.numbers import LARGEST, read_numbers
from orthosurv_cli.cohort.roles import Roles
from orthosurv_cli.cohort.screening import Outcomes, warn_of_stand_ins
from orthosurv_cli.cohort.table import Column, Table
from orthosurv_cli.results.data import DataDescription, Labels, LeftOut, Source

_MAY_SHARE_A_COLUMN = {"id", "cluster"}


@dataclass(frozen=True)
class Subjects:
    """The rows that count, with all that is known of them but their covariates."""

    table: Table
    columns: dict[str, Column]  # by role
    cohort: Cohort
    labels: Labels
    left_out: LeftOut


def build_cohort(whole: Table, roles: Roles, digest: str | None = None) -> tuple[Cohort, DataDescription]:
    """`digest` is that of the file that the table came from."""
    with collected() as notices:
        subjects = read_subjects(whole, roles)
        design.check_subjects(subjects.table, subjects.columns, subjects.cohort.cluster)
        covariates = read_covariates(subjects.table, roles, subjects.columns, Outcomes.of(subjects.cohort))
        cohort = replace(subjects.cohort, covariates=covariates.frame)
        design.check_cohort(cohort, (subjects.labels.control, subjects.labels.treated))
    return cohort, replace(
        cohort.description(),
        source=Source(file=whole.short_name, sha256=digest, rows=len(whole)),
        labels=subjects.labels,
        left_out=replace(subjects.left_out, covariates=covariates.left_out),
        notices=notices,
    )


def read_subjects(whole: Table, roles: Roles) -> Subjects:
    arms = read_arms(whole, _columns(whole, roles)["treatment"], roles)

    # Rows in other arms go first, so that nothing in them can stop the import.
    table = whole.take(~arms.is_other)
    columns = _columns(table, roles)
    events = read_events(table, columns["event"], roles.event_value)
    time, time_unit = _follow_up(table, columns, roles)
    values = {"time": time, "event": events.values, "treatment": arms.values[~arms.is_other]}
    values |= _design_values(table, columns)
    faults = _faults(values)
    valid = _valid_rows(table, faults, columns, drop=roles.drop_invalid)

    table = table.take(valid)
    columns = _columns(table, roles)
    values = {role: column[valid] for role, column in values.items()}
    known = roles.propensity_number
    cohort = Cohort(
        pd.DataFrame(index=pd.RangeIndex(len(table))),
        values["treatment"].astype(np.int8),
        values["time"] + 0.0,
        values["event"] == 1,
        censored=values["censored"] == 1 if "censored" in values else None,
        weight=values.get("weight"),
        cluster=np.unique(values["cluster"], return_inverse=True)[1] if "cluster" in values else None,
        propensity=values.get("propensity") if known is None else np.full(len(table), known),
        id=read_identifiers(columns["id"]) if "id" in columns else None,
        source_row=np.flatnonzero(~arms.is_other)[valid],
    )
    if "time" in columns:
        warn_of_stand_ins(columns["time"].name, cohort.time)
    if cohort.censored is not None:
        design.check_ties(table, columns["censored"], cohort.event, cohort.censored)
    names = {role: column.name for role, column in columns.items()}
    labels = Labels(
        time=names.get("time") or f"{names['end']} − {names['start']}",
        time_unit=time_unit,
        event=names["event"],
        event_values=events.event_labels,
        censoring_values=events.censoring_labels,
        treatment=names["treatment"],
        treated=arms.treated,
        control=arms.control,
        propensity=names.get("propensity", known),
        **{role: names.get(role) for role in ("id", "cluster", "weight", "censored")},
    )
    left_out = LeftOut(
        rows=len(whole) - len(cohort),
        other_arms=arms.others,
        invalid_rows=int((~valid).sum()),
        invalid={f"{fault} {role}": int(rows.sum()) for (fault, role), rows in faults.items()},
        covariates={},
    )
    return Subjects(table, columns, cohort, labels, left_out)


def _columns(table: Table, roles: Roles) -> dict[str, Column]:
    columns = {role: table.column(name, role) for role, name in roles.named_columns().items()}
    for one, other in combinations(columns, 2):
        if columns[one] is columns[other] and {one, other} != _MAY_SHARE_A_COLUMN:
            raise InputError(
                f"{option(one)} and {option(other)} both name the column {quoted(columns[one].name)}. Give each its "
                f"own."
            )
    return columns


def _follow_up(table: Table, columns: dict[str, Column], roles: Roles) -> tuple[np.ndarray, str | None]:
    if "time" not in columns:
        return elapsed(table, columns["start"], columns["end"], roles.date_order)
    if holds_dates(columns["time"]):
        advice = f"Give {option('start', 'COLUMN')} and {option('end', 'COLUMN')} in place of {option('time')}."
        raise InputError(
            f"The time column {quoted(columns['time'].name)} holds dates, not durations. "
            + (
                advice
                if is_offered("start")
                else "Give the time from the start of follow-up to the event or censoring."
            )
        )
    return read_numbers(table, columns["time"]), None


def _design_values(table: Table, columns: dict[str, Column]) -> dict[str, np.ndarray]:
    values: dict[str, np.ndarray] = {
        role: read_numbers(table, columns[role]) for role in ("weight", "propensity") if role in columns
    }
    if "censored" in columns:
        values["censored"] = read_censored(table, columns["censored"])
    if "cluster" in columns:
        labels = read_labels(table, columns["cluster"])
        labels.warn_of_merges(columns["cluster"])
        values["cluster"] = np.where(labels.codes < 0, np.nan, labels.codes)
    return values


def _faults(values: dict[str, np.ndarray]) -> dict[tuple[str, str], np.ndarray]:
    """Each fault and role that occurs, with the mask of its rows."""
    faults = {}
    for role, column in values.items():
        faults["missing", role] = np.isnan(column)
        faults["infinite", role] = np.abs(column) > LARGEST
        faults["negative", role] = np.isfinite(column) & (column < 0)
    if "weight" in values:
        faults["zero", "weight"] = values["weight"] == 0
    if "propensity" in values:
        faults["0, 1 or larger", "propensity"] = (values["propensity"] == 0) | (values["propensity"] >= 1)
    return {fault: rows for fault, rows in faults.items() if rows.any()}


def _valid_rows(
    table: Table, faults: dict[tuple[str, str], np.ndarray], columns: dict[str, Column], *, drop: bool
) -> np.ndarray:
    if not faults:
        return np.ones(len(table), bool)
    invalid = np.logical_or.reduce(list(faults.values()))
    found = "; ".join(
        f"{fault} {role} ({_source(role, columns)}) on {table.places(rows)}" for (fault, role), rows in faults.items()
    )
    count = f"{invalid.sum():,} of {counted(len(table), 'row')}"
    if invalid.all():
        raise InputError(f"No row of {table.name} is valid: {found}. Check that those are the right columns.")
    if not drop:
        raise InputError(
            f"{count} in {table.name} cannot be used: {found}. "
            f"Correct them, or leave them out with {option('drop_invalid', True)}."
        )
    notify("invalid_rows_left_out", rows=invalid.sum(), of=len(table), faults=found)
    return np.asarray(~invalid)


def _source(role: str, columns: dict[str, Column]) -> str:
    if role in columns:
        return quoted(columns[role].name)
    return f"{quoted(columns['end'].name)} minus {quoted(columns['start'].name)}"
