"""The average results: the main table, other horizons and populations, and the curves."""

from collections.abc import Iterator
from dataclasses import replace

from orthosurv_cli.base.phrases import counted
from orthosurv_cli.inference.overlap.chances import kinds_of
from orthosurv_cli.reporting import risk_words
from orthosurv_cli.reporting.blocks import Block, Heading, Picture, Table
from orthosurv_cli.reporting.figures import effects
from orthosurv_cli.reporting.findings import Findings
from orthosurv_cli.reporting.sections.main_table import MainTable
from orthosurv_cli.reporting.words import Words, capital, cautions, minus
from orthosurv_cli.results.description import Description
from orthosurv_cli.results.summary import Summary
from orthosurv_cli.scores.target import Target


def averages(findings: Findings, description: Description, words: Words) -> Iterator[Block]:
    """Contrasts of one estimand in one population share their table and their curves."""
    alike: dict[tuple[Target, str, float], list[Summary]] = {}
    for results in findings.targets:
        if summary := results.summary:
            common = replace(summary.target, pair=(1, 0)) if summary.target.arm is None else summary.target
            alike.setdefault((common, summary.headline.weighting, results.horizon), []).append(summary)
    shown: set[tuple[object, ...]] = set()

    def is_new(*what: object) -> bool:
        is_first = what not in shown
        shown.add(what)
        return is_first

    for at, ((*_, horizon), summaries) in enumerate(alike.items()):
        first, pairs = summaries[0], tuple(summary.target.pair for summary in summaries)
        target, prefix = first.target, f"{first.target.name}-" * bool(at)
        if len(alike) > 1:
            yield Heading(words.title(target) if len(summaries) == 1 else f"Effect on {words.name(target.estimand)}")
        for name, estimand in (("main", target.estimand), ("competing", target.estimand.rival)):
            has_lines = all(one.competing if name == "competing" else one.risks for one in summaries)
            if has_lines and is_new(estimand, first.population_of_risks, pairs, horizon):
                yield MainTable(summaries, horizon, description, words, of_competing=name == "competing").table(
                    prefix + name
                )
        if is_new(target.estimand.curve, first.leading_curves[0].learner, pairs):
            is_usual = not (at or target.estimand.cause)
            yield _curves(f"{target.name}-" * (not is_usual) + "curves", summaries, findings, words)
        for summary in summaries:
            if _needs_averages(summary):
                yield _each_average(summary, description, words)
            if len(summary.risks) > 1:
                yield from _each_risk(summary, words)
            yield _over_time(summary, words)


def unsupported_average(summary: Summary, description: Description, words: Words) -> Iterator[Block]:
    """That over all patients, where the answer is for fewer."""
    if len(summary.leading_averages) > 1 and not _needs_averages(summary):
        yield _each_average(summary, description, words)


def _needs_averages(summary: Summary) -> bool:
    """Whether it has an average to quote that the main table lacks."""
    others = [
        line
        for line in summary.leading_averages[1:]
        if line.learner != "DR" or summary.headline.learner == "DR" or "treatment_overlap" not in line.caveats
    ]
    return bool(others) or summary.target != summary.target.whole or not summary.risks


def _each_average(summary: Summary, description: Description, words: Words) -> Table:
    target, measure = summary.target, words.measure(summary.target)
    raw = {line.horizon: measure.number(line.estimate) for line in summary.unadjusted}
    if measure.is_effect:
        classical = description.beside(target, summary.population_of_risks)
        raw = {line.horizon: measure.interval(risk_words.effect_of(line, target.estimand)) for line in classical.risks}
    rows = [
        [
            f"{capital(line.population)} ({line.learner})",
            words.time(line.horizon),
            measure.interval(line),
            risk_words.simultaneous(line, measure.scale),
            raw[line.horizon],
            cautions(line.caveats),
        ]
        for line in summary.leading_averages
    ]
    header = ["Population", "Horizon", "Adjusted (95% CI)", "Allowing for all comparisons", "Unadjusted", "Cautions"]
    caption = f"{measure.axis}, {words.against(target) if target.arm is None else f'under {words.value(target.arm)}'}."
    return Table(
        f"{target.name}-averages", caption, header, rows, slice(1, 5), "Unadjusted is for the arms as they were."
    )


def _each_risk(summary: Summary, words: Words) -> Iterator[Table]:
    target = summary.target
    for name, own in (("risks", summary.risks), ("competing-risks", summary.competing)):
        if own:
            unit = words.time_unit if target.estimand.is_area else "%"
            titles = [*map(words.arm, target.pair), *map(capital, risk_words.header(own[0])[2:])]
            yield Table(
                f"{target.name}-{name}",
                f"{risk_words.subject(own[0], words)} ({unit}), among {own[0].population}, with 95% intervals.",
                ["Horizon", *titles],
                [[words.time(line.horizon), *map(minus, risk_words.cells(line, words.clock.scale))] for line in own],
                slice(1, None),
            )


def _curves(name: str, summaries: list[Summary], findings: Findings, words: Words) -> Picture:
    target = summaries[0].target
    return Picture(
        name,
        f"Adjusted {words.name(target.estimand.curve)}",
        "Solid lines show what would happen if the whole population were in that arm, and dashed lines what "
        f"happened in the arms as they were. {_bands(summaries[0], words)}",
        effects.adjusted_curves(summaries, findings.cohort, words),
    )


def _over_time(summary: Summary, words: Words) -> Picture:
    target, measure = summary.target, words.measure(summary.target)
    side = "Below" if measure.is_reduction else "Above"
    delays = f"{side} zero, {words.comparison(target)} delays {words.kind(target.estimand.cause)}. "
    return Picture(
        f"{target.name}-over-time",
        words.of_contrast(f"The {measure.noun} over time", target),
        delays * measure.is_effect + f"{_bands(summary, words)} Bars are for one horizon each.",
        effects.effect_over_time(summary, words),
    )


def _bands(summary: Summary, words: Words) -> str:
    curves = summary.leading_curves[0]
    text = f"Estimates are at {counted(len(curves.times), 'time')}, joined by lines. " * (not curves.is_discrete)
    text += "Bands begin once there are enough events, and each holds all of its curve from there with 95% confidence."
    if thin := curves.low_censoring_overlap_from:
        kind = kinds_of(summary.target)[1]
        text += f" From {words.time(thin)} on, {kind} overlap is poor and they are in part extrapolated."
    return text
