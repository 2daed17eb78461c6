"""Figures of average effects: survival curves and the effect over time."""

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
from orthosurv_cli.reporting.figures import drawing
from orthosurv_cli.reporting.figures.drawing import ACCENT, ARM_COLOURS, INK, MUTED, canvas, column, label
from orthosurv_cli.reporting.findings import matching
from orthosurv_cli.reporting.words import Words, capital, in_order, unadjusted_name
from orthosurv_cli.results.summary import Band, Curves, Summary
from orthosurv_cli.scores.estimands import SURVIVAL, Estimand
from orthosurv_cli.scores.target import Target

_ROUNDING = 0.005  # 1,825 days fall just short of 5 years, and should still end at that tick
_UNADJUSTED: dict[str, Any] = {"linewidth": 0.9, "linestyle": (0, (3, 1.5))}


def kaplan_meier(cohort: Cohort, words: Words) -> Figure:
    """With a competing event, Aalen and Johansen's curves."""
    figure, (axes,) = canvas(3.4)
    end, estimand = float(cohort.time.max()), Target.of(design=words.design).estimand
    arms = in_order(range(cohort.arm_count))
    for arm in arms:
        if (cohort.treatment == arm).any():
            times, values = KaplanMeier.of_arm(cohort, arm, estimand.cause).steps(end)
            _steps(
                axes,
                times * words.clock.scale,
                values,
                estimand,
                color=ARM_COLOURS[arm],
                label=drawing.entry(words.arm(arm)),
            )
    axes.set_ylabel(words.curve_axis(estimand))
    _time_axis(axes, end, cohort, words, arms, is_first=True)
    drawing.legend_above(figure, axes)
    return figure


def adjusted_curves(summaries: Sequence[Summary], cohort: Cohort, words: Words) -> Figure:
    """Of all the arms that the summaries compare."""
    first, arms = summaries[0], in_order({arm for summary in summaries for arm in summary.target.pair})
    figure, panels = canvas(3.4 + 0.15 * len(arms), len(_populations(first)), sharey=True)
    for axes, curves in zip(panels, _populations(first), strict=True):
        draw_curves(axes, summaries, curves.learner, words)
        _time_axis(axes, curves.times[-1], cohort, words, arms, is_first=axes is panels[0])
    panels[0].set_ylabel(drawing.wrapped(words.curve_axis(first.target.estimand)))
    drawing.legend_of(figure, curve_legend(words, first.target, arms, has_unadjusted=True))
    return figure


def _populations(summary: Summary) -> list[Curves]:
    """That of the answer, and beside it all patients."""
    first, *others = summary.leading_curves
    return [first, *matching(others, learner="DR")]


def draw_curves(axes: Axes, summaries: Sequence[Summary], learner: str, words: Words) -> None:
    drawn = set()
    for summary in summaries:
        target, (curves,) = summary.target, matching(summary.curves, learner=learner)
        start = (target.design.landmark, 100 * (not target.estimand.cause))
        for name, band, arm in zip(ARM_NAMES, (curves.control, curves.treated), target.whole.arms, strict=True):
            if arm in drawn:
                continue
            drawn.add(arm)
            if learner == "DR":  # Kaplan-Meier describes whole arms
                raw = summary.kaplan_meier[name]
                times = np.multiply(raw.times, words.clock.scale)
                _steps(axes, times, raw.values, target.estimand, color=ARM_COLOURS[arm], **_UNADJUSTED)
            _band(
                axes,
                curves,
                band,
                (words.clock.scale, 100),
                ARM_COLOURS[arm],
                start,
                opacity=0.36 / (len(summaries) + 1),
            )
        axes.set_title(_population_title(curves))


def curve_legend(words: Words, target: Target, arms: Sequence[int], *, has_unadjusted: bool) -> list[Line2D]:
    lines = [Line2D([], [], color=ARM_COLOURS[arm], label=drawing.entry(words.arm(arm))) for arm in in_order(arms)]
    return (
        lines
        + [Line2D([], [], color=INK, label=f"unadjusted ({unadjusted_name(target)})", **_UNADJUSTED)] * has_unadjusted
    )


def _steps(axes: Axes, times: Any, values: Any, estimand: Estimand, **looks: Any) -> None:
    axes.step([times[0], *times], 100 * np.array([not estimand.cause, *values]), where="post", **looks)


