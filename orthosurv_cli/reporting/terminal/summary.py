"""What `summarize` prints."""

import math
from collections.abc import Sequence
from textwrap import fill
from typing import Any

from orthosurv_cli.base.doors import option
from orthosurv_cli.reporting import risk_words
from orthosurv_cli.reporting.answers import of_design
from orthosurv_cli.reporting.findings import matching
from orthosurv_cli.reporting.learner_names import letters, named
from orthosurv_cli.reporting.terminal.text import cell, table
from orthosurv_cli.reporting.words import (
    Words,
    cautions,
    groups_tested,
    in_order,
    noun_of_rows,
    size_of,
    suspicion,
    unadjusted_name,
)
from orthosurv_cli.results.estimates import Interval
from orthosurv_cli.results.summary import Average, Importance, ProjectionTerm, Risks, Subgroup, Summary
from orthosurv_cli.scores.target import OF_TREATMENT_ALONE

_CURVE_LINES = 5
_ESTIMATE = ["estimate", "std. error", "95% interval"]


def render(result: Summary, *, other_populations: bool = False) -> str:
    others = [_other_averages] * other_populations
    sections = (_averages, _risks, _subgroups, _projections, *others, _curves, _importance)
    return "\n\n".join(filter(None, (section(result) for section in sections)))


def _whom(result: Summary, learner: str) -> str:
    resolved = result.recommended.learner if learner == "auto" else None
    return named(learner, resolved, has_several_arms=result.target.design.has_several_arms)


def _like(value: float, line: Interval) -> str | None:
    """Rounded to where the line's standard error has two digits."""
    if math.isnan(value):
        return None
    decimals = max(1 - math.floor(math.log10(line.std_error)), 0) if line.has_interval else math.inf
    return f"{value:.{decimals}f}" if decimals < 8 else cell(float(f"{value:.3g}"))


def _estimate(line: Interval) -> list[str | None]:
    estimate, error, low, high = (
        _like(value, line) for value in (line.estimate, line.std_error, line.ci_low, line.ci_high)
    )
    return [estimate, error, f"{low} to {high}" if error else "none"]


def _with_caveats(
    header: list[str], rows: list[list[Any]], lines: Sequence[Average | Subgroup | ProjectionTerm | Importance]
) -> str:
    if not any(line.caveats for line in lines):
        return table(header, rows)
    notes = (cautions(line.caveats) for line in lines)
    return table([*header, "caveats"], [[*row, note] for row, note in zip(rows, notes, strict=True)])


def _p_value(value: float) -> str | None:
    return None if math.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def _averages(result: Summary) -> str:
    lines, labels = result.leading_averages, result.labels
    raw = {line.horizon: line.estimate for line in result.unadjusted}
    text = f"Average {cell(result.quantity)}"
    if result.target.estimand.is_area:
        text += f", in {cell((labels and labels.time_unit) or 'the units of the data')}"
    text += f"\n{size_of(result.rows, result.clusters)}"
    text += ", with sampling weights" if result.is_weighted else ""
    if labels and not labels.arms:
        text += cell(f"; treated is {labels.treatment} = {labels.treated}, control is {labels.control}")
    for learner in dict.fromkeys(line.learner for line in lines):
        own = matching(lines, learner=learner)
        rows = [[line.horizon, *_estimate(line), _like(raw[line.horizon], line)] for line in own]
        text += f"\n\nAmong {cell(own[0].population)} ({letters(learner, own[0].weighting)})\n"
        text += _with_caveats(["horizon", *_ESTIMATE, "unadjusted"], rows, own)
        if own[0].weighting == "DR" and learner != result.headline.learner and "treatment_overlap" in own[-1].caveats:
            text += "\nThe data cannot support this average, so quote the first."
    text += "\n"
    for line in (line for line in result.headlines if line.simultaneous and line.has_interval):
        when = f" at horizon {cell(line.horizon)}" * (len(raw) > 1)
        text += (
            f"\nAllowing for {len(result.target.family)} comparisons between arms{when}: "
            f"{risk_words.simultaneous(line).replace('−', '-')}."
        )
    text += "".join(f"\n{fill(sentence, 100)}" for sentence in of_design(result.target.design))
    if result.suspects:
        text += f"\nDo not quote this yet: {cell(suspicion(result.suspects))}"
    if movers := result.movers(result.headline.horizon):
        moved = ", ".join(f"{cell(one.covariate)} ({_like(one.shift, result.headline)})" for one in movers)
        when = f" at horizon {cell(result.headline.horizon)}" * (len(raw) > 1)
        text += f"\nAdjustment moves the estimate{when} most through {moved}."
    return text.rstrip()


def _risks(result: Summary) -> str:
    return "\n\n".join(_risk_table(result, lines) for lines in (result.risks, result.competing) if lines)


def _risk_table(result: Summary, risks: list[Risks]) -> str:
    first = risks[0]
    what = risk_words.subject(first, Words.of(result.labels, result.target.design))
    title = f"{what}, among {cell(first.population)}, with 95% intervals"
    if result.target.arm is not None and result.headline.weighting not in ("DR", *OF_TREATMENT_ALONE):
        title += "\nCompare the arms here: the population of the average above differs from arm to arm."
    if risks is result.competing and (
        doubts := cautions(list(dict.fromkeys(name for line in risks for name in line.caveats)))
    ):
        title += f"\nCaution: {doubts}."
    if len(risks) == 1:
        rows = zip(risk_words.header(first), risk_words.cells(first), strict=True)
        return f"{title}\n{table(['horizon', cell(first.horizon) + ' '], rows)}"
    lines = [[line.horizon, *risk_words.cells(line)] for line in risks]
    return f"{title}\n{table(['horizon', *risk_words.header(first)], lines)}"


