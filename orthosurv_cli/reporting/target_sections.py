"""Sections about one target: its average, its variation, the treatment rule and the second stages."""

import math
from collections.abc import Iterator

from matplotlib.figure import Figure

from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.overlap.chances import kinds_of
from orthosurv_cli.reporting import effect_figures, model_figures, risk_words, sensitivity_section
from orthosurv_cli.reporting.answers import judged_population
from orthosurv_cli.reporting.blocks import Block, Listing, Picture, Section, Table
from orthosurv_cli.reporting.findings import TargetResults, matching
from orthosurv_cli.reporting.numbers import p_value, with_interval
from orthosurv_cli.reporting.rule_words import advice_in_short, blanket_rules, rule_in_words
from orthosurv_cli.reporting.sensitivity_words import Told
from orthosurv_cli.reporting.words import Words, groups_tested, listed, minus, roles_of
from orthosurv_cli.results.evaluation import Evaluation
from orthosurv_cli.results.summary import Average, Importance, ProjectionTerm

_MOST_COVARIATES = 8


class TargetSections:
    def __init__(self, results: TargetResults, cohort: Cohort, words: Words) -> None:
        self._results, self._cohort, self._words = results, cohort, words
        self._measure, self._when = words.measure(results.target), words.time(results.horizon)

    def sections(self, subject: str, shows_curves: bool) -> list[Section]:
        noun = self._measure.noun
        parts = {
            f"The average {noun}": self._average(shows_curves),
            "If the assumptions are wrong": self._sensitivity(),
            "Subgroups": self._subgroups(),
            f"Does the {noun} vary between patients?": self._variation(),
            "Whom to treat": self._rule(),
            "The second-stage models": self._second_stages(),
            "Accuracy against the truth": self._accuracy(),
        }
        return [Section(title, list(blocks), subject) for title, blocks in parts.items()]

    def _picture(self, name: str, title: str, caption: str, figure: Figure) -> Picture:
        return Picture(f"{self._results.target.name}-{name}", title, caption, figure)

    def _average(self, shows_curves: bool) -> Iterator[Block]:
        summary, measure = self._results.summary, self._measure
        if not summary:
            return
        lines = summary.leading_averages
        raw = {line.horizon: line.estimate for line in summary.unadjusted}
        rows = [
            [
                f"{line.population.capitalize()} ({line.learner})",
                f"{line.horizon:,.12g}",
                measure.interval(line),
                risk_words.simultaneous(line, measure.scale),
                measure.number(raw[line.horizon]),
                _doubts(line),
            ]
            for line in lines
        ]
        header = [
            "Population",
            "Horizon",
            "Adjusted (95% CI)",
            "Allowing for all comparisons",
            "Unadjusted",
            "Cautions",
        ]
        order = " minus ".join(roles_of(summary.target))
        caption = f"{measure.axis}{f', {order}' * measure.is_effect}. Unadjusted is for the raw arms."
        yield Table(caption, header, rows, slice(1, 5))
        for own in filter(None, (summary.risks, summary.competing)):
            first, unit = own[0], f", in {measure.unit}" * summary.target.estimand.is_area
            titles = risk_words.header(first)
            yield Table(
                f"{risk_words.subject(first, self._words)}{unit}, among {first.population}, with 95% intervals. "
                f"The difference is {order}.",
                [
                    "Horizon",
                    *(name if first.contrast and at < 2 else name.capitalize() for at, name in enumerate(titles)),
                ],
                [[f"{line.horizon:,.12g}", *map(minus, risk_words.cells(line))] for line in own],
                slice(None),
            )
        bands = "Bands are simultaneous: with 95% confidence each holds its whole curve."
        if thin := [
            own.low_censoring_overlap_from for own in summary.leading_curves[:1] if own.low_censoring_overlap_from
        ]:
            bands += (
                f" From {self._words.time(thin[0])} on, {kinds_of(summary.target)[1]} overlap is poor and they are in "
                "part extrapolated."
            )
        if shows_curves:
            yield Picture(
                f"{summary.target.name}-curves"
                if summary.target.estimand.cause
                or summary.target.design.has_several_arms
                or summary.target.pair != (1, 0)
                else "curves",
                "Adjusted cumulative incidence" if summary.target.estimand.cause else "Adjusted survival curves",
                "Solid lines show what would happen if the whole population were in that arm, and dashed lines what "
                f"happened in the arms as they were. {bands}",
                effect_figures.adjusted_curves(summary, self._cohort, self._words),
            )
        side, target = "Below" if measure.is_reduction else "Above", summary.target
        delays = f"{side} zero, {self._words.comparison(target)} delays {self._words.kind(target.estimand.cause)}. "
        yield self._picture(
            "over-time",
            f"The {measure.noun} over time",
            delays * measure.is_effect + f"{bands} Bars are for one horizon each.",
            effect_figures.effect_over_time(summary, self._words),
        )

    def _sensitivity(self) -> Iterator[Block]:
        results = self._results
        for told in Told.each(results.sensitivity, self._words, results.horizon)[:1] if results.sensitivity else ():
            yield from sensitivity_section.blocks(told)

    def _subgroups(self) -> Iterator[Block]:
        results, measure = self._results, self._measure
        if not (summary := results.summary):
            return
        overall = summary.subgroups_overall(results.horizon)
        keys = {"learner": overall.learner, "horizon": results.horizon}
        if matching(summary.subgroups, **keys):
            caution = f" Caution for all of them: {_doubts(overall)}." * bool(overall.caveats)
            for test in matching(summary.subgroup_tests, **keys):
                if 1 < test.groups_tested < test.groups:
                    caution += f" The test of {test.covariate} compares {groups_tested(test)}."
            yield self._picture(
                "subgroups",
                f"The {measure.noun} in subgroups",
                f"At {self._when}, among {overall.population}, with 95% intervals. An interaction test asks whether "
                "the groups differ; the tests are not corrected for their number. A hollow square has a caution of its "
                f"own, given among the warnings, and its interval may run off the plot.{caution}",
                effect_figures.forest(summary, overall, measure),
            )
        if rivals := matching(summary.competing_subgroups, **keys):
            pairs = zip(matching(summary.subgroups, **keys), rivals, strict=False)
            kinds = [self._words.kind(one.cause) for one in (summary.target.estimand, summary.target.estimand.rival)]
            yield Table(
                f"The effect on both kinds of event at {self._when}, in {measure.unit}, with 95% intervals.",
                ["Covariate", "Group", *(f"On {kind}" for kind in kinds)],
                [[own.covariate, own.group, measure.interval(own), measure.interval(rival)] for own, rival in pairs],
                slice(2, None),
            )
        if terms := matching(summary.projection, **keys):
            rows = [
                [
                    line.term + (f" (against {line.reference})" if line.reference else ""),
                    measure.difference(line),
                    p_value(line.p_value),
                    _doubts(line),
                ]
                for line in terms
            ]
            caption = (
                f"The best linear summary of the {measure.noun} at {self._when}, among {overall.population}: "
                f"its change in {measure.unit} per unit of each term, with the others held fixed."
            )
            yield Table(caption, ["Term", "Change (95% CI)", "Test", "Cautions"], rows, slice(1, 3))

    def _variation(self) -> Iterator[Block]:
        results, measure = self._results, self._measure
        if (evaluation := results.evaluation) and (tests := evaluation.heterogeneity):
            *each, overall = tests
            text = (
                f"The test asks whether the {measure.noun} follows any of many patterns in the covariates more closely "
                "than chance would. A small p-value says that it does."
            )
            where = "over all horizons together" if len(each) > 1 else f"at {self._when}"
            yield f"{text} The result, {where}: {p_value(overall.p_value)}."
            if len(each) > 1:
                rows = [
                    [self._words.time(line.horizon), p_value(line.p_value)] for line in each if line.horizon is not None
                ]
                yield Table(
                    "The test at each horizon, not corrected for their number.", ["Horizon", "Test"], rows, slice(0)
                )
        if evaluation:
            yield from self._held_out_checks(evaluation)
        yield from self._importance()

    def _importance(self) -> Iterator[Block]:
        results, measure = self._results, self._measure
        lines = matching(results.summary.importance if results.summary else [], horizon=results.horizon)
        if any(line.rank for line in lines):
            rows = [
                [
                    line.covariate,
                    minus(f"{line.effect_sd * measure.scale:.3g}"),
                    p_value(line.p_value),
                    _standing(line),
                ]
                for line in lines[:_MOST_COVARIATES]
            ]
            caption = (
                f"The covariates with which the {measure.noun} at {self._when} varies most. Spread is the standard "
                f"deviation of the part that each explains, in {measure.unit}. Tests are corrected for their number."
            )
            yield Table(caption, ["Covariate", "Spread", "Test", "Standing"], rows, slice(1, 3))
        elif lines:
            yield "Alone or in pairs, no covariate stands out from noise."

    def _held_out_checks(self, evaluation: Evaluation) -> Iterator[Block]:
        results, measure = self._results, self._measure
        keys = {"learner": results.learner, "horizon": results.horizon}
        checks = matching(evaluation.validation, **keys)
        if checks and math.isnan(checks[0].calibration_slope.estimate):
            yield f"Learner {results.learner} predicts one value for all at {self._when}, so it ranks nobody."
        elif checks:
            about = f"Learner {results.learner} at {self._when}, on held-out patients."
            yield self._picture(
                "calibration",
                "Calibration",
                f"{about} If its predictions are right, the observed values (with 95% intervals) follow them.",
                model_figures.calibration(matching(evaluation.calibration, **keys), measure),
            )
            yield self._picture(
                "toc",
                "TOC curve",
                f"{about} Above zero, those ranked first do have the larger {measure.ranked}. Pointwise 95% band.",
                model_figures.toc(matching(evaluation.toc, **keys), measure),
            )
        rows = [
            [
                line.learner,
                minus(with_interval(line.excess_loss, measure.scale**2)),
                *(measure.difference(area) for area in (line.autoc, line.qini)),
                minus(with_interval(line.calibration_slope, sign=False)),
            ]
            for line in matching(evaluation.validation, horizon=results.horizon)
        ]
        if rows:
            caption = (
                f"Held-out checks at {self._when}, among {judged_population(evaluation)}, with 95% intervals. A loss "
                "below zero beats one constant for all. AUTOC and Qini, areas under the TOC curve in "
                f"{measure.unit}, are above zero for a useful ranking. A slope of 1 is calibrated, and 0 is noise."
            )
            yield Table(
                caption,
                ["Learner", "Loss less a constant's", "AUTOC", "Qini", "Calibration slope"],
                rows,
                slice(1, None),
            )

    def _rule(self) -> Iterator[Block]:
        if not (evaluation := self._results.evaluation):
            return
        measure = self._measure
        for rule in matching(evaluation.rules, horizon=self._results.horizon):
            outcome = self._words.outcome(evaluation.target.estimand, self._words.time(rule.horizon))
            yield (
                f"{rule_in_words(rule, evaluation.target)} This is about {outcome} alone. It takes the event to be "
                "bad, and weighs no cost or side effect."
            )
            if rule.is_trivial:
                continue
            yield (
                f"The rule was chosen on {rule.chosen_on:,} rows, and is valued here on {rule.valued_on:,} others, "
                f"among {judged_population(evaluation)}. It is a hypothesis for another study, not a guideline."
            )
            rows = [
                [
                    leaf.who,
                    advice_in_short(leaf, evaluation.target),
                    f"{leaf.share_of_rows:.0%}",
                    "" if leaf.why_none == "no_support" else measure.interval(leaf),
                ]
                for leaf in rule.leaves
            ]
            header = ["Patients", "Advice", "Share of rows", "Held-out effect (95% CI)"]
            yield Table(f"The rule. Effects are in {measure.unit}.", header, rows, slice(2, None))
            if not rule.is_all_advised:
                continue
            everybody, nobody = blanket_rules(evaluation.target)
            comparisons = {
                "against_none": f"The rule, against {nobody}",
                "against_all": f"The rule, against {everybody}",
            }
            rows = [[name, measure.difference(getattr(rule, key))] for key, name in comparisons.items()]
            yield Table(
                f"Its held-out value, in {measure.unit} per patient.",
                ["Comparison", "Gain (95% CI)"],
                rows,
                slice(1, None),
            )

    def _second_stages(self) -> Iterator[Block]:
        results, measure = self._results, self._measure
        rows = []
        for learner, stage in results.second_stages.items():
            line, model = stage.description.at(results.horizon), stage.description.model
            mix = sorted((line.weights or {}).items(), key=lambda part: -part[1])
            model = ", ".join(f"{name} {share:.0%}" for name, share in mix if share >= 0.005) or model
            choice = f" ({stage.description.choice.learner})" if stage.description.choice else ""
            rows.append([learner + choice, measure.number(line.mean), measure.number(line.sd).lstrip("+"), model])
        if not rows or results.learner is None:
            return
        caption = (
            f"Held-out predictions at {self._when}, in {measure.unit}, over all rows. Their spread includes noise."
        )
        yield Table(caption, ["Learner", "Mean", "Standard deviation", "Model"], rows, slice(1, 3))
        stage = results.second_stages[results.learner]
        line, curves = stage.description.at(results.horizon), stage.loss_curves
        if len(curves := curves[curves["horizon"] == results.horizon]):
            yield self._picture(
                "loss-curves",
                "Loss curves",
                f"Learner {results.learner} at {self._when}, as each model grows more flexible, in squared "
                f"{measure.unit}. A dip below zero is variation that carries over to held-out patients; a rise is "
                "overfitting. The dot marks the lowest point.",
                model_figures.loss_curves(curves, line.constant_loss, measure),
            )
        if line.description:
            unit = "as proportions" if measure.scale == 100 else f"in {measure.unit}"
            yield Listing(f"The model of learner {results.learner} at {self._when}, {unit}.", line.description)

    def _accuracy(self) -> Iterator[Block]:
        results, measure = self._results, self._measure
        if not (evaluation := results.evaluation) or not (lines := evaluation.pehe):
            return
        yield self._picture(
            "pehe",
            "PEHE",
            "The mean squared error on fresh test rows; lower is better. The plug-in reads the answer straight from "
            "the hazard model, the constant is the DR average, and zero predicts 0."
            + " One squared percentage point is 1e-4." * (measure.scale == 100)
            + " The truth is each pair's own difference, so all include the same noise."
            * (evaluation.scope.truth == "pairs"),
            model_figures.pehe(lines, measure),
        )
        rows = []
        for line in matching(lines, horizon=results.horizon):
            errors = [own.pehe for own in matching(lines, learner=line.learner)]
            shown = [f"{value * measure.scale**2:,.4g}" for value in (sum(errors) / len(errors), line.pehe)]
            rows.append([line.learner, *shown, measure.number(line.mean_estimate), measure.number(line.true_average)])
        header = ["Learner", "Mean PEHE", "PEHE", "Mean prediction", "True average"]
        yield Table(
            f"Mean PEHE is over all horizons; the other columns are at {self._when}.", header, rows, slice(1, None)
        )


def _doubts(line: Average | ProjectionTerm) -> str:
    return ", ".join(caveat.replace("_", " ") for caveat in line.caveats)


def _standing(line: Importance) -> str:
    if line.rank:
        return f"rank {line.rank}" + f", together with {line.together_with}" * bool(line.together_with)
    return f"explained by {listed(line.explained_by, 4)}" if line.explained_by else "no more than noise"
