"""Figures of average effects: survival curves, the effect over time and the subgroup forest plot."""

from collections.abc import Sequence
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from orthosurv_cli.base.names import ARM_NAMES
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.kaplan_meier import KaplanMeier
from orthosurv_cli.reporting import drawing
from orthosurv_cli.reporting.drawing import ACCENT, ARM_COLOURS, INK, MUTED, canvas, column, label
from orthosurv_cli.reporting.findings import matching
from orthosurv_cli.reporting.numbers import p_value
from orthosurv_cli.reporting.words import Measure, Words
from orthosurv_cli.results.estimates import Interval
from orthosurv_cli.results.summary import Average, Band, Curves, Subgroup, Summary

SURVIVAL_AXIS = "Event-free (%)"
_UNADJUSTED: dict[str, Any] = {"linewidth": 0.9, "linestyle": (0, (3, 1.5))}


def kaplan_meier(cohort: Cohort, words: Words) -> Figure:
    figure, (axes,) = canvas(3.4)
    end = float(cohort.time.max())
    for arm in (1, 0):
        own = cohort.treatment == arm
        if own.any():
            curve = KaplanMeier.fit(cohort.time[own], cohort.event[own], cohort.unit_weight[own])
            times, survival = curve.steps(end)
            axes.step(
                [0, *times], [100, *100 * survival], where="post", color=ARM_COLOURS[arm], label=label(words.arm(arm))
            )
    axes.set_ylabel(SURVIVAL_AXIS)
    _time_axis(axes, end, cohort, words, is_first=True)
    drawing.legend_above(figure, axes, 2)
    return figure


def adjusted_curves(summary: Summary, cohort: Cohort, words: Words) -> Figure:
    figure, panels = canvas(3.7, len(summary.curves), sharey=True)
    for axes, curves in zip(panels, summary.leading_curves, strict=True):
        draw_curves(axes, summary, curves)
        _time_axis(axes, curves.times[-1], cohort, words, is_first=axes is panels[0])
    panels[0].set_ylabel(SURVIVAL_AXIS)
    figure.legend(handles=curve_legend(words, has_unadjusted=True), loc="outside upper center", ncols=2)
    return figure


def draw_curves(axes: Axes, summary: Summary, curves: Curves) -> None:
    for name, band, colour in zip(ARM_NAMES, (curves.control, curves.treated), ARM_COLOURS, strict=True):
        if curves.learner == "DR":  # Kaplan-Meier describes whole arms
            raw = summary.kaplan_meier[name]
            axes.step([0, *raw.times], 100 * np.array([1, *raw.survival]), where="post", color=colour, **_UNADJUSTED)
        _band(axes, curves, band, 100, colour, start=100)
    axes.set_title(_population_title(curves))


def curve_legend(words: Words, *, has_unadjusted: bool) -> list[Line2D]:
    arms = [Line2D([], [], color=ARM_COLOURS[arm], label=label(words.arm(arm))) for arm in (1, 0)]
    kinds = [
        Line2D([], [], color=INK, label="adjusted"),
        Line2D([], [], color=INK, label="unadjusted (Kaplan-Meier)", **_UNADJUSTED),
    ]
    return arms + kinds * has_unadjusted


def effect_over_time(summary: Summary, words: Words) -> Figure:
    figure, panels = canvas(2.9, len(summary.curves), sharey=True)
    for axes, curves in zip(panels, summary.leading_curves, strict=True):
        draw_effect(axes, summary, curves, words)
    panels[0].set_ylabel(fill(label(words.measure(summary.target).axis, 60), 30))
    drawing.legend_above(figure, panels[0], 2)
    return figure


def draw_effect(axes: Axes, summary: Summary, curves: Curves, words: Words) -> None:
    measure, is_area = words.measure(summary.target), summary.target.estimand.is_area
    is_survival_itself = not measure.is_effect and not is_area
    _band(axes, curves, curves.effect, measure.scale, ACCENT, 100 * is_survival_itself, is_area)
    lines = matching(summary.average + summary.other_averages, learner=curves.learner)
    drawing.points_with_intervals(
        axes, column(lines, "horizon"), lines, measure.scale, color=INK, label="adjusted, at a horizon"
    )
    raw = summary.unadjusted
    axes.plot(column(raw, "horizon"), column(raw, "estimate", measure.scale), "x", color=MUTED, label="unadjusted")
    if measure.is_effect:
        drawing.reference_line(axes, 0)
    axes.set(title=_population_title(curves), xlabel=label(words.time_axis))


def forest(summary: Summary, overall: Average, measure: Measure) -> Figure:
    figure, (axes,) = canvas(0.75 + 0.21 * len(forest_rows(summary, overall, measure)))
    draw_forest(axes, summary, overall, measure)
    return figure


