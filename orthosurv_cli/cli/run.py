from collections import Counter
from typing import Any

import click
from click.core import ParameterSource

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.base.phrases import counted
from orthosurv_cli.cli.options import Reply, stage_command, threads_option
from orthosurv_cli.reporting.terminal.text import cell, table

_TABLES_SHOWN = 6
_REPORTS_SHOWN = 3


def render(result: dict[str, Any]) -> str:
    actions = Counter(line["action"] for line in result["work"])
    computed, shared, current = actions["compute"], actions["share"], actions["keep"] + result["current"]
    cells = f"{counted(result['cells'], 'cell')} in {cell(result['path'])}"
    if result["dry_run"]:
        lines = [(line["run"], line["stage"], line["action"], _learners(line)) for line in result["work"]]
        listing = table(["run", "stage", "action", "learners"], lines) + "\n\n" if lines else ""
        return f"{listing}{cells}: {counted(computed, 'step')} to compute, {shared} to share, {current} current."
    # The first kind of table is the pipeline's main result; the files have the rest.
    shown: list[dict[str, Any]] = next(iter(result["tables"].values()), [])[:_TABLES_SHOWN]
    sections = [
        "\n\n".join([cell(one["title"]), table(one["header"], one["rows"]), *filter(None, [cell(one["note"])])])
        for one in shown
    ]
    ending = [
        f"{cells}: {counted(computed, 'step')} computed, {shared} shared, {current} already current.",
        f"Tables and figures: {cell(result['summary'])}",
        *(f"Report: {cell(path)}" for path in result["reports"][:_REPORTS_SHOWN]),
    ]
    if result["failed"]:
        ending.append(f"{counted(len(result['failed']), 'cell')} FAILED: see failures.csv. A rerun tries just those.")
    return "\n\n".join([*sections, "\n".join(ending)])


def _learners(line: dict[str, Any]) -> str:
    places = [name.partition("/")[2].removeprefix("survival/") for name in line["artifacts"]]
    return ", ".join(filter(None, places))


@stage_command("run")
@click.argument("pipeline", type=click.Path(readable=False))
@click.option("--seeds", type=click.IntRange(1), metavar="N", help="Use only the first N of the file's seeds.")
@click.option("--dry-run", is_flag=True, help="List the work, and do none of it.")
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="Steps to run at a time (default: one per core).")
@threads_option
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler, such as tcp://127.0.0.1:8786.")
def command(run: RunDirectory, pipeline: str, seeds: int | None, dry_run: bool, **resources: Any) -> Reply:
    """Run a grid of experiments, or one study, from a YAML file.

    PIPELINE is a file, or one of the bundled smoke, rotterdam, paper, paper-floored, paper-defaults and twins.
    Work that is current is skipped, so the same command resumes an interrupted sweep.

    \b
    Example:
      orthosurv run smoke
      orthosurv run pipelines/paper.yaml --seeds 2 --dry-run
    """
    from orthosurv_cli.experiments import sweep

    is_chosen = click.get_current_context().get_parameter_source("run") is not ParameterSource.DEFAULT
    settings = sweep.Settings(pipeline, seeds)
    result = sweep.run(run.root if is_chosen else None, settings, sweep.Resources(**resources), dry_run)
    return Reply(result, render(result), has_failed=bool(result["failed"]))


for option in command.params:
    if isinstance(option, click.Option) and option.name == "run":
        option.help = "Folder for the runs and their tables (default: ORTHOSURV_RUN, the file's 'out', or data/NAME)."
