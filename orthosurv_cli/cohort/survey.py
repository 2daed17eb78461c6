"""Every column of a table with its kind, and any sign that it is no baseline covariate."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import pandas as pd

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.notices import collected
from orthosurv_cli.base.phrases import quoted
from orthosurv_cli.cohort.after_treatment import suspicions
from orthosurv_cli.cohort.building import read_subjects
from orthosurv_cli.cohort.covariates import Cells, numbers_among, read_covariate
from orthosurv_cli.cohort.date_forms import holds_dates
from orthosurv_cli.cohort.durations import without_units
from orthosurv_cli.cohort.labels import read_labels
from orthosurv_cli.cohort.numbers import parse_numbers
from orthosurv_cli.cohort.overview import values_of
from orthosurv_cli.cohort.roles import Roles
from orthosurv_cli.cohort.screening import Leak, Outcomes, Unusable, later_of_pairs
from orthosurv_cli.cohort.selection import select
from orthosurv_cli.cohort.table import Column, Table
from orthosurv_cli.results.data import AFTER_TREATMENT
from orthosurv_cli.results.overview import CovariateValues

_FEW_CODES = 12  # are shown for an outcome, so that the event can be chosen among them


@dataclass(frozen=True)
class Surveyed:
    name: str
    kind: str  # number, category, date or text
    values: CovariateValues | None = None
    role: str | None = None  # the part that it was given, or `exclude`
    outcome_sign: str | None = None
    fault: str | None = None  # why else it is no covariate

    @property
    def is_suggested(self) -> bool:
        return not (self.role or self.outcome_sign or self.fault)


def survey(whole: Table, roles: Roles, others: Sequence[Table] = ()) -> list[Surveyed]:
    """Until the time, the event and the treatment are all named, only names can show an outcome."""
    with collected(alone=True):  # they are given when the study is read in earnest
        selection = select(whole, others, roles)
        table, outcomes = selection.table, None
        parts = dict.fromkeys(selection.fixed, "where")
        parts |= {table.column(name, "exclude").name: "exclude" for name in roles.exclude}
        parts |= {table.column(name, role).name: role for role, name in roles.named_columns()}
        categorical = {table.column(name, "categorical").name for name in roles.categorical}
        if roles.names_the_outcome:
            roles.check()
            subjects = read_subjects(selection, roles)
            table, outcomes = subjects.table, Outcomes.of(subjects.cohort)
    surveyed: dict[str, Surveyed] = {}
    read: dict[str, Cells] = {}
    for column in table.columns:
        if column.name in parts:
            surveyed[column.name] = Surveyed(column.name, _kind(table, column), role=parts[column.name])
        else:
            surveyed[column.name], cells = _judged(table, column, roles, outcomes, column.name in categorical)
            read |= {column.name: cells} if cells else {}
    for name, earlier in (later_of_pairs(numbers_among(read), outcomes) if outcomes else {}).items():
        surveyed[name] = replace(surveyed[name], outcome_sign=f"less {quoted(earlier)}, it gives the follow-up time")
    if outcomes:
        unmarked = {name: cells.values for name, cells in read.items() if surveyed[name].is_suggested}
        cohort = replace(subjects.cohort, covariates=pd.DataFrame(unmarked, subjects.cohort.covariates.index))
        for found in suspicions(cohort, roles.is_randomized):
            name = found.facts["column"]
            surveyed[name] = replace(surveyed[name], outcome_sign=AFTER_TREATMENT[found.code])
    for name in {table.column(name, "baseline").name for name in roles.baseline} & read.keys():
        surveyed[name] = replace(surveyed[name], outcome_sign=None)
    return list(surveyed.values())


def _judged(
    table: Table, column: Column, roles: Roles, outcomes: Outcomes | None, is_category: bool
) -> tuple[Surveyed, Cells | None]:
    try:
        with collected(alone=True) as notices:
            cells = read_covariate(table, column.name, column, roles, outcomes, is_category=is_category)
    except Leak as leak:
        levels = read_labels(table, column).names if len(column.distinct()[1]) <= _FEW_CODES else None
        codes = CovariateValues(name=column.name, missing=0, kind="categorical", levels=levels) if levels else None
        return Surveyed(column.name, _kind(table, column), codes, outcome_sign=str(leak)), None
    except Unusable as unusable:
        return Surveyed(column.name, _kind(table, column), fault=str(unusable)), None
    except InputError:  # it may be a confounder all the same, so it stays in the list, where it gets its message
        return Surveyed(column.name, "unclear"), None
    values, heard = values_of(column.name, pd.Series(cells.values), cells.unit), [notice.code for notice in notices]
    sign = next((sign for code, sign in AFTER_TREATMENT.items() if code in heard), None)
    return Surveyed(column.name, "number" if values.kind == "numeric" else "category", values, outcome_sign=sign), cells


def _kind(table: Table, column: Column) -> str:
    with suppress(InputError):
        is_text = parse_numbers(table, without_units(column)).unreadable.any()
        return "date" if holds_dates(column) else "text" if is_text else "number"
    return "unclear"
