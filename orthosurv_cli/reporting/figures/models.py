"""Figures that judge a second stage: calibration, the TOC curve, loss curves and PEHE."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter

from orthosurv_cli.reporting.figures import drawing
from orthosurv_cli.reporting.figures.drawing import ACCENT, HALF_WIDTH, INK, MUTED, canvas, column, label
from orthosurv_cli.reporting.findings import matching
from orthosurv_cli.reporting.words import Measure
from orthosurv_cli.results.evaluation import Accuracy, CalibrationGroup, TocPoint

_STEPS = {
    "linear": "Step to a weaker penalty",
    "splines": "Round of learning penalties",
    "lightgbm": "Boosting checkpoint",
    "tree": "Depth",
}


def calibration(lines: list[CalibrationGroup], measure: Measure) -> Figure:
    figure, (axes,) = canvas(2.9, width=HALF_WIDTH)
    draw_calibration(axes, lines, measure)
    drawing.legend_above(figure, axes)
    return figure


def draw_calibration(axes: Axes, lines: list[CalibrationGroup], measure: Measure) -> None:
    places = column(lines, "group")
    drawing.points_with_intervals(axes, places, lines, measure.scale, color=ACCENT, label="observed")
    axes.plot(
        places,
        column(lines, "predicted", measure.scale),
        "_-",
        color=INK,
        linewidth=0.8,
        markersize=12,
        label="predicted",
    )
    if measure.is_effect:
        drawing.reference_line(axes, 0)
    axes.set(xticks=places, xlim=(0.5, len(lines) + 0.5), xlabel=f"Fifth of predicted {measure.noun}, low to high")
    axes.set_ylabel(drawing.wrapped(measure.axis))


def toc(lines: list[TocPoint], measure: Measure) -> Figure:
    figure, (axes,) = canvas(2.9, width=HALF_WIDTH)
    draw_toc(axes, lines, measure)
    return figure


def draw_toc(axes: Axes, lines: list[TocPoint], measure: Measure) -> None:
    shares = [*column(lines, "share", 100), 100]
    estimate, low, high = ([*column(lines, key, measure.scale), 0] for key in ("estimate", "ci_low", "ci_high"))
    axes.fill_between(shares, low, high, color=ACCENT, alpha=0.18, linewidth=0)
    axes.plot(shares, estimate, color=ACCENT)
    drawing.reference_line(axes, 0)
    axes.set(xlim=(0, 100), xlabel=f"Patients with the largest predicted {measure.ranked} (%)")
    axes.set_ylabel(f"Their {measure.ranked} less the average\n({label(measure.unit, 30)})")


def loss_curves(curves: pd.DataFrame, constant_loss: float, measure: Measure) -> Figure:
    """`curves` is one horizon's."""
    figure, panels = canvas(2.3, curves["model"].nunique())
    for axes, (model, curve) in zip(panels, curves.groupby("model", sort=False), strict=True):
        excess = (curve["loss"].to_numpy() - constant_loss) * measure.scale**2
        axes.plot(curve["step"], excess, color=ACCENT)
        if np.isfinite(excess).any():
            axes.plot(curve["step"].iloc[np.nanargmin(excess)], np.nanmin(excess), "o", color=ACCENT)
        drawing.reference_line(axes, 0)
        axes.set(title=label(str(model)), xlabel=_STEPS.get(str(model), "Step of training"))
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    panels[0].set_ylabel("Extra error, against\none value for all")
    return figure


def pehe(lines: list[Accuracy], measure: Measure) -> Figure:
    learners = list(dict.fromkeys(line.learner for line in lines))
    errors = np.array([column(matching(lines, learner=name), "pehe", measure.scale**2) for name in learners])
    figure, (axes,) = canvas(1.0 + 0.21 * len(learners))
    places = np.arange(len(learners))
    if errors.shape[1] > 1:
        axes.plot(
            errors.ravel(), np.repeat(places, errors.shape[1]), "|", color=MUTED, markersize=7, label="each horizon"
        )
    axes.plot(errors.mean(axis=1), places, "o", color=ACCENT, markersize=6, label="mean over horizons")
    if errors.shape[1] > 1:
        drawing.legend_above(figure, axes)
    # A perfect predictor, such as zero where there is no effect, has no place on a logarithmic axis.
    if errors.min() > 1e-6 * errors.max() and errors.max() > 20 * errors.min():
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_yticks(places, [label(name) for name in learners])
    axes.set(xlabel=f"PEHE ({label(measure.unit, 30)}, squared)", ylim=(len(learners) - 0.4, -0.6))
    axes.grid(axis="y", linewidth=0.3)
    return figure
