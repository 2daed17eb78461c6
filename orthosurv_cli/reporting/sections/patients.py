"""Who was studied: the flow from the file, Table 1, and follow-up."""

import math
from collections.abc import Callable, Iterator

from orthosurv_cli.inference.populations import population
from orthosurv_cli.reporting.blocks import Block, Nested, Picture, Table
from orthosurv_cli.reporting.figures import effects
from orthosurv_cli.reporting.figures.flow import flow_diagram
from orthosurv_cli.reporting.findings import Findings, matching
from orthosurv_cli.reporting.naming import NO, YES
from orthosurv_cli.reporting.numbers import decimals
from orthosurv_cli.reporting.words import Words, capital, in_order, listed, minus, noun_of_rows, unadjusted_name
from orthosurv_cli.results.description import ArmFollowUp, Characteristic, Description, Differences, Share, Spread
from orthosurv_cli.scores.estimands import COMPETING, EVENT
from orthosurv_cli.scores.target import Target

_WEIGHTS = {"DR": "inverse-propensity weights", "T": "overlap weights"}
_NOT_REACHED = "not reached"


def weights_of(learner: str) -> str:
    return _WEIGHTS.get(learner, "propensity weights")


def patients(findings: Findings, description: Description, words: Words) -> Iterator[Block]:
    cohort, data, noun = findings.cohort, findings.data, noun_of_rows(findings.cohort.cluster_count)
    arms = [description.follow_up[arm] for arm in in_order(range(cohort.arm_count))]
    if data.source:
        reasons = _reasons(findings, words)
        left_out = (
            f"{sum(reasons.values()):,} were left out and {data.rows:,} analysed" if reasons else "none was left out"
        )
        caption = f"Of {data.source.rows:,} rows, {left_out}."
        boxes = [(words.arm(line.arm or 0), [f"{line.counts.rows:,} {noun}", *_ends(line, words)]) for line in arms]
        figure = flow_diagram(
            f"{data.source.rows:,} rows in the data", reasons, f"{data.rows:,} {noun} analysed", boxes
        )
        yield Picture("flow", "From the data to the analysis", caption, figure)
    if description.baseline:
        yield _baseline(findings, description, words)
    else:
        yield "There are no covariates."
    yield _follow_up([*arms, description.follow_up[-1]], findings, words)
    if not findings.summaries:
        caption = "Unadjusted: a gap between the arms may reflect who was treated, not what treatment did."
        title = f"{unadjusted_name(Target.of(design=data.design))} curves"
        yield Picture("kaplan-meier", title, caption, effects.kaplan_meier(cohort, words))


def flow_table(findings: Findings, words: Words) -> Iterator[Block]:
    if source := findings.data.source:
        reasons, cohort = _reasons(findings, words), findings.cohort
        rows = [["In the data", f"{source.rows:,}"], ["Left out", f"{sum(reasons.values()):,}"]]
        rows += [Nested([reason, f"{count:,}"]) for reason, count in reasons.items()]
        rows += [["Analysed", f"{len(cohort):,}"]]
        rows += [
            Nested([words.arm(arm), f"{(cohort.treatment == arm).sum():,}"])
            for arm in in_order(range(cohort.arm_count))
        ]
        yield Table("flow", "From the data to the analysis.", ["Step", "Rows"], rows, slice(1, None))


def _reasons(findings: Findings, words: Words) -> dict[str, int]:
    """Why rows were left out, in the order in which that was decided. Each row counts once."""
    if not (left_out := findings.data.left_out):
        return {}
    reasons = {f"did not have {condition}": rows for condition, rows in (left_out.not_selected or {}).items()}
    reasons[f"in another arm ({listed(list(left_out.other_arms), 6)})"] = sum(left_out.other_arms.values())
    faults = listed([f"{fault}: {rows:,}" for fault, rows in left_out.invalid.items()], 6)
    reasons[f"missing or invalid ({faults})"] = left_out.invalid_rows
    reasons[f"ended by the landmark, {words.time(findings.cohort.landmark)}"] = left_out.before_landmark or 0
    return {reason: rows for reason, rows in reasons.items() if rows}


def _ends(line: ArmFollowUp, words: Words) -> list[str]:
    counts, event = line.counts, words.kind(EVENT).removeprefix("the ")
    ends = {
        event: counts.events,
        words.kind(COMPETING).removeprefix("the "): counts.competing_events,
        "censored": counts.censorings,
    }
    return [f"{name}: {count:,}" for name, count in ends.items() if count is not None]


