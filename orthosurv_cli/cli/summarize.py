import math
from typing import Any

import click

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.cli.options import (
    NameList,
    Result,
    clip_option,
    learner_option,
    seed_option,
    stage_command,
    target_options,
    threads_option,
)
from orthosurv_cli.reporting.terminal.text import cell, table

_CURVE_LINES = 5
_ESTIMATE = ["estimate", "std. error", "95% interval"]


def render(result: Result) -> str:
    sections = (_averages, _subgroups, _projection, _other_averages, _curves, _importance)
    return "\n\n".join(filter(None, (section(result) for section in sections)))


def _like(value: float | None, line: Result) -> str | None:
    """Rounded to where the line's standard error has two digits."""
    if value is None:
        return None
    decimals = max(1 - math.floor(math.log10(line["std_error"])), 0) if line["std_error"] else math.inf
    return f"{value:.{decimals}f}" if decimals < 8 else cell(float(f"{value:.3g}"))


def _estimate(line: Result) -> list[str | None]:
    estimate, error, low, high = (_like(line[key], line) for key in ("estimate", "std_error", "ci_low", "ci_high"))
    return [estimate, error, f"{low} to {high}" if error else "none"]


def _with_caveats(header: list[str], rows: list[list[Any]], lines: list[Result]) -> str:
    if not any(line["caveats"] for line in lines):
        return table(header, rows)
    notes = (", ".join(line["caveats"]).replace("_", " ") for line in lines)
    return table([*header, "caveats"], [[*row, note] for row, note in zip(rows, notes, strict=True)])


def _p_value(value: float | None) -> str | None:
    return None if value is None else "<0.001" if value < 0.001 else f"{value:.3f}"


def _averages(result: Result) -> str:
    lines, labels = result["average"], result["labels"] or {}
    raw = {line["horizon"]: line["estimate"] for line in result["unadjusted"]}
    text = f"Average {result['quantity']}"
    if result["target"]["estimand"] == "rmst":
        text += f", in {cell(labels.get('time_unit') or 'the units of the data')}"
    text += f"\n{result['rows']:,} patients" + (f" in {result['clusters']:,} clusters" if result["clusters"] else "")
    text += ", with sampling weights" if result["is_weighted"] else ""
    if labels:
        text += cell(f"; treated is {labels['treatment']} = {labels['treated']}, control is {labels['control']}")
    rows = [[line["learner"], line["horizon"], *_estimate(line), _like(raw[line["horizon"]], line)] for line in lines]
    text += f"\n\n{_with_caveats(['learner', 'horizon', *_ESTIMATE, 'unadjusted'], rows, lines)}\n"
    for line in {line["learner"]: line for line in lines}.values():
        name = line["learner"] + (f" (here {line['weighting']})" if line["weighting"] != line["learner"] else "")
        text += f"\n{name} describes {cell(line['population'])}."
    return text


def _other_averages(result: Result) -> str:
    horizon = result["unadjusted"][-1]["horizon"]
    lines = [line for line in result["other_averages"] if line["horizon"] == horizon]
    if not lines:
        return ""
    rows = [
        [line["learner"] + "*" * bool(line["caveats"]), *_estimate(line)[::2], line["population"]] for line in lines
    ]
    text = f"Other populations at horizon {cell(horizon)}\n"
    text += table(["learner", "estimate", "95% interval", "population"], rows)
    return text + (
        "\n* has caveats; ask for it with --learner to see them." if any(line["caveats"] for line in lines) else ""
    )


def _subgroups(result: Result) -> str:
    parts = []
    for test in result["subgroup_tests"]:
        keys = ("learner", "horizon", "covariate")
        lines = [line for line in result["subgroups"] if all(line[key] == test[key] for key in keys)]
        rows = [[line["group"], f"{line['rows']:,}", f"{line['events']:,}", *_estimate(line)] for line in lines]
        verdict = "too few groups have enough data to compare"
        if test["p_value"] is not None:
            among = (
                "groups"
                if test["groups_tested"] == test["groups"]
                else f"{test['groups_tested']} groups with enough data"
            )
            verdict = f"p-value {_p_value(test['p_value'])} for no difference between the {among}"
        title = f"By {cell(test['covariate'])}, {test['learner']} at horizon {cell(test['horizon'])}: {verdict}"
        parts.append(f"{title}\n{_with_caveats([test['covariate'], 'patients', 'events', *_ESTIMATE], rows, lines)}")
    return "\n\n".join(parts)


