"""Notices about a user's table: how it was read, and what in it is doubtful."""

from orthosurv_cli.base.notices import Notice
from orthosurv_cli.base.phrases import listed, quoted
from orthosurv_cli.cohort.indicators import COMPETING_EVENTS
from orthosurv_cli.reporting.notices.templates import Sentence, filled

_LEAVE_OUT = "leave it out unless it was known before treatment."


def _merged_spellings(notice: Notice) -> str:
    groups = listed([" = ".join(map(quoted, group)) for group in notice.facts["spellings"]], 4)
    advice = " If they differ in meaning, give {remedy}." if notice.remedy else ""
    return filled("In {column:quoted}, took these spellings as one label: {groups}." + advice, notice, groups=groups)


def _repeated_ids(notice: Notice) -> str:
    return filled(
        "The ids in {column:quoted} repeat: {examples}. Each row counts as a subject followed from time 0, which is "
        "wrong for start-stop intervals."
        + " Some ids span clusters, and those rows count as independent."
        * notice.facts["spans_clusters"],
        notice,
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
    "stand_in_value": "{column:quoted} has the value {value}, far from its others ({low:g} to {high:g}). "
    "If it means missing, give {remedy}.",
}
_DESIGN: dict[str, Sentence] = {
    "invalid_rows_left_out": "Left out {rows:,} of {of:count row}: {faults}. "
    "That biases the results if they differ from the rows kept.",
    "competing_as_censoring": "In {column:quoted}, all of {codes} count as censoring. " + COMPETING_EVENTS,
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
    "covariate_left_out": "Left {column:quoted} out of the covariates: {reason}.",
    "labelled_numbers": "{column:quoted} is read as numbers, though some have labels: {labels:quoted_list}. "
    "If those mean missing, give them to {--missing}.",
    "twin_levels": "{column:quoted} has both {levels[0]:quoted} and {levels[1]:quoted}, kept as two levels. "
    "Correct the data if they are one.",
    "leading_zeros": "{column:quoted} is read as numbers, though {value:quoted} looks like a code. "
    "If it is a category, give {remedy}.",
    "only_missingness": "{column:quoted} has one value, so all that it says is whether it is missing.",
    "named_like_outcome": "{column:quoted} is named like an outcome. A covariate that arose after treatment started "
    "biases the effect: leave it out unless it was known by then.",
    "named_like_code": "{column:quoted} is named like a code but read as a quantity. See {--categorical}.",
    "numbers_the_rows": "{column:quoted} numbers the rows, like an identifier. "
    "Leave it out unless it is a measurement.",
    "equals_follow_up": "{column:quoted} looks like a later outcome: it equals the follow-up time in {share:.0%} of "
    "rows. Adjusting for it biases the effect: " + _LEAVE_OUT,
    "follows_follow_up": "{column:quoted} follows the follow-up time closely (rank correlation {correlation:.2f}). "
    + _LEAVE_OUT.capitalize(),
    "gives_away_treatment": "{column:quoted} gives away the treatment in every row, so the arms do not overlap. Leave "
    "it out if it describes the treatment; if it is a confounder, no effect can be estimated.",
}
_NEW_ROWS: dict[str, Sentence] = {
    "newly_missing": "{column:quoted} is missing in {rows:count row} ({places}) but never was in training, so those "
    "estimates are less reliable.",
    "new_levels": "{column:quoted} has levels that training never saw, in {rows:,} of {of:count row}: {examples}. "
    "Those estimates are less reliable. Training had {known:quoted_list}.",
    "skipped_lines": "{table} has lines that are not rows of data, first after line {after}. The results count data "
    "rows only, so match them by `row` or by id, not by line.",
}
SENTENCES = _READING | _DESIGN | _COVARIATES | _NEW_ROWS
