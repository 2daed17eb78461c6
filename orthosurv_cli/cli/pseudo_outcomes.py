from typing import Any

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.cli.options import Reply, clip_option, learner_option, stage_command, target_options, threads_option


@stage_command("pseudo-outcomes")
@learner_option("auto", has_plugin=False)
@target_options
@clip_option
@threads_option
def command(run: RunDirectory, threads: int | None, **flags: Any) -> Reply:
    """Write each learner's table of orthogonal scores.

    \b
    Example:
      orthosurv pseudo-outcomes --learner all --estimand rmst
    """
    from orthosurv_cli.reporting.terminal.fits import render_scores
    from orthosurv_cli.stages import pseudo_outcomes

    result = pseudo_outcomes.run(run, pseudo_outcomes.Settings(**flags), threads)
    return Reply(result, render_scores(result))
