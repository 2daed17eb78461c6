"""From a user's file to a checked cohort."""

from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.notices import warn
from orthosurv_cli.base.phrases import counted, quoted
from orthosurv_cli.cohort import design
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.cohort.covariates import read_covariates
from orthosurv_cli.cohort.dates import elapsed, holds_dates
from orthosurv_cli.cohort.indicators import Arms, Events, read_arms, read_censored, read_events
from orthosurv_cli.cohort.labels import read_identifiers, read_labels
from orthosurv_cli.cohort.numbers import LARGEST, read_numbers
from orthosurv_cli.cohort.options import ReadOptions
from orthosurv_cli.cohort.roles import Study
from orthosurv_cli.cohort.screening import Outcomes, warn_of_stand_ins
from orthosurv_cli.cohort.table import Column, Table
from orthosurv_cli.files.reading import read_table

_MAY_SHARE_A_COLUMN = {"id", "cluster"}


@dataclass(frozen=True)
class Imported:
    cohort: Cohort
    columns: dict[str, str]  # role to the file's name for its column
    time_unit: str | None
    arms: Arms
    events: Events
    rows_in_file: int
    invalid_rows: int
    invalid: dict[str, int]  # fault to rows; a row may have several
    covariates_left_out: dict[str, str]


def import_cohort(study: Study, options: ReadOptions) -> Imported:
    study.check()
    known = study.propensity_number
    if known is not None and not 0 < known < 1:
        raise InputError(
            f"--propensity {study.propensity} is not a probability between 0 and 1. For a 1:1 trial, give 0.5."
        )
    expected = [*study.named_columns().values(), *(study.covariates or ())]
    whole = read_table(Path(study.file), options, expected)
    arms = read_arms(whole, _roles(whole, study)["treatment"], study)

    # Rows in other arms go first, so that nothing in them can stop the import.
    table = whole.take(~arms.is_other)
    roles = _roles(table, study)
    events = read_events(table, roles["event"], study.event_value)
    time, time_unit = _follow_up(table, roles, study)
    values = {"time": time, "event": events.values, "treatment": arms.values[~arms.is_other]}
    values |= _design_values(table, roles)
    faults = _faults(values)
    valid = _valid_rows(table, faults, roles, drop=study.drop_invalid)

    table = table.take(valid)
    roles = _roles(table, study)
    values = {role: column[valid] for role, column in values.items()}
    outcomes = Outcomes(
        values["time"] + 0.0, values["event"] == 1, values["treatment"].astype(np.int8), values.get("cluster")
    )
    if "time" in roles:
        warn_of_stand_ins(roles["time"].name, outcomes.time)
    censored = values["censored"] == 1 if "censored" in values else None
    if censored is not None:
        design.check_ties(table, roles["censored"], outcomes.event, censored)
    clusters = np.unique(values["cluster"], return_inverse=True)[1] if "cluster" in values else None
    design.check_subjects(table, roles, clusters)
    covariates = read_covariates(table, study, roles, outcomes)
    cohort = Cohort(
        covariates.frame,
        outcomes.treatment,
        outcomes.time,
        outcomes.event,
        censored=censored,
        weight=values.get("weight"),
        cluster=clusters,
        propensity=values.get("propensity") if known is None else np.full(len(table), known),
        id=read_identifiers(roles["id"]) if "id" in roles else None,
        source_row=np.flatnonzero(~arms.is_other)[valid],
    )
    design.check_cohort(cohort, (arms.control, arms.treated))
    return Imported(
        cohort,
        columns={role: column.name for role, column in roles.items()},
        time_unit=time_unit,
        arms=arms,
        events=events,
        rows_in_file=len(whole),
        invalid_rows=int((~valid).sum()),
        invalid={f"{fault} {role}": int(rows.sum()) for (fault, role), rows in faults.items()},
        covariates_left_out=covariates.left_out,
    )


def _roles(table: Table, study: Study) -> dict[str, Column]:
    roles = {role: table.column(name, f"--{role}") for role, name in study.named_columns().items()}
    for one, other in combinations(roles, 2):
        if roles[one] is roles[other] and {one, other} != _MAY_SHARE_A_COLUMN:
            raise InputError(
                f"--{one} and --{other} both name the column {quoted(roles[one].name)}. Give each its own."
            )
    return roles


def _follow_up(table: Table, roles: dict[str, Column], study: Study) -> tuple[np.ndarray, str | None]:
    if "time" not in roles:
        return elapsed(table, roles["start"], roles["end"], study.date_order)
    if holds_dates(roles["time"]):
        raise InputError(
            f"The --time column {quoted(roles['time'].name)} holds dates, not durations. "
            "Give --start COLUMN and --end COLUMN in place of --time."
        )
    return read_numbers(table, roles["time"]), None


def _design_values(table: Table, roles: dict[str, Column]) -> dict[str, np.ndarray]:
    values: dict[str, np.ndarray] = {
        role: read_numbers(table, roles[role]) for role in ("weight", "propensity") if role in roles
    }
    if "censored" in roles:
        values["censored"] = read_censored(table, roles["censored"])
    if "cluster" in roles:
        labels = read_labels(table, roles["cluster"])
        labels.warn_of_merges(roles["cluster"])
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
    table: Table, faults: dict[tuple[str, str], np.ndarray], roles: dict[str, Column], *, drop: bool
) -> np.ndarray:
    if not faults:
        return np.ones(len(table), bool)
    invalid = np.logical_or.reduce(list(faults.values()))
    found = "; ".join(
        f"{fault} {role} ({_source(role, roles)}) on {table.places(rows)}" for (fault, role), rows in faults.items()
    )
    count = f"{invalid.sum():,} of {counted(len(table), 'row')}"
    if invalid.all():
        raise InputError(f"No row of {table.path} is valid: {found}. Check the columns that the flags name.")
    if not drop:
        raise InputError(
            f"{count} in {table.path} cannot be used: {found}. Correct them, or leave them out with --drop-invalid."
        )
    warn(f"Left out {count}: {found}. That biases the results if they differ from the rows kept.")
    return np.asarray(~invalid)


def _source(role: str, roles: dict[str, Column]) -> str:
    if role in roles:
        return quoted(roles[role].name)
    return f"{quoted(roles['end'].name)} minus {quoted(roles['start'].name)}"
