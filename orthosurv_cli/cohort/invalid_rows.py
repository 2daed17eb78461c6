"""Rows whose time, event, arm or design cannot be used, and whether the study can do without them."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from orthosurv_cli.base.doors import is_offered, option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.notices import notify
from orthosurv_cli.base.phrases import counted, quoted
from orthosurv_cli.cohort.follow_up import FollowUp
from orthosurv_cli.cohort.indicators import Events
from orthosurv_cli.cohort.matching import cells_equal
from orthosurv_cli.cohort.numbers import LARGEST, number_in

# Losing this much more of the censored than of the events, or the reverse, moves a risk of a half by 0.05.
_LOPSIDED = 0.2
_FEW = 0.05  # of the rows may lack an event code without seeming to be the censored
_TOO_LATE = "follow-up ends before"


@dataclass(frozen=True)
class InvalidRows:
    faults: dict[tuple[str, str], np.ndarray]  # each fault and role that occurs, with the mask of its rows
    events: Events
    follow_up: FollowUp

    @classmethod
    def among(cls, values: dict[str, np.ndarray], events: Events, follow_up: FollowUp) -> "InvalidRows":
        faults = {}
        for role, column in values.items():
            faults["missing", role] = np.isnan(column)
            faults["infinite", role] = np.abs(column) > LARGEST
            faults["negative", role] = np.isfinite(column) & (column < 0)
        if "weight" in values:
            faults["zero", "weight"] = values["weight"] == 0
        if "propensity" in values:
            faults["0, 1 or larger", "propensity"] = (values["propensity"] == 0) | (values["propensity"] >= 1)
        if "entry" in values:
            entry, time = values["entry"], values["time"]
            faults[_TOO_LATE, "entry"] = (entry > time) & (time >= 0) & np.isfinite(entry)
            faults["no follow-up after", "entry"] = (entry == time) & (entry > 0)
        return cls({fault: rows for fault, rows in faults.items() if rows.any()}, events, follow_up)

    @property
    def counts(self) -> dict[str, int]:
        return {f"{fault} {role}": int(rows.sum()) for (fault, role), rows in self.faults.items()}

    def rows(self, *roles: str) -> np.ndarray:
        """Those with a fault in any of these roles, or in any at all."""
        masks = [rows for (_, role), rows in self.faults.items() if role in roles or not roles]
        return np.logical_or.reduce([np.zeros(len(self.events.values), bool), *masks])

    def leave_out(self, *, is_allowed: bool) -> np.ndarray:
        """The mask of the valid rows."""
        table, invalid = self.follow_up.table, self.rows()
        if not invalid.any():
            return ~invalid
        found = "; ".join(
            f"{fault} {role} ({self._source(role)}) on {table.places(rows)}"
            for (fault, role), rows in self.faults.items()
        )
        late = self.faults.get((_TOO_LATE, "entry"), np.zeros(1, bool))
        if late.sum() > max(_FEW * len(late), 2):
            raise InputError(
                f"Follow-up ({self.follow_up.source}) ends before entry ({self._source('entry')}) on "
                f"{table.places(late)}. Both must count from the same time 0, in the same unit. If the time counts "
                "from entry, add the entry to it. Rows that truly ended before they could enter do not belong in the "
                "file."
            )
        if invalid.all():
            raise InputError(f"No row of {table.name} is valid: {found}. Check that those are the right columns.")
        cause = f"{invalid.sum():,} of {counted(len(table), 'row')} in {table.name} cannot be used: {found}."
        if harm := self._harm_of_leaving_out():
            raise InputError(f"{cause} {harm}")
        if not is_allowed:
            plain = f"Correct them, or leave them out with {option('drop_invalid', True)}."
            clocks = "First check that entry and follow-up count from the same time 0, in the same unit. " * bool(
                late.any()
            )
            raise InputError(f"{cause} {clocks}{self._blame_missing_code() or plain}")
        notify("invalid_rows_left_out", rows=invalid.sum(), of=len(table), faults=found)
        return ~invalid

    def _source(self, role: str) -> str:
        return self.follow_up.source if role == "time" else quoted(self.follow_up.columns[role].name)

    def _harm_of_leaving_out(self) -> str | None:
        """Rows that lack an outcome because of what it was cannot go: those that remain would not be a cohort."""
        lacks_time, lacks_event, event = self.rows("time"), self.rows("event"), self.events.values
        is_much = lacks_event.mean() > _FEW or not (event == 0).any()
        if lacks_event.any() and is_much and not self.events.has_code_for_censoring:
            return (
                "No code in the other rows plainly means censoring, so those look like the censored patients, without "
                f"whom survival would come out far too low. {self._blame_missing_code() or self._as_censoring()}"
            )
        for code, kind, error in ((0, "censored patients", "low"), (1, "patients with the event", "high")):
            own, other = lacks_time[event == code], lacks_time[event == 1 - code]
            if _is_lopsided(own, other):
                remedy = self._blame_missing_code() or self._where_their_time_is(lacks_time & (event == code), code)
                return (
                    f"That is {own.sum():,} of the {len(own):,} {kind}, against {other.sum():,} of the "
                    f"{len(other):,} others, so without them survival would come out too {error}. {remedy}"
                )
        return None

    def _as_censoring(self) -> str:
        column = self.follow_up.columns["event"]
        is_none = cells_equal(self.follow_up.table, column, "None").any()
        return (
            f"If they are, give {option('not_missing', 'None') if is_none else option('censor_missing_event', True)}."
        )

    def _where_their_time_is(self, rows: np.ndarray, event: int) -> str:
        time = "the time of the event" if event else "the time at which they were last known to be free of the event"
        follow_up = self.follow_up
        if not is_offered("start") or not self.faults.get(("missing", "time"), np.zeros_like(rows))[rows].any():
            return f"Give them {time}."
        names = ["COLUMN", *follow_up.names] if event else [*follow_up.names, "COLUMN"]
        choices = follow_up.completions(rows, have_event=bool(event)) or [option(follow_up.role, names)]
        return f"They need {time}. If another column has it, name both: {' or '.join(choices)}."

    def _blame_missing_code(self) -> str | None:
        """A number that was meant for a covariate has also blanked real times or codes."""
        table = self.follow_up.table
        for value in table.options.missing:
            for role, column in self.follow_up.columns.pairs:
                if role == "id" or not 0 <= number_in(value) < 999:  # no real code, and few real times, are larger
                    continue
                if (cells_equal(table, column, value) & self.rows()).any():
                    return (
                        f"{option('missing', value)} applies to every column, {quoted(column.name)} too. "
                        f"Name the columns that it is meant for, each with {option('missing_in', {'COLUMN': value})}."
                    )
        return None


def _is_lopsided(own: np.ndarray, other: np.ndarray) -> bool:
    """Whether far more of one group would go than of the other, and more than chance explains."""
    if not own.any() or not len(other):
        return False
    share, excess = np.concatenate([own, other]).mean(), own.mean() - other.mean()
    error = sqrt(share * (1 - share) * (1 / len(own) + 1 / len(other)))
    return bool(len(own) > 1 and (own.all() or (own.sum() > 2 and excess > max(_LOPSIDED, 3 * error))))
