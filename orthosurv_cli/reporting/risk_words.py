"""Each arm's risk, the ratio and the number needed to treat, as a clinician reads them."""

import math

from orthosurv_cli.reporting.numbers import with_interval
from orthosurv_cli.results.estimates import Interval
from orthosurv_cli.results.summary import NumberNeeded, Risks


def header(line: Risks) -> list[str]:
    if line.number_needed_to_treat is None:
        return ["treated", "control", "difference", "ratio"]
    return ["treated (%)", "control (%)", "difference", "risk ratio", "number needed to treat"]


def cells(line: Risks) -> list[str]:
    scale = 1 if line.number_needed_to_treat is None else 100
    arms = [with_interval(arm, scale, sign=False) for arm in (line.treated, line.control)]
    needed = [number_needed(line.number_needed_to_treat)] if line.number_needed_to_treat else []
    return [*arms, with_interval(line.difference, scale), ratio(line.ratio), *needed]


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
