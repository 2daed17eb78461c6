"""The top of the page: the question, and the answer in plain words."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from orthosurv_cli.base.phrases import number
from orthosurv_cli.inference.populations import population
from orthosurv_cli.reporting import risk_words
from orthosurv_cli.reporting.blocks import Statement
from orthosurv_cli.reporting.findings import Findings, TargetResults, matching
from orthosurv_cli.reporting.learner_names import named
from orthosurv_cli.reporting.numbers import common_places, p_value
from orthosurv_cli.reporting.rule_words import blanket_rules, rule_in_words
from orthosurv_cli.reporting.sensitivity_words import Told
from orthosurv_cli.reporting.words import Words, listed, size_of, suspicion, unadjusted_name
from orthosurv_cli.results.caveats import CAVEATS
from orthosurv_cli.results.evaluation import NO_ADVICE, Evaluation, Rule
from orthosurv_cli.results.summary import Average, Risks, Summary
from orthosurv_cli.scores.design import Design
from orthosurv_cli.scores.estimands import SURVIVAL, Estimand
from orthosurv_cli.scores.target import Target

_LEVEL = 0.05


def in_brief(findings: Findings, targets: Sequence[TargetResults], words: Words) -> list[str]:
    """The question and its answer as a few lines. The targets differ only in their arms."""
    found = []
    for results in targets:
        found += [Statement(f"{words.title(results.target)}.", "")] * (len(targets) > 1) + statements(results, words)
    patients, left_out = size_of(findings.data.rows, findings.cohort.cluster_count), findings.data.left_out
    if left_out and left_out.rows:
        reasons = {
            "not selected": sum((left_out.not_selected or {}).values()),
            "in other arms": sum(left_out.other_arms.values()),
            "invalid": left_out.invalid_rows,
            "ended by the landmark": left_out.before_landmark,
        }
        patients += f"; rows left out: {listed([f'{rows:,} {reason}' for reason, rows in reasons.items() if rows])}"
    return [
        f"{question(targets, words)} ({patients})",
        *(f"{statement.lead} {statement.detail}".strip() for statement in found),
        assumptions(findings, words),
    ]


def question(targets: Sequence[TargetResults], words: Words) -> str:
    """That of the first target, for every arm that is compared with the same one."""
    if not targets:
        others = " or ".join(map(words.value, range(1, len(words.design.arms))))
        return f"Does {others}, compared with {words.value(0)}, delay {words.event()}, and for whom?"
    first = targets[0]
    target, when = first.target, words.exact_time(first.horizon)
    if first.summary and len(lines := first.summary.headlines) > 1:
        when = listed([words.time(line.horizon) for line in lines], 4)
    outcome = words.outcome(target.estimand, when, with_codes=True)
    if target.arm is not None:
        return f"What is {outcome} under {words.value(target.arm)}, and how does it vary between patients?"
    arms = [
        own.target.pair[0]
        for own in targets
        if own.target == replace(target, pair=(own.target.pair[0], target.pair[1]))
    ]
    return (
        f"Does {' or '.join(map(words.value, arms))}, compared with {words.value(target.pair[1])}, change {outcome}, "
        "and for whom?"
    )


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
        found += [_risks(line, summary, words) for line in summary.risks if line.difference.has_interval]
        found += _unadjusted(summary, results.horizon, words)
        found += [_competing(line, results, words) for line in matching(summary.competing, horizon=results.horizon)]
    for told in Told.leading(results, words):
        # With no finding, there is none to explain away. The page's own section has the figures all the same.
        is_finding = told.is_clear and _survives_multiplicity(summary, results.horizon)
        said = told.sentences() if is_finding else [told.dated(told.of_benchmark(one)) for one in told.benchmarks]
        found += [Statement("", sentence) for sentence in said]
    if evaluation := results.evaluation:
        found += [_variation(evaluation, results, words)] if evaluation.heterogeneity else []
        found += [_rule(rule, evaluation, words) for rule in matching(evaluation.rules, horizon=results.horizon)]
        found += [_accuracy(evaluation, results, words)] if evaluation.scope.truth == "exact" else []
    return found


def _survives_multiplicity(summary: Summary | None, horizon: float) -> bool:
    lines = matching(summary.headlines, horizon=horizon) if summary else []
    return not any(line.simultaneous and line.simultaneous.ci_low <= 0 <= line.simultaneous.ci_high for line in lines)


def assumptions(findings: Findings, words: Words) -> str:
    return " ".join([_causal_assumptions(findings), *of_design(findings.data.design, words.time)])


def of_design(design: Design, time: Callable[[float], str] = number) -> list[str]:
    """What delayed entry and a landmark add."""
    entry = (
        "With delayed entry, averages are over the patients who lived to enter, who may be healthier than all who "
        "started. Treatment and covariates must be those of time 0, and given them, the time of entry must say nothing "
        "about the risk."
    )
    landmark = (
        f"The landmark, at {time(design.landmark)}, compares each arm's own survivors, which is causal only if "
        f"treatment does not change who survives to it, or the covariates explain who does."
    )
    return [entry] * design.has_entry + [landmark] * bool(design.landmark)


def _causal_assumptions(findings: Findings) -> str:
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


def _caution(caveats: list[str]) -> str:
    doubts = [CAVEATS.get(caveat, caveat) for caveat in caveats if caveat != "after_treatment"]
    return f" Caution: {'; '.join(doubts)}." if doubts else ""


def _average(line: Average, results: TargetResults, words: Words) -> Statement:
    target, measure = results.target, words.measure(results.target)
    outcome, among = words.outcome(target.estimand, words.time(line.horizon)), f"Among {line.population}"
    caution = _caution(line.caveats)
    if math.isnan(line.estimate):
        return Statement(f"{among}, {outcome} cannot be estimated.", caution.strip())
    estimate, _, interval = measure.interval(line).partition(" ")
    interval = f"95% confidence interval {interval.strip('()')}" if line.has_interval else "No interval"
    if target.arm is not None:
        return Statement(
            f"{among}, {outcome} would be {estimate}{measure.suffix} under {words.value(target.arm)}.",
            f"{interval}.{caution}",
        )
    judged, subject = line.simultaneous or line, words.comparison(target)
    if line.simultaneous and line.has_interval:
        interval += (
            f"; allowing for {line.simultaneous.comparisons} comparisons, "
            f"{risk_words.simultaneous(line, measure.scale)}"
        )
    if not line.has_interval or judged.ci_low <= 0 <= judged.ci_high:
        lead = f"{among}, the data do not show whether {subject} changes {outcome}."
        return Statement(lead, f"The estimate is {estimate} {measure.unit}. {interval}.{caution}")
    verb = "raise" if line.estimate > 0 else "lower"
    verb = f"may {verb}" if line.caveats else f"{verb}s"
    size = f"an estimated {estimate.lstrip('+−')} {measure.unit}"
    return Statement(f"{among}, {subject} {verb} {outcome} by {size}.", f"{interval}.{caution}")


def _by_arm(line: Risks, estimand: Estimand, target: Target, words: Words) -> str:
    scale, unit = (words.clock.scale, f" {words.time_unit}") if estimand.is_area else (100, "%")
    places = common_places([line.difference], scale)
    treated, control = (f"{arm.estimate * scale:z,.{places}f}{unit}" for arm in (line.treated, line.control))
    when, ends = words.time(line.horizon), ["with treatment", "without"]
    if words.names_arms(target):
        ends = [f"under {words.value(arm)}" for arm in target.pair]
    what = (
        f"the risk of {words.kind(None)} by {when}"
        if estimand == SURVIVAL
        else words.outcome(estimand, when, with_codes=estimand != target.estimand)
    )
    return f"{what} is {treated} {ends[0]} and {control} {ends[1]}"


def _competing(line: Risks, results: TargetResults, words: Words) -> Statement:
    """One kind of event can be prevented by causing the other."""
    target, change = results.target, line.difference
    measure, text = words.measure(target.whole), _by_arm(line, target.estimand.rival, target, words)
    lead = ""
    if results.summary and (change.ci_low > 0 or change.ci_high < 0):
        (own,) = matching(results.summary.risks, horizon=line.horizon)
        lead = "The two kinds of event move in opposite directions." * (own.difference.estimate * change.estimate < 0)
    return Statement(
        lead, f"T{text[1:]}: a difference of {measure.difference(change)} {measure.unit}.{_caution(line.caveats)}"
    )


def _risks(line: Risks, summary: Summary, words: Words) -> Statement:
    target, needed = summary.target, line.number_needed_to_treat
    text = f"Among {line.population}, {_by_arm(line, target.estimand, target, words)}"
    if line.ratio.has_interval:
        text += f"; the {'risk ' * (not target.estimand.is_area)}ratio is {risk_words.ratio(line.ratio)}"
    if needed and not needed.through_infinity and _survives_multiplicity(summary, line.horizon):
        text += f", and the number needed to treat is {risk_words.number_needed(needed)}"
    change, ratio = line.difference, line.ratio
    if ratio.has_interval and (change.ci_low <= 0 <= change.ci_high) != (ratio.ci_low <= 1 <= ratio.ci_high):
        text += (
            ". Of the difference and the ratio, only one has an interval that rules out chance, so the finding is "
            "borderline"
        )
    return Statement("", f"{text}.")


def _unadjusted(summary: Summary, horizon: float, words: Words) -> list[Statement]:
    (line,), measure = matching(summary.unadjusted, horizon=horizon), words.measure(summary.target)
    if math.isnan(line.estimate):
        return []
    when = f" at {words.time(horizon)}" * (len(summary.unadjusted) > 1)
    text = (
        f"Without adjustment for the covariates, {unadjusted_name(summary.target)} gives "
        f"{measure.number(line.estimate)}{measure.suffix}{when}."
    )
    if movers := summary.movers(horizon):
        moved = listed([f"{words.covariate(one.covariate)} ({measure.number(one.shift)})" for one in movers])
        text += f" Adjustment moves that most through {moved}."
    return [Statement("", text)]


def _variation(evaluation: Evaluation, results: TargetResults, words: Words) -> Statement:
    *each, overall = evaluation.heterogeneity
    noun, p = words.measure(results.target).noun, overall.p_value
    given = list(map(words.covariate, results.target.given))
    subject = f"the {noun} varies {f'with {listed(given)}' if given else 'between patients'}"
    if math.isnan(p):
        return Statement(f"Whether {subject} could not be tested.", "There are too few events, clusters or covariates.")
    shown = next(line for line in each if line.horizon == results.horizon)
    test = f"{p_value(shown.p_value)} at {words.time(results.horizon)}"
    test = f"Test of a constant {noun}: " + (
        f"{p_value(p)} over all {len(each)} horizons, and {test}." if len(each) > 1 else f"{test}."
    )
    importance = results.summary.importance if results.summary else []
    ranked = [words.covariate(line.covariate) for line in matching(importance, horizon=results.horizon) if line.rank]
    if p > _LEVEL:
        hint = f" A separate screen of single covariates does point to {listed(ranked, 4)}." if ranked else ""
        detail = f"{test} It may still vary: differences are much harder to detect than an average."
        return Statement(f"There is no clear evidence that {subject}.", detail + hint)
    return Statement(f"T{subject[1:]}.", test + (f" It varies most with {listed(ranked, 4)}." if ranked else ""))


def _rule(rule: Rule, evaluation: Evaluation, words: Words) -> Statement:
    measure = words.measure(evaluation.target)
    detail, (everybody, nobody) = "", blanket_rules(evaluation.target, words)
    if rule.is_all_advised:
        detail = (
            f"On held-out rows, among {judged_population(evaluation)}, this gains "
            f"{measure.difference(rule.against_all)} {measure.unit} over {everybody}, and "
            f"{measure.difference(rule.against_none)} over {nobody}."
        )
    if any(leaf.advice != NO_ADVICE for leaf in rule.leaves):
        detail = f"The advice takes {words.kind(evaluation.target.estimand.cause)} to be bad. {detail}".strip()
    return Statement(rule_in_words(rule, evaluation.target, words), detail)


def _accuracy(evaluation: Evaluation, results: TargetResults, words: Words) -> Statement:
    def root_error(learner: str) -> str:
        (line,) = matching(evaluation.pehe, learner=learner, horizon=results.horizon)
        return f"{line.pehe**0.5 * measure.scale:.3g}"

    measure = words.measure(results.target)
    scored = evaluation.scope.learners
    learner = str(results.learner if results.learner in scored else scored[0])
    return Statement(
        f"Against the truth, the model for {named(learner)} is off by {root_error(learner)} {measure.unit} for a "
        f"typical patient.",
        f"That is the root of its PEHE. One constant for all is off by {root_error('constant')}.",
    )
