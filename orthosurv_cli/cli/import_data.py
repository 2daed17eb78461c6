from typing import Any

import click
from click.core import ParameterSource

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.base.phrases import counted, listed
from orthosurv_cli.cli.options import NameList, Result, join_lists, stage_command
from orthosurv_cli.cli.reading_options import reading_options
from orthosurv_cli.cohort.roles import DATE_ORDERS
from orthosurv_cli.reporting.terminal.text import cell, table


def _render(result: Result) -> str:
    labels, source = result["labels"], result["source"]
    of_all = f" of {source['rows']:,}" if result["left_out"]["rows"] else ""
    arms = [
        [role, arm["label"], arm["rows"], arm["events"], arm["censorings"], *arm["follow_up"].values()]
        for role, arm in zip(("treated", "control"), result["arms"], strict=True)
    ]
    covariates = [
        [covariate["name"], covariate["kind"], covariate["missing"], _values(covariate)]
        for covariate in result["covariates"]
    ]
    sections = [
        "\n".join(map(cell, [f"Imported {result['rows']:,}{of_all} rows from {source['file']}.", *_roles(result)])),
        table(["arm", labels["treatment"], "rows", "events", "censored", "min time", "median", "max"], arms),
        table(["covariate", "kind", "missing", "values"], covariates)
        if covariates
        else "No covariates: nothing is adjusted for, and only an average effect can be estimated.",
        f"Wrote {result['path']}. Next: {result['next']}",
    ]
    return "\n\n".join(sections)


def _roles(result: Result) -> list[str]:
    labels, left_out = result["labels"], result["left_out"]
    censoring = f"; censored where it is {listed(labels['censoring_values'])}"
    lines = {
        "Time": f"{labels['time']}, in {labels['time_unit'] or 'its own unit'}",
        "Event": f"where {labels['event']} is {listed(labels['event_values'])}"
        + (censoring if labels["censoring_values"] else "; nobody is censored"),
        "Recorded ties": labels["censored"],
        "Id": labels["id"],
        "Clusters": labels["cluster"] and f"{result['clusters']:,}, by {labels['cluster']}",
        "Weights": labels["weight"],
        "Known propensity": labels["propensity"],
        "Left out, in other arms": _tally(left_out["other_arms"]),
        "Left out, invalid": left_out["invalid"]
        and f"{counted(left_out['invalid_rows'], 'row')}: {_tally(left_out['invalid'])}",
        "Columns left out": listed(list(left_out["covariates"])),
    }
    return [f"{title}: {text}" for title, text in lines.items() if text]


def _tally(counts: dict[str, int]) -> str:
    return listed([f"{name} ({counted(rows, 'row')})" for name, rows in counts.items()])


def _values(covariate: dict[str, Any]) -> str:
    if covariate["kind"] == "categorical":
        return listed([level[:30] for level in covariate["levels"]], 6)
    return f"{cell(covariate['min'])} to {cell(covariate['max'])}, mean {cell(covariate['mean'])}"


@stage_command("import", _render)
@click.argument("file", type=click.Path(readable=False))
@click.option("--time", metavar="COLUMN", help="Follow-up time until the event or censoring, in any unit.")
@click.option("--start", metavar="COLUMN", help="Date on which follow-up starts, in place of --time.")
@click.option("--end", metavar="COLUMN", help="Date of the event or of censoring, in place of --time.")
@click.option("--event", metavar="COLUMN", required=True, help="Whether the event happened at that time.")
@click.option("--treatment", metavar="COLUMN", required=True, help="The arm.")
@click.option(
    "--covariates",
    type=NameList(),
    multiple=True,
    callback=join_lists,
    help="Baseline columns to use (default: all others; '': none).",
)
@click.option("--exclude", type=NameList(), multiple=True, callback=join_lists, help="Use all other columns but these.")
@click.option(
    "--categorical",
    type=NameList(),
    multiple=True,
    callback=join_lists,
    help="Covariates whose numbers are only codes.",
)
@click.option(
    "--event-value",
    multiple=True,
    metavar="LABEL",
    help="What marks the event, unless it is 1, TRUE or yes. Repeatable.",
)
@click.option("--treated", metavar="LABEL", help="The treated arm, unless it is 1, TRUE or yes.")
@click.option("--control", metavar="LABEL", help="The control arm. Rows in any third arm are left out.")
@click.option("--id", metavar="COLUMN", help="Identifier of each subject.")
@click.option("--cluster", metavar="COLUMN", help="Groups of dependent rows, kept whole in folds and errors.")
@click.option("--weight", metavar="COLUMN", help="Positive sampling weights.")
@click.option("--propensity", metavar="COLUMN|NUMBER", help="Known probability of treatment, such as 0.5.")
@click.option(
    "--censored",
    metavar="COLUMN",
    help="Recorded ties: 1 where follow-up ended at the row's time, with or without the event.",
)
@click.option("--drop-invalid", is_flag=True, help="Leave out, and count, rows whose time, event or arm is unusable.")
@click.option("--exact-labels", is_flag=True, help="Keep apart labels that differ only in case, such as Aa, AA.")
@click.option("--date-order", type=click.Choice(DATE_ORDERS, case_sensitive=False), help="How to read 01/02/2020.")
@reading_options
def command(run: RunDirectory, **flags: Any) -> Result:
    """Read and check a study, with one row per subject.

    FILE is CSV or TSV (also gzipped), Parquet, Excel, Stata, SAS or SPSS.

    \b
    Example:
      orthosurv dataset rotterdam --out rotterdam.csv
      orthosurv import rotterdam.csv --time dtime --event death --treatment hormon \\
          --exclude pid,rtime,recur
    """
    from orthosurv_cli.stages import import_data

    if click.get_current_context().get_parameter_source("covariates") is ParameterSource.DEFAULT:
        flags["covariates"] = None
    return import_data.run(run, import_data.Settings(**flags))
