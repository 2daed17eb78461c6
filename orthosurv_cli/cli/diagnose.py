from typing import Any

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.cli.options import Reply, clip_option, learner_option, stage_command, target_options, threads_option


@stage_command("diagnose", is_answer=True)
@learner_option("the built-in ones, to which any given here are added", has_plugin=False)
@target_options
@clip_option
@threads_option
def command(run: RunDirectory, threads: int | None, **flags: Any) -> Reply:
    """Check overlap, balance and calibration; recommend a learner and a last horizon.

    Needs only fit-nuisance.

    \b
    Example:
      orthosurv diagnose --estimand rmst
    """
    from orthosurv_cli.reporting.terminal.diagnosis import render
    from orthosurv_cli.stages import diagnose

    result = diagnose.run(run, diagnose.Settings(**flags), threads)
    return Reply(result, "\n\n\n".join(map(render, result.results)))
