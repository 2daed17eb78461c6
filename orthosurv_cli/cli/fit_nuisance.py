from typing import Any

import click

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.base.names import NUISANCE_MODELS, TIES
from orthosurv_cli.cli.options import Reply, horizons_option, model_options, stage_command


@stage_command("fit-nuisance")
@horizons_option
@click.option("--folds", type=int, help="Cross-fitting folds (default: 5).")
@click.option(
    "--repeats", type=int, default=1, help="Cross-fit this many times on new folds, so that the seed matters less."
)
@click.option(
    "--ties",
    type=click.Choice(TIES),
    default="exact",
    help="How censoring is modelled where it shares a time with an event.",
)
@click.option("--predictions", type=click.Path(dir_okay=False), help="Parquet table of nuisances from other software.")
@model_options(NUISANCE_MODELS, "classifier")
def command(run: RunDirectory, threads: int | None, **flags: Any) -> Reply:
    """Model who is treated, who has the event and who is censored.

    Without --horizon it takes the scenario's horizons, or chooses one from follow-up.

    \b
    Example:
      orthosurv fit-nuisance --horizon 365 --horizon 1825
    """
    from orthosurv_cli.models.workers import warm_up

    if flags["model"] in ("auto", "lightgbm", "torch") and not flags["predictions"] and threads != 1:
        warm_up("torch" if flags["model"] == "torch" or flags["preset"] else "lightgbm")
    from orthosurv_cli.reporting.terminal.fits import render_nuisances
    from orthosurv_cli.stages import fit_nuisance

    result = fit_nuisance.run(run, fit_nuisance.Settings(**flags), threads)
    return Reply(result, render_nuisances(result))
