from typing import Any

import click

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.cli.options import (
    NameList,
    Reply,
    by_option,
    clip_option,
    join_lists,
    learner_option,
    seed_option,
    stage_command,
    target_options,
    threads_option,
)


@stage_command("summarize", is_answer=True)
@learner_option(
    "all patients, or those who could get either treatment where the data support no more", has_plugin=False
)
@target_options
@by_option
@click.option("--groups", type=int, default=4, metavar="N", help="Quantile groups for a number in --by (default 4).")
@click.option(
    "--project",
    type=NameList(),
    multiple=True,
    callback=join_lists,
    help="Best linear projection on these covariates together.",
)
@click.option(
    "--horizon",
    type=float,
    help="The fitted horizon of the headline (default: the last at which a fifth of each arm is followed).",
)
@click.option("--other-populations", is_flag=True, help="Also print the averages of the other learners.")
@clip_option
@seed_option
@threads_option
def command(run: RunDirectory, threads: int | None, other_populations: bool, **flags: Any) -> Reply:
    """Estimate the average effect, each arm's risk, survival curves and subgroups.

    Needs only fit-nuisance.

    \b
    Example:
      orthosurv summarize --learner T --by size,age --project age,nodes
    """
    from orthosurv_cli.reporting.terminal.summary import render
    from orthosurv_cli.stages import summarize

    result = summarize.run(run, summarize.Settings(**flags), threads)
    return Reply(result, "\n\n\n".join(render(one, other_populations=other_populations) for one in result.results))
