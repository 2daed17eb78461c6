"""Which notices a reader of the whole study needs, where several steps say the same."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from orthosurv_cli.base.notices import Notice
from orthosurv_cli.reporting.notices.templates import for_readers
from orthosurv_cli.reporting.notices.wording import worded
from orthosurv_cli.results.data import AFTER_TREATMENT

if TYPE_CHECKING:
    from orthosurv_cli.reporting.words import Words

# About one kind of overlap, the best informed first: the summary's says what it means for the answer.
_ON_OVERLAP = ("low_overlap_in_average", "low_overlap", "extreme_propensities")
_ON_THIN_ARMS = ("few_events", "few_at_risk")  # caveats of which `thin_horizon` gives the arm and the counts
# An outcome among the covariates or a misread column spoils every result; one that was left out has been dealt with.
_MISREAD = (
    "event_against_cdisc",
    "vital_status_assumed",
    "selected_by_outcome",
    "earlier_event",
    "events_after_follow_up",
    "likely_categories",
    "likely_missing_codes",
)
# The design is not what the analysis takes it to be, or the answer has no footing.
_UNSOUND = (
    "competing_as_censoring",
    "repeated_ids",
    "gives_away_treatment",
    "propensity_misfit",
    "invalid_rows_left_out",
    "unused_ids",
    "arm_without_events",
    "past_follow_up",
    "no_supported_horizon",
)
_LIMITS_THE_ANSWER = (
    *_ON_OVERLAP,
    "doubtful_average",
    "thin_horizon",
    "past_supported_horizon",
    "imbalance",
    "few_clusters",
    "uneven_weights",
    "worded",  # of an earlier release, which kept no code to rank it by
)
# These have been dealt with, or concern only the checks of the models. They never lead.
_MINOR = (
    "skipped_remark",
    "skipped_units",
    "skipped_totals",
    "nobody_enters_late",
    "propensity_of_survivors",
    "known_propensity_used",
    "fewer_folds",
    "many_levels",
    "earlier_floor",
    "rho_replaced",
    "many_floored",
    "no_held_out_checks",
    "doubtful_held_out_checks",
    "not_validated",
)
_TIERS = (
    (*AFTER_TREATMENT, *_MISREAD),
    _UNSOUND,
    _LIMITS_THE_ANSWER,
    (),
    ("covariates_left_out", "low_support"),
    _MINOR,
)
_RANKS = {code: rank for rank, codes in enumerate(_TIERS) for code in codes}
_USUAL_RANK, _MINOR_RANK = _TIERS.index(()), _TIERS.index(_MINOR)
MOST_WARNINGS = 5


def main_notices(notices: Sequence[Notice]) -> list[Notice]:
    """Each once, the gravest first. Where several steps report one kind of it, the best informed speaks."""
    overlap: dict[str, Notice] = {}
    for code in _ON_OVERLAP:  # of several contrasts, the one with the most patients affected speaks
        for notice in sorted((one for one in notices if one.code == code), key=lambda one: -one.facts["share"]):
            overlap.setdefault(notice.facts["kind"], notice)
    chosen = [
        notice for code in _ON_OVERLAP for notice in notices if notice.code == code and notice in overlap.values()
    ]
    is_thin = any(notice.code == "thin_horizon" for notice in notices)
    others = [
        notice
        for notice in notices
        if notice.code not in _ON_OVERLAP and not (is_thin and notice.facts.get("caveat") in _ON_THIN_ARMS)
    ]
    return distinct(sorted(chosen + others, key=_rank))


def for_the_top(notices: Sequence[Notice], words: "Words") -> tuple[list[str], list[str]]:
    """In a reader's words: the warnings to open with, and the rest."""
    with for_readers(words):
        main = joined_by_learner(main_notices(notices))
        first = leading(main)
        return list(map(worded, first)), [worded(notice) for notice in main if notice not in first]


def leading(notices: Sequence[Notice]) -> list[Notice]:
    """The few of `main_notices` to open with. A second of one kind has to wait for the first of every other."""
    seen: Counter[tuple[object, ...]] = Counter()
    turns = {}
    for at, notice in enumerate(notices):
        code = "after_treatment" if notice.code in AFTER_TREATMENT else notice.code
        seen[kind := (code, notice.facts.get("kind"), notice.facts.get("caveat"))] += 1
        if _rank(notice) < _MINOR_RANK:
            turns[at] = seen[kind] > 1 or _rank(notice) > _USUAL_RANK
    return [notices[at] for at in sorted(sorted(turns, key=turns.__getitem__)[:MOST_WARNINGS])]


def _rank(notice: Notice) -> int:
    """Low survival makes later risks hard to learn, but leaves an average and its interval sound."""
    return _MINOR_RANK if notice.facts.get("kind") == "survival" else _RANKS.get(notice.code, _USUAL_RANK)


def joined_by_learner(notices: Sequence[Notice]) -> list[Notice]:
    """Those that say the same of several learners become one."""
    alike: dict[str, list[Notice]] = {}
    for notice in notices:
        alike.setdefault(worded(_about(notice, "DR")), []).append(notice)
    return [_about(own[0], ", ".join(notice.facts.get("learner", "") for notice in own)) for own in alike.values()]


def distinct(notices: Iterable[Notice]) -> list[Notice]:
    return list({worded(notice): notice for notice in notices}.values())


def _about(notice: Notice, learner: str) -> Notice:
    return replace(notice, facts=notice.facts | {"learner": learner}) if "learner" in notice.facts else notice
