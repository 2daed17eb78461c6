from dataclasses import fields, replace
from typing import Any

import click

from orthosurv_cli.artifacts.manifest import command_line
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.cli.options import (
    Reply,
    benchmark_option,
    by_option,
    estimand_option,
    horizons_option,
    learner_option,
    page_options,
    seed_option,
    stage_command,
    threads_option,
)
from orthosurv_cli.cli.reading_options import reading_options
from orthosurv_cli.cli.role_options import role_options


@stage_command("analyze", is_answer=True)
@click.argument("file", type=click.Path(readable=False))
@role_options("without this, the columns are listed", is_required=False)
@click.option("--all-covariates", is_flag=True, help="Every other column, but those in --exclude, is a covariate.")
@horizons_option
@estimand_option
@learner_option("auto for each patient's effect; for the average, all patients if the data support that")
@by_option
@benchmark_option
@page_options
@reading_options
@seed_option
@threads_option
def command(run: RunDirectory, threads: int | None, **flags: Any) -> Reply:
    """Run a whole study, from a file to the answer and its report.

    FILE has one row per patient. Without --covariates it lists the columns, and prints a command to edit.
    Work that is current is kept, and the other commands can continue the run.

    \b
    Example:
      orthosurv dataset rotterdam --out rotterdam.csv
      orthosurv analyze rotterdam.csv --time dtime --event death --treatment hormon \\
          --covariates year,age,meno,size,grade,nodes,pgr,er,chemo --horizon 1825
    """
    from orthosurv_cli.models.workers import warm_up

    if threads != 1 and (flags["covariates"] or flags["all_covariates"]) and not run.names("nuisance"):
        warm_up("lightgbm")
        warm_up("matplotlib")
    from orthosurv_cli.experiments import whole_study
    from orthosurv_cli.files.importing import ImportSettings
    from orthosurv_cli.reporting.terminal.whole_study import render

    settings = whole_study.Settings(**{one.name: flags.pop(one.name) for one in fields(whole_study.Settings)})
    reading = ImportSettings(**flags)

    def to_edit(added: dict[str, Any]) -> str:
        chosen = replace(reading, **added)
        if chosen.covariates is not None:
            chosen = replace(
                chosen, exclude=(), categorical=tuple(name for name in chosen.categorical if name in chosen.covariates)
            )
        return run.command(command_line("analyze", chosen, settings))

    result, words = whole_study.run(run, reading, settings, to_edit, threads)
    places = (
        f"Report: {result.report}\n  Beside it are report.docx, and each table and figure as a file.\n"
        f"Each patient's effect: {result.effects}\n  ci_low and ci_high bound the average effect in patients like that "
        f"one."
    )
    return Reply(result, f"{render(result.answer, result.notices, words)}\n\n{places}", unspoken=result.notices)
