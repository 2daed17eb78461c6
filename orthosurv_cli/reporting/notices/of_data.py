"""Notices about a user's table: how it was read, and what in it is doubtful."""

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.notices import Notice
from orthosurv_cli.base.phrases import counted, listed, quoted, quoted_list
from orthosurv_cli.reporting.notices.templates import Sentence, filled
from orthosurv_cli.reporting.numbers import p_value

_MOST_COLUMNS = 30
_LEAVE_OUT = "leave it out of {--covariates}, or name it in {--baseline} if it was known before treatment."
_LATER = "{column:quoted} may have been measured after treatment started: "
_WHO_LACKS_IT = {
    "early": "nearly all who left follow-up first lack it",
    "more_events": "those who lack it have the event at over twice the rate of the others",
    "fewer_events": "those who lack it have the event at under half the rate of the others",
}


def _merged_spellings(notice: Notice) -> str:
    groups = listed([" = ".join(map(quoted, group)) for group in notice.facts["spellings"]], 4)
    advice = " If they differ in meaning, give {remedy}." if notice.remedy else ""
    return filled("In {column:quoted}, took these spellings as one label: {groups}." + advice, notice, groups=groups)


def _repeated_ids(notice: Notice) -> str:
    facts = notice.facts
    divider = " If the values of {divider:quoted} are different endpoints, choose one with {--where}."
    return filled(
        "The ids in {column:quoted} repeat: {examples}. Each row counts as a subject followed from time 0, which is "
        "wrong for start-stop intervals."
        + divider * bool(facts["divider"])
        + " Some ids span clusters, and those rows count as independent." * facts["spans_clusters"],
        notice,
    )


def _covariates_left_out(notice: Notice) -> str:
    names = quoted_list(notice.facts["columns"], _MOST_COLUMNS)
    each = "" if len(notice.facts["columns"]) == 1 else "in each case, "
    return filled("Left {names} out of the covariates: {each}{reason}.", notice, names=names, each=each)


def _likely_missing_codes(notice: Notice) -> str:
    found = [
        f"{' and '.join(map(str, one['codes']))} in {quoted(one['column'])} ({counted(one['rows'], 'row')}; "
        f"otherwise {one['low']:g} to {one['high']:g})"
        for one in notice.facts["columns"]
    ]
    remedy = "give {remedy}" if notice.remedy else "set them to NaN"
    return filled(
        "Read as real, though they look like codes for a missing value: {found}. If they are, " + remedy + ".",
        notice,
        found=listed(found, _MOST_COLUMNS),
    )


def _likely_categories(notice: Notice) -> str:
    found = listed([f"{quoted(name)} ({sign})" for name, sign in notice.facts["signs"].items()], _MOST_COLUMNS)
    return filled(
        "Read as quantities, though their numbers may only name groups: {found}. If so, give {remedy}; otherwise "
        "the differences between those groups are not adjusted for.",
        notice,
        found=found,
    )


def _missing_follows_outcome(notice: Notice) -> str:
    sign = _WHO_LACKS_IT[notice.facts["sign"]]
    return filled(_LATER + sign + ". If so, it can bias the effect: " + _LEAVE_OUT, notice)


def _predicts_the_arm(notice: Notice) -> str:
    return filled(
        _LATER + "it differs between the arms by more than randomisation explains ({p}). If so, leave it out of "
        "{--covariates}: it can hide the effect. If it came first, keep it: name it in {--baseline}, or if the arm "
        "was not purely random, drop {--randomized} and any single number for {--propensity}.",
        notice,
        p=p_value(notice.facts["p_value"]),
    )


def _missing_everywhere(notice: Notice) -> str:
    found = [f"{quoted(name)} ({counted(rows, 'row')})" for name, rows in notice.facts["columns"].items()]
    return filled(
        "{setting} applied to {found}, though it is an ordinary value in {ordinary:quoted_list}. If it is a code in "
        "only some, name those instead, as in {remedy}.",
        notice,
        setting=option("missing", notice.facts["value"]),
        found=listed(found, _MOST_COLUMNS),
    )


