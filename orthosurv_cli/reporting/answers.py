"""The top of the page: the question, and the answer in plain words."""

import math
from dataclasses import dataclass

from orthosurv_cli.base.thresholds import LOW_SHARE
from orthosurv_cli.inference.populations import population
from orthosurv_cli.reporting import risk_words
from orthosurv_cli.reporting.findings import Findings, TargetResults, matching
from orthosurv_cli.reporting.numbers import p_value, with_interval
from orthosurv_cli.reporting.words import Words, listed, size_of, suspicion
from orthosurv_cli.results.caveats import CAVEATS
from orthosurv_cli.results.evaluation import NO_ADVICE, REASONS, Evaluation, Rule, RuleLeaf
from orthosurv_cli.results.summary import Average, Risks, Summary

_LEVEL = 0.05


@dataclass(frozen=True)
class Statement:
    lead: str
    detail: str


def in_brief(findings: Findings, results: TargetResults, words: Words) -> list[str]:
    """The question and its answer as a few lines."""
    found = statements(results, words)
    patients, left_out = size_of(findings.data.rows, findings.cohort.cluster_count), findings.data.left_out
    if left_out and left_out.rows:
        reasons = {
            "not selected": sum((left_out.not_selected or {}).values()),
            "in other arms": sum(left_out.other_arms.values()),
            "invalid": left_out.invalid_rows,
        }
        patients += f"; rows left out: {listed([f'{rows:,} {reason}' for reason, rows in reasons.items() if rows])}"
    return [
        f"{question(results, words)} ({patients})",
        *(f"{statement.lead} {statement.detail}".strip() for statement in found),
        assumptions(findings),
    ]


def question(first: TargetResults | None, words: Words) -> str:
    if first is None:
        return f"Does {words.value(1)}, compared with {words.value(0)}, delay {words.event}, and for whom?"
    target, when = first.target, words.time(first.horizon)
    if first.summary and len(lines := first.summary.headlines) > 1:
        when = listed([words.time(line.horizon) for line in lines], 4)
    outcome = (
        f"the mean time free of {words.event} up to {when}"
        if target.estimand.is_area
        else f"the chance of being free of {words.event} at {when}"
    )
    if target.arm is not None:
        return f"What is {outcome} under {words.value(target.arm)}, and how does it vary between patients?"
    return f"Does {words.value(1)}, compared with {words.value(0)}, change {outcome}, and for whom?"


def statements(results: TargetResults, words: Words) -> list[Statement]:
    found = []
    if summary := results.summary:
        found += [Statement("Do not quote this yet:", suspicion(summary.suspects))] if summary.suspects else []
        found += [_average(line, results, words) for line in summary.headlines]
        others = [line for line in summary.leading_averages if line.learner != summary.headline.learner]
        found += [
            _average(line, results, words)
            for line in matching(others, horizon=results.horizon)
            if line.learner != "DR" or "treatment_overlap" not in line.caveats  # the warning about overlap tells why
        ]
        found += [_risks(line, words) for line in summary.risks if line.difference.has_interval]
        found += _unadjusted(summary, results.horizon, words)
    if evaluation := results.evaluation:
        found += [_variation(evaluation, results, words)] if evaluation.heterogeneity else []
        found += [_rule(rule, evaluation, words) for rule in matching(evaluation.rules, horizon=results.horizon)]
        found += [_accuracy(evaluation, results)] if evaluation.scope.truth == "exact" else []
    return found


def assumptions(findings: Findings) -> str:
    if scenario := findings.data.scenario:
        kind = (
            "Treatment and censoring are simulated on real records" if scenario == "twins" else "The data are simulated"
        )
        return f"{kind} (scenario {scenario}), so the true effects are known."
    censoring = "if, given the covariates and the arm, censoring says nothing about the risk of the event"
    if findings.data.is_randomized:
        return f"These are causal effects if every covariate was known before randomisation, and {censoring}."
    if findings.data.has_known_propensity:
        return f"These are causal effects if the stated chances of treatment are right, and {censoring}."
    return (
        "These are causal effects only if the covariates all came before treatment and, unless it was randomised, hold "
        f"every common cause of treatment and outcome; and {censoring}. The data cannot confirm any of this."
    )


def judged_population(evaluation: Evaluation) -> str:
    return population(evaluation.scope.population or "DR", evaluation.target)


def _average(line: Average, results: TargetResults, words: Words) -> Statement:
    target, measure = results.target, words.measure(results.target)
    outcome, among = words.outcome(target, line.horizon), f"Among {line.population}"
    doubts = [CAVEATS.get(caveat, caveat) for caveat in line.caveats if caveat != "after_treatment"]
    caution = f" Caution: {'; '.join(doubts)}." if doubts else ""
    if math.isnan(line.estimate):
        return Statement(f"{among}, {outcome} cannot be estimated.", caution.strip())
    estimate, _, interval = measure.interval(line).partition(" ")
    interval = f"95% confidence interval {interval.strip('()')}" if line.has_interval else "No interval"
    if target.arm is not None:
        unit = "%" if not target.estimand.is_area else f" {measure.unit}"
        return Statement(
            f"{among}, {outcome} would be {estimate}{unit} under {words.value(target.arm)}.", f"{interval}.{caution}"
        )
    if not line.has_interval or line.ci_low <= 0 <= line.ci_high:
        lead = f"{among}, the data do not show whether treatment changes {outcome}."
        return Statement(lead, f"The estimate is {estimate} {measure.unit}. {interval}.{caution}")
    verb = "raise" if line.estimate > 0 else "lower"
    verb = f"may {verb}" if line.caveats else f"{verb}s"
    size = f"an estimated {estimate.lstrip('+−')} {measure.unit}"
    return Statement(f"{among}, treatment {verb} {outcome} by {size}.", f"{interval}.{caution}")


