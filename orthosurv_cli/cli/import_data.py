from typing import Any

import click

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.cli.options import Reply, stage_command
from orthosurv_cli.cli.reading_options import reading_options
from orthosurv_cli.cli.role_options import role_options


@stage_command("import")
@click.argument("file", type=click.Path(readable=False))
@role_options("default: all others", is_required=True)
@reading_options
def command(run: RunDirectory, **flags: Any) -> Reply:
    """Read and check a study, with one row per subject.

    FILE is CSV or TSV (also gzipped), Parquet, Excel, Stata, SAS or SPSS.

    \b
    Example:
      orthosurv dataset rotterdam --out rotterdam.csv
      orthosurv import rotterdam.csv --time dtime --event death --treatment hormon \\
          --exclude pid,rtime,recur
    """
    from orthosurv_cli.reporting.terminal.overview import render
    from orthosurv_cli.stages import import_data

    result = import_data.run(run, import_data.Settings(**flags))
    path, following = run.root / "data", run.command("fit-nuisance")
    return Reply(result, f"{render(result)}\n\nWrote {path}. Next: {following}", {"path": path, "next": following})
