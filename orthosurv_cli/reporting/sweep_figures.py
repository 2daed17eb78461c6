"""A sweep's figures, as PNG and PDF. Each has a panel per point of the grid, and further pages if need be."""

import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from orthosurv_cli.base.feedback import printable
from orthosurv_cli.base.notices import notify
from orthosurv_cli.reporting.sweep_statistics import (
    OVERLAP,
    TARGETED,
    TRUTH,
    Statistics,
    learners_of,
    over_seeds,
    panels,
    pehe_unit,
)

_PANELS_PER_PAGE = 12
_MAX_PAGES = 10
# Okabe and Ito's colours, which stay apart under colour blindness.
_COLOURS = ("#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#999999")
_OVERLAP_COLOURS = dict(zip(TARGETED, _COLOURS[1:], strict=False))
_STYLE = {
    "text.parse_math": False,  # a dollar sign in a label is not mathematics
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,
}

Panel = tuple[str, Callable[[Axes], None]]


def save_figures(statistics: Statistics, loss_curves: pd.DataFrame, names: Sequence[str], folder: Path) -> None:
    """A figure for which the sweep has no results is left out."""
    seeds = f"{statistics.seeds:,} seeds" if statistics.seeds > 1 else "one seed"
    figures = {
        "pehe": (f"Error against the true effects, averaged over horizons; {seeds}", _pehe_panels(statistics)),
        "ratios": (f"PEHE with the targeted weight over PEHE without it; {seeds}", _ratio_panels(statistics)),
        "effects": (f"Mean estimate in the test rows; {seeds}", _effect_panels(statistics)),
        "loss-curves": (f"Validation loss, each learner's own; {seeds}", _loss_panels(statistics, loss_curves)),
    }
    for name in names:
        title, drawn = figures[name][0], list(figures[name][1])
        pages = [drawn[start : start + _PANELS_PER_PAGE] for start in range(0, len(drawn), _PANELS_PER_PAGE)]
        if len(pages) > _MAX_PAGES:
            notify("too_many_pages", figure=name, drawn=_MAX_PAGES, pages=len(pages))
        for number, page in enumerate(pages[:_MAX_PAGES], 1):
            _save(title, page, folder / (name.replace("-", "_") + (f"_{number}" if len(pages) > 1 else "")))


def _save(title: str, page: list[Panel], stem: Path) -> None:
    columns = math.ceil(len(page) / math.ceil(len(page) / 4))
    rows = math.ceil(len(page) / columns)
    with rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(max(3.3 * columns, 7.5), 3 * rows + 0.8), layout="constrained")
        legend: dict[str, Artist] = {}
        for position, (heading, draw) in enumerate(page, 1):
            axes = figure.add_subplot(rows, columns, position)
            axes.set_title(textwrap.fill(printable(heading), 36, max_lines=4, break_on_hyphens=False))
            draw(axes)
            handles, labels = axes.get_legend_handles_labels()
            legend |= dict(zip(labels, handles, strict=True))
        figure.suptitle(title)
        per_line = 8 if max(map(len, legend), default=0) < 8 else 3
        figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=per_line)
        figure.savefig(stem.with_suffix(".png"), dpi=120)
        figure.savefig(stem.with_suffix(".pdf"), metadata={"CreationDate": None})


def _pehe_panels(statistics: Statistics) -> Iterator[Panel]:
    for estimand, about, lines in panels(statistics.pehe_of_seeds, statistics.axes):
        yield about, partial(_draw_pehe, lines, *pehe_unit(estimand))


def _draw_pehe(lines: pd.DataFrame, unit: float, label: str, axes: Axes) -> None:
    lines = lines.assign(value=lines["value"] / unit)
    is_zero = lines["learner"] == "zero"
    _dots(axes, lines[~is_zero])
    axes.set_xlabel(label)
    if (zero := lines.loc[is_zero, "value"].mean()) > 0:
        axes.axvline(zero, color=_COLOURS[1], linestyle="--", linewidth=1, label="predicting zero")
    else:
        axes.set_xlabel(f"{label}; predicting zero is exact")
    if (lines.loc[~is_zero, "value"] > 0).all():
        axes.set_xscale("log")
        _label_log_axis(axes, "x")


