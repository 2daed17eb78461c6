from typing import Any

import click

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.base.phrases import number
from orthosurv_cli.cli.options import (
    Reply,
    allow_code_option,
    learner_option,
    stage_command,
    target_options,
    threads_option,
)
from orthosurv_cli.cli.reading_options import reading_options
from orthosurv_cli.cohort.options import ReadOptions
from orthosurv_cli.reporting.learner_names import named


@stage_command("predict")
@click.argument("file", type=click.Path(dir_okay=False))
@click.option(
    "--out", required=True, type=click.Path(dir_okay=False), help="A .csv, .tsv (either may add .gz) or .parquet file."
)
@learner_option("auto, or the only one fitted")
@target_options
@allow_code_option
@reading_options
@threads_option
def command(run: RunDirectory, threads: int | None, **flags: Any) -> Reply:
    """Estimate the effect for each row of a file.

    It is read as the study's file was, with the same missing codes and --where, unless you give others.

    \b
    Example:
      orthosurv predict patients.csv --out effects.csv
    """
    from orthosurv_cli.models.workers import warm_up

    warm_up("lightgbm")
    from orthosurv_cli.stages import predict

    reading = ReadOptions.take_from(flags)
    result = predict.run(run, predict.Settings(**flags), reading, threads)
    subject = result.estimand
    if result.contrasts:  # the number of an arm could read as its label
        subject = f"{subject.partition('-arm')[0]} ({'; '.join(result.contrasts)})"
    return Reply(
        result,
        f"Wrote {result.out}: {subject} for {result.rows:,} rows at horizon "
        f"{', '.join(map(number, result.horizons))},\n  fitted for {', '.join(map(named, result.learners))}.",
    )
