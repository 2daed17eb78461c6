"""Notices from the diagnosis, the summary and the evaluation, and about their figures."""

from typing import Any

from orthosurv_cli.base.names import ARM_NAMES
from orthosurv_cli.base.notices import Notice
from orthosurv_cli.base.phrases import listed
from orthosurv_cli.base.thresholds import LOW_CHANCE
from orthosurv_cli.reporting.notices.templates import Sentence, covariate, filled, level, see, when, whom
from orthosurv_cli.results.caveats import CAVEATS

_CONSEQUENCES = {"survival": "Few like them are left to learn the later risks from."}
_RESTS_ON_FEW = "rests on few patients, or on a model"


def _who_lacks_overlap(facts: dict[str, Any]) -> str:
    kind, horizons = facts["kind"], facts["horizons"]
    arm = "one of the arms" if facts["arm"] is None else f"the {facts.get('arm_name') or ARM_NAMES[facts['arm']]} arm"
    outcome = {
        "treatment": f"being in {arm}",
        "censoring": "being followed that long",
        "entry": "being under observation when their event happened",
        "survival": "staying event-free that long",
    }[kind]
    place = "" if kind == "treatment" else f" {when(horizons)}"
    first = f"{when(horizons[:1])}, " * (kind != "treatment" and len(horizons) > 1)
    text = (
        f"Poor {kind} overlap{place}: {first}{facts['share']:.0%} of patients had almost no chance (under "
        f"{LOW_CHANCE:.0%}) of {outcome}"
    )
    if driver := facts["driver"]:
        where = driver["where"] if len(driver["where"]) <= 80 else driver["where"][:80] + "…"
        got = f"in the {facts['treated_name']} arm" if "treated_name" in facts else "treated"
        treated = f", {driver['treated']:,} of them {got}" if kind == "treatment" else ""
        name = driver["covariate"]
        return f"{text}, above all where {covariate(name)} is {level(name, where)} ({driver['rows']:,} rows{treated})."
    if "rare_arm" in facts:
        text += f", as the {facts['rare_arm']} arm has only {facts['rare_share']:.1%} of the patients"
    return f"{text}."


def _low_overlap(notice: Notice) -> str:
    consequence = _CONSEQUENCES.get(notice.facts["kind"], f"What is said of them {_RESTS_ON_FEW}.")
    return f"{_who_lacks_overlap(notice.facts)} {consequence}"


def _low_overlap_in_average(notice: Notice) -> str:
    facts = notice.facts
    consequence = f"The answer is for {facts['population']}, and says little of the others."
    if facts["leaning"]:
        is_everywhere = facts["kind"] == "treatment" or facts["leaning"] == facts["horizons"]
        consequence = f"For them the answer{'' if is_everywhere else ' ' + when(facts['leaning'])} {_RESTS_ON_FEW}."
    return f"{_who_lacks_overlap(facts)} {consequence}{see(notice)}"


def _doubtful_average(notice: Notice) -> str:
    places = (
        f"{whom(place['learner'])} {when(place['horizons'])}" for place in (notice.facts, *notice.facts["elsewhere"])
    )
    return f"For {', and '.join(places)}, {CAVEATS[notice.facts['caveat']]}."


def _unreliable(notice: Notice) -> str:
    doubts: dict[str, list[str]] = {}
    name = notice.facts.get("covariate")
    for one in notice.facts["found"]:
        names = listed([level(name, own) if name else repr(own) for own in one["names"]], 3)
        place = f"{'Where it is' if name else 'In'} {names}, {when(one['horizons'])}"
        place += f", among {whom(one['learner'])}" if one["learner"] else ""
        doubts.setdefault(place, []).append(CAVEATS[one["caveat"]])
    parts = f"subgroups of {covariate(name)}" if name else "terms of the projection"
    clauses = (f"{place}, {'; and '.join(own)}." for place, own in doubts.items())
    return " ".join([f"Some {parts} are unreliable.", *clauses])


def _of_a_model(finding: str) -> Sentence:
    """Without a remedy, the model at fault is a propensity that the user stated."""

    def sentence(notice: Notice) -> str:
        advice = "Try another model: {remedy}" if notice.remedy else "Check the {--propensity} that you gave."
        advice = "Poor treatment overlap can do that." if notice.facts.get("has_low_overlap") else advice
        return filled(f"{finding} {advice}", notice)

    return sentence


SENTENCES: dict[str, Sentence] = {
    "low_overlap": _low_overlap,
    "low_overlap_in_average": _low_overlap_in_average,
    "no_supported_horizon": "The data support no horizon: {reason}.",
    "past_supported_horizon": "Results {horizons:at_horizons} lie past the last horizon that the data support, "
    "{last:time}: {reason}.",
    "imbalance": _of_a_model(
        "After {weights} weighting the arms still differ in {terms} of {of} terms, most in {worst!r} "
        "({difference:+.2f} standard deviations)."
    ),
    "miscalibrated": _of_a_model(
        "The {nuisance} model is miscalibrated: in one bin the observed share is {gap:.2f} from the predicted one."
    ),
    "doubtful_average": _doubtful_average,
    "unreliable_subgroups": _unreliable,
    "unreliable_terms": _unreliable,
    "no_projection": "There is no projection for {learner:whom} {horizons:at_horizons}: the weights leave too little "
    "information on some of the terms. Name fewer covariates, or try {remedy}.",
    "no_held_out_checks": "No held-out checks of {estimand} {horizons:at_horizons}: {caveat:caveat}.",
    "doubtful_held_out_checks": "In the held-out checks of {estimand} {horizons:at_horizons}, {caveat:caveat}.",
    "not_validated": "The second stage of {estimand} for {learner:whom} is not validated: {--preset} holds out too few "
    "rows. Refit without it.",
    "not_evaluated": "Not evaluated: {reason}",
    "missing_glyphs": "No installed font has some characters of your labels, so the PNG and PDF figures and the Word "
    "file's pictures lack them. Install one that does, such as Noto Sans for that script, and draw them again.",
    "unused_labels": "{source} has labels for {names:quoted_list}, which the study does not have. If that is a "
    "misspelling, correct it.",
    "too_many_pages": "Only {drawn} of the {figure} figure's {pages:,} pages are drawn. The tables are whole.",
}
