"""Who was treated, and who had the event. A coding that could be read two ways is never guessed."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.limits import MAX_ARMS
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
    values: np.ndarray  # 0 for the control, then 1, 2, …; NaN where missing
    is_other: np.ndarray  # mask of the rows in none of them
    labels: list[str]
    codes: list[str]  # as the cells hold them
    others: dict[str, int]  # label to rows


@dataclass(frozen=True)
class Events:
    values: np.ndarray  # 1 for an event of either kind, 0, or NaN where missing
    event_labels: list[str]
    censoring_labels: list[str]
    has_code_for_censoring: bool  # and not only for other causes
    competing_labels: list[str]
    is_competing: np.ndarray


def read_arms(table: Table, column: Column, roles: Roles) -> Arms:
    labels = _read_codes(table, column, "treatment", exact=roles.exact_labels)
    where = f"The treatment column {quoted(column.name)} holds {labels.tally()}."
    typed = {code: text for text in roles.treated_labels for code in _chosen(labels, text, "treated", where)}
    treated, control = list(typed), _chosen(labels, roles.control, "control", where)
    if len(labels.names) == 1:
        blanks = " If an empty cell means untreated, write that in." * bool((labels.codes < 0).any())
        raise InputError(
            f"{where} An effect needs two arms: check {option('treatment')}, and that both are there.{blanks}"
        )
    meaning, rest = Meaning(column, labels, TREATED), [code for code in range(len(labels.names)) if code not in typed]
    if not treated and not control and (truth := _as_truth(labels)) and len(set(truth)) == 2:
        treated = [code for code, is_true in enumerate(truth) if is_true]
        meaning.check_default(treated, where)
        arms = [[code for code in rest if code not in treated], treated]
    elif both := [code for code in control if code in typed]:
        raise InputError(
            f"{option('treated')} and {option('control')} are both {quoted(labels.names[both[0]])}. Name two arms."
        )
    elif (len(labels.names) > 2 and not treated) or (treated and not control and len(rest) != 1):
        raise InputError(
            f"{where} Name the control with {option('control', 'LABEL')}, and each arm to compare with it with "
            f"{option('treated', ['LABEL', 'LABEL'])}. One is enough; rows in any other arm are left out."
        )
    elif not treated and not control:
        raise InputError(f"{where} Say which is the treated arm: {meaning.choices()}.")
    else:
        arms = [[code] for code in (*(control or rest), *(treated or [1 - control[0]]))]
    if len(arms) > MAX_ARMS:
        raise InputError(f"{len(arms)} arms is past the limit of {MAX_ARMS}. Merge some, or give fewer.")
    # Of several, one may well be a placebo, beside no treatment at all.
    if len(arms) == 2 or not control:
        for code, *_ in arms[1:]:
            meaning.check_choice(code, typed.get(code) or roles.control, where)
    values = np.where(labels.codes < 0, np.nan, sum(arm * np.isin(labels.codes, own) for arm, own in enumerate(arms)))
    others, counts = [code for code in rest if not any(code in own for own in arms)], labels.counts
    return Arms(
        values=values,
        is_other=np.isin(labels.codes, others),
        labels=[_title(labels, own) for own in arms],
        codes=[labels.names[own[0]] for own in arms],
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
    competing = sorted(
        {code for value in roles.competing_value for code in _chosen(labels, value, "competing_value", where)}
    )
    for code in competing:
        _check_competing(labels, code, meaning, is_event=code in events)
    remaining = [code for code in range(len(labels.names)) if code not in competing]
    if not event_values:
        truth = _as_truth(labels, remaining)
        if competing and not (truth and any(truth)):
            raise InputError(f"{where} Say which means the event, with {option('event_value', 'LABEL')}.")
        if truth is None and len(labels.names) <= 2:
            raise InputError(f"{where} Say which means the event: {meaning.choices()}.")
        if truth is None:
            raise InputError(
                f"{where} Say which means the event with {option('event_value', 'LABEL')}. If another rules it out, as "
                f"death from another cause does, name that with {option('competing_value', 'LABEL')}. Both can be "
                "given several times, and every other code counts as censoring."
            )
        events = [code for code, is_true in zip(remaining, truth, strict=True) if is_true]
        if not events and meaning.is_named_opposite:  # nobody was censored
            meaning.check_default([0], where)
        meaning.check_default(events, where)
        if "vital status" in phrase(column.name) and "1" in labels.names and not labels.meanings:
            notify("vital_status_assumed", column=column.name)
    rest = [code for code in remaining if code not in events]
    is_cdisc = "cnsr" in phrase(column.name)  # 0 is the event, and each other code a reason for censoring
    if is_cdisc and (zero := labels.positions("0")) and zero[0] in rest and not labels.meanings:
        notify("event_against_cdisc", Remedy({"event_value": 0}), column=column.name)
    kinds = {"no" if meaning.is_opposite(code) else TRUTH.get(label_key(labels.names[code]), code) for code in rest}
    has_other_causes = len(kinds) > 1 or (roles.censor_missing_event and bool(kinds - {"no", False}))
    doubtful = [
        code for code in rest if not meaning.is_censoring(code) and TRUTH.get(label_key(labels.names[code]), True)
    ]
    if has_other_causes and not is_cdisc and doubtful:
        remedy = Remedy({"competing_value": labels.spelling(doubtful[0]) if len(doubtful) == 1 else "LABEL"})
        notify("competing_as_censoring", remedy, column=column.name, codes=labels.tally(rest))
    shown = [[labels.shown(code) for code in codes] for codes in (events, rest, competing)]
    values = _indicator(labels, events + competing)
    if roles.censor_missing_event and (labels.codes < 0).any():
        values, shown[1] = np.nan_to_num(values), [*shown[1], "missing"]
    is_lowest = bool(rest) and labels.names[0].isdigit() and (rest[0] == 0 or is_cdisc)  # as in 1 censored, 2 dead
    return Events(
        values, shown[0], shown[1], is_lowest or bool(kinds & {"no", False}), shown[2], np.isin(labels.codes, competing)
    )


def _check_competing(labels: Coding, code: int, meaning: Meaning, *, is_event: bool) -> None:
    shown = quoted(labels.shown(code))
    if is_event:
        raise InputError(f"{option('event_value')} and {option('competing_value')} both name {shown}. Keep one.")
    if meaning.is_censoring(code):
        raise InputError(
            f"{option('competing_value')} names {shown}, which reads as censoring. A competing event rules the event "
            "out for good, and the end of follow-up does not. Name only such events; other codes count as censoring."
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


def _as_truth(labels: Coding, codes: list[int] | None = None) -> list[bool] | None:
    keys = [label_key(name) for code, name in enumerate(labels.names) if codes is None or code in codes]
    return [TRUTH[key] for key in keys] if all(key in TRUTH for key in keys) else None


def _indicator(labels: Coding, chosen: list[int]) -> np.ndarray:
    return np.where(labels.codes < 0, np.nan, np.isin(labels.codes, chosen))


def _title(labels: Coding, codes: list[int]) -> str:
    return "/".join(labels.meanings.get(labels.names[code], labels.names[code]) for code in codes)