def _risks(line: Risks, words: Words) -> Statement:
    scale, unit = (100, "%") if line.number_needed_to_treat else (1, "")
    treated, control = (
        with_interval(arm, scale, sign=False).partition(" ")[0] + unit for arm in (line.treated, line.control)
    )
    what = "the risk of the event by" if unit else "the mean event-free time up to"
    text = (
        f"Among {line.population}, {what} {words.time(line.horizon)} is {treated} with treatment and {control} without"
    )
    if line.ratio.has_interval:
        text += f"; the {'risk ' * bool(unit)}ratio is {risk_words.ratio(line.ratio)}"
    if (needed := line.number_needed_to_treat) and not needed.through_infinity:
        text += f", and the number needed to treat is {risk_words.number_needed(needed)}"
    return Statement("", f"{text}.")


def _unadjusted(summary: Summary, horizon: float, words: Words) -> list[Statement]:
    (line,), measure = matching(summary.unadjusted, horizon=horizon), words.measure(summary.target)
    if math.isnan(line.estimate):
        return []
    unit = "%" if measure.scale == 100 and not measure.is_effect else f" {measure.unit}"
    when = f" at {words.time(horizon)}" * (len(summary.unadjusted) > 1)
    text = f"Without adjustment for the covariates, Kaplan-Meier gives {measure.number(line.estimate)}{unit}{when}."
    if movers := summary.movers(horizon):
        moved = listed([f"{one.covariate} ({measure.number(one.shift)})" for one in movers])
        text += f" Adjustment moves that most through {moved}."
    return [Statement("", text)]


def _variation(evaluation: Evaluation, results: TargetResults, words: Words) -> Statement:
    *each, overall = evaluation.heterogeneity
    noun, p = words.measure(results.target).noun, overall.p_value
    given = list(results.target.given)
    subject = f"the {noun} varies {f'with {listed(given)}' if given else 'between patients'}"
    if math.isnan(p):
        return Statement(f"Whether {subject} could not be tested.", "There are too few events, clusters or covariates.")
    shown = next(line for line in each if line.horizon == results.horizon)
    test = f"{p_value(shown.p_value)} at {words.time(results.horizon)}"
    test = f"Test of a constant {noun}: " + (
        f"{p_value(p)} over all {len(each)} horizons, and {test}." if len(each) > 1 else f"{test}."
    )
    importance = results.summary.importance if results.summary else []
    ranked = [line.covariate for line in matching(importance, horizon=results.horizon) if line.rank]
    if p > _LEVEL:
        hint = f" A separate screen of single covariates does point to {listed(ranked, 4)}." if ranked else ""
        detail = f"{test} It may still vary: differences are much harder to detect than an average."
        return Statement(f"There is no clear evidence that {subject}.", detail + hint)
    return Statement(f"T{subject[1:]}.", test + (f" It varies most with {listed(ranked, 4)}." if ranked else ""))


def _rule(rule: Rule, evaluation: Evaluation, words: Words) -> Statement:
    measure = words.measure(evaluation.target)
    detail = ""
    if rule.is_all_advised:
        detail = (
            f"On held-out rows, among {judged_population(evaluation)}, this gains "
            f"{measure.difference(rule.against_all)} {measure.unit} over treating all, and "
            f"{measure.difference(rule.against_none)} over treating none."
        )
    return Statement(rule_in_words(rule), detail)


def rule_in_words(rule: Rule) -> str:
    """Advice first, then where there is none and why."""
    by_advice: dict[tuple[str, str | None], list[RuleLeaf]] = {}
    for leaf in sorted(rule.leaves, key=lambda leaf: (leaf.why_none == "no_support", leaf.advice == NO_ADVICE)):
        by_advice.setdefault((leaf.advice, leaf.why_none), []).append(leaf)
    if all(leaf.advice == NO_ADVICE for leaf in rule.leaves):
        return f"No advice on whom to treat: {REASONS[next(iter(by_advice))[1] or 'no_evidence']}."
    sentences = []
    for (advice, why_none), leaves in by_advice.items():
        who = "where " + ", or where ".join(leaf.who for leaf in leaves) if leaves[0].conditions else "in general"
        if why_none:
            sentences.append(f"No advice {who}: {REASONS[why_none]}.")
        else:
            flagged = max(leaf.share_unsupported for leaf in leaves) >= LOW_SHARE
            but = ", except for patients flagged low_support" * flagged
            sentences.append(f"The data favour {'treatment' if advice == 'treat' else 'the control'} {who}{but}.")
    return " ".join(sentences)


def _accuracy(evaluation: Evaluation, results: TargetResults) -> Statement:
    def root_error(learner: str) -> str:
        (line,) = matching(evaluation.pehe, learner=learner, horizon=results.horizon)
        return f"{line.pehe**0.5 * scale:.3g}"

    scale, unit = (100, " percentage points") if not results.target.estimand.is_area else (1, "")
    scored = evaluation.scope.learners
    learner = str(results.learner if results.learner in scored else scored[0])
    return Statement(
        f"Against the truth, learner {learner} is off by {root_error(learner)}{unit} for a typical patient.",
        f"That is the root of its PEHE. One constant for all is off by {root_error('constant')}.",
    )