def forest_rows(
    summary: Summary, overall: Average, measure: Measure
) -> list[tuple[str, Average | Subgroup | None, str]]:
    """Each one's name, estimate and figures. A covariate's heading has no estimate."""
    keys: dict[str, Any] = {"learner": overall.learner, "horizon": overall.horizon}
    rows: list[tuple[str, Average | Subgroup | None, str]] = [("Overall", overall, measure.interval(overall))]
    for test in matching(summary.subgroup_tests, **keys):
        mark = "*" * (1 < len(test.tested) < test.groups)
        among = f", groups marked {mark}" if mark else ""
        rows.append((label(test.covariate), None, f"interaction {p_value(test.p_value)}{among}"))
        for line in matching(summary.subgroups, covariate=test.covariate, **keys):
            rows.append(
                (
                    f"{label(line.group, 28)}{mark * (line.group in test.tested)}  (n = {line.rows:,})",
                    line,
                    measure.interval(line),
                )
            )
    return rows


def draw_forest(axes: Axes, summary: Summary, overall: Average, measure: Measure) -> None:
    rows = forest_rows(summary, overall, measure)
    lines = [shown for _, shown, _ in rows if shown]
    dependable = [line for line in lines if set(line.caveats) <= set(overall.caveats)]
    for place, (_, shown, text) in enumerate(rows):
        looks: dict[str, Any] = {"style": "italic", "color": MUTED} if shown is None else {}
        axes.annotate(text, (1.02, place), xycoords=("axes fraction", "data"), va="center", **looks)
        if shown is not None:
            estimate, low, high = (column([shown], key, measure.scale) for key in ("estimate", "ci_low", "ci_high"))
            colour = ACCENT if place else INK
            axes.hlines(place, low, high, colour, linewidth=1.2)
            face = colour if shown in dependable else "white"
            axes.plot(estimate, [place], "s" if place else "D", color=colour, markerfacecolor=face)
    axes.set_yticks(range(len(rows)), [name for name, _, _ in rows])
    for tick, (_, shown, _) in zip(axes.get_yticklabels(), rows, strict=True):
        tick.set_fontweight("bold" if shown is None or shown is overall else "normal")
    if measure.is_effect:
        drawing.reference_line(axes, 0, is_vertical=True)
    if np.isfinite(overall.estimate):
        drawing.reference_line(axes, overall.estimate * measure.scale, is_vertical=True, dashes=":")
    axes.set(xlabel=label(measure.axis, 60), ylim=(len(rows) - 0.4, -0.7))
    _trim(axes, lines, dependable, measure)
    axes.spines["left"].set_visible(False)
    axes.tick_params(left=False)


def _trim(axes: Axes, lines: Sequence[Interval], dependable: Sequence[Interval], measure: Measure) -> None:
    """One tiny group's interval must not squash all the others."""
    ends = [column(dependable, key, measure.scale) for key in ("ci_low", "ci_high")]
    kept = np.concatenate([*ends, column(lines, "estimate", measure.scale), [0.0] * measure.is_effect])
    if np.isfinite(ends).any():
        low, high = np.nanmin(kept), np.nanmax(kept)
        left, right = axes.get_xlim()
        axes.set_xlim(max(left, low - (high - low) / 3), min(right, high + (high - low) / 3))


def _population_title(curves: Curves) -> str:
    return curves.population.capitalize() + " (in part extrapolated)" * curves.is_extrapolated


def _band(
    axes: Axes, curves: Curves, band: Band, scale: float, colour: str, start: float, is_area: bool = False
) -> None:
    """A curve from time 0, where it has the value `start`, with its band. An area has no steps."""
    times, is_stepped = curves.times, curves.is_discrete and not is_area
    estimate, low, high = np.array([band.estimate, band.band_low, band.band_high]) * scale
    axes.plot([0, *times], [start, *estimate], color=colour, drawstyle="steps-post" if is_stepped else "default")
    axes.fill_between(times, low, high, color=colour, alpha=0.18, linewidth=0, step="post" if is_stepped else None)


def _time_axis(axes: Axes, end: float, cohort: Cohort, words: Words, is_first: bool) -> None:
    """With the numbers at risk under each tick."""
    ticks = [tick for tick in MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, end or 1) if 0 <= tick <= end]
    axes.set(xticks=ticks, xlabel=label(words.time_axis), xlim=np.array([-0.04, 1.03]) * (end or 1))
    below: dict[str, Any] = {"textcoords": "offset points", "fontsize": 7.5, "annotation_clip": False}
    for depth, arm in ((-42, 1), (-52, 0)):
        for tick in ticks:
            count = f"{np.sum((cohort.treatment == arm) & (cohort.time >= tick)):,}"
            axes.annotate(
                count, (tick, 0), (0, depth), ("data", "axes fraction"), ha="center", color=ARM_COLOURS[arm], **below
            )
        if is_first:
            axes.annotate(
                ARM_NAMES[arm], (0, 0), (-12, depth), "axes fraction", ha="right", color=ARM_COLOURS[arm], **below
            )
    if is_first:
        axes.annotate("At risk", (0, 0), (-12, -32), "axes fraction", ha="right", **below)
