from typing import Any

import click

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.cli.options import (
    FiniteRange,
    Result,
    allow_code_option,
    learner_option,
    seed_option,
    stage_command,
    target_options,
    threads_option,
)
from orthosurv_cli.reporting.numbers import p_value, with_interval
from orthosurv_cli.reporting.terminal.text import cell, table

Lines = list[dict[str, Any]]


def render(result: Result) -> str:
    return "\n\n\n".join("\n\n".join(_sections(result, about)) for about in result["targets"])


def _sections(result: Result, about: dict[str, Any]) -> list[str]:
    def lines(name: str, **keys: Any) -> Lines:
        keys["estimand"] = about["estimand"]
        return [line for line in result[name] if all(line[key] == value for key, value in keys.items())]

    sections = [_pehe(lines("pehe"))] if lines("pehe") else []
    if about.get("truth") == "pairs":
        sections.append("The truth is each pair's own difference, so every line includes the same irreducible noise.")
    if about["population"] is None:
        return sections
    horizon = about["horizon"]
    population = "everybody" if about["population"] == "DR" else f"the {about['population']}-weighted population"
    sections.append(_heterogeneity(lines("heterogeneity")))
    if checks := lines("validation", horizon=horizon):
        others = " (--horizon shows another)" if len(lines("heterogeneity")) > 2 else ""
        sections.append(f"Held-out checks at horizon {cell(horizon)}{others}, for {population}, with 95% intervals")
        sections += [_checks(checks), _calibration(lines("calibration", horizon=horizon, learner=about["learner"]))]
    return sections + [_rule(rule, population) for rule in lines("rules", horizon=horizon)]


def _pehe(lines: Lines) -> str:
    errors: dict[str, list[float]] = {}
    for line in lines:
        errors.setdefault(line["learner"], []).append(line["pehe"] * 1e4)
    horizons = [f"t={cell(horizon)}" for horizon in dict.fromkeys(line["horizon"] for line in lines)]
    rows = [[name, *(f"{x:,.2f}" for x in [*own, sum(own) / len(own)])] for name, own in errors.items()]
    title = f"PEHE of {lines[0]['estimand']}, × 1e-4: mean squared error on the test rows"
    return f"{title}\n\n{table(['learner', *horizons, 'mean'], rows)}"


def _heterogeneity(lines: Lines) -> str:
    *each, overall = lines
    what = f"{'the value of' if '-arm' in overall['estimand'] else 'the effect on'} {overall['estimand']}"
    where = "over all horizons" if len(each) > 1 else f"at horizon {cell(each[0]['horizon'])}"
    if overall["p_value"] is None:
        return f"Does {what} vary between patients? Not testable: too few events, clusters or covariates."
    verdict = "Yes" if overall["p_value"] <= 0.05 else "No clear evidence"
    text = f"Does {what} vary between patients? {verdict}: {p_value(overall['p_value'])} {where}."
    if len(each) > 1:
        text += "\n\n" + table(["horizon", "test"], [(line["horizon"], p_value(line["p_value"])) for line in each])
    return text


def _checks(lines: Lines) -> str:
    rows = [
        (
            line["learner"],
            with_interval(line["excess_loss"], 1e4),
            *(with_interval(line[key]) for key in ("autoc", "qini")),
        )
        for line in lines
    ]
    return (
        table(["learner", "loss less the constant's, × 1e-4", "AUTOC", "Qini"], rows)
        + "\nA loss below 0 beats one constant for all. AUTOC and Qini above 0 rank patients better than chance."
    )


def _calibration(lines: Lines) -> str:
    rows = [(line["group"], line["predicted"], with_interval(line)) for line in lines]
    return f"Calibration of {lines[0]['learner']}, by fifth of its predictions\n\n" + table(
        ["fifth", "predicted", "observed"], rows
    )


def _rule(rule: dict[str, Any], population: str) -> str:
    rows = [
        ("treat" if leaf["treat"] else "do not treat", leaf["who"], f"{leaf['share']:.0%}", with_interval(leaf))
        for leaf in rule["leaves"]
    ]
    is_unproven = len(rows) > 1 and not rule["beats_both"]
    return (
        f"Rule that best delays the event up to horizon {cell(rule['horizon'])}, for {population}: "
        f"chosen on {rule['chosen_on']:,} rows, valued on {rule['valued_on']:,} others\n\n"
        f"{table(['advice', 'who', 'share', 'held-out effect'], rows)}\n"
        f"Gain over treating none: {with_interval(rule['against_none'])}. "
        f"Gain over treating all: {with_interval(rule['against_all'])}."
    ) + "\nIt is not shown to beat both, so its questions may be noise." * is_unproven


@stage_command("evaluate", render, is_answer=True)
@learner_option("every one fitted")
@target_options
@click.option(
    "--population",
    metavar="LEARNER",
    help="The one weighting on which all learners are checked. Default: DR (everybody), unless overlap is poor.",
)
@click.option(
    "--horizon",
    type=FiniteRange(0),
    help="The horizon shown in detail, here and in the report. Default: the last with ample follow-up.",
)
@click.option("--pehe-only", is_flag=True, help="Score against the true effects, and skip the held-out checks.")
@allow_code_option
@seed_option
@threads_option
def command(run: RunDirectory, threads: int | None, **flags: Any) -> Result:
    """Check the second stages, test whether the effect varies, and find a simple treatment rule.

    Covers every current second stage; --learner, --estimand, --arm and --given narrow that.
    On simulated data it also gives PEHE, the mean squared error against the true effects.

    \b
    Example:
      orthosurv evaluate --learner T --horizon 1825
    """
    from orthosurv_cli.stages import evaluate

    return evaluate.run(run, evaluate.Settings(**flags), threads)
