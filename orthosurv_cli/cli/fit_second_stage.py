from typing import Any

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.base.names import EFFECT_MODELS
from orthosurv_cli.cli.options import Reply, clip_option, learner_option, model_options, stage_command, target_options


@stage_command("fit-second-stage")
@learner_option("auto")
@target_options
@clip_option
@model_options(EFFECT_MODELS, "regressor")
def command(run: RunDirectory, threads: int | None, **flags: Any) -> Reply:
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
    from orthosurv_cli.artifacts.nuisance_files import read_fitted
    from orthosurv_cli.reporting.terminal.fits import render_effects
    from orthosurv_cli.stages import fit_second_stage, pseudo_outcomes

    settings = fit_second_stage.Settings(**flags)
    fitted = read_fitted(run)
    pseudo_outcomes.run_where_stale(run, settings.scoring, fitted, threads)
    result = fit_second_stage.run(run, settings, threads, fitted)
    return Reply(result, render_effects(result))
