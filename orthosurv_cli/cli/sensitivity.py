from typing import Any

import click

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.cli.options import (
    FiniteRange,
    Reply,
    benchmark_option,
    clip_option,
    learner_option,
    seed_option,
    stage_command,
    target_options,
    threads_option,
)


@stage_command("sensitivity", is_answer=True)
@learner_option("that of the headline", has_plugin=False)
@target_options
@benchmark_option
@click.option(
    "--strength",
    type=FiniteRange(0, 1, max_open=True),
    multiple=True,
    help="Also bound a confounder that explains this share of both treatment and the outcome. Repeatable.",
)
@click.option(
    "--delta",
    type=FiniteRange(0, min_open=True),
    multiple=True,
    help="Also let the censored have the event at this many times the others' rate. Repeatable.",
)
@click.option(
    "--horizon",
    type=FiniteRange(0),
    help="The fitted horizon that is shown (default: the last at which a fifth of each arm is followed).",
)
@clip_option
@seed_option
@threads_option
def command(run: RunDirectory, threads: int | None, **flags: Any) -> Reply:
    """Ask how much hidden confounding, or informative censoring, would change the answer.

    Needs only fit-nuisance. A randomised study gets the part on confounding only with --benchmark or --strength.

    \b
    Example:
      orthosurv sensitivity --benchmark nodes,age
    """
    from orthosurv_cli.reporting.sensitivity_words import sentences
    from orthosurv_cli.reporting.terminal.sensitivity import render
    from orthosurv_cli.stages import sensitivity

    result = sensitivity.run(run, sensitivity.Settings(**flags), threads)
    text = "\n\n\n".join(map(render, result.results))
    answer = [sentence for one in result.results for sentence in sentences(one)]
    return Reply(result, f"{text}\n\nFigures: {run.root / 'sensitivity'}", {"answer": answer})