def effect_over_time(summary: Summary, words: Words) -> Figure:
    figure, panels = canvas(2.9, len(_populations(summary)), sharey=True)
    for axes, curves in zip(panels, _populations(summary), strict=True):
        draw_effect(axes, summary, curves, words)
    panels[0].set_ylabel(drawing.wrapped(words.measure(summary.target).axis))
    drawing.legend_above(figure, panels[0])
    return figure


def draw_effect(axes: Axes, summary: Summary, curves: Curves, words: Words) -> None:
    measure, is_area = words.measure(summary.target), summary.target.estimand.is_area
    is_survival_itself = not measure.is_effect and summary.target.estimand == SURVIVAL
    _band(
        axes,
        curves,
        curves.effect,
        (words.clock.scale, measure.scale),
        ACCENT,
        (summary.target.design.landmark, 100 * is_survival_itself),
        is_area,
    )
    lines = matching(summary.average + summary.other_averages, learner=curves.learner)
    drawing.points_with_intervals(
        axes,
        column(lines, "horizon", words.clock.scale),
        lines,
        measure.scale,
        color=INK,
        label="adjusted, at a horizon",
    )
    raw = summary.unadjusted
    axes.plot(
        column(raw, "horizon", words.clock.scale),
        column(raw, "estimate", measure.scale),
        "x",
        color=MUTED,
        label="unadjusted",
    )
    if measure.is_effect:
        drawing.reference_line(axes, 0)
    axes.set(title=_population_title(curves), xlabel=label(words.time_axis, 50))


def _population_title(curves: Curves) -> str:
    return fill(capital(curves.population) + " (in part extrapolated)" * curves.is_extrapolated, 48)


def _band(
    axes: Axes,
    curves: Curves,
    band: Band,
    scales: tuple[float, float],
    colour: str,
    start: tuple[float, float],
    is_area: bool = False,
    opacity: float = 0.18,
) -> None:
    """A curve from the time and value `start`, with its band. `scales` are of time and value. An area has no steps."""
    times, is_stepped = np.array([start[0], *curves.times]) * scales[0], curves.is_discrete and not is_area
    estimate, low, high = np.array([band.estimate, band.band_low, band.band_high]) * scales[1]
    axes.plot(times, [start[1], *estimate], color=colour, drawstyle="steps-post" if is_stepped else "default")
    axes.fill_between(
        times[1:], low, high, color=colour, alpha=opacity, linewidth=0, step="post" if is_stepped else None
    )


def _time_axis(axes: Axes, end: float, cohort: Cohort, words: Words, arms: Sequence[int], is_first: bool) -> None:
    """With the numbers at risk under each tick."""
    scale = words.clock.scale
    start, span = cohort.landmark * scale, (end - cohort.landmark) * scale or 1
    steps = [1, 1.2, 2.4, 3, 6, 10] if words.clock.unit == "months" and span >= 24 else [1, 2, 5, 10]
    ticks = MaxNLocator(5, steps=steps).tick_values(start, start + span)
    last = start + span * (1 + _ROUNDING * (scale != 1))
    ticks = [tick for tick in ticks if start <= tick <= last]
    names = [f"{tick:,.12g}" for tick in ticks]
    if start + span - max(ticks, default=start) > span / 9:  # where there is room, the end has its numbers at risk too
        ticks, names = [*ticks, start + span], [*names, words.clock.number(float(f"{end:.4g}"))]
    axes.set_xticks(ticks, names)
    axes.set(xlabel=label(words.time_axis, 50), xlim=start + np.array([-0.04, 1.03]) * span)
    below: dict[str, Any] = {"textcoords": "offset points", "fontsize": 7.5, "annotation_clip": False}
    if is_first:
        axes.annotate("At risk", (0, 0), (-12, -32), "axes fraction", ha="right", **below)
    at_risk = [
        np.bincount(cohort.treatment[cohort.is_at_risk(min(tick / scale, end))], minlength=cohort.arm_count)
        for tick in ticks
    ]
    for line, arm in enumerate(arms):
        depth, below["color"] = -42 - 10 * line, ARM_COLOURS[arm]
        for tick, counts in zip(ticks, at_risk, strict=True):
            axes.annotate(f"{counts[arm]:,}", (tick, 0), (0, depth), ("data", "axes fraction"), ha="center", **below)
        if is_first:
            axes.annotate(label(words.role(arm), 24), (0, 0), (-12, depth), "axes fraction", ha="right", **below)
