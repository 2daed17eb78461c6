"""Every column of a table with its kind, and any sign that it is no baseline covariate."""

from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.notices import collected
from orthosurv_cli.cohort.building import read_subjects
from orthosurv_cli.cohort.covariates import read_covariate
from orthosurv_cli.cohort.dates import holds_dates
from orthosurv_cli.cohort.numbers import parse_numbers
from orthosurv_cli.cohort.overview import values_of
from orthosurv_cli.cohort.roles import Roles
from orthosurv_cli.cohort.screening import Leak, Outcomes, Unusable
from orthosurv_cli.cohort.table import Column, Table
from orthosurv_cli.results.overview import CovariateValues

_SIGNS_OF_AN_OUTCOME = {
    "named_like_outcome": "it is named like one",
    "equals_follow_up": "it often equals the follow-up time",
    "follows_follow_up": "it follows the follow-up time closely",
}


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


def survey(table: Table, roles: Roles) -> list[Surveyed]:
    """Until the time, the event and the treatment are all named, only names can show an outcome."""
    parts = {table.column(name, "exclude").name: "exclude" for name in roles.exclude}
    parts |= {table.column(name, role).name: role for role, name in roles.named_columns().items()}
    categorical = {table.column(name, "categorical").name for name in roles.categorical}
    outcomes = None
    if roles.names_the_outcome:
        roles.check()
        with collected(alone=True):  # they are given when the study is read in earnest
            subjects = read_subjects(table, roles)
        table, outcomes = subjects.table, Outcomes.of(subjects.cohort)
    return [
        Surveyed(column.name, _kind(table, column), role=parts[column.name])
        if column.name in parts
        else _judged(table, column, roles, outcomes, column.name in categorical)
        for column in table.columns
    ]


def _judged(table: Table, column: Column, roles: Roles, outcomes: Outcomes | None, is_category: bool) -> Surveyed:
    try:
        with collected(alone=True) as notices:
            cells = read_covariate(table, column.name, column, roles, outcomes, is_category=is_category)
    except Leak as leak:
        return Surveyed(column.name, _kind(table, column), outcome_sign=str(leak))
    except Unusable as unusable:
        return Surveyed(column.name, _kind(table, column), fault=str(unusable))
    except InputError:  # it may be a confounder all the same, so it stays in the list, where it gets its message
        return Surveyed(column.name, "unclear")
    values, codes = values_of(column.name, pd.Series(cells)), [notice.code for notice in notices]
    return Surveyed(
        column.name,
        "number" if values.kind == "numeric" else "category",
        values,
        outcome_sign=next((sign for code, sign in _SIGNS_OF_AN_OUTCOME.items() if code in codes), None),
    )


def _kind(table: Table, column: Column) -> str:
    with suppress(InputError):
        return "date" if holds_dates(column) else "text" if parse_numbers(table, column).unreadable.any() else "number"
    return "unclear"