_READING: dict[str, Sentence] = {
    "guessed_encoding": "{table} is not UTF-8. Read as {encoding}, it has {examples:quoted_list}. "
    "If that is wrong, give {--encoding}.",
    "skipped_remark": "Skipped the remark {text:quoted} on line {line} of {table}.",
    "skipped_units": "Skipped {places} of {table} as a row of units: {units:quoted_list}.",
    "skipped_totals": "Skipped the totals on {places} of {table}.",
    "merged_cells": "{table} has cells merged across rows, from row {row}. Only the first row of each has the value; "
    "the others are missing. Unmerge and fill them.",
    "read_as_missing": "Column {column:quoted} of {table}: read as missing {examples}.",
    "thousands_mark": "Column {column:quoted} of {table}: read {text:quoted} as {value:.0f}, because other numbers "
    "there have the decimal mark {mark!r}. If that is wrong, give {--decimal}.",
    "mixed_decimal_marks": "Column {column:quoted} of {table}: read commas as decimal marks, though other columns "
    "have decimal points.",
    "merged_spellings": _merged_spellings,
    "numbers_for_dates": "{start:quoted} and {end:quoted} hold numbers, not dates, so time is their difference, in "
    "their unit. Each row starts at time 0: delayed entry is not modelled.",
    "mixed_date_forms": "{column:quoted} mixes forms of date. A spreadsheet does that when it expects the other "
    "order, and then swaps day and month in those that it converts. Check them.",
    "capped_values": "In {column:quoted}, read {examples} as {value:g}.",
    "likely_missing_codes": _likely_missing_codes,
    "missing_everywhere": _missing_everywhere,
    "flag_overridden": "{flag} takes one value, but was given several. {used:quoted} is used, and not "
    "{unused:quoted_list}.",
    "nearly_selected": "{--where} keeps {value:quoted} in {column:quoted}, but not {examples}. Correct the data if "
    "they are one.",
    "unmatched_ids": "{other} has no row for {rows:count row} of {table}: {examples}. Its columns are missing there.",
    "unused_ids": "{other} has no row for {rows:count row} of {table}, which the analysis therefore leaves out: "
    "{examples}.",
}
_DESIGN: dict[str, Sentence] = {
    "invalid_rows_left_out": "Left out {rows:,} of {of:count row}: {faults}. "
    "That biases the results if they differ from the rows kept.",
    "competing_as_censoring": "In {column:quoted}, all of {codes} count as censoring. If one is a competing event, "
    "which rules the event out as death does, then risks come out too high and groups can change order. Name it with "
    "{remedy}.",
    "entry_before_start": "{rows:count row} entered, by {column:quoted}, before follow-up starts. They count as "
    "followed from the start.",
    "nobody_enters_late": "Everybody had entered, by {column:quoted}, when follow-up starts, so no entry is delayed.",
    "propensity_of_survivors": "The stated chance of treatment is that at time 0. It need not hold among those who "
    "lived to be studied, so it is estimated instead.",
    "event_against_cdisc": "In CDISC's CNSR, 0 is the event and 1 is censoring, the reverse of what was asked for "
    "{column:quoted}. If it follows that standard, give {remedy}.",
    "event_without_time": "{column:quoted} is empty in {rows:count row} with the event ({places}), so the event is "
    "put at {used:quoted}. Fill in its real time if you can.",
    "events_after_follow_up": "{column:quoted} seems to hold the time of the event, and is later than {used:quoted} "
    "in {rows:count row}, whose events now come too early. If it does, give {remedy}.",
    "earlier_event": "{column:quoted} seems to hold the time of an event too, and is earlier than {used:quoted} in "
    "{rows:count row}. The first column that is filled in counts: for the time to the first event, give {remedy}.",
    "vital_status_assumed": "In {column:quoted}, 1 is taken to mean dead, but cancer registries code the living 1. "
    "Say which means the event with {--event-value}.",
    "selected_by_outcome": "{--where} chooses patients by {column:quoted}, which is named like something recorded "
    "during follow-up. If it is, those who remain do not show anyone's real risk.",
    "missing_ids": "The id {column:quoted} is missing on {places}.",
    "repeated_ids": _repeated_ids,
    "arm_without_events": "The arm {arm:quoted} has no events. Its survival will be estimated as about 1, and "
    "intervals will be too narrow.",
    "arm_with_few_events": "The arm {arm:quoted} has only {events:count event}, so estimates will be rough.",
    "uneven_weights": "The weights are so uneven that {rows:,} rows count as about {effective_rows:,.0f}. "
    "Check {--weight}.",
    "ties_never_recorded": "{--censored} never marks an event, though events and censorings share times. If it is "
    "merely the opposite of the event, it misstates ties: leave it out.",
    "few_clusters": "With only {clusters} clusters, standard errors tend to be too small.",
    "propensity_misfit": "{--propensity} does not fit the data: where it averages {stated:.2f}, the share treated is "
    "{treated:.2f}. It must be the probability of the treated arm, among the two arms compared.",
}
_COVARIATES: dict[str, Sentence] = {
    "covariates_left_out": _covariates_left_out,
    "doubtful_covariate": "{column:quoted} is a covariate, though {doubt}. Check that it is what was known before "
    "treatment.",
    "labelled_numbers": "{column:quoted} is read as numbers, though some have labels: {labels:quoted_list}. "
    "If those mean missing, give them to {--missing-in}.",
    "twin_levels": "{column:quoted} has both {levels[0]:quoted} and {levels[1]:quoted}, kept as two levels. "
    "Correct the data if they are one.",
    "likely_categories": _likely_categories,
    "two_numbers": "{column:quoted} holds two numbers in each cell, such as {example:quoted}. As a category of "
    "{levels:,} levels it adjusts for little: split it into two columns.",
    "only_missingness": "{column:quoted} has one value, so all that it says is whether it is missing.",
    "named_like_outcome": "{column:quoted} is named like an outcome. A covariate that arose after treatment started "
    "biases the effect: " + _LEAVE_OUT,
    "within_follow_up": _LATER + "it stays within each row's own follow-up time, as a time on treatment does. "
    "If it is when observation began, name it as the entry time. Otherwise it can bias the effect: " + _LEAVE_OUT,
    "missing_follows_outcome": _missing_follows_outcome,
    "predicts_the_arm": _predicts_the_arm,
    "implies_event": "{column:quoted} looks like a later outcome: all {rows:,} rows in which it is {value:quoted} "
    "have the event. Adjusting for it biases the effect: " + _LEAVE_OUT,
    "gives_follow_up": "{column:quoted} looks like a later outcome: less {earlier:quoted}, it gives the follow-up "
    "time. Adjusting for it biases the effect: " + _LEAVE_OUT,
    "numbers_the_rows": "{column:quoted} numbers the rows, like an identifier. "
    "Leave it out unless it is a measurement.",
    "equals_follow_up": "{column:quoted} looks like a later outcome: it equals the follow-up time in {share:.0%} of "
    "rows. Adjusting for it biases the effect: " + _LEAVE_OUT,
    "follows_follow_up": "{column:quoted} follows the follow-up time closely (rank correlation {correlation:.2f}): "
    + _LEAVE_OUT,
    "gives_away_treatment": "{column:quoted} gives away the treatment in every row, so the arms do not overlap. Leave "
    "it out if it describes the treatment; if it is a confounder, no effect can be estimated.",
}
_NEW_ROWS: dict[str, Sentence] = {
    "newly_missing": "{column:quoted} is missing in {rows:count row} ({places}) but never was in training, so those "
    "estimates are less reliable.",
    "new_levels": "{column:quoted} has levels that training never saw, in {rows:,} of {of:count row}: {examples}. "
    "Those estimates are less reliable. Training had {known:quoted_list}.",
    "new_unit": "{column:quoted} is in {unit}, and had no unit in training. Check that it was in {unit} there too.",
    "no_longer_missing": "{value:quoted} meant missing in the study, but is read as a value in {rows:count row} of "
    "{column:quoted}, because other codes were given. To keep it missing, add {remedy}.",
    "rows_not_selected": "{rows:count row} of {table} got no estimate, because the study was only of rows where "
    "{conditions:listed}. To estimate every row, give {--where} ''.",
    "skipped_lines": "{table} has lines that are not rows of data, first after line {after}. The results count data "
    "rows only, so match them by `row` or by id, not by line.",
}
SENTENCES = _READING | _DESIGN | _COVARIATES | _NEW_ROWS
