"""Notices from the diagnosis, the summary and the evaluation, and about their figures."""

from typing import Any

from orthosurv_cli.base.names import ARM_NAMES
from orthosurv_cli.base.notices import Notice
from orthosurv_cli.base.phrases import at_horizons, listed, number
from orthosurv_cli.base.thresholds import LOW_CHANCE
from orthosurv_cli.reporting.notices.templates import Sentence, filled
from orthosurv_cli.results.caveats import CAVEATS

_CONSEQUENCES = {
    "treatment": "What is said of such patients rests on few of them, or on the event model.",
    "censoring": "What is said of such patients that late rests on few of them, or on the event model.",
    "entry": "What is said of such patients rests on few of them, or on the event model.",
    "survival": "Few like them are left to learn the later hazards from.",
}


def _who_lacks_overlap(facts: dict[str, Any]) -> str:
    kind, horizons = facts["kind"], facts["horizons"]
    arm = "one of the arms" if facts["arm"] is None else f"the {facts.get('arm_name') or ARM_NAMES[facts['arm']]} arm"
    outcome = {
        "treatment": "being",
        "censoring": f"staying uncensored until {number(horizons[0])}",
        "entry": f"being under observation when events happen, up to {number(horizons[0])},",
        "survival": f"surviving until {number(horizons[0])}",
    }[kind]
    place = "" if kind == "treatment" else f" {at_horizons(horizons)}"
    text = (
        f"Poor {kind} overlap{place}: {facts['share']:.0%} of patients have under a {LOW_CHANCE:.0%} "
        f"chance of {outcome} in {arm}."
    )
    if facts["driver"]:
        from orthosurv_cli.results.diagnosis import Driver  # here, or every command would load every result

        driver = Driver.from_dict(facts["driver"])
        where = driver.where if len(driver.where) <= 80 else driver.where[:80] + "…"
        got = f"in the {facts['treated_name']} arm" if "treated_name" in facts else "treated"
        treated = f", {driver.treated:,} of them {got}" if kind == "treatment" else ""
        text += (
            f" The covariate behind it is {driver.covariate!r}: the share is {driver.share_low_there:.0%} where "
            f"it is {where!r} ({driver.rows:,} rows{treated}) and {driver.share_low_elsewhere:.0%} elsewhere."
        )
    elif "rare_arm" in facts:
        text += f" The {facts['rare_arm']} arm has only {facts['rare_share']:.1%} of the patients."
    return text


def _low_overlap(notice: Notice) -> str:
    return f"{_who_lacks_overlap(notice.facts)} {_CONSEQUENCES[notice.facts['kind']]}"


def _low_overlap_in_average(notice: Notice) -> str:
    facts = notice.facts
    consequence = f"The answer is for {facts['population']}, and says little of the others."
    if facts["leaning"]:
        when = "" if facts["kind"] == "treatment" else f" {at_horizons(facts['leaning'])}"
        consequence = f"For such patients the answer{when} rests on few of them, or on the event model."
    return " ".join([_who_lacks_overlap(facts), consequence, filled("See: {remedy}", notice)])


def _doubtful_average(notice: Notice) -> str:
    places = (
        f"{place['learner']} {at_horizons(place['horizons'])}" for place in (notice.facts, *notice.facts["elsewhere"])
    )
    return f"{'; '.join(places)}: {CAVEATS[notice.facts['caveat']]}."


def _unreliable(parts: str) -> Sentence:
    def sentence(notice: Notice) -> str:
        doubts: dict[str, list[str]] = {}
        for one in notice.facts["found"]:
            place = f"In {listed([repr(name) for name in one['names']], 3)} {at_horizons(one['horizons'])}"
            place += f" under learner {one['learner']}" if one["learner"] else ""
            doubts.setdefault(place, []).append(CAVEATS[one["caveat"]])
        clauses = (f"{place}, {'; and '.join(own)}." for place, own in doubts.items())
        return " ".join([filled(f"Some {parts} are unreliable.", notice), *clauses])

    return sentence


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
    "unreliable_subgroups": _unreliable("subgroups of {covariate!r}"),
    "unreliable_terms": _unreliable("terms of the projection"),
    "no_projection": "{learner} {horizons:at_horizons} has no projection: its weights leave too little information on "
    "some of the terms. Name fewer covariates, or try {remedy}.",
    "no_held_out_checks": "No held-out checks of {estimand} {horizons:at_horizons}: {caveat:caveat}.",
    "doubtful_held_out_checks": "In the held-out checks of {estimand} {horizons:at_horizons}, {caveat:caveat}.",
    "not_validated": "The second stage of {learner} for {estimand} is not validated: {--preset} holds out too few "
    "rows. Refit without it.",
    "not_evaluated": "Not evaluated: {reason}",
    "missing_glyphs": "The figures' font lacks some characters of your labels. "
    "The page and the SVG files have them all.",
    "too_many_pages": "Only {drawn} of the {figure} figure's {pages:,} pages are drawn. The tables are whole.",
}
