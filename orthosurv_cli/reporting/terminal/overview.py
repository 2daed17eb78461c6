"""What `import` prints."""

from orthosurv_cli.base.names import ARM_NAMES
from orthosurv_cli.base.phrases import counted, listed, number
from orthosurv_cli.reporting.terminal.text import cell, table
from orthosurv_cli.results.overview import CovariateValues, Overview


def render(result: Overview) -> str:
    labels, source = result.labels, result.source
    of_all = f" of {source.rows:,}" if source.rows != result.rows else ""
    counts = {"rows": "rows", "events": "events", "competing": "competing_events", "censored": "censorings"}
    counts = {
        title: key for title, key in (counts | {"late": "late_entries"}).items() if getattr(result, key) is not None
    }
    arms = [
        [
            ARM_NAMES[arm.arm > 0],
            arm.label,
            *(getattr(arm, key) for key in counts.values()),
            arm.follow_up.min,
            arm.follow_up.max,
        ]
        for arm in result.arms
    ]
    covariates = [
        [covariate.name, covariate.kind, covariate.missing, values_in_short(covariate)]
        for covariate in result.covariates
    ]
    sections = [
        "\n".join(map(cell, [f"Imported {result.rows:,}{of_all} rows from {source.file}.", *_roles(result)])),
        table(["arm", labels.treatment, *counts, "shortest time", "longest"], arms),
        table(["covariate", "kind", "missing", "values"], covariates)
        if covariates
        else "No covariates: nothing is adjusted for, and only an average effect can be estimated.",
    ]
    return "\n\n".join(sections)


def _roles(result: Overview) -> list[str]:
    labels, left_out = result.labels, result.left_out
    censoring = f"; censored where it is {listed(labels.censoring_values)}"
    missing = [f"{one.value} in {one.column} ({counted(one.rows, 'row')})" for one in result.read_as_missing]
    conditions = [f"{text} ({counted(rows, 'row')} left out)" for text, rows in (left_out.not_selected or {}).items()]
    lines = {
        "Time": f"{labels.time}, in {labels.time_unit or 'its own unit'}",
        "Event": f"where {labels.event} is {listed(labels.event_values)}"
        + (censoring if labels.censoring_values else "; nobody is censored"),
        "Competing event": labels.competing_values and f"where {labels.event} is {listed(labels.competing_values)}",
        "Delayed entry": result.late_entries and f"{labels.entry}, for {counted(result.late_entries, 'row')}",
        "Landmark": result.landmark
        and f"{number(result.landmark)} ({counted(left_out.before_landmark or 0, 'row')} ended by then, and are left "
        "out)",
        "Recorded ties": labels.censored,
        "Id": labels.id,
        "Clusters": labels.cluster and f"{result.clusters:,}, by {labels.cluster}",
        "Weights": labels.weight,
        "Randomised": labels.randomized and "yes",
        "Known propensity": labels.propensity,
        "Joined": listed([one.file for one in result.source.joined or ()]),
        "Read as missing": listed(missing, 30),
        "Only where": listed(conditions),
        "Left out, in other arms": _tally(left_out.other_arms),
        "Left out, invalid": left_out.invalid
        and f"{counted(left_out.invalid_rows, 'row')}: {_tally(left_out.invalid)}",
        "Columns left out": listed(list(left_out.covariates)),
    }
    return [f"{title}: {text}" for title, text in lines.items() if text]


def _tally(counts: dict[str, int]) -> str:
    return listed([f"{name} ({counted(rows, 'row')})" for name, rows in counts.items()])


def values_in_short(covariate: CovariateValues) -> str:
    if covariate.levels is not None:
        return listed([level[:30] for level in covariate.levels], 6)
    unit = f" {covariate.unit}" if covariate.unit else ""
    return f"{cell(covariate.min)} to {cell(covariate.max)}{unit}, mean {cell(covariate.mean)}"
