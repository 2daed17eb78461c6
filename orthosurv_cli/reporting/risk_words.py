"""Each arm's risk, the ratio and the number needed to treat, as a clinician reads them."""

import math
from dataclasses import replace

from orthosurv_cli.reporting.numbers import common_places, p_value, with_interval
from orthosurv_cli.reporting.words import Words, minus
from orthosurv_cli.results.estimates import Interval
from orthosurv_cli.results.summary import Average, NumberNeeded, Risks
from orthosurv_cli.scores.estimands import SURVIVAL, Estimand, estimand_of


def subject(line: Risks, words: Words) -> str:
    """What a table of such lines holds."""
    event = words.kind(estimand_of(line.estimand).cause)
    subjects = {"risk": f"Risk of {event} by the horizon", "time lost": f"Mean time lost to {event} in each arm"}
    return subjects.get(line.measure, "Restricted mean in each arm")


def header(line: Risks) -> list[str]:
    arms = line.contrast or ["treated", "control"]
    if line.number_needed_to_treat is None:
        return [*arms, "difference", "ratio"]
    return [*(f"{arm} (%)" for arm in arms), "difference", "risk ratio", "number needed to treat"]


def effect_of(line: Risks, estimand: Estimand) -> Interval:
    """The difference in the estimand itself: survival falls as much as the risk rises."""
    own = line.difference
    return (
        replace(own, estimate=-own.estimate, ci_low=-own.ci_high, ci_high=-own.ci_low) if estimand == SURVIVAL else own
    )


def cells(line: Risks, time_scale: float = 1.0) -> list[str]:
    scale = time_scale if line.number_needed_to_treat is None else 100
    places = common_places([line.difference], scale) if line.difference.has_interval else None
    arms = [with_interval(arm, scale, sign=False, places=places) for arm in (line.treated, line.control)]
    needed = [number_needed(line.number_needed_to_treat)] if line.number_needed_to_treat else []
    return [*arms, with_interval(line.difference, scale), ratio(line.ratio), *needed]


def simultaneous(line: Average, scale: float = 1.0) -> str:
    """The interval and the test that allow for the number of comparisons; empty where there is just one."""
    if not (line.simultaneous and line.has_interval):
        return ""
    wider = replace(line, ci_low=line.simultaneous.ci_low, ci_high=line.simultaneous.ci_high)
    return f"{minus(with_interval(wider, scale)).partition(' ')[2].strip('()')}, {p_value(line.simultaneous.p_value)}"


def ratio(line: Interval) -> str:
    if math.isnan(line.estimate):
        return "-"
    return f"{line.estimate:.2f} " + (
        f"({line.ci_low:.2f} to {line.ci_high:.2f})" if line.has_interval else "(no interval)"
    )


def number_needed(line: NumberNeeded) -> str:
    """An interval that holds no effect is written as Altman and Andersen (1999) advise."""
    if math.isnan(line.estimate) or math.isnan(line.ci_low):
        return "-"
    estimate, low, high = (_patients(value) for value in (line.estimate, line.ci_low, line.ci_high))
    if line.through_infinity:
        return f"{estimate} to {'benefit' if line.estimate > 0 else 'harm'} (benefit {low} to ∞ to harm {high})"
    return f"{estimate} ({low} to {high})" if line.estimate > 0 else f"{estimate} to harm ({high} to {low})"


def _patients(value: float) -> str:
    return "∞" if math.isnan(value) else f"{abs(value):,.{1 if abs(value) < 9.95 else 0}f}"
