"""A sweep's tables of mean ± sd: a line per learner, and a column per setting or horizon."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from orthosurv_cli.reporting.numbers import UNKNOWN, decimals
from orthosurv_cli.reporting.sweep_formats import Table
from orthosurv_cli.reporting.sweep_statistics import Statistics, is_probability, learners_of, panels, pehe_unit


def pehe_tables(statistics: Statistics) -> list[Table]:
    compared, tables = statistics.compared, []
    frame = statistics.pehe if compared else statistics.pehe_by_horizon
    for estimand, about, lines in panels(frame, [axis for axis in statistics.axes if axis != compared]):
        unit, name = pehe_unit(estimand)
        layout = f"by {compared}, averaged over horizons" if compared else "by horizon"
        title = f"{name} of {about}, {layout}: {_spread(statistics.seeds)}"
        show = partial(_mean_and_sd, seeds=statistics.seeds, unit=unit, places=2 if unit != 1 else None)
        tables.append(_table(title, lines, compared or "horizon", show))
    return tables


def effect_tables(statistics: Statistics) -> list[Table]:
    tables = []
    for estimand, about, lines in panels(statistics.effects, statistics.axes):
        title = f"Mean estimate of {about} in the test rows: {_spread(statistics.seeds)}"
        show = partial(_mean_and_sd, seeds=statistics.seeds, places=4 if is_probability(estimand) else None)
        tables.append(_table(title, lines, "horizon", show))
    return tables


def average_tables(statistics: Statistics) -> list[Table]:
    def show(line: Any) -> str:
        text = _mean_and_sd(line, statistics.seeds, precision=line.mean_std_error)
        if math.isfinite(line.mean_std_error):
            text += f" (se {line.mean_std_error:.{decimals(line.mean_std_error)}f})"
        return text + (" *" if line.caveats else "")

    tables = []
    for _, about, lines in panels(statistics.averages, statistics.axes):
        note = "Each learner averages over its own population; DR's is everybody."
        if statistics.seeds > 1:
            note += " se is one run's standard error, on average."
        if any(lines["caveats"]):
            note += " * has a caveat: see averages.csv, and warnings.csv or the run's summary."
        title = f"Adjusted average of {about}: {_spread(statistics.seeds)}"
        tables.append(_table(title, lines, "horizon", show, note))
    return tables


def _spread(seeds: int) -> str:
    return f"mean ± sd over {seeds:,} seeds" if seeds > 1 else "one seed"


def _table(title: str, lines: pd.DataFrame, across: str, show: Callable[[Any], str], note: str = "") -> Table:
    columns = list(lines[across].unique())
    texts = {(line.learner, column): show(line) for line, column in zip(lines.itertuples(), lines[across], strict=True)}
    header = [f"t={column:.12g}" if across == "horizon" else column for column in columns]
    rows = [[name, *(texts.get((name, column), UNKNOWN) for column in columns)] for name in learners_of(lines)]
    return Table(title, ["learner", *header], rows, note)


def _mean_and_sd(line: Any, seeds: int, unit: float = 1, places: int | None = None, precision: float = 0) -> str:
    """An entry with fewer seeds than the rest says so."""
    if not line.seeds:
        return UNKNOWN
    mean, sd = line.mean / unit, line.sd / unit
    if places is None:
        places = decimals(next((size for size in (precision, sd) if size > 1e-9 * abs(mean)), abs(mean) / 10))
    style = f"z.{places}f" if abs(mean) < 1e7 else ".1e"
    text = f"{mean:{style}} ± {sd:{style}}" if line.seeds > 1 else f"{mean:{style}}"
    return text if line.seeds == seeds else f"{text} (n={line.seeds})"