def _baseline(findings: Findings, description: Description, words: Words) -> Table:
    data, arms = findings.data, in_order(range(findings.cohort.arm_count))
    has_several = data.design.has_several_arms

    def gaps(differences: Differences | None) -> list[str]:
        values = (differences.before, differences.after) if differences else (math.nan, math.nan)
        return ["" if math.isnan(gap) else minus(f"{abs(gap) if has_several else gap:z.2f}") for gap in values]

    def counted(share: Share) -> list[str]:
        cells = (f"{share.rows[arm]:,} ({share.shares[arm]:.1%})".removesuffix(" (nan%)") for arm in arms)
        return [*cells, *gaps(share.differences)]

    def rows_of(line: Characteristic) -> Iterator[list[str]]:
        name, shares = words.covariate(line.covariate, with_unit=True), matching(line.shares, kind="level")
        levels = [share.level.casefold() for share in shares]
        shares = words.in_level_order(line.covariate, shares, lambda share: share.level) + line.shares[len(shares) :]
        is_plain = all(words.level(line.covariate, share.level) == share.level for share in shares)
        if line.spreads:
            yield [name, *[""] * len(arms), *gaps(line.differences)]
            for title, cells in _spread_rows([line.spreads[arm] for arm in arms]).items():
                yield Nested([title, *cells, "", ""])
        elif len(levels) == 2 and levels[0] in NO and levels[1] in YES and is_plain:  # one row says it all
            yield [f"{name} = {shares[1].level}", *counted(shares[1])]
            shares = shares[2:]
        else:
            yield [name]
        for share in shares:
            titles = {"missing": "Missing", "others": f"{share.level} rarer levels"}
            yield Nested([titles.get(share.kind) or words.level(line.covariate, share.level), *counted(share)])

    notes = ["Values are numbers (percent of those with a value), unless stated."]
    if not any(covariate.has_missing for covariate in data.covariates):
        notes.append("No value is missing.")
    against = "the largest in size of each arm's against" if has_several else f"{words.value(1)} less"
    notes.append(
        f"SMD is the standardised mean difference, {against} {words.value(0)}; within ±0.1 is commonly taken as "
        f"balanced."
    )
    if learner := description.weighting:
        who = population(learner, Target.of(design=data.design))
        notes.append(f"After weighting is with {weights_of(learner)}, which describe {who}.")
    if data.is_randomized and findings.nuisance:
        notes.append("In a trial the weights change little; the model of the event adjusts for what remains.")
    if findings.cohort.weight is not None:
        notes.append("All but the counts have the sampling weights.")
    sizes = [f"{words.value(arm)} (n = {description.follow_up[arm].counts.rows:,})" for arm in arms]
    header = ["Characteristic", *sizes, "SMD before weighting" if learner else "SMD", "SMD after weighting"]
    rows = [row for line in description.baseline for row in rows_of(line)]
    return Table("baseline", "Baseline characteristics, by arm.", header, rows, slice(1, None), " ".join(notes))


def _spread_rows(spreads: list[Spread]) -> dict[str, list[str]]:
    places = decimals(min((one.sd for one in spreads if one.sd > 0), default=1) / 2)
    quartiles = [value for one in spreads for value in (one.lower_quartile, one.median, one.upper_quartile)]
    own = next(
        (few for few in range(places) if all(math.isnan(one) or round(one, few) == one for one in quartiles)), places
    )

    def shown(value: float, places: int) -> str:
        comma = "," * (abs(value) >= 10_000)  # a year has none
        return (
            "–" if math.isnan(value) else minus(f"{value:.3g}" if abs(value) >= 1e12 else f"{value:z{comma}.{places}f}")
        )

    return {
        "Mean (SD)": [f"{shown(one.mean, places)} ({shown(one.sd, places)})" for one in spreads],
        "Median (IQR)": [
            f"{shown(one.median, own)} ({shown(one.lower_quartile, own)} to {shown(one.upper_quartile, own)})"
            for one in spreads
        ],
    }


def _follow_up(lines: list[ArmFollowUp], findings: Findings, words: Words) -> Table:
    design, labels, scale = findings.data.design, findings.data.labels, words.clock.scale
    medians = [
        time * scale
        for line in lines
        for time in (*line.follow_up, line.survival.estimate, line.survival.ci_low, line.survival.ci_high)
        if time > 0
    ]
    medians = medians or [lines[-1].counts.follow_up.max * scale]
    places = 0 if all(time.is_integer() for time in medians) else decimals(min(medians) / 2)

    def time(value: float) -> str:
        return _NOT_REACHED if math.isnan(value) else f"{value * scale:,.{places}f}"

    def ranged(middle: float, low: float, high: float) -> str:
        return time(middle) + f" ({time(low)} to {time(high)})" * (not math.isnan(middle) and not math.isnan(low))

    def count(key: str) -> Callable[[ArmFollowUp], str]:
        return lambda line: f"{getattr(line.counts, key):,}"

    unit, has_intervals = words.time_unit, any(line.survival.has_interval for line in lines)
    survival = words.name(Target().estimand).replace("freedom from", "time to")
    cells: dict[str, Callable[[ArmFollowUp], str] | None] = {
        capital(noun_of_rows(findings.cohort.cluster_count)): count("rows"),
        "Entered late": count("late_entries") if design.has_entry else None,
        "Events" + f" ({words.naming.event})" * bool(words.naming.event): count("events"),
        "Competing events" + f" ({words.naming.competing})" * bool(words.naming.competing): count("competing_events")
        if design.has_competing
        else None,
        "Censored": count("censorings"),
        f"Median follow-up (IQR), {unit}": lambda line: ranged(line.follow_up[1], line.follow_up[0], line.follow_up[2]),
        f"Median {survival}{' (95% CI)' * has_intervals}, {unit}": lambda line: ranged(
            line.survival.estimate, line.survival.ci_low, line.survival.ci_high
        ),
        f"Longest time, {unit}": lambda line: time(line.counts.follow_up.max),
    }
    origin = (
        ", from entry" + " or the landmark, whichever is later" * bool(design.landmark)
        if design.has_entry
        else ", from time 0" * bool(design.landmark)
    )
    notes = [
        f"Follow-up is by reverse Kaplan-Meier{origin}: how long patients would have been "
        "followed without an event. The other median is Kaplan-Meier's, without adjustment"
        + f", for {words.kind(None)}" * design.has_competing
        + ", among those who reached the landmark" * bool(design.landmark)
        + "."
    ]
    if labels and labels.weight:
        notes.append(f"It has the sampling weights in {labels.weight}; the rest does not.")
    header = ["Measure", *("All" if line.arm is None else words.value(line.arm) for line in lines)]
    rows = [[title, *map(cell, lines)] for title, cell in cells.items() if cell]
    return Table("follow-up", "Events and follow-up.", header, rows, slice(1, None), " ".join(notes))
