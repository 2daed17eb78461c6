"""Figures of what the data can support: overlap, balance and the nuisances' calibration."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, PercentFormatter

from orthosurv_cli.reporting import drawing
from orthosurv_cli.reporting.drawing import ACCENT, ALERT, ARM_COLOURS, INK, MUTED, canvas, column, label
from orthosurv_cli.reporting.findings import Line
from orthosurv_cli.reporting.words import Words
from orthosurv_cli.scores.follow_up import ARM_NAMES

MOST_BALANCE_TERMS = 20
_CHANCES = {"treatment": "being treated", "censoring": "staying uncensored", "survival": "staying event-free"}


def overlap(diagnostics: Line, horizon: float, words: Words) -> Figure:
    figure, panels = canvas(2.6, 3)
    shown = [line for line in diagnostics["histograms"] if line["horizon"] in (None, horizon)]
    low = diagnostics["thresholds"]["chance"]
    for axes, line in zip(panels, shown, strict=True):
        for arm, sign in ((1, 1), (0, -1)):
            shares = sign * 100 * np.array(line[ARM_NAMES[arm]])
            axes.stairs(shares, line["edges"], fill=True, color=ARM_COLOURS[arm], label=label(words.arm(arm)))
        for start in (0, 1 - low) if line["kind"] == "treatment" else (0,):
            axes.axvspan(start, start + low, color=ALERT, alpha=0.1, linewidth=0, zorder=0)
        axes.axhline(0, color="white", linewidth=0.6)
        axes.set(title=line["kind"].capitalize(), xlabel=f"Chance of {_CHANCES[line['kind']]}", xlim=(0, 1))
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{abs(value):g}"))
    panels[0].set_ylabel("Patients (%)")
    drawing.legend_above(figure, panels[0], 2)
    return figure


def balance(diagnostics: Line) -> Figure:
    lines = diagnostics["balance"][:MOST_BALANCE_TERMS]
    figure, (axes,) = canvas(1.0 + 0.19 * len(lines))
    places, large = np.arange(len(lines)), diagnostics["thresholds"]["balance"]
    axes.axvspan(-large, large, color=MUTED, alpha=0.15, linewidth=0)
    drawing.reference_line(axes, 0, is_vertical=True)
    axes.plot(column(lines, "before"), places, "o", color=INK, markerfacecolor="none", label="unweighted")
    axes.plot(column(lines, "after"), places, "s", color=MUTED, label="inverse-propensity weights")
    axes.plot(column(lines, "after_overlap"), places, "D", color=ACCENT, markersize=4, label="overlap weights")
    axes.set_yticks(places, [label(line["term"]) for line in lines])
    axes.set(xlabel="Treated minus control, in standard deviations", ylim=(len(lines) - 0.4, -0.6))
    axes.grid(axis="y", linewidth=0.3)
    drawing.legend_above(figure, axes, 3)
    return figure


def nuisance_calibration(diagnostics: Line) -> Figure:
    figure, panels = canvas(2.3, len(diagnostics["calibration"]))
    for axes, line in zip(panels, diagnostics["calibration"], strict=True):
        bins = [entry | {"estimate": entry["observed"]} for entry in line["bins"]]
        colour = ALERT if line["is_miscalibrated"] else ACCENT
        drawing.points_with_intervals(axes, column(bins, "predicted", 100), bins, 100, color=colour, markersize=3.5)
        top = 105 * max(np.nanmax([column(bins, key) for key in ("predicted", "observed", "ci_high")]), 0.01)
        axes.plot([0, top], [0, top], color=MUTED, linewidth=0.8, zorder=0)
        title = line["nuisance"].replace("propensity", "treatment").capitalize()
        axes.set(title=title + ": miscalibrated" * line["is_miscalibrated"], xlabel="Predicted (%)")
    panels[0].set_ylabel("Observed (%)")
    return figure
