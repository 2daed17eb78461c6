from typing import Any

import click

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.base.names import NUISANCE_MODELS, TIES
from orthosurv_cli.cli.options import Result, model_options, stage_command
from orthosurv_cli.reporting.terminal.text import shares, table


def render(result: Result) -> str:
    def model(name: str) -> str:
        if name == "propensity" and result["propensity"] != "estimated":
            return "known"
        return shares(result["blend"][name]) if "blend" in result else str(result["model"])

    horizons = ", ".join(f"{horizon:.12g}" for horizon in result["horizons"])
    split = f"{result['folds']} folds" if result["cross_fitted"] else "one 60/40 split"
    lines = [
        (fit["nuisance"], f"{fit['count']:,}", fit["loss"], fit["baseline_loss"], model(fit["nuisance"]))
        if fit["count"]
        else (fit["nuisance"], "0", None, None, "none occurred")
        for fit in result["fit"]
    ]
    return (
        f"Horizon {horizons}; {result['time']} time in {len(result['grid'].ends)} steps; {split}; "
        f"ties {result['ties']}.\n\n"
        + table(["nuisance", "count", "held-out loss", "no covariates", "model"], lines)
        + "\n\nLoss is the negative log-likelihood per row: lower is better."
    )


@stage_command("fit-nuisance", render)
@click.option("--horizon", type=float, multiple=True, help="In the data's own units. Repeatable.")
@click.option("--folds", type=int, help="Cross-fitting folds (default: 5).")
@click.option("--ties", type=click.Choice(TIES), default="exact", help="An event and a censoring at one time.")
@click.option("--predictions", type=click.Path(dir_okay=False), help="Parquet table of nuisances from other software.")
@model_options(NUISANCE_MODELS, "classifier")
def command(run: RunDirectory, threads: int | None, **flags: Any) -> Result:
    """Cross-fit the propensity and both hazards.

    Without --horizon it takes the scenario's horizons, or chooses one from follow-up.

    \b
    Example:
      orthosurv fit-nuisance --horizon 365 --horizon 1825
    """
    from orthosurv_cli.models.workers import warm_up

    if flags["model"] in ("auto", "torch") and not flags["predictions"] and threads != 1:
        warm_up("torch")
    from orthosurv_cli.stages import fit_nuisance

    return fit_nuisance.run(run, fit_nuisance.Settings(**flags), threads)
