"""python -m benchmarks [SUITE…]: prints tables, and keeps every measurement under data/benchmarks/."""

import json
import os

import click

from orthosurv_cli.base.threads import SINGLE_THREADED, available_cores

os.environ.update(SINGLE_THREADED)  # before NumPy loads, as the command itself does

from benchmarks import accuracy, speed
from benchmarks.cases import FIRST_REPORTED_SEED, WORK, grf_version

SUITES = (*accuracy.SUITES, "speed")


@click.command()
@click.argument("suites", nargs=-1, type=click.Choice(SUITES))
@click.option("--seeds", type=click.IntRange(1), help="Seeds per problem (default: 10 for cui, else 5).")
@click.option("--development", is_flag=True, help="Use seeds from 0. Tune on these only.")
@click.option("--threads", type=click.IntRange(1), default=available_cores())
def main(suites: tuple[str, ...], seeds: int | None, development: bool, threads: int) -> None:
    """Measure accuracy, time and memory; all suites by default."""
    first_seed = 0 if development else FIRST_REPORTED_SEED
    click.echo(f"grf {grf_version()}" if grf_version() else "R has no grf here, so orthosurv runs alone.")
    WORK.mkdir(parents=True, exist_ok=True)
    for suite in suites or SUITES:
        is_speed = suite == "speed"
        results = []
        for result in (
            speed.measure(first_seed, threads) if is_speed else accuracy.measure(suite, first_seed, seeds, threads)
        ):
            results.append(result)
            (WORK / f"{suite}{'-development' * development}.json").write_text(json.dumps(results, indent=1))
        click.echo(f"\n{suite}\n{(speed if is_speed else accuracy).render(results)}")


main()
