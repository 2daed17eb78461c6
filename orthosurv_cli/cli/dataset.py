import textwrap
from typing import Any

import click

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.cli.options import Reply, stage_command
from orthosurv_cli.files.public_studies import PUBLIC_STUDIES


def _render(result: dict[str, Any]) -> str:
    return "\n".join(
        [
            f"Wrote {result['rows']:,} rows of {result['name']} to {result['path']}.",
            textwrap.fill(result["description"], 100),
            textwrap.fill(f"Source: {result['credit']}", 100),
            f"\nNext: {result['next']}",
        ]
    )


@stage_command("dataset")
@click.argument("name", type=click.Choice(list(PUBLIC_STUDIES), case_sensitive=False))
@click.option(
    "--out",
    type=click.Path(),
    metavar="FILE",
    required=True,
    help="File to write: .csv, .tsv (either may add .gz) or .parquet.",
)
def command(run: RunDirectory, name: str, out: str) -> Reply:
    """Write a public study to a file, to try orthosurv on.

    rotterdam is a confounded breast cancer registry, and colon a randomised trial of three arms. pbc and mgus2
    have a competing event, and myeloma delayed entry. All come with the 'datasets' extra; nothing is downloaded.

    \b
    Example:
      orthosurv dataset rotterdam --out rotterdam.csv
    """
    from orthosurv_cli.stages import dataset

    result = dataset.run(run, dataset.Settings(name, out))
    return Reply(result, _render(result))