def _projection(result: Result) -> str:
    lines = result["projection"]
    if not lines:
        return ""
    rows = [
        [
            line["learner"],
            line["horizon"],
            line["term"] + (f" (against {line['reference']})" if line["reference"] else ""),
            *_estimate(line),
            _p_value(line["p_value"]),
        ]
        for line in lines
    ]
    header = ["learner", "horizon", "term", *_ESTIMATE, "p-value"]
    return f"Best linear projection: the change per unit of each term\n{_with_caveats(header, rows, lines)}"


def _curves(result: Result) -> str:
    curves = result["curves"][0]
    count, rows = len(curves["times"]), []
    for index in sorted({math.ceil(count * part / _CURVE_LINES) - 1 for part in range(1, _CURVE_LINES + 1)}):
        rows.append([curves["times"][index]])
        for arm in ("control", "treated"):
            estimate, low, high, raw = (
                curves[arm][key][index] for key in ("estimate", "band_low", "band_high", "kaplan_meier")
            )
            band = "" if low is None else f" ({low:.3f} to {high:.3f})"
            rows[-1] += [None if estimate is None else f"{estimate:.3f}{band}", None if raw is None else f"{raw:.3f}"]
    title = f"Adjusted survival of {curves['population']}, with simultaneous 95% bands"
    title += " (in part extrapolated)" if curves["is_extrapolated"] else ""
    return f"{title}\n{table(['time', 'control', 'Kaplan-Meier', 'treated', 'Kaplan-Meier'], rows)}"


def _importance(result: Result) -> str:
    if not result["importance"]:
        return "Variable importance: not judged, for want of events, effective patients or covariates."
    subject = "the effect" if result["target"]["arm"] is None else "the outcome"
    title = f"Variable importance, under {result['importance'][0]['learner']} weights"
    judged = {line["horizon"] for line in result["importance"]}
    if skipped := [cell(line["horizon"]) for line in result["unadjusted"] if line["horizon"] not in judged]:
        title += f" (too little data at horizon {', '.join(skipped)})"
    lines = [line for line in result["importance"] if line["rank"]]
    rows = [
        [line["horizon"], line["rank"], line["covariate"], f"{line['importance']:.3g}", _p_value(line["p_value"])]
        for line in lines
    ]
    if not rows:
        return f"{title}: no covariate stands out from noise. That does not show that {subject} is the same for all."
    header = ["horizon", "rank", "covariate", f"sd of {subject} along it", "adjusted p-value"]
    return f"{title}: only covariates that stand out from noise\n{_with_caveats(header, rows, lines)}"


@stage_command("summarize", render, is_answer=True)
@learner_option("DR, the average over all patients")
@target_options
@click.option("--by", type=NameList(), multiple=True, help="Averages in subgroups of each of these covariates.")
@click.option("--groups", type=int, default=4, metavar="N", help="Quantile groups for a number in --by (default 4).")
@click.option("--project", type=NameList(), multiple=True, help="Best linear projection on these covariates together.")
@clip_option
@seed_option
@threads_option
def command(run: RunDirectory, threads: int | None, **flags: Any) -> Result:
    """Estimate the average effect, with intervals, survival curves and subgroups.

    Needs only fit-nuisance.

    \b
    Example:
      orthosurv summarize --learner T --by size,age --project age,nodes
    """
    from orthosurv_cli.stages import summarize

    for flag in ("by", "project"):
        flags[flag] = tuple(name for names in flags[flag] for name in names)
    return summarize.run(run, summarize.Settings(**flags), threads)
