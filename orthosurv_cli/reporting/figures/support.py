"""Figures of what the data can support: overlap, balance and the nuisances' calibration."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, PercentFormatter

from orthosurv_cli.inference.overlap.chances import kinds_of
from orthosurv_cli.reporting.figures import drawing
from orthosurv_cli.reporting.figures.drawing import ACCENT, ALERT, ARM_COLOURS, INK, MUTED, canvas, column, label
from orthosurv_cli.reporting.words import Words, in_order
from orthosurv_cli.results.diagnosis import Diagnosis

MOST_BALANCE_TERMS = 20
_CHANCES = {
    "treatment": "being treated",
    "censoring": "staying uncensored",
    "entry": "being observed",
    "survival": "staying event-free",
}


def overlap(diagnosis: Diagnosis, horizon: float, words: Words) -> Figure:
    figure, panels = canvas(2.6, 3)
    for axes, kind in zip(panels, kinds_of(diagnosis.target), strict=True):
        draw_overlap(axes, diagnosis, kind, horizon, words)
    panels[0].set_ylabel("Patients (%)")
    drawing.legend_above(figure, panels[0])
    return figure


def draw_overlap(axes: Axes, diagnosis: Diagnosis, kind: str, horizon: float, words: Words) -> None:
    (line,) = (line for line in diagnosis.histograms if line.kind == kind and line.horizon in (None, horizon))
    low, target = diagnosis.thresholds.chance, diagnosis.target
    is_of_own_arm = kind == "treatment" and target.whole.names_its_arms
    shares = dict(zip(target.pair, (line.treated, line.control), strict=True))
    for arm, scale in zip(in_order(shares), (100, -100), strict=True):
        heights = scale * np.array(shares[arm])
        axes.stairs(heights, line.edges, fill=True, color=ARM_COLOURS[arm], label=drawing.entry(words.arm(arm)))
    for start in (0, 1 - low) if kind == "treatment" and not target.design.has_several_arms else (0,):
        axes.axvspan(start, start + low, color=ALERT, alpha=0.1, linewidth=0, zorder=0)
    axes.axhline(0, color="white", linewidth=0.6)
    chance = _CHANCES[kind]
    if is_of_own_arm:
        chance = "getting that arm" if target.design.has_several_arms else "getting the control"
    axes.set(title=kind.capitalize(), xlabel=f"Chance of {chance}", xlim=(0, 1))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.yaxis.set_major_formatter(FuncFormatter(_without_sign))


def balance(diagnosis: Diagnosis, words: Words) -> Figure:
    figure, (axes,) = canvas(1.0 + 0.19 * min(len(diagnosis.balance), MOST_BALANCE_TERMS))
    draw_balance(axes, diagnosis, words)
    drawing.legend_above(figure, axes)
    return figure


def draw_balance(axes: Axes, diagnosis: Diagnosis, words: Words) -> None:
    lines = diagnosis.balance[:MOST_BALANCE_TERMS]
    places, large = np.arange(len(lines)), diagnosis.thresholds.balance
    axes.axvspan(-large, large, color=MUTED, alpha=0.15, linewidth=0)
    drawing.reference_line(axes, 0, is_vertical=True)
    axes.plot(column(lines, "before"), places, "o", color=INK, markerfacecolor="none", label="unweighted")
    axes.plot(column(lines, "after"), places, "s", color=MUTED, label="inverse-propensity weights")
    axes.plot(column(lines, "after_overlap"), places, "D", color=ACCENT, markersize=4, label="overlap weights")
    axes.set_yticks(places, [label(words.term(line.covariate, line.term)) for line in lines])
    axes.set(
        xlabel=label(
            f"{' minus '.join(label(words.role(arm), 24) for arm in diagnosis.target.pair)}, in standard deviations", 80
        ),
        ylim=(len(lines) - 0.4, -0.6),
    )
    axes.grid(axis="y", linewidth=0.3)


def nuisance_calibration(diagnosis: Diagnosis) -> Figure:
    figure, panels = canvas(2.3, len(diagnosis.calibration))
    for axes, line in zip(panels, diagnosis.calibration, strict=True):
        bins = line.bins
        colour = ALERT if line.is_miscalibrated else ACCENT
        drawing.points_with_intervals(
            axes, column(bins, "predicted", 100), bins, 100, "observed", color=colour, markersize=3.5
        )
        top = 105 * max(np.nanmax([column(bins, key) for key in ("predicted", "observed", "ci_high")]), 0.01)
        axes.plot([0, top], [0, top], color=MUTED, linewidth=0.8, zorder=0)
        title = line.nuisance.replace("propensity", "treatment").capitalize()
        axes.set(title=title + ": miscalibrated" * line.is_miscalibrated, xlabel="Predicted (%)")
    panels[0].set_ylabel("Observed (%)")
    return figure


def _without_sign(value: float, _: int | None) -> str:
    return f"{abs(value):g}"
