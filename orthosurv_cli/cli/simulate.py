from typing import Any

import click

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.base.names import OVERLAPS, SCENARIOS
from orthosurv_cli.cli.options import Result, seed_option, stage_command


def render(result: Result) -> str:
    overlap = f" with low {' and '.join(result['low_overlap'])} overlap" if result["low_overlap"] else ""
    return (
        f"Simulated {result['scenario']}{overlap}: {result['rows']:,} rows ({result['treated']:,} treated, "
        f"{result['events']:,} events) and {result['test_rows']:,} test rows, in {result['path']}"
    )


@stage_command("simulate", render)
@click.option("--scenario", type=click.Choice(SCENARIOS), help="Default: paper1 with low survival overlap.")
@click.option("--low-overlap", type=click.Choice(OVERLAPS), multiple=True, help="For paper1 and paper2. Repeatable.")
@click.option("--n", type=int, help="Rows (default: 30,000; cui 2,000; twins all but the test rows).")
@click.option("--n-test", type=int, default=3000, help="Test rows (default: 3,000).")
@click.option("--source", type=click.Path(dir_okay=False), help="The twin births file, for --scenario twins.")
@seed_option
def command(run: RunDirectory, **flags: Any) -> Result:
    """Draw a cohort whose true effects are known.

    \b
    Example:
      orthosurv simulate --scenario paper2 --low-overlap survival --n 10000
    """
    from orthosurv_cli.stages import simulate

    return simulate.run(run, simulate.Settings(**flags))
