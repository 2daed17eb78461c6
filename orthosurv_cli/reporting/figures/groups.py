"""Figures of the effect in groups: against its modifiers, and the subgroup forest plot."""

from collections.abc import Sequence
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from orthosurv_cli.reporting.figures import drawing
from orthosurv_cli.reporting.figures.drawing import ACCENT, INK, MUTED, canvas, column, label
from orthosurv_cli.reporting.findings import matching
from orthosurv_cli.reporting.numbers import p_value
from orthosurv_cli.reporting.words import Measure, Words
from orthosurv_cli.results.estimates import Interval
from orthosurv_cli.results.summary import Average, Subgroup, Summary

_CHARACTERS_ACROSS = 92  # of small type, over all panels


def groups_of(lines: Sequence[Subgroup], covariate: str, words: Words) -> list[Subgroup]:
    return words.in_level_order(covariate, matching(lines, covariate=covariate), lambda line: line.group)


def modifiers(summary: Summary, words: Words) -> Figure:
    overall, measure = summary.headline, words.measure(summary.target)
    names = list(dict.fromkeys(line.covariate for line in summary.modifiers))
    each = [groups_of(summary.modifiers, name, words) for name in names]
    shares = [max(len(lines), 3) for lines in each]
    figure, panels = canvas(3.1, len(names), sharey=True, width_ratios=shares)
    dependable = [line for line in summary.modifiers if set(line.caveats) <= set(overall.caveats)]
    room = _CHARACTERS_ACROSS // sum(shares)
    for axes, name, lines, share in zip(panels, names, each, shares, strict=True):
        for place, line in enumerate(lines):
            face = ACCENT if line in dependable else "white"
            drawing.points_with_intervals(axes, [place], [line], measure.scale, color=ACCENT, markerfacecolor=face)
            if np.isnan(line.estimate):
                looks: dict[str, Any] = {
                    "rotation": 90,
                    "ha": "center",
                    "va": "center",
                    "color": MUTED,
                    "fontsize": 7.5,
                }
                axes.annotate("cannot be estimated", (place, 0.5), xycoords=("data", "axes fraction"), **looks)
        groups = [label(words.level(name, line.group), 30) for line in lines]
        if max(len(word) for group in groups for word in [*group.split(), ""]) > room:
            axes.set_xticks(range(len(lines)), groups, fontsize=7.5, rotation=35, ha="right", rotation_mode="anchor")
        else:
            axes.set_xticks(
                range(len(lines)), [fill(group, room, break_on_hyphens=False) for group in groups], fontsize=7.5
            )
        (test,) = matching(summary.importance, covariate=name, horizon=overall.horizon)
        title = fill(label(words.covariate(name, with_unit=True), 70), int(0.8 * room * share))
        axes.set(title=f"{title}\n{p_value(test.p_value)}", xlim=(-0.5, len(lines) - 0.5))
        drawing.reference_line(axes, overall.estimate * measure.scale, dashes=":")
        if measure.is_effect:
            drawing.reference_line(axes, 0)
    panels[0].set(
        ylabel=drawing.wrapped(measure.axis),
        ylim=_trimmed(panels[0].get_ylim(), summary.modifiers, dependable, measure),
    )
    return figure


def forest(summary: Summary, overall: Average, words: Words) -> Figure:
    figure, (axes,) = canvas(0.75 + 0.21 * len(forest_rows(summary, overall, words)))
    draw_forest(axes, summary, overall, words)
    return figure


def forest_rows(summary: Summary, overall: Average, words: Words) -> list[tuple[str, Average | Subgroup | None, str]]:
    """Each one's name, estimate and figures. A covariate's heading has no estimate."""
    measure = words.measure(summary.target)
    keys: dict[str, Any] = {"learner": overall.learner, "horizon": overall.horizon}
    rows: list[tuple[str, Average | Subgroup | None, str]] = [("Overall", overall, measure.interval(overall))]
    for test in matching(summary.subgroup_tests, **keys):
        mark = "*" * (1 < len(test.tested) < test.groups)
        among = f", groups marked {mark}" if mark else ""
        rows.append(
            (
                label(words.covariate(test.covariate, with_unit=True)),
                None,
                f"interaction {p_value(test.p_value)}{among}",
            )
        )
        for line in groups_of(matching(summary.subgroups, **keys), test.covariate, words):
            rows.append(
                (
                    f"{label(words.level(line.covariate, line.group), 28)}{mark * (line.group in test.tested)}  (n = "
                    f"{line.rows:,})",
                    line,
                    measure.interval(line, overall),
                )
            )
    return rows


def draw_forest(axes: Axes, summary: Summary, overall: Average, words: Words) -> None:
    rows, measure = forest_rows(summary, overall, words), words.measure(summary.target)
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
    axes.set(xlabel=fill(label(measure.axis, 120), 56), ylim=(len(rows) - 0.4, -0.7))
    axes.set_xlim(_trimmed(axes.get_xlim(), lines, dependable, measure))
    axes.spines["left"].set_visible(False)
    axes.tick_params(left=False)


def _trimmed(
    limits: tuple[float, float], lines: Sequence[Interval], dependable: Sequence[Interval], measure: Measure
) -> tuple[float, float]:
    """One tiny group's interval must not squash all the others."""
    ends = [column(dependable, key, measure.scale) for key in ("ci_low", "ci_high")]
    if not np.isfinite(ends).any():
        return limits
    kept = np.concatenate([*ends, column(lines, "estimate", measure.scale), [0.0] * measure.is_effect])
    low, high = np.nanmin(kept), np.nanmax(kept)
    return max(limits[0], low - (high - low) / 3), min(limits[1], high + (high - low) / 3)
