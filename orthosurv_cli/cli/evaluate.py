from typing import Any

import click

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.cli.options import (
    Result,
    allow_code_option,
    learner_option,
    seed_option,
    stage_command,
    target_options,
    threads_option,
)
from orthosurv_cli.cli.text import cell, table


def render(result: Result) -> str:
    sections = []
    for estimand in dict.fromkeys(line["estimand"] for line in result["pehe"]):
        lines = [line for line in result["pehe"] if line["estimand"] == estimand]
        errors: dict[str, list[float]] = {}
        for line in lines:
            errors.setdefault(line["learner"], []).append(line["pehe"] * 1e4)
        horizons = [f"t={cell(horizon)}" for horizon in dict.fromkeys(line["horizon"] for line in lines)]
        rows = [[name, *(f"{x:.2f}" for x in [*own, sum(own) / len(own)])] for name, own in errors.items()]
        sections.append(f"PEHE × 1e-4 of {estimand}\n\n" + table(["learner", *horizons, "mean"], rows))
    return "\n\n".join(sections)


@stage_command("evaluate", render, is_answer=True)
@learner_option("every one fitted")
@target_options
@click.option("--pehe-only", is_flag=True, help="Score against the true effects, and skip the held-out validation.")
@allow_code_option
@seed_option
@threads_option
def command(run: RunDirectory, threads: int | None, **flags: Any) -> Result:
    """Check the second stages.

    \b
    Example:
      orthosurv evaluate
    """
    from orthosurv_cli.stages import evaluate

    return evaluate.run(run, evaluate.Settings(**flags), threads)
