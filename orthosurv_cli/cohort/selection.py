"""From the tables as they were read to one with a row for each patient who is wanted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.notices import notify
from orthosurv_cli.base.phrases import quoted
from orthosurv_cli.cohort import joining, redcap
from orthosurv_cli.cohort.conditions import Condition, conditions_on, refuse_unknown_columns
from orthosurv_cli.cohort.given_missing import with_codes_blanked
from orthosurv_cli.cohort.matching import missing_cells, split_pair
from orthosurv_cli.cohort.names import is_follow_up_name
from orthosurv_cli.cohort.roles import Roles
from orthosurv_cli.cohort.spelling import name_key
from orthosurv_cli.cohort.table import Table
from orthosurv_cli.results.data import CellMeanings, MissingCode

_OUTCOME_ROLES = ("time", "end", "event")


@dataclass(frozen=True)
class Selection:
    table: Table
    positions: np.ndarray  # of its rows among those of the first table, from 0
    not_selected: dict[str, int]  # each condition, with the rows that it was the first to exclude
    fixed: set[str]  # the columns that a condition holds at one value
    read_as_missing: list[MissingCode]
    labels: dict[str, CellMeanings]  # of the conditions' columns


def select(whole: Table, others: Sequence[Table], roles: Roles) -> Selection:
    """`others` are joined to it. For new rows, `roles` names no outcome."""
    options = whole.options
    for setting in ("where", "missing_in"):
        refuse_unknown_columns([whole, *others], getattr(options, setting), setting)
    rows = _Rows(whole, roles)
    if redcap.is_export(whole):
        rows.gather_visits()
    else:
        rows.keep(conditions_on(whole, options.where))
    for other in others:
        rows.join(other)
    table, blanked = with_codes_blanked(rows.table)
    chosen = [pair[0] for text in options.where if (pair := split_pair(table, text))]
    labels = {column.name: CellMeanings(value_labels=column.value_labels) for column in chosen if column.value_labels}
    return Selection(table, rows.positions, rows.not_selected, rows.fixed, blanked, labels)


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
        """Conditions on the visit choose among rows, and the others among patients."""
        of_visits = [text for text in self.table.options.where if redcap.is_about_visits(text.partition("=")[0])]
        self.keep(conditions_on(self.table, of_visits))
        self.table, first = redcap.one_row_each(redcap.with_bookkeeping_marked(self.table), self._roles)
        self.positions = self.positions[first]
        self.keep(conditions_on(self.table, [text for text in self.table.options.where if text not in of_visits]))

    def join(self, other: Table) -> None:
        """A condition on the other table chooses among a patient's rows there or, if they agree, among patients."""
        if not (name := self._roles.id):
            raise InputError(
                f"{option('join')} matches rows by their id. Name the column that both files have with "
                f"{option('id', 'COLUMN')} when you import."
            )
        ids, in_file = joining.Ids(self.table, other, name), joining.Ids(self._whole, other, name)
        is_kept, is_eligible, on_patients = np.ones(len(other), bool), np.ones(len(other), bool), []
        is_unknown = ~ids.own.isin(ids.other[ids.other != ""])
        for condition in conditions_on(other, other.options.where):
            is_kept &= condition.rows
            if ids.other[condition.rows].isin(ids.other[~condition.rows]).any():
                is_eligible &= condition.rows
                self.fixed |= {condition.column} if len(condition.values) == 1 else set()
            else:
                is_own = self.table.find(condition.column) is not None
                on_patients.append(
                    replace(condition, rows=ids.own.isin(ids.other[condition.rows]) | (is_unknown & is_own))
                )
        table, rows = self.table, joining.partners(self.table, other, ids, is_kept)
        is_lacking = ~ids.own.isin(ids.other[is_eligible & (ids.other != "")])
        joining.refuse_disjoint(table, other, ids, is_lacking)
        stays = self.keep(on_patients)
        joining.report_unmatched(table, other, ids, is_lacking, stays, is_kept & ~in_file.other.isin(in_file.own))
        self.table = joining.joined(self.table, other, rows[stays], name, self._roles.expected_columns)

    def _refuse_outcome(self, condition: Condition) -> None:
        roles = self._roles
        if condition.rows.all() or not roles.event:
            return
        named = {name_key(name) for role, name in roles.named_columns() if role in _OUTCOME_ROLES}
        if name_key(condition.column) in named or self._fixes_event(condition, roles.event):
            raise InputError(
                f"{option('where')} chooses patients by {quoted(condition.column)}, which tells of their outcome. "
                "Those who remain would not show anyone's real risk. Choose only by what was known at the start."
            )
        if is_follow_up_name(condition.column):
            notify("selected_by_outcome", column=condition.column)

    def _fixes_event(self, condition: Condition, name: str) -> bool:
        """Whether the rows that it keeps have one event code, which no other row has."""
        if (column := self.table.find(name)) is None or not column.is_plain:
            return False
        codes, is_known = column.distinct()[0], ~missing_cells(self.table, column)
        kept, others = (set(np.unique(codes[is_known & rows])) for rows in (condition.rows, ~condition.rows))
        return len(kept) == 1 and bool(others) and not kept & others