def _other_averages(result: Summary) -> str:
    horizon = result.headline.horizon
    lines = [line for line in result.other_averages if line.horizon == horizon and line != result.headline]
    if not lines:
        return ""
    rows = [[_whom(result, line.learner) + "*" * bool(line.caveats), *_estimate(line)[::2]] for line in lines]
    text = f"Other populations at horizon {cell(horizon)}\n"
    text += table(["population (learner)", "estimate", "95% interval"], rows)
    return text + (
        f"\n* has caveats; ask for it with {option('learner')} to see them."
        if any(line.caveats for line in lines)
        else ""
    )


def _subgroups(result: Summary) -> str:
    parts = []
    for test in result.subgroup_tests:
        keys = {"learner": test.learner, "horizon": test.horizon, "covariate": test.covariate}
        lines = matching(result.subgroups, **keys)
        rows = [[line.group, f"{line.rows:,}", f"{line.events:,}", *_estimate(line)] for line in lines]
        verdict = "too few groups have enough data to compare"
        if not math.isnan(test.p_value):
            verdict = f"p-value {_p_value(test.p_value)} for no difference between {cell(groups_tested(test))}"
        title = (
            f"By {cell(test.covariate)}, among {_whom(result, test.learner)}, at horizon "
            f"{cell(test.horizon)}:\n{verdict}"
        )
        header = [test.covariate, noun_of_rows(result.clusters), "events", *_ESTIMATE]
        if rivals := matching(result.competing_subgroups, **keys):
            header.append("on the other kind of event")
            rows = [[*row, "{0} ({2})".format(*_estimate(one))] for row, one in zip(rows, rivals, strict=True)]
        parts.append(f"{title}\n{_with_caveats(header, rows, lines)}")
    return "\n\n".join(parts)


def _projections(result: Summary) -> str:
    learners = dict.fromkeys(line.learner for line in result.projection)
    return "\n\n".join(_projection(result, matching(result.projection, learner=learner)) for learner in learners)


def _projection(result: Summary, lines: list[ProjectionTerm]) -> str:
    rows = [
        [
            line.horizon,
            line.term + (f" (against {line.reference})" if line.reference else ""),
            *_estimate(line),
            _p_value(line.p_value),
        ]
        for line in lines
    ]
    header = ["horizon", "term", *_ESTIMATE, "p-value"]
    title = f"Best linear projection, among {_whom(result, lines[0].learner)}: the change per unit of each term"
    return f"{title}\n{_with_caveats(header, rows, lines)}"


def _curves(result: Summary) -> str:
    curves = result.leading_curves[0]
    count, rows, order = len(curves.times), [], in_order(result.target.pair)
    by_arm = dict(zip(result.target.pair, (curves.treated, curves.control), strict=True))
    for index in sorted({math.ceil(count * part / _CURVE_LINES) - 1 for part in range(1, _CURVE_LINES + 1)}):
        row: list[float | str | None] = [curves.times[index]]
        for arm in (by_arm[arm] for arm in order):
            estimate, low, high, raw = (
                line[index] for line in (arm.estimate, arm.band_low, arm.band_high, arm.kaplan_meier)
            )
            band = "" if math.isnan(low) else f" ({low:.3f} to {high:.3f})"
            row += [
                None if math.isnan(estimate) else f"{estimate:.3f}{band}",
                None if math.isnan(raw) else f"{raw:.3f}",
            ]
        rows.append(row)
    target = result.target
    (first, second), raw_name = (target.design.arms[arm] for arm in order), unadjusted_name(target)
    title = (
        f"Adjusted {target.estimand.curve.noun.removesuffix(' probability')} among {curves.population}, with "
        "simultaneous 95% bands"
    )
    title += " (in part extrapolated)" if curves.is_extrapolated else ""
    return f"{title}\n{table(['time', first, raw_name, second, raw_name], rows)}"


def _importance(result: Summary) -> str:
    if not result.importance:
        return "Variable importance: not judged, for want of events, effective patients or covariates."
    subject = "the effect" if result.target.arm is None else "the outcome"
    title = f"Variable importance, among {_whom(result, result.importance[0].learner)}"
    judged = {line.horizon for line in result.importance}
    if skipped := [cell(line.horizon) for line in result.unadjusted if line.horizon not in judged]:
        title += f" (too little data at horizon {', '.join(skipped)})"
    lines = [line for line in result.importance if line.rank]
    rows = [
        [
            line.horizon,
            line.rank,
            line.covariate + f" (with {line.together_with})" * bool(line.together_with),
            f"{line.importance:.3g}",
            _p_value(line.p_value),
        ]
        for line in lines
    ]
    if not rows:
        return f"{title}:\nno covariate stands out from noise. That does not show that {subject} is the same for all."
    header = ["horizon", "rank", "covariate", f"sd of {subject} along it", "adjusted p-value"]
    return f"{title}:\nonly covariates that stand out from noise\n{_with_caveats(header, rows, lines)}"
