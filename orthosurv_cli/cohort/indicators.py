"""Who was treated, and who had the event. A coding that could be read two ways is never guessed."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.notices import Remedy, notify
from orthosurv_cli.base.phrases import quoted
from orthosurv_cli.cohort.labels import Coding, read_labels
from orthosurv_cli.cohort.meaning import EVENT, TREATED, TRUTH, Meaning, with_stated_labels
from orthosurv_cli.cohort.names import phrase
from orthosurv_cli.cohort.roles import Roles
from orthosurv_cli.cohort.spelling import label_key
from orthosurv_cli.cohort.table import Column, Table

_MOST_CODES = 50


@dataclass(frozen=True)
class Arms:
    values: np.ndarray  # 1, 0, or NaN where missing
    is_other: np.ndarray  # mask of the rows in neither arm
    treated: str
    control: str
    others: dict[str, int]  # label to rows


@dataclass(frozen=True)
class Events:
    values: np.ndarray  # 1, 0, or NaN where missing
    event_labels: list[str]
    censoring_labels: list[str]
    has_code_for_censoring: bool  # and not only for other causes


def read_arms(table: Table, column: Column, roles: Roles) -> Arms:
    labels = _read_codes(table, column, "treatment", exact=roles.exact_labels)
    where = f"The treatment column {quoted(column.name)} holds {labels.tally()}."
    treated = _chosen(labels, roles.treated, "treated", where)
    control = _chosen(labels, roles.control, "control", where)
    if len(labels.names) == 1:
        blanks = " If an empty cell means untreated, write that in." * bool((labels.codes < 0).any())
        raise InputError(
            f"{where} An effect needs two arms: check {option('treatment')}, and that both are there.{blanks}"
        )
    meaning = Meaning(column, labels, TREATED)
    if not treated and not control and (truth := _as_truth(labels)) and len(set(truth)) == 2:
        treated = [code for code, is_true in enumerate(truth) if is_true]
        control = [code for code, is_true in enumerate(truth) if not is_true]
        meaning.check_default(treated, where)
    elif len(labels.names) > 2 and not (treated and control):
        raise InputError(
            f"{where} Choose the two arms to compare with {option('treated', 'LABEL')} and "
            f"{option('control', 'LABEL')}; "
            "rows in any other are left out."
        )
    elif not treated and not control:
        raise InputError(f"{where} Say which is the treated arm: {meaning.choices()}.")
    elif treated == control:
        raise InputError(
            f"{option('treated')} and {option('control')} are both {quoted(labels.names[treated[0]])}. Name two arms."
        )
    treated, control = treated or [1 - control[0]], control or [1 - treated[0]]
    meaning.check_choice(treated[0], roles.treated or roles.control, where)
    others = [code for code in range(len(labels.names)) if code not in (*treated, *control)]
    counts = labels.counts
    return Arms(
        values=_indicator(labels, treated),
        is_other=np.isin(labels.codes, others),
        treated=_title(labels, treated),
        control=_title(labels, control),
        others={labels.shown(code): int(counts[code]) for code in others},
    )


def read_events(table: Table, column: Column, roles: Roles) -> Events:
    event_values = roles.event_value
    labels = _read_codes(table, column, "event", doubtful_missing=True)
    where = f"The event column {quoted(column.name)} holds {labels.tally()}."
    meaning = Meaning(column, labels, EVENT)
    chosen = {code: value for value in event_values for code in _chosen(labels, value, "event_value", where)}
    for code, value in chosen.items():
        meaning.check_choice(code, value, where)
    events = sorted(chosen)
    if not event_values:
        truth = _as_truth(labels)
        if truth is None and len(labels.names) <= 2:
            raise InputError(f"{where} Say which means the event: {meaning.choices()}.")
        if truth is None:
            raise InputError(
                f"{where} Say which means the event with {option('event_value', 'LABEL')} (one or several). "
                f"Every other code then counts as censoring. {COMPETING_EVENTS}"
            )
        events = [code for code, is_true in enumerate(truth) if is_true]
        if not events and meaning.is_named_opposite:  # nobody was censored
            meaning.check_default([0], where)
        meaning.check_default(events, where)
        if "vital status" in phrase(column.name) and "1" in labels.names and not labels.meanings:
            notify("vital_status_assumed", column=column.name)
    rest = [code for code in range(len(labels.names)) if code not in events]
    is_cdisc = "cnsr" in phrase(column.name)  # 0 is the event, and each other code a reason for censoring
    if is_cdisc and (zero := labels.positions("0")) and zero[0] in rest and not labels.meanings:
        notify("event_against_cdisc", Remedy({"event_value": 0}), column=column.name)
    kinds = {"no" if meaning.is_opposite(code) else TRUTH.get(label_key(labels.names[code]), code) for code in rest}
    has_other_causes = len(kinds) > 1 or (roles.censor_missing_event and bool(kinds - {"no", False}))
    if has_other_causes and not is_cdisc:
        notify("competing_as_censoring", column=column.name, codes=labels.tally(rest))
    shown = [[labels.shown(code) for code in codes] for codes in (events, rest)]
    values = _indicator(labels, events)
    if roles.censor_missing_event and (labels.codes < 0).any():
        values, shown[1] = np.nan_to_num(values), [*shown[1], "missing"]
    is_lowest = bool(rest) and labels.names[0].isdigit() and (rest[0] == 0 or is_cdisc)  # as in 1 censored, 2 dead
    return Events(values, shown[0], shown[1], is_lowest or bool(kinds & {"no", False}))


COMPETING_EVENTS = (
    "Competing events are treated as censoring: the results then describe a world in which they cannot "
    "happen, and assume that, given the covariates, they say nothing about the risk of the event. One minus "
    "survival overstates the real share who have the event (its cumulative incidence)."
)


def read_censored(table: Table, column: Column) -> np.ndarray:
    """ΔG = 1(T ≥ C) as 1, 0, or NaN where missing."""
    labels = _read_codes(table, column, "censored", doubtful_missing=True)
    if (truth := _as_truth(labels)) is None:
        raise InputError(
            f"The {option('censored')} column {quoted(column.name)} holds {labels.tally()}. "
            "Code it 0/1, TRUE/FALSE or yes/no, with 1 where follow-up ended at the row's time."
        )
    return _indicator(labels, [code for code, is_true in enumerate(truth) if is_true])


def _read_codes(table: Table, column: Column, setting: str, **manner: bool) -> Coding:
    if (count := len(column.distinct()[1])) > _MOST_CODES:
        raise InputError(
            f"Column {quoted(column.name)} has {count:,} different values, but {option(setting)} needs a few codes, "
            "such as 0 and 1. Check the column's name, or group its values."
        )
    labels = read_labels(table, with_stated_labels(column), **manner)
    if not labels.names:
        raise InputError(f"Column {quoted(column.name)} is empty. Give {option(setting)} a column with values.")
    labels.warn_of_merges(column)
    return labels


def _chosen(labels: Coding, text: str | None, setting: str, where: str) -> list[int]:
    return [] if text is None else [labels.position(text, where, partial(option, setting))]


def _as_truth(labels: Coding) -> list[bool] | None:
    keys = [label_key(name) for name in labels.names]
    return [TRUTH[key] for key in keys] if all(key in TRUTH for key in keys) else None


def _indicator(labels: Coding, chosen: list[int]) -> np.ndarray:
    return np.where(labels.codes < 0, np.nan, np.isin(labels.codes, chosen))


def _title(labels: Coding, codes: list[int]) -> str:
    return "/".join(labels.meanings.get(labels.names[code], labels.names[code]) for code in codes)
