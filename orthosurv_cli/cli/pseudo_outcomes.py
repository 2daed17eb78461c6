from typing import Any

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.base.plain import plain
from orthosurv_cli.cli.options import (
    Result,
    clip_option,
    learner_option,
    stage_command,
    target_options,
    threads_option,
)
from orthosurv_cli.reporting.terminal.text import table


def render_choice(result: Result) -> str:
    choice = plain(result["choice"])
    return f"\n\nauto chose {choice['learner']}: {choice['reason']}." if choice else ""


def render(result: Result) -> str:
    lines = [
        (
            line["learner"],
            line["horizon"],
            f"{line['effective_sample_size']:,.0f}",
            f"{line['rho_sample_size']:,.0f}",
            f"{line['share_floored']:.1%}",
            f"{line['share_negative_rho']:.1%}",
        )
        for line in result["learners"]
    ]
    return table(
        ["learner", "horizon", "effective sample", "that of ρ", "floored", "negative ρ"], lines
    ) + render_choice(result)


@stage_command("pseudo-outcomes", render)
@learner_option("auto")
@target_options
@clip_option
@threads_option
def command(run: RunDirectory, threads: int | None, **flags: Any) -> Result:
    """Write each learner's table of orthogonal scores.

    \b
    Example:
      orthosurv pseudo-outcomes --learner all --estimand rmst
    """
    from orthosurv_cli.stages import pseudo_outcomes

    return pseudo_outcomes.run(run, pseudo_outcomes.Settings(**flags), threads)
