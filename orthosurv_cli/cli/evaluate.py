from typing import Any

import click

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.cli.options import (
    FiniteRange,
    Reply,
    allow_code_option,
    learner_option,
    seed_option,
    stage_command,
    target_options,
    threads_option,
)


@stage_command("evaluate", is_answer=True)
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
    help="The horizon shown in detail, here and in the report. Default: the last at which a fifth of each arm is "
    "followed.",
)
@click.option("--pehe-only", is_flag=True, help="Score against the true effects, and skip the held-out checks.")
@allow_code_option
@seed_option
@threads_option
def command(run: RunDirectory, threads: int | None, **flags: Any) -> Reply:
    """Check the second stages, test whether the effect varies, and find a simple treatment rule.

    Covers every current second stage; --learner, --estimand, --arm, --contrast and --given narrow that.
    On simulated data it also gives PEHE, the mean squared error against the true effects.

    \b
    Example:
      orthosurv evaluate --learner T --horizon 1825
    """
    from orthosurv_cli.reporting.terminal.evaluation import render
    from orthosurv_cli.stages import evaluate

    result = evaluate.run(run, evaluate.Settings(**flags), threads)
    return Reply(result, render(result))
