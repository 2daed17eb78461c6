"""What `evaluate` prints."""

import math
from dataclasses import replace

from orthosurv_cli.base.doors import option
from orthosurv_cli.reporting.answers import judged_population
from orthosurv_cli.reporting.findings import matching
from orthosurv_cli.reporting.learner_names import named
from orthosurv_cli.reporting.numbers import p_value, with_interval
from orthosurv_cli.reporting.rule_words import advice_in_short, blanket_rules, rule_in_words
from orthosurv_cli.reporting.terminal.text import cell, table
from orthosurv_cli.results.batches import Evaluated
from orthosurv_cli.results.evaluation import Accuracy, CalibrationGroup, Evaluation, HeterogeneityTest, Rule, Validation
from orthosurv_cli.scores.design import PLAIN
from orthosurv_cli.scores.target import Target


def render(result: Evaluated) -> str:
    return "\n\n\n".join(map(render_one, result.evaluations))


def render_one(result: Evaluation) -> str:
    scope, horizon = result.scope, result.scope.horizon
    sections = [_pehe(result.pehe)] if result.pehe else []
    sections = [cell(" against ".join(labels)), *sections] if (labels := result.target.labels) else sections
    if scope.truth == "pairs":
        sections.append("The truth is each pair's own difference, so every line includes the same irreducible noise.")
    if scope.population is None:
        return "\n\n".join(sections)
    population = cell(judged_population(result))
    sections.append(_heterogeneity(result.heterogeneity, result.target))
    if checks := matching(result.validation, horizon=horizon):
        others = f" ({option('horizon')} shows another)" if len(result.heterogeneity) > 2 else ""
        sections.append(f"Held-out checks at horizon {cell(horizon)}{others}, for {population}, with 95% intervals")
        sections += [
            _checks(checks),
            _calibration(matching(result.calibration, horizon=horizon, learner=scope.learner)),
        ]
    return "\n\n".join(
        sections + [_rule(rule, result.target, population) for rule in matching(result.rules, horizon=horizon)]
    )


def _pehe(lines: list[Accuracy]) -> str:
    errors: dict[str, list[float]] = {}
    for line in lines:
        errors.setdefault(line.learner, []).append(line.pehe * 1e4)
    horizons = [f"t={cell(horizon)}" for horizon in dict.fromkeys(line.horizon for line in lines)]
    rows = [[name, *(f"{x:,.2f}" for x in [*own, sum(own) / len(own)])] for name, own in errors.items()]
    title = f"PEHE of {lines[0].estimand}, × 1e-4: mean squared error on the test rows"
    return f"{title}\n\n{table(['learner', *horizons, 'mean'], rows)}"


def verdict(lines: list[HeterogeneityTest], target: Target) -> str:
    *each, overall = lines
    what = (
        f"{'the value of' if target.arm is not None else 'the effect on'} "
        f"{replace(target, pair=(1, 0), design=PLAIN).name}"
    )
    where = "over all horizons" if len(each) > 1 else f"at horizon {cell(each[0].horizon)}"
    if math.isnan(overall.p_value):
        return f"Does {what} vary between patients? Not testable: too few events, clusters or covariates."
    answer = "Yes" if overall.p_value <= 0.05 else "No clear evidence"
    return f"Does {what} vary between patients? {answer}: {p_value(overall.p_value)} {where}."


def _heterogeneity(lines: list[HeterogeneityTest], target: Target) -> str:
    text, each = verdict(lines, target), lines[:-1]
    if len(each) > 1 and not math.isnan(lines[-1].p_value):
        text += "\n\n" + table(["horizon", "test"], [(line.horizon, p_value(line.p_value)) for line in each])
    return text


def _checks(lines: list[Validation]) -> str:
    rows = [
        (
            named(line.learner),
            with_interval(line.excess_loss, 1e4),
            *(with_interval(area) for area in (line.autoc, line.qini)),
        )
        for line in lines
    ]
    return (
        table(["model fitted for", "extra error, × 1e-4", "AUTOC", "Qini"], rows)
        + "\nExtra error below 0 beats giving everybody the same value.\nAUTOC and Qini above 0 rank patients "
        "better than chance."
    )


def _calibration(lines: list[CalibrationGroup]) -> str:
    rows = [(line.group, line.predicted, with_interval(line)) for line in lines]
    return f"Calibration of the model for {named(lines[0].learner)}, by fifth of its predictions\n\n" + table(
        ["fifth", "predicted", "observed"], rows
    )


def _rule(rule: Rule, target: Target, population: str) -> str:
    title = f"Whom to treat, to delay the event up to horizon {cell(rule.horizon)}"
    if rule.is_trivial:
        return f"{title}\n{cell(rule_in_words(rule, target))}"
    rows = [
        (
            advice_in_short(leaf, target),
            leaf.who,
            f"{leaf.share_of_rows:.0%}",
            None if leaf.why_none == "no_support" else with_interval(leaf),
        )
        for leaf in rule.leaves
    ]
    text = (
        f"{title}: chosen on {rule.chosen_on:,} rows, valued on {rule.valued_on:,} others, for {population}\n\n"
        f"{table(['advice', 'who', 'rows', 'held-out effect'], rows)}\n"
    )
    if rule.is_all_advised:
        everybody, nobody = map(cell, blanket_rules(target))
        text += f"Gain over {nobody}: {with_interval(rule.against_none)}. "
        text += f"Gain over {everybody}: {with_interval(rule.against_all)}.\n"
    return text + cell(rule_in_words(rule, target))
