from typing import Any

import click

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.base.names import OVERLAPS, SCENARIOS
from orthosurv_cli.cli.options import Reply, seed_option, stage_command

_SHOWN = ("scenario", "low_overlap", "horizons", "rmst_horizon", "rows", "test_rows", "treated", "events")


@stage_command("simulate")
@click.option(
    "--scenario",
    type=click.Choice(SCENARIOS),
    help="The simulated population. Default: paper1 with low survival overlap.",
)
@click.option(
    "--low-overlap",
    type=click.Choice(OVERLAPS),
    multiple=True,
    help="The kind of overlap to make poor, in paper1 and paper2. Repeatable.",
)
@click.option("--n", type=int, help="Rows (default: paper 30,000; twins all but the test rows; the others 2,000).")
@click.option("--n-test", type=int, default=3000, help="Test rows (default: 3,000).")
@click.option("--source", type=click.Path(dir_okay=False), help="The twin births file, for --scenario twins.")
@seed_option
def command(run: RunDirectory, **flags: Any) -> Reply:
    """Draw a cohort whose true effects are known.

    \b
    Example:
      orthosurv simulate --scenario paper2 --low-overlap survival --n 10000
    """
    from orthosurv_cli.stages import simulate

    data, path = simulate.run(run, simulate.Settings(**flags)), run.root / "data"
    overlap = f" with low {' and '.join(data.low_overlap)} overlap" if data.low_overlap else ""
    return Reply(
        {key: getattr(data, key) for key in _SHOWN} | {"path": path},
        f"Simulated {data.scenario}{overlap}: {data.rows:,} rows ({data.treated:,} treated, "
        f"{data.events:,} events) and {data.test_rows:,} test rows, in {path}",
    )
