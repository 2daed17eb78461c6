from dataclasses import fields
from typing import Any

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.base.names import EFFECT_MODELS
from orthosurv_cli.cli.options import (
    Result,
    clip_option,
    learner_option,
    model_options,
    stage_command,
    target_options,
)
from orthosurv_cli.cli.pseudo_outcomes import render_choice
from orthosurv_cli.reporting.terminal.text import cell, shares, table


def render(result: Result) -> str:
    keys = ("learner", "horizon", "mean", "sd", "held_out_loss", "constant_loss")
    lines = [
        (*(fit[key] for key in keys), shares(fit["weights"]) if "weights" in fit else fit["model"])
        for fit in result["fits"]
    ]
    text = f"Out-of-fold estimates of {result['fits'][0]['estimand']}. Compare losses only along a line.\n\n"
    text += table(["learner", "horizon", "mean", "sd", "held-out loss", "constant's loss", "model"], lines)
    for fit in result["fits"]:
        if "description" in fit:
            text += f"\n\n{fit['learner']} at horizon {cell(fit['horizon'])}:"
            text += "".join(f"\n  {cell(line)}" for line in fit["description"])
    return text + render_choice(result)


@stage_command("fit-second-stage", render)
@learner_option("auto")
@target_options
@clip_option
@model_options(EFFECT_MODELS, "regressor")
def command(run: RunDirectory, threads: int | None, **flags: Any) -> Result:
    """Learn how the effect varies with the covariates.

    Runs pseudo-outcomes first where a table is missing or stale.

    \b
    Example:
      orthosurv fit-second-stage --learner T --learner C+S --model splines
    """
    from orthosurv_cli.models.workers import warm_up

    if flags["preset"] or flags["model"] == "torch":
        warm_up("torch")
    elif flags["model"] in ("auto", "lightgbm"):
        warm_up("lightgbm")
    from orthosurv_cli.stages import fit_second_stage, pseudo_outcomes

    settings = fit_second_stage.Settings(**flags)
    tables = pseudo_outcomes.Settings(**{field.name: flags[field.name] for field in fields(pseudo_outcomes.Settings)})
    pseudo_outcomes.run_where_stale(run, tables, threads)
    return fit_second_stage.run(run, settings, threads)
