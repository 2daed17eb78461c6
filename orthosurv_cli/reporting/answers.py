"""The top of the page: the question, the answer in plain words, and the warnings."""

import re
from dataclasses import dataclass

from orthosurv_cli.inference.populations import population
from orthosurv_cli.reporting.findings import Findings, Line, Step, TargetResults
from orthosurv_cli.reporting.numbers import p_value
from orthosurv_cli.reporting.words import Measure, Words, listed

_LEVEL = 0.05
_OVERLAP_WARNING = re.compile(r"Poor \w+ overlap")
_LEARNER_WARNING = re.compile(r"([A-Z+]+|auto)( at horizon.*)")
_BEST_ON_OVERLAP = ("summary", "diagnostics")  # the first says what it means for the answer


@dataclass(frozen=True)
class Statement:
    lead: str
    detail: str


def question(findings: Findings, words: Words) -> str:
    first = findings.targets[0] if findings.targets else None
    if first is None:
        return f"Does {words.value(1)}, compared with {words.value(0)}, delay {words.event}, and for whom?"
    target, when = first.target, words.time(first.horizon)
    outcome = (
        f"the mean time free of {words.event} up to {when}"
        if target.estimand == "rmst"
        else f"the chance of being free of {words.event} at {when}"
    )
    if target.arm is not None:
        return f"What is {outcome} under {words.value(target.arm)}, and how does it vary between patients?"
    return f"Does {words.value(1)}, compared with {words.value(0)}, change {outcome}, and for whom?"


def statements(results: TargetResults, words: Words) -> list[Statement]:
    found = [_average(line, results, words) for line in results.headline_averages()]
    measure = words.measure(results.target)
    for line in results.summarized("unadjusted", horizon=results.horizon):
        if line["estimate"] is not None:
            unit = "%" if measure.scale == 100 and not measure.is_effect else f" {measure.unit}"
            raw = f"{measure.number(line['estimate'])}{unit}"
            found.append(Statement("", f"Without adjustment for the covariates, Kaplan-Meier gives {raw}."))
    if results.evaluated("heterogeneity"):
        found.append(_variation(results, words))
    found += [_rule(rule, results, measure) for rule in results.evaluated("rules", horizon=results.horizon)]
    return found + ([_accuracy(results)] if results.truth == "exact" else [])


def assumptions(findings: Findings) -> str:
    if scenario := findings.data.get("scenario"):
        kind = (
            "Treatment and censoring are simulated on real records" if scenario == "twins" else "The data are simulated"
        )
        return f"{kind} (scenario {scenario}), so the true effects are known."
    censoring = "if, given the covariates and the arm, censoring says nothing about the risk of the event"
    if findings.data.get("labels", {}).get("propensity") is not None:
        return f"These are causal effects if the stated chances of treatment are right, and {censoring}."
    return (
        "These are causal effects only if treatment was randomised or the covariates hold every common cause of "
        f"treatment and outcome, and {censoring}. The data cannot check either."
    )


def main_warnings(steps: list[Step]) -> list[str]:
    """Each once, poor overlap first. Where several steps report one kind of it, the best informed speaks."""
    speakers: dict[str, str] = {}
    preferred = [step for folder in _BEST_ON_OVERLAP for step in steps if step.folder == folder]
    overlap = []
    for step in [*preferred, *steps]:
        for message in step.warnings:
            if (kind := _OVERLAP_WARNING.match(message)) and speakers.setdefault(kind[0], step.folder) == step.folder:
                overlap.append(message)
    others = [message for step in steps for message in step.warnings if not _OVERLAP_WARNING.match(message)]
    return list(dict.fromkeys(overlap + others))


def joined_by_learner(warnings: list[str]) -> list[str]:
    """Those that say the same of several learners become one."""
    learners: dict[str, list[str]] = {}
    for message in warnings:
        found = _LEARNER_WARNING.fullmatch(message)
        learners.setdefault(found[2] if found else message, []).extend([found[1]] if found else [])
    return [", ".join(names) + rest for rest, names in learners.items()]


def judged_population(results: TargetResults) -> str:
    return population(results.evaluation["targets"][0]["population"], results.target)


