"""Which notices a reader of the whole study needs, where several steps say the same."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from orthosurv_cli.base.notices import Notice
from orthosurv_cli.reporting.notices.wording import worded
from orthosurv_cli.results.data import AFTER_TREATMENT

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
_RANKS = dict.fromkeys((*AFTER_TREATMENT, *_MISREAD), -1) | {"covariates_left_out": 1}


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
    return distinct(sorted(chosen + others, key=lambda notice: _RANKS.get(notice.code, 0)))


def joined_by_learner(notices: Sequence[Notice]) -> list[Notice]:
    """Those that say the same of several learners become one."""
    alike: dict[str, list[Notice]] = {}
    for notice in notices:
        alike.setdefault(worded(_about(notice, "")), []).append(notice)
    return [_about(own[0], ", ".join(notice.facts.get("learner", "") for notice in own)) for own in alike.values()]


def distinct(notices: Iterable[Notice]) -> list[Notice]:
    return list({worded(notice): notice for notice in notices}.values())


def _about(notice: Notice, learner: str) -> Notice:
    return replace(notice, facts=notice.facts | {"learner": learner}) if "learner" in notice.facts else notice
