"""From the tables as they were read to one with a row for each patient who is wanted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.phrases import quoted
from orthosurv_cli.cohort import joining, redcap
from orthosurv_cli.cohort.conditions import Condition, conditions_on, refuse_unknown_columns
from orthosurv_cli.cohort.given_missing import with_codes_blanked
from orthosurv_cli.cohort.roles import Roles
from orthosurv_cli.cohort.spelling import name_key
from orthosurv_cli.cohort.table import Table
from orthosurv_cli.results.data import MissingCode

_OUTCOME_ROLES = ("time", "end", "event")


@dataclass(frozen=True)
class Selection:
    table: Table
    positions: np.ndarray  # of its rows among those of the first table, from 0
    not_selected: dict[str, int]  # each condition, with the rows that it was the first to exclude
    fixed: set[str]  # the columns that a condition holds at one value
    read_as_missing: list[MissingCode]


def select(whole: Table, others: Sequence[Table], roles: Roles) -> Selection:
    """`others` are joined to it. For new rows, `roles` has only the id and the covariates."""
    options = whole.options
    for setting in ("where", "missing_in"):
        refuse_unknown_columns([whole, *others], getattr(options, setting), setting)
    rows = _Rows(whole, roles)
    rows.keep(conditions_on(whole, options.where))
    if redcap.is_export(whole):
        rows.gather_visits()
    for other in others:
        rows.join(other)
    table, blanked = with_codes_blanked(rows.table)
    return Selection(table, rows.positions, rows.not_selected, rows.fixed, blanked)


class _Rows:
    def __init__(self, whole: Table, roles: Roles) -> None:
        self._whole, self._roles = whole, roles
        self.table, self.positions = whole, np.arange(len(whole))
        self.not_selected: dict[str, int] = {}
        self.fixed: set[str] = set()

    def keep(self, conditions: Sequence[Condition]) -> np.ndarray:
        is_kept = np.ones(len(self.table), bool)
        for condition in conditions:
            self._refuse_outcome(condition)
            lost = int((is_kept & ~condition.rows).sum())
            self.not_selected[str(condition)] = self.not_selected.get(str(condition), 0) + lost
            self.fixed |= {condition.column} if len(condition.values) == 1 else set()
            is_kept &= condition.rows
        if not is_kept.any():
            raise InputError(
                f"No row of {self.table.name} meets every condition: {'; '.join(self.not_selected)}. "
                f"Check {option('where')}."
            )
        self.table, self.positions = self.table.take(is_kept), self.positions[is_kept]
        return is_kept

    def gather_visits(self) -> None:
        roles = self._roles
        self.table = redcap.with_bookkeeping_marked(self.table)
        if not roles.cluster:  # or else the rows are meant as separate units
            outcomes = [name for role, name in roles.named_columns() if role in (*_OUTCOME_ROLES, "treatment")]
            self.table, first = redcap.one_row_each(self.table, roles.id, outcomes, roles.treatment)
            self.positions = self.positions[first]

    def join(self, other: Table) -> None:
        """A condition on the other table chooses among its rows, and excludes the patients who then have none."""
        if not (name := self._roles.id):
            raise InputError(
                f"{option('join')} matches rows by their id. Name the column that both files have with "
                f"{option('id', 'COLUMN')} when you import."
            )
        ids, is_kept = joining.Ids(self.table, other, name), np.ones(len(other), bool)
        is_lacking, met = ~ids.own.isin(ids.other[ids.other != ""]), []
        for condition in conditions_on(other, other.options.where):
            is_kept &= condition.rows
            is_own = self.table.find(condition.column) is not None
            met.append(replace(condition, rows=ids.own.isin(ids.other[is_kept]) | (is_lacking & is_own)))
        in_file = joining.Ids(self._whole, other, name)
        joining.report_unmatched(self.table, other, ids, is_lacking, is_kept & ~in_file.other.isin(in_file.own))
        rows = joining.partners(self.table, other, ids, is_kept)[self.keep(met)]
        self.table = joining.joined(self.table, other, rows, name, self._roles.expected_columns)

    def _refuse_outcome(self, condition: Condition) -> None:
        for role, name in self._roles.named_columns():
            if role in _OUTCOME_ROLES and name_key(name) == name_key(condition.column) and not condition.rows.all():
                raise InputError(
                    f"{option('where')} chooses patients by {quoted(condition.column)}, which is the {option(role)} "
                    "column. Those who remain would not show anyone's real risk. Choose only by what was known at "
                    "the start."
                )