def _average(line: Line, results: TargetResults, words: Words) -> Statement:
    target, measure = results.target, words.measure(results.target)
    outcome, among = words.outcome(target, results.horizon), f"Among {line['population']}"
    doubts = [results.summary["caveats"][caveat] for caveat in line["caveats"]]
    caution = f" Caution: {'; '.join(doubts)}." if doubts else ""
    if line["estimate"] is None:
        return Statement(f"{among}, {outcome} cannot be estimated.", caution.strip())
    estimate, _, interval = measure.interval(line).partition(" ")
    interval = f"95% confidence interval {interval.strip('()')}" if line["ci_low"] is not None else "No interval"
    if target.arm is not None:
        unit = "%" if target.estimand == "survival" else f" {measure.unit}"
        return Statement(
            f"{among}, {outcome} would be {estimate}{unit} under {words.value(target.arm)}.", f"{interval}.{caution}"
        )
    if line["ci_low"] is None or line["ci_low"] <= 0 <= line["ci_high"]:
        lead = f"{among}, the data do not show whether treatment changes {outcome}."
        return Statement(lead, f"The estimate is {estimate} {measure.unit}. {interval}.{caution}")
    verb = "raise" if line["estimate"] > 0 else "lower"
    verb = f"may {verb}" if doubts else f"{verb}s"
    size = f"an estimated {estimate.lstrip('+−')} {measure.unit}"
    return Statement(f"{among}, treatment {verb} {outcome} by {size}.", f"{interval}.{caution}")


def _variation(results: TargetResults, words: Words) -> Statement:
    *each, overall = results.evaluated("heterogeneity")
    noun, p = words.measure(results.target).noun, overall["p_value"]
    given = list(results.target.given)
    subject = f"the {noun} varies {f'with {listed(given)}' if given else 'between patients'}"
    if p is None:
        return Statement(f"Whether {subject} could not be tested.", "There are too few events, clusters or covariates.")
    shown = next(line for line in each if line["horizon"] == results.horizon)
    test = f"{p_value(shown['p_value'])} at {words.time(results.horizon)}"
    test = f"Test of a constant {noun}: " + (
        f"{p_value(p)} over all {len(each)} horizons, and {test}." if len(each) > 1 else f"{test}."
    )
    ranked = [line["covariate"] for line in results.summarized("importance", horizon=results.horizon) if line["rank"]]
    if p > _LEVEL:
        hint = f" A separate screen of single covariates does point to {listed(ranked, 4)}." if ranked else ""
        detail = f"{test} It may still vary: differences are much harder to detect than an average."
        return Statement(f"There is no clear evidence that {subject}.", detail + hint)
    return Statement(f"T{subject[1:]}.", test + (f" It varies most with {listed(ranked, 4)}." if ranked else ""))


def _rule(rule: Line, results: TargetResults, measure: Measure) -> Statement:
    treated = [leaf["who"] for leaf in rule["leaves"] if leaf["treat"]]
    if len(treated) in (0, len(rule["leaves"])):
        detail = f"None did better than treating {'all' if treated else 'none'} by enough to be worth a question."
        return Statement("No simple rule was found for choosing whom to treat.", detail)
    among = f"On held-out rows, among {judged_population(results)},"
    gains = (
        f"gains {measure.difference(rule['against_all'])} {measure.unit} over treating all, and "
        f"{measure.difference(rule['against_none'])} over treating none."
    )
    if rule["beats_both"]:
        who = ", or where ".join(treated)
        return Statement(
            f"A simple rule beats treating all and treating none: treat where {who}.", f"{among} it {gains}"
        )
    lead = "No simple rule was shown to beat both treating all and treating none."
    return Statement(lead, f"{among} the best candidate {gains}")


def _accuracy(results: TargetResults) -> Statement:
    def root_error(learner: str) -> str:
        (line,) = results.evaluated("pehe", learner=learner, horizon=results.horizon)
        return f"{line['pehe'] ** 0.5 * scale:.3g}"

    scale, unit = (100, " percentage points") if results.target.estimand == "survival" else (1, "")
    scored = results.evaluation["targets"][0]["learners"]
    learner = str(results.learner if results.learner in scored else scored[0])
    return Statement(
        f"Against the truth, learner {learner} is off by {root_error(learner)}{unit} for a typical patient.",
        f"That is the root of its PEHE. One constant for all is off by {root_error('constant')}.",
    )
