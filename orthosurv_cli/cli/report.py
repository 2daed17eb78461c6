from typing import Any

import click

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.base.phrases import counted
from orthosurv_cli.cli.options import FiniteRange, Reply, page_options, stage_command, threads_option
from orthosurv_cli.reporting.terminal.text import cell


def render(result: dict[str, Any]) -> str:
    figures, tables = counted(len(result["figures"]), "figure"), counted(len(result["tables"]), "table")
    lines = [
        f"Wrote {result['path']}.",
        f"Beside it are report.docx, {tables} as CSV, and {figures} as PNG, PDF and SVG.",
    ]
    if result["lacking"]:
        lines.append("\nNot in it:")
    for gap in result["lacking"]:
        lines += [f"  {cell(gap['what'])} ({cell(gap['why'])})", f"    {cell(gap['command'])}"]
    return "\n".join(lines)


@stage_command("report")
@click.option("--learner", metavar="NAME", help="The learner shown in detail. Default: the one that evaluate showed.")
@click.option(
    "--horizon", type=FiniteRange(0), help="The horizon of the answer. Default: the one that evaluate showed."
)
@page_options
@threads_option
def command(run: RunDirectory, threads: int | None, **flags: Any) -> Reply:
    """Write the report: a web page, a Word file, and each table and figure.

    It shows what the run has, and names the command for what it lacks.

    \b
    Example:
      orthosurv report --title "Hormonal therapy in Rotterdam" --time-unit days --time-axis years
    """
    from orthosurv_cli.models.workers import warm_up

    if threads != 1:
        warm_up("matplotlib")
    from orthosurv_cli.stages import report

    result = report.run(run, report.Settings(**flags), threads)
    return Reply(result, render(result))
