"""The report's figures, one at a time, on the caller's axes and in the caller's style."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from matplotlib.axes import Axes
from matplotlib.text import Text

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.phrases import number
from orthosurv_cli.inference.overlap.chances import kinds_of
from orthosurv_cli.reporting.figures import effects, groups, models, support
from orthosurv_cli.reporting.figures import sensitivity as sensitivity_figures
from orthosurv_cli.reporting.figures.drawing import label, wrapped
from orthosurv_cli.reporting.findings import matching
from orthosurv_cli.reporting.sensitivity_words import Told
from orthosurv_cli.reporting.words import Words
from orthosurv_cli.results.diagnosis import Diagnosis
from orthosurv_cli.results.evaluation import Evaluation
from orthosurv_cli.results.sensitivity import Sensitivity
from orthosurv_cli.results.summary import Summary
from orthosurv_cli.scores.target import learner_name

Value = TypeVar("Value")


def plot_summary(summary: Summary, kind: str, axes: Axes | None, learner: str | None, horizon: float | None) -> Axes:
    _one_of("kind", kind, ("curves", "effect", "subgroups"))
    words = Words.of(summary.labels, summary.target.design)
    measure, learner = words.measure(summary.target), learner and learner_name(learner)
    if kind == "subgroups":
        if not summary.subgroups:
            raise InputError("This summary has no subgroups. Ask for them: summarize(by=['COLUMN'])")
        time = _one_of("horizon", horizon, [line.horizon for line in summary.unadjusted])
        asked = {line.learner: line for line in matching(summary.headlines + summary.average, horizon=time)}
        split = list(dict.fromkeys(line.learner for line in summary.subgroups))
        overall = asked[_one_of("learner", learner, split)] if learner else summary.subgroups_overall(time)
        with _drawing(axes, height=1.2 + 0.27 * len(groups.forest_rows(summary, overall, words)), width=8) as axes:
            groups.draw_forest(axes, summary, overall, words)
            axes.set_title(f"{overall.population.capitalize()}, at {label(words.time(time))}")
        return axes
    populations = {curves.learner: curves for curves in summary.curves}
    curves = populations[_one_of("learner", learner, list(populations))] if learner else summary.leading_curves[0]
    with _drawing(axes) as axes:
        if kind == "curves":
            effects.draw_curves(axes, [summary], curves.learner, words)
            axes.set(xlabel=label(words.time_axis), ylabel=words.curve_axis(summary.target.estimand))
            axes.legend(
                handles=effects.curve_legend(
                    words, summary.target, summary.target.pair, has_unadjusted=curves.learner == "DR"
                )
            )
        else:
            effects.draw_effect(axes, summary, curves, words)
            axes.set_ylabel(wrapped(measure.axis))
            axes.legend()
    return axes


def plot_diagnosis(diagnosis: Diagnosis, kind: str, axes: Axes | None, horizon: float | None) -> Axes:
    _one_of("kind", kind, (*kinds_of(diagnosis.target), "balance"))
    time = _one_of("horizon", horizon, diagnosis.horizons)
    words = Words.of(diagnosis.labels, diagnosis.target.design)
    if kind == "balance" and not diagnosis.balance:
        raise InputError("There are no covariates, so there is no balance to plot.")
    with _drawing(axes) as axes:
        if kind == "balance":
            support.draw_balance(axes, diagnosis, words)
            # Any place inside could hide a point.
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
        else:
            support.draw_overlap(axes, diagnosis, kind, time, words)
            when = "" if kind == "treatment" else f" at {label(words.time(time))}"
            axes.set(title=f"{kind.capitalize()} overlap{when}", ylabel="Patients (%)")
            axes.legend()
    return axes


def plot_evaluation(evaluation: Evaluation, kind: str, axes: Axes | None, horizon: float | None) -> Axes:
    _one_of("kind", kind, ("calibration", "toc"))
    checked = [line.horizon for line in evaluation.validation]
    if not checked:
        raise InputError("No horizon has held-out checks to plot. The evaluation's notices say why.")
    time = _one_of(
        "horizon",
        evaluation.scope.horizon if horizon is None and evaluation.scope.horizon in checked else horizon,
        checked,
    )
    measure = Words.of(None, evaluation.target.design).measure(evaluation.target)
    with _drawing(axes) as axes:
        if kind == "calibration":
            models.draw_calibration(axes, matching(evaluation.calibration, horizon=time), measure)
            axes.legend()
        else:
            models.draw_toc(axes, matching(evaluation.toc, horizon=time), measure)
        axes.set_title(f"Held-out patients, at horizon {number(time)}")
    return axes


def plot_sensitivity(sensitivity: Sensitivity, kind: str, axes: Axes | None) -> Axes:
    if not (each := Told.each(sensitivity)):
        raise InputError("The average has no interval, so there is no finding to put to the test.")
    told = each[0]
    figures = {"bounds": sensitivity_figures.draw_bounds} if told.confounding else {}
    figures |= {"e-value": sensitivity_figures.draw_e_value} if told.of_e_value() else {}
    figures |= {"censoring": sensitivity_figures.draw_censoring}
    draw = figures[_one_of("kind", kind, list(figures))]
    with _drawing(axes) as axes:
        draw(axes, told)
        if kind == "censoring" and axes.get_legend_handles_labels()[0]:
            axes.legend()
    return axes


def _one_of(keyword: str, value: Value | None, choices: Sequence[Value]) -> Value:
    """The last by default."""
    if value is not None and value not in choices:
        hint = "Give the axes as ax=." if isinstance(value, Axes) else f"Choose from: {', '.join(map(repr, choices))}."
        raise InputError(f"`{keyword}` is {value!r}. {hint}")
    return choices[-1] if value is None else value


@contextmanager
def _drawing(axes: Axes | None, height: float = 4.0, width: float = 6.4) -> Iterator[Axes]:
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(figsize=(width, height), layout="constrained")[1]
    before = {text: text.get_text() for text in axes.findobj(Text)}
    yield axes
    for text in axes.findobj(Text):
        if before.get(text) != text.get_text():  # users' names are neither mathematics nor LaTeX
            text.set(parse_math=False, usetex=False)
