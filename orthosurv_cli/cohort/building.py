"""From a user's table to a checked cohort."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from orthosurv_cli.base.notices import Notice, announce, collected
from orthosurv_cli.cohort import design
from orthosurv_cli.cohort.after_treatment import suspicions
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.cohort.covariates import candidates_of, read_covariates
from orthosurv_cli.cohort.follow_up import FollowUp
from orthosurv_cli.cohort.given_missing import touched_everywhere
from orthosurv_cli.cohort.indicators import read_arms, read_censored, read_events
from orthosurv_cli.cohort.invalid_rows import InvalidRows
from orthosurv_cli.cohort.labels import read_identifiers, read_labels
from orthosurv_cli.cohort.numbers import read_numbers
from orthosurv_cli.cohort.repeated_rows import check_subjects
from orthosurv_cli.cohort.role_columns import RoleColumns
from orthosurv_cli.cohort.roles import Roles
from orthosurv_cli.cohort.screening import Outcomes
from orthosurv_cli.cohort.selection import Selection, select
from orthosurv_cli.cohort.spelling import tidy
from orthosurv_cli.cohort.table import Column, Table
from orthosurv_cli.results.data import AFTER_TREATMENT, DataDescription, Labels, LeftOut, Source


@dataclass(frozen=True)
class Subjects:
    """The rows that count, with all that is known of them but their covariates."""

    table: Table
    cohort: Cohort
    labels: Labels
    left_out: LeftOut


def build_cohort(whole: Table, roles: Roles, others: Sequence[Table] = ()) -> tuple[Cohort, DataDescription]:
    """`others` are joined to the table."""
    with collected() as notices:
        selection = select(whole, others, roles)
        by_role = RoleColumns(selection.table, roles)
        in_use = [column for role, column in by_role.pairs if role != "id"]
        in_use += candidates_of(selection.table, roles, by_role, selection.fixed).values()
        missing = selection.read_as_missing + touched_everywhere(selection.table, in_use)
        subjects = read_subjects(selection, roles)
        candidates = candidates_of(subjects.table, roles, RoleColumns(subjects.table, roles), selection.fixed)
        with collected(alone=True) as heard:
            covariates = read_covariates(subjects.table, roles, candidates, Outcomes.of(subjects.cohort))
        cohort = replace(subjects.cohort, covariates=covariates.frame)
        cleared = {subjects.table.column(name, "baseline").name for name in roles.baseline}
        vouched = {name for name, column in candidates.items() if column.name in cleared}
        announce(*_each_suspect_once(heard + suspicions(cohort, roles.is_randomized), vouched))
        design.check_cohort(cohort, subjects.labels.arm_labels)
    return cohort, replace(
        cohort.description(subjects.labels.arms),
        source=replace(_source(whole), joined=[_source(other) for other in others] or None),
        labels=subjects.labels,
        left_out=replace(subjects.left_out, covariates=covariates.left_out),
        read_as_missing=[code for code in missing if code.column in {column.name for column in in_use}] or None,
        cell_meanings=selection.labels | covariates.meanings or None,
        titles=_titles(
            {column.name: column for _, column in by_role.pairs} | {name: candidates[name] for name in covariates.frame}
        ),
        notices=notices,
    )


def read_subjects(selection: Selection, roles: Roles) -> Subjects:
    arms = read_arms(selection.table, RoleColumns(selection.table, roles)["treatment"], roles)

    # Rows in other arms go first, so that nothing in them can stop the import.
    table = selection.table.take(~arms.is_other)
    columns = RoleColumns(table, roles)
    events = read_events(table, columns["event"], roles)
    follow_up = FollowUp(table, columns, roles.date_order)
    time = follow_up.read(events.values)
    values = {"time": time.values, "event": events.values, "treatment": arms.values[~arms.is_other]}
    values |= _design_values(table, columns)
    values |= {"entry": follow_up.read_entry(time.unit)} if "entry" in columns else {}
    if "entry" in columns:
        design.check_clocks(columns["entry"].name, values["entry"], follow_up.source, time.values)
    invalid = InvalidRows.among(values, events, follow_up)
    if invalid.faults and not roles.drop_invalid:  # a patient's other rows may be why some are incomplete
        with collected(alone=True):
            check_subjects(table, columns, values.get("cluster"))
    valid = invalid.leave_out(is_allowed=roles.drop_invalid)

    table = table.take(valid)
    columns = RoleColumns(table, roles)
    values = {role: column[valid] for role, column in values.items()}
    check_subjects(table, columns, values.get("cluster"))
    follow_up.warn_of_missing_codes(values["time"])
    is_studied = design.reaching_landmark(values["time"], roles.landmark)
    table, kept = table.take(is_studied), np.flatnonzero(valid)[is_studied]
    columns, values = RoleColumns(table, roles), {role: column[is_studied] for role, column in values.items()}
    design.check_arms(values["treatment"], arms.labels)
    landmark = roles.landmark or 0.0
    entry = design.late_entry(values["entry"], landmark, columns["entry"]) if "entry" in columns else None
    known, is_selected = roles.propensity_number, bool(landmark) or entry is not None
    stated = design.stated_propensity(columns.name("propensity") or known, len(arms.labels), is_selected=is_selected)
    cohort = Cohort(
        pd.DataFrame(index=pd.RangeIndex(len(table))),
        values["treatment"].astype(np.int8),
        values["time"] + 0.0,
        values["event"] == 1,
        censored=values["censored"] == 1 if "censored" in values else None,
        weight=values.get("weight"),
        cluster=np.unique(values["cluster"], return_inverse=True)[1] if "cluster" in values else None,
        propensity=values.get("propensity", np.full(len(table), known)) if stated else None,
        id=read_identifiers(columns["id"]) if "id" in columns else None,
        source_row=selection.positions[~arms.is_other][kept],
        is_competing=events.is_competing[kept] if events.competing_labels else None,
        entry=entry,
        landmark=landmark,
    )
    if cohort.censored is not None:
        design.check_ties(table, columns["censored"], cohort.event, cohort.censored)
    labels = Labels(
        time=follow_up.label,
        time_unit=time.unit,
        event=columns["event"].name,
        event_values=events.event_labels,
        censoring_values=events.censoring_labels,
        treatment=columns["treatment"].name,
        treated=", ".join(arms.labels[1:]),
        control=arms.labels[0],
        arms=arms.labels if len(arms.labels) > 2 else None,
        arm_codes=arms.codes if arms.codes != arms.labels else None,
        competing_values=events.competing_labels or None,
        entry=columns.name("entry"),
        propensity=stated,
        randomized=roles.is_randomized,
        **{role: columns.name(role) for role in ("id", "cluster", "weight", "censored")},
    )
    left_out = LeftOut(
        rows=sum(selection.not_selected.values()) + len(selection.table) - len(cohort),
        other_arms=arms.others,
        invalid_rows=int((~valid).sum()),
        invalid=invalid.counts,
        covariates={},
        not_selected=selection.not_selected or None,
        before_landmark=int((~is_studied).sum()) if landmark else None,
    )
    return Subjects(table, cohort, labels, left_out)


def _each_suspect_once(notices: list[Notice], vouched: set[str]) -> Iterator[Notice]:
    """With the other notices, and without suspicions of the covariates that the user vouches for."""
    settled = set(vouched)
    for notice in notices:
        if notice.code not in AFTER_TREATMENT:
            yield notice
        elif notice.facts["column"] not in settled:
            settled.add(notice.facts["column"])
            yield notice


def _titles(columns: dict[str, Column]) -> dict[str, str] | None:
    return {name: title for name, column in columns.items() if (title := tidy(column.title)) not in ("", name)} or None


def _source(table: Table) -> Source:
    return Source(file=table.short_name, sha256=table.digest, rows=len(table))


def _design_values(table: Table, columns: RoleColumns) -> dict[str, np.ndarray]:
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
