"""The top of the page: the question, and the answer in plain words."""

import math
from dataclasses import dataclass, replace

from orthosurv_cli.inference.populations import population
from orthosurv_cli.reporting.findings import Findings, TargetResults, matching
from orthosurv_cli.reporting.numbers import p_value
from orthosurv_cli.reporting.words import Measure, Words, listed
from orthosurv_cli.results.caveats import CAVEATS
from orthosurv_cli.results.evaluation import Evaluation, Rule
from orthosurv_cli.results.summary import Average

_LEVEL = 0.05


@dataclass(frozen=True)
class Statement:
    lead: str
    detail: str


def in_brief(findings: Findings, results: TargetResults, words: Words) -> list[str]:
    """The question and its answer as a few lines. A rule is told only if it was shown to work."""
    evaluation = results.evaluation
    if evaluation:
        evaluation = replace(evaluation, rules=[rule for rule in evaluation.rules if rule.beats_both])
    found = statements(replace(results, evaluation=evaluation), words)
    patients, left_out = f"{findings.data.rows:,} patients", findings.data.left_out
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
    outcome = (
        f"the mean time free of {words.event} up to {when}"
        if target.estimand.is_area
        else f"the chance of being free of {words.event} at {when}"
    )
    if target.arm is not None:
        return f"What is {outcome} under {words.value(target.arm)}, and how does it vary between patients?"
    return f"Does {words.value(1)}, compared with {words.value(0)}, change {outcome}, and for whom?"


def statements(results: TargetResults, words: Words) -> list[Statement]:
    found, measure = [], words.measure(results.target)
    if summary := results.summary:
        found += [_average(line, results, words) for line in summary.headline_averages(results.horizon)]
        for line in matching(summary.unadjusted, horizon=results.horizon):
            if not math.isnan(line.estimate):
                unit = "%" if measure.scale == 100 and not measure.is_effect else f" {measure.unit}"
                raw = f"{measure.number(line.estimate)}{unit}"
                found.append(Statement("", f"Without adjustment for the covariates, Kaplan-Meier gives {raw}."))
    if evaluation := results.evaluation:
        found += [_variation(evaluation, results, words)] if evaluation.heterogeneity else []
        found += [_rule(rule, evaluation, measure) for rule in matching(evaluation.rules, horizon=results.horizon)]
        found += [_accuracy(evaluation, results)] if evaluation.scope.truth == "exact" else []
    return found


def assumptions(findings: Findings) -> str:
    if scenario := findings.data.scenario:
        kind = (
            "Treatment and censoring are simulated on real records" if scenario == "twins" else "The data are simulated"
        )
        return f"{kind} (scenario {scenario}), so the true effects are known."
    censoring = "if, given the covariates and the arm, censoring says nothing about the risk of the event"
    if findings.data.has_known_propensity:
        return f"These are causal effects if the stated chances of treatment are right, and {censoring}."
    return (
        "These are causal effects only if treatment was randomised or the covariates hold every common cause of "
        f"treatment and outcome, and {censoring}. The data cannot check either."
    )


def judged_population(evaluation: Evaluation) -> str:
    return population(evaluation.scope.population or "DR", evaluation.target)


def _average(line: Average, results: TargetResults, words: Words) -> Statement:
    target, measure = results.target, words.measure(results.target)
    outcome, among = words.outcome(target, results.horizon), f"Among {line.population}"
    doubts = [CAVEATS.get(caveat, caveat) for caveat in line.caveats]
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
    verb = f"may {verb}" if doubts else f"{verb}s"
    size = f"an estimated {estimate.lstrip('+−')} {measure.unit}"
    return Statement(f"{among}, treatment {verb} {outcome} by {size}.", f"{interval}.{caution}")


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


def _rule(rule: Rule, evaluation: Evaluation, measure: Measure) -> Statement:
    treated = [leaf.who for leaf in rule.leaves if leaf.treat]
    if len(treated) in (0, len(rule.leaves)):
        detail = f"None did better than treating {'all' if treated else 'none'} by enough to be worth a question."
        return Statement("No simple rule was found for choosing whom to treat.", detail)
    among = f"On held-out rows, among {judged_population(evaluation)},"
    gains = (
        f"gains {measure.difference(rule.against_all)} {measure.unit} over treating all, and "
        f"{measure.difference(rule.against_none)} over treating none."
    )
    if rule.beats_both:
        who = ", or where ".join(treated)
        return Statement(
            f"A simple rule beats treating all and treating none: treat where {who}.", f"{among} it {gains}"
        )
    lead = "No simple rule was shown to beat both treating all and treating none."
    return Statement(lead, f"{among} the best candidate {gains}")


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
