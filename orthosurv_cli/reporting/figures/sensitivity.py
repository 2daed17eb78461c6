"""Figures of the sensitivity analyses."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, StrMethodFormatter

from orthosurv_cli.inference.sensitivity.confounding import bias_factor, equal_shares
from orthosurv_cli.reporting.figures import drawing
from orthosurv_cli.reporting.figures.drawing import ACCENT, ALERT, ARM_COLOURS, INK, canvas, column, label
from orthosurv_cli.reporting.sensitivity_words import Told

_LEAST_STRENGTH_DRAWN = 0.1


def censoring(told: Told) -> Figure:
    figure, (axes,) = canvas(2.9)
    draw_censoring(axes, told)
    drawing.legend_above(figure, axes)
    return figure


def confounding(told: Told) -> Figure:
    figure, panels = canvas(2.9, 1 + bool(told.of_e_value()))
    for axes, draw in zip(panels, (draw_bounds, draw_e_value), strict=False):
        draw(axes, told)
    return figure


def draw_bounds(axes: Axes, told: Told) -> None:
    assert told.confounding
    scale, value = told.measure.scale, told.confounding.robustness_value
    equals = [equal_shares(bias_factor(line.outcome_share, line.treatment_share)) for line in told.benchmarks]
    last = told.confounding.bounds[-1].strength
    reach = min(max(_LEAST_STRENGTH_DRAWN, 1.3 * np.nanmax([0, value, *equals])), last)
    lines = told.confounding.bounds[: 1 + sum(line.strength < reach for line in told.confounding.bounds)]
    strength = column(lines, "strength", 100)
    for name, keys, alpha in (("95% limits", ("ci_low", "ci_high"), 0.15), ("bounds", ("low", "high"), 0.35)):
        ends = [column(lines, key, scale) for key in keys]
        axes.fill_between(strength, ends[0], ends[1], color=ACCENT, alpha=alpha, linewidth=0, label=name)
    axes.axhline(told.average.estimate * scale, color=ACCENT)
    if told.measure.is_effect:
        drawing.reference_line(axes, 0)
    if value <= last:
        axes.plot([100 * value], [0], "o", color=ALERT, label="explains the estimate away")
    for place, line in zip(equals, told.benchmarks, strict=True):
        if place <= last:
            axes.vlines(100 * place, line.low * scale, line.high * scale, INK)
            axes.annotate(
                label(told.words.covariate(line.covariate), 20),
                (100 * place, line.high * scale),
                (0, 3),
                textcoords="offset points",
                rotation=90,
                ha="center",
                va="bottom",
            )
    axes.set(xlabel="Share explained of treatment and of the outcome (%)", xlim=(0, strength[-1]), title="Bounds")
    axes.legend(loc="lower left", fontsize=7)
    axes.set_ylabel(drawing.wrapped(told.measure.axis))


def draw_e_value(axes: Axes, told: Told) -> None:
    """Ding and VanderWeele's bound: two risk ratios x and y can bias one by at most xy / (x + y − 1)."""
    assert told.confounding
    line, top = told.confounding, 1 + 3 * (told.confounding.e_value - 1) + 0.05
    for value, name, colour in (
        (line.e_value, "explains the estimate away", ACCENT),
        (line.e_value_ci, "makes the finding inconclusive", INK),
    ):
        if value > 1:
            bias = value**2 / (2 * value - 1)
            x = bias + np.geomspace(1e-4, top, 200)
            axes.plot(x, bias * (x - 1) / (x - bias), color=colour, label=name)
            axes.plot([value], [value], "o", color=colour)
            axes.annotate(f"{value:.2f}", (value, value), (4, 4), textcoords="offset points", color=colour)
    axes.set(
        xlim=(1, top),
        ylim=(1, top),
        xlabel="Risk ratio with treatment",
        ylabel=drawing.wrapped(f"Risk ratio with {told.event}"),
        title="E-value",
    )
    axes.legend(loc="upper right", fontsize=7, frameon=True, edgecolor="none")


def draw_censoring(axes: Axes, told: Told) -> None:
    scale, tipping = told.measure.scale, []
    for line in (line for line in told.censoring if line.censored):
        deltas, colour = column(line.curve, "delta"), ARM_COLOURS[line.arm]
        low, high = (column(line.curve, key, scale) for key in ("ci_low", "ci_high"))
        axes.fill_between(deltas, low, high, color=colour, alpha=0.15, linewidth=0)
        who = f"censored under {label(told.words.value(line.arm), 30)}"
        axes.plot(deltas, column(line.curve, "estimate", scale), color=colour, label=who)
        tipping += [line.tipping_point] if line.tipping_point and told.is_clear else []
    if tipping:
        axes.plot(tipping, [0] * len(tipping), "o", color=ALERT, label="tipping point")
    if told.measure.is_effect:
        drawing.reference_line(axes, 0)
    drawing.reference_line(axes, 1, is_vertical=True, dashes=":")
    axes.set_xscale("log", base=2)
    axes.xaxis.set(major_formatter=StrMethodFormatter("{x:.3g}"), minor_locator=NullLocator())
    axes.set(
        xlabel=f"Rate of {label(told.event, 30)} after censoring, over that of similar patients still followed",
        xmargin=0,
    )
    axes.set_ylabel(drawing.wrapped(told.measure.axis))