def _effect_panels(statistics: Statistics) -> Iterator[Panel]:
    for _, about, lines in panels(statistics.effects_of_seeds, statistics.axes):
        for horizon, own in lines.groupby("horizon"):
            yield f"{about} at t={horizon:.12g}", partial(_draw_effects, own)


def _draw_effects(lines: pd.DataFrame, axes: Axes) -> None:
    is_truth = lines["learner"] == TRUTH
    _dots(axes, lines[~is_truth])
    axes.axvline(lines.loc[is_truth, "value"].mean(), color=_COLOURS[1], linestyle="--", linewidth=1, label=TRUTH)
    axes.locator_params(axis="x", nbins=5)


def _dots(axes: Axes, lines: pd.DataFrame) -> None:
    """A line per learner: a dot for each seed, and a diamond for their mean."""
    learners = learners_of(lines)
    height = lines["learner"].map(learners.index).to_numpy(float)
    means = lines.groupby("learner")["value"].mean()[learners]
    axes.plot(lines["value"], height, "o", color=_COLOURS[2], alpha=0.35, markersize=4, label="one seed")
    axes.plot(means, range(len(learners)), "D", color=_COLOURS[0], markersize=4, label="mean")
    axes.set_yticks(range(len(learners)), learners)
    axes.set_ylim(len(learners) - 0.5, -0.5)
    axes.grid(axis="y", color="0.92")


def _ratio_panels(statistics: Statistics) -> Iterator[Panel]:
    if len(statistics.ratios):
        for _, about, lines in panels(statistics.ratios, [axis for axis in statistics.axes if axis != OVERLAP]):
            if (lines["without"] == "DR").any():
                yield about, partial(_draw_ratios, lines[lines["without"] == "DR"])


def _draw_ratios(lines: pd.DataFrame, axes: Axes) -> None:
    axes.axhline(1, color="0.6", linewidth=1)
    for (overlap, learner), own in lines.sort_values("horizon").groupby([OVERLAP, "learner"]):
        colour, label = _OVERLAP_COLOURS[overlap], f"{learner} / DR, low {overlap} overlap"
        axes.plot(own["horizon"], own["ratio"], "o-", color=colour, markersize=4, label=label)
        axes.fill_between(own["horizon"], own["low"], own["high"], color=colour, alpha=0.12, linewidth=0)
    axes.set(xlabel="horizon", ylabel="ratio: geometric mean and range", yscale="log")
    if lines["horizon"].nunique() <= 8:
        axes.set_xticks(lines["horizon"].unique())
    _label_log_axis(axes, "y")


def _loss_panels(statistics: Statistics, curves: pd.DataFrame) -> Iterator[Panel]:
    keys = [*statistics.keys, "horizon", "model"]
    means = over_seeds(curves.rename(columns={"loss": "value"}), [*keys, "step"])
    # Early stopping ends curves at different steps, and a mean over changing seeds would jump.
    means = means[means["seeds"] == means.groupby(keys)["seeds"].transform("max")]
    for _, about, lines in panels(means, statistics.axes):
        for (horizon, model), own in lines.groupby(["horizon", "model"]):
            yield f"{about} at t={horizon:.12g}, {model}", partial(_draw_losses, own, learners_of(curves))


def _draw_losses(lines: pd.DataFrame, learners: list[str], axes: Axes) -> None:
    for index, learner in enumerate(learners):
        own, style = lines[lines["learner"] == learner], "-" if index < len(_COLOURS) else "--"
        axes.plot(own["step"], own["mean"], style, color=_COLOURS[index % len(_COLOURS)], linewidth=1.1, label=learner)
    axes.set(xlabel="epoch or step", ylabel="mean over seeds")


def _label_log_axis(axes: Axes, side: str) -> None:
    """Plain numbers, and enough of them where the range is under a decade."""
    axis = axes.xaxis if side == "x" else axes.yaxis
    decades = float(np.ptp(np.log10(axis.get_view_interval())))
    if decades < 0.7:
        axis.set_major_locator(MaxNLocator(5))
    else:
        multiples = (1, 2, 5) if decades < 1.5 else (1, 3) if decades < 2.5 else (1,)
        axis.set_major_locator(LogLocator(subs=multiples, numticks=6))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
