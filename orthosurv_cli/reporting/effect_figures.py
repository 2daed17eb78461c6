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
from orthosurv_cli.reporting.words import Measure, Words, unadjusted_name
from orthosurv_cli.results.estimates import Interval
from orthosurv_cli.results.summary import Average, Band, Curves, Subgroup, Summary
from orthosurv_cli.scores.estimands import SURVIVAL, Estimand
from orthosurv_cli.scores.target import Target

_UNADJUSTED: dict[str, Any] = {"linewidth": 0.9, "linestyle": (0, (3, 1.5))}


def kaplan_meier(cohort: Cohort, words: Words) -> Figure:
    """With a competing event, Aalen and Johansen's curves."""
    figure, (axes,) = canvas(3.4)
    end, estimand = float(cohort.time.max()), Target.of(design=words.design).estimand
    arms = [*range(1, cohort.arm_count), 0]
    for arm in arms:
        if (cohort.treatment == arm).any():
            times, values = KaplanMeier.of_arm(cohort, arm, estimand.cause).steps(end)
            _steps(axes, times, values, estimand, color=ARM_COLOURS[arm], label=label(words.arm(arm)))
    axes.set_ylabel(words.curve_axis(estimand))
    _time_axis(axes, end, cohort, words, arms, is_first=True)
    drawing.legend_above(figure, axes, min(len(arms), 3))
    return figure


def adjusted_curves(summary: Summary, cohort: Cohort, words: Words) -> Figure:
    figure, panels = canvas(3.7, len(summary.curves), sharey=True)
    for axes, curves in zip(panels, summary.leading_curves, strict=True):
        draw_curves(axes, summary, curves)
        _time_axis(axes, curves.times[-1], cohort, words, summary.target.pair, is_first=axes is panels[0])
    panels[0].set_ylabel(drawing.wrapped(words.curve_axis(summary.target.estimand)))
    figure.legend(handles=curve_legend(words, summary.target, has_unadjusted=True), loc="outside upper center", ncols=2)
    return figure


def draw_curves(axes: Axes, summary: Summary, curves: Curves) -> None:
    target = summary.target
    for name, band, arm in zip(ARM_NAMES, (curves.control, curves.treated), target.whole.arms, strict=True):
        if curves.learner == "DR":  # Kaplan-Meier describes whole arms
            raw = summary.kaplan_meier[name]
            _steps(axes, raw.times, raw.values, target.estimand, color=ARM_COLOURS[arm], **_UNADJUSTED)
        _band(axes, curves, band, 100, ARM_COLOURS[arm], (target.design.landmark, 100 * (not target.estimand.cause)))
    axes.set_title(_population_title(curves))


def curve_legend(words: Words, target: Target, *, has_unadjusted: bool) -> list[Line2D]:
    arms = [Line2D([], [], color=ARM_COLOURS[arm], label=label(words.arm(arm))) for arm in target.pair]
    kinds = [
        Line2D([], [], color=INK, label="adjusted"),
        Line2D([], [], color=INK, label=f"unadjusted ({unadjusted_name(target)})", **_UNADJUSTED),
    ]
    return arms + kinds * has_unadjusted


def _steps(axes: Axes, times: Any, values: Any, estimand: Estimand, **looks: Any) -> None:
    axes.step([times[0], *times], 100 * np.array([not estimand.cause, *values]), where="post", **looks)


def effect_over_time(summary: Summary, words: Words) -> Figure:
    figure, panels = canvas(2.9, len(summary.curves), sharey=True)
    for axes, curves in zip(panels, summary.leading_curves, strict=True):
        draw_effect(axes, summary, curves, words)
    panels[0].set_ylabel(drawing.wrapped(words.measure(summary.target).axis))
    drawing.legend_above(figure, panels[0], 2)
    return figure


def draw_effect(axes: Axes, summary: Summary, curves: Curves, words: Words) -> None:
    measure, is_area = words.measure(summary.target), summary.target.estimand.is_area
    is_survival_itself = not measure.is_effect and summary.target.estimand == SURVIVAL
    _band(
        axes,
        curves,
        curves.effect,
        measure.scale,
        ACCENT,
        (summary.target.design.landmark, 100 * is_survival_itself),
        is_area,
    )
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
    return fill(curves.population.capitalize() + " (in part extrapolated)" * curves.is_extrapolated, 48)


def _band(
    axes: Axes, curves: Curves, band: Band, scale: float, colour: str, start: tuple[float, float], is_area: bool = False
) -> None:
    """A curve from the time and value `start`, with its band. An area has no steps."""
    times, is_stepped = curves.times, curves.is_discrete and not is_area
    estimate, low, high = np.array([band.estimate, band.band_low, band.band_high]) * scale
    axes.plot(
        [start[0], *times], [start[1], *estimate], color=colour, drawstyle="steps-post" if is_stepped else "default"
    )
    axes.fill_between(times, low, high, color=colour, alpha=0.18, linewidth=0, step="post" if is_stepped else None)


def _time_axis(axes: Axes, end: float, cohort: Cohort, words: Words, arms: Sequence[int], is_first: bool) -> None:
    """With the numbers at risk under each tick."""
    start, span = cohort.landmark, end - cohort.landmark or 1
    ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(start, start + span)
    ticks = [tick for tick in ticks if start <= tick <= end]
    axes.set(xticks=ticks, xlabel=label(words.time_axis), xlim=start + np.array([-0.04, 1.03]) * span)
    below: dict[str, Any] = {"textcoords": "offset points", "fontsize": 7.5, "annotation_clip": False}
    if is_first:
        axes.annotate("At risk", (0, 0), (-12, -32), "axes fraction", ha="right", **below)
    for line, arm in enumerate(arms):
        depth, below["color"] = -42 - 10 * line, ARM_COLOURS[arm]
        for tick in ticks:
            count = f"{np.sum((cohort.treatment == arm) & cohort.is_at_risk(tick)):,}"
            axes.annotate(count, (tick, 0), (0, depth), ("data", "axes fraction"), ha="center", **below)
        if is_first:
            axes.annotate(label(words.design.arms[arm], 14), (0, 0), (-12, depth), "axes fraction", ha="right", **below)
