"""Each row's follow-up time, from the first of its columns that is filled in."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from orthosurv_cli.base.doors import is_offered, option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.notices import Remedy, collected, notify
from orthosurv_cli.base.phrases import quoted
from orthosurv_cli.cohort.date_forms import holds_dates
from orthosurv_cli.cohort.dates import elapsed, one_unit
from orthosurv_cli.cohort.durations import Quantity, read_quantity
from orthosurv_cli.cohort.likely_codes import likely_missing, warn_of_missing_codes
from orthosurv_cli.cohort.matching import missing_cells, numbers_as_written
from orthosurv_cli.cohort.names import is_event_time_name, is_last_seen_name, is_outcome_name, unit_in_name
from orthosurv_cli.cohort.role_columns import RoleColumns
from orthosurv_cli.cohort.table import Column, Table

_LIFETIME_DAYS = 50 * 365  # no study ends this long after its last patient entered
_ON_TEXT = (
    "Write each as a plain number. A patient who was still free of the event at that time, as '>60' or '60+' may "
    "mean, has the time 60 and is censored. Leave a cell empty only if the time is unknown."
)


@dataclass(frozen=True)
class FollowUp:
    table: Table
    columns: RoleColumns
    date_order: str | None

    @property
    def role(self) -> str:
        return "time" if "time" in self.columns else "end"

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns.every(self.role)]

    @property
    def label(self) -> str:
        own = " or ".join(self.names)
        if self.role == "time":
            return own
        return f"{own if len(self.names) == 1 else f'({own})'} − {self.columns['start'].name}"

    @property
    def source(self) -> str:
        own = " or ".join(map(quoted, self.names))
        return own if self.role == "time" else f"{own} minus {quoted(self.columns['start'].name)}"

    def read(self, event: np.ndarray) -> Quantity:
        """`event` is 1, 0 or NaN."""
        given = self.columns.every(self.role)
        times = self._times(given)
        values = np.array([time.values for time in times])
        chosen = np.isnan(values).argmin(axis=0)
        time = values[chosen, np.arange(len(chosen))]
        self._refuse_stand_in(values, event)
        if len(given) > 1:
            self._check_order(values, chosen, event)
        if len(given) == 1 and is_last_seen_name(given[0].name):
            self._look_for_later_events(time, event)
        one_unit(given, [one.unit or unit_in_name(column.name) for one, column in zip(times, given, strict=True)])
        return Quantity(time, next((one.unit for one in times if one.unit), None))

    def read_entry(self, time_unit: str | None) -> np.ndarray:
        """On the clock of the follow-up time."""
        column = self.columns["entry"]
        has_dates = self.role == "end" and holds_dates(self.columns["start"])
        if self.role == "end" and (holds_dates(column) or not has_dates):
            with collected(alone=True):  # the ends have said it
                entry = elapsed(
                    self.table, self.columns["start"], [column, *self.columns.every("end")], self.date_order
                )
            return self._from_start(entry[0].values)
        if holds_dates(column):
            dated = (
                f"Give {option('start', 'COLUMN')} and {option('end', 'COLUMN')} in place of {option('time')}, or give"
            )
            raise InputError(
                f"The entry column {quoted(column.name)} holds dates, but the follow-up time is a duration. "
                f"{dated if is_offered('start') else 'Give'} the time from the start of follow-up to entry."
            )
        given, own = read_quantity(self.table, column), self.columns[self.role]
        one_unit([own, column], [time_unit or unit_in_name(own.name), given.unit or unit_in_name(column.name)])
        return given.values

    def _from_start(self, entry: np.ndarray) -> np.ndarray:
        name, start, is_early = self.columns["entry"].name, self.columns["start"].name, entry < 0
        if is_early.any() and not (entry >= 0).any():
            raise InputError(
                f"Every value of {quoted(name)} comes before {quoted(start)}. With {option('start')}, give entry on "
                f"the same calendar. If everybody was followed from the start, leave out {option('entry')}."
            )
        if is_early.any():
            notify("entry_before_start", column=name, rows=is_early.sum())
        return np.where(is_early, 0.0, entry)

    def warn_of_missing_codes(self, time: np.ndarray) -> None:
        """Times heap where a study ends, so only a code far from the others is suspect."""
        if found := likely_missing("", time, may_heap=True):
            holders = [
                one
                for one in self.columns.every("time")
                if np.isin(found.codes, numbers_as_written(self.table, one)).any()
            ]
            warn_of_missing_codes([replace(found, column=column.name) for column in holders])

    def completions(self, rows: np.ndarray, *, have_event: bool) -> list[str]:
        """Settings that add a column in which most of these rows do have a time."""
        found = []
        for column in self._others():
            is_seen = is_last_seen_name(column.name)
            units = {unit_in_name(name) for name in (column.name, *self.names)} - {None}
            if (is_outcome_name(column.name) and not is_seen if have_event else is_seen) and len(units) < 2:
                time = self._time_if_any(column)
                if (
                    time is not None
                    and (time[rows] > 0).mean() > 0.5
                    and len(np.unique(time[rows])) >= min(3, rows.sum())
                ):
                    found.append([column.name, *self.names] if have_event else [*self.names, column.name])
        return [option(self.role, names) for names in found[:3]]

    def _times(self, given: list[Column]) -> list[Quantity]:
        if self.role == "end":
            return elapsed(self.table, self.columns["start"], given, self.date_order)
        for column in given:
            if holds_dates(column):
                dated = f"Give {option('start', 'COLUMN')} and {option('end', 'COLUMN')} in place of {option('time')}."
                plain = "Give the time from the start of follow-up to the event or censoring."
                raise InputError(
                    f"The time column {quoted(column.name)} holds dates, not durations. "
                    f"{dated if is_offered('start') else plain}"
                )
        return [read_quantity(self.table, column, _ON_TEXT) for column in given]

    def _refuse_stand_in(self, values: np.ndarray, event: np.ndarray) -> None:
        """In the event's own column, the censored may all have 0, or a date that never comes."""
        column, rows = self.columns[self.role], np.flatnonzero((event == 0) & ~np.isnan(values[0]))
        if len(rows) < 3 or len(rows) < (event == 0).sum() / 2:
            return
        texts = column.take(rows[:10_000]).distinct()[1]
        has_other = len(values) > 1 and len(np.unique(later := values[1][rows])) > 2 and np.isnan(later).mean() < 0.5
        is_never = self.role == "end" and values[0][rows].min() > _LIFETIME_DAYS and holds_dates(column)
        if len(texts) == 1 and (has_other or is_never or (not values[0][rows].any() and values[0].any())):
            text = texts[0].as_py()
            raise InputError(
                f"All {len(rows):,} censored rows that have a value of {quoted(column.name)} have {quoted(text)}, "
                f"which looks like a stand-in for no event. Give {option('missing_in', {column.name: text})}, and name "
                "the column of the last contact after it. If it is the real end of follow-up, name no other column."
            )

    def _check_order(self, values: np.ndarray, chosen: np.ndarray, event: np.ndarray) -> None:
        """A column that is filled in mainly for those with the event holds its time, so it must count for them."""
        names, is_event, is_filled = self.names, event == 1, ~np.isnan(values)
        time = values[chosen, np.arange(len(chosen))]
        of_events = [at for at, name in enumerate(names) if _is_of_events(name, is_filled[at], event)]
        if not of_events:
            return
        first, is_other = of_events[0], is_event & ~np.isin(chosen, of_events) & is_filled.any(axis=0)
        overruled = is_other & is_filled[first] & (values[first] != time)
        if overruled.any() and first > 0 and is_filled[0][event == 0].mean() > 0.5:
            raise InputError(
                f"{quoted(names[first])} seems to hold the time of the event, but on {self.table.places(overruled)} "
                f"it would give way to {quoted(names[0])}: the first column that is filled in counts. "
                f"Give {option(self.role, _first(names, first))}, or else only the column that you mean."
            )
        if first == 0 and (undated := is_other & ~is_filled[first]).any():
            places, used = self.table.places(undated), names[chosen[undated][0]]
            notify("event_without_time", column=names[0], rows=undated.sum(), places=places, used=used)
        for at in of_events[1:]:
            if (earlier := is_event & (values[at] < time)).any():
                remedy = Remedy({self.role: _first(names, at)})
                notify("earlier_event", remedy, column=names[at], rows=earlier.sum(), used=names[chosen[earlier][0]])

    def _look_for_later_events(self, time: np.ndarray, event: np.ndarray) -> None:
        """The last contact is not the day of death, where the file has that too."""
        for column in self._others():
            if not is_event_time_name(column.name):
                continue
            is_filled = ~missing_cells(self.table, column)
            if _is_of_events(column.name, is_filled, event) and is_filled[event == 1].mean() > 0.9:
                other = self._time_if_any(column)
                if (
                    other is not None
                    and (other >= time)[event == 1].mean() > 0.5
                    and (later := (other > time) & (event == 1)).any()
                ):
                    remedy = Remedy({self.role: [column.name, *self.names]})
                    notify("events_after_follow_up", remedy, column=column.name, used=self.names[0], rows=later.sum())

    def _others(self) -> list[Column]:
        return [column for column in self.table.columns if column.name not in self.columns.names and column.is_plain]

    def _time_if_any(self, column: Column) -> np.ndarray | None:
        with suppress(InputError), collected(alone=True):
            return self._times([column])[0].values
        return None


def _is_of_events(name: str, is_filled: np.ndarray, event: np.ndarray) -> bool:
    """Some of the censored may be filled in by mistake or, if it is named for an event, through another cause."""
    if not (event == 0).any() or not is_filled[event == 1].any():
        return False
    share = is_filled[event == 0].mean()
    return bool(share <= 0.05 or (is_event_time_name(name) and share < 0.9 * is_filled[event == 1].mean()))


def _first(names: list[str], position: int) -> list[str]:
    return [names[position], *names[:position], *names[position + 1 :]]
