"""Who benefits: whether the effect varies, with what, and whom to treat."""

import math
from collections.abc import Iterator
from dataclasses import replace

from orthosurv_cli.reporting.answers import judged_population
from orthosurv_cli.reporting.blocks import Block, Nested, Picture, Table
from orthosurv_cli.reporting.figures import groups
from orthosurv_cli.reporting.findings import matching
from orthosurv_cli.reporting.numbers import p_value
from orthosurv_cli.reporting.rule_words import advice_in_short, blanket_rules, rule_in_words, who
from orthosurv_cli.reporting.sections.of_target import OfTarget
from orthosurv_cli.reporting.words import capital, cautions, groups_tested, listed, minus, noun_of_rows
from orthosurv_cli.results.summary import Average, Importance, Subgroup, Summary

_MOST_COVARIATES = 8


class Benefit(OfTarget):
    def blocks(self) -> Iterator[Block]:
        yield from self._test()
        if summary := self._results.summary:
            yield from self._modifiers(summary)
            yield from self._importance(summary)
            yield from self._subgroups(summary)
            yield from self._projection(summary)
        yield from self._rule()

    def tables_of_figures(self) -> Iterator[Block]:
        if not (summary := self._results.summary):
            return
        overall = summary.subgroups_overall(self._results.horizon)
        asked = matching(summary.subgroups, learner=overall.learner, horizon=overall.horizon)
        for name, lines, average in (("modifiers", summary.modifiers, summary.headline), ("subgroups", asked, overall)):
            if lines:
                caption = (
                    f"{self._measure.axis} at {self._words.time(average.horizon)} in groups, among "
                    f"{average.population}."
                )
                header = ["Group", capital(noun_of_rows(summary.clusters)), "Events", "Estimate (95% CI)", "Cautions"]
                yield Table(self._name(name), caption, header, list(self._group_rows(lines, average)), slice(1, 4))

    def _group_rows(self, lines: list[Subgroup], average: Average) -> Iterator[list[str]]:
        for covariate in dict.fromkeys(line.covariate for line in lines):
            yield [self._words.covariate(covariate, with_unit=True)]
            for line in groups.groups_of(lines, covariate, self._words):
                figures = [
                    f"{line.rows:,}",
                    f"{line.events:,}",
                    self._measure.interval(line, average),
                    cautions(line.caveats),
                ]
                yield Nested([self._words.level(covariate, line.group), *figures])

    def _test(self) -> Iterator[Block]:
        if not (evaluation := self._results.evaluation) or not evaluation.heterogeneity:
            return
        *each, overall = evaluation.heterogeneity
        where = "over all horizons together" if len(each) > 1 else f"at {self._when}"
        yield (
            f"Does the {self._measure.noun} vary between patients? The test asks whether it follows any of many "
            "patterns in the covariates more closely than chance would. A small p-value says that it does. "
            f"The result, {where}: {p_value(overall.p_value)}."
        )
        if len(each) > 1:
            rows = [
                [self._words.time(line.horizon), p_value(line.p_value)] for line in each if line.horizon is not None
            ]
            caption = "The test at each horizon, not corrected for their number."
            yield Table(self._name("tests"), caption, ["Horizon", "Test"], rows, slice(0))

    def _modifiers(self, summary: Summary) -> Iterator[Block]:
        measure, average = self._measure, summary.headline
        ranking = matching(summary.importance, horizon=average.horizon)
        if not ranking:
            yield f"There are too few events, patients or covariates to show how the {measure.noun} varies."
        if not summary.modifiers or math.isnan(average.estimate):
            return
        stands_out = any(line.rank for line in ranking)
        choice = (
            "These covariates stand out from noise. As the data chose them, the differences may be somewhat overstated."
            if stands_out
            else "No covariate stands out from noise. These came closest, and chance alone can explain their "
            "differences."
        )
        side = f" {'Below' if measure.is_reduction else 'Above'} zero is a benefit." * measure.is_effect
        yield Picture(
            self._name("modifiers"),
            self._words.of_contrast(
                f"The {measure.noun} against its {'main' if stands_out else 'likeliest'} modifiers", summary.target
            ),
            f"At {self._words.time(average.horizon)}, among {average.population}, with 95% intervals; the dotted line "
            f"is the average.{side} {choice} Each p-value allows for the search over all covariates. A hollow point is "
            "rough, and its interval may run off the plot.",
            groups.modifiers(summary, self._words),
        )

    def _importance(self, summary: Summary) -> Iterator[Block]:
        measure, lines = self._measure, matching(summary.importance, horizon=self._results.horizon)
        if any(line.rank for line in lines):
            rows = [
                [
                    self._words.covariate(line.covariate),
                    minus(f"{line.effect_sd * measure.scale:.3g}"),
                    p_value(line.p_value),
                    self._standing(line),
                ]
                for line in lines[:_MOST_COVARIATES]
            ]
            yield Table(
                self._name("importance"),
                f"The covariates with which the {measure.noun} at {self._when} varies most.",
                ["Covariate", "Spread", "Test", "Standing"],
                rows,
                slice(1, 3),
                f"Spread is the standard deviation of the part that each explains, in {measure.unit}. Tests are "
                "corrected for their number.",
            )

    def _standing(self, line: Importance) -> str:
        name = self._words.covariate
        if line.rank:
            return f"rank {line.rank}" + (f", together with {name(line.together_with)}" if line.together_with else "")
        return (
            f"explained by {listed(list(map(name, line.explained_by)), 4)}"
            if line.explained_by
            else "no more than noise"
        )

    def _subgroups(self, summary: Summary) -> Iterator[Block]:
        measure, words, overall = self._measure, self._words, summary.subgroups_overall(self._results.horizon)
        keys = {"learner": overall.learner, "horizon": overall.horizon}
        if lines := matching(summary.subgroups, **keys):
            caution = f" Caution for all of them: {cautions(overall.caveats)}." * bool(overall.caveats)
            for test in matching(summary.subgroup_tests, **keys):
                if 1 < test.groups_tested < test.groups:
                    named = replace(test, tested=[words.level(test.covariate, group) for group in test.tested])
                    caution += f" The test of {words.covariate(test.covariate)} compares {groups_tested(named)}."
            yield Picture(
                self._name("subgroups"),
                words.of_contrast(f"The {measure.noun} in subgroups", summary.target),
                f"At {self._when}, among {overall.population}, with 95% intervals. An interaction test asks whether "
                "the groups differ; the tests are not corrected for their number. A hollow square has a caution of its "
                f"own, given in the appendix, and its interval may run off the plot.{caution}",
                groups.forest(summary, overall, words),
            )
        if rivals := matching(summary.competing_subgroups, **keys):
            kinds = [words.kind(one.cause) for one in (summary.target.estimand, summary.target.estimand.rival)]
            yield Table(
                self._name("both-events"),
                f"The effect on both kinds of event at {self._when}, in {measure.unit}, with 95% intervals.",
                ["Covariate", "Group", *(f"On {kind}" for kind in kinds)],
                [
                    [
                        words.covariate(own.covariate),
                        words.level(own.covariate, own.group),
                        *(measure.interval(one, overall) for one in (own, rival)),
                    ]
                    for own, rival in zip(lines, rivals, strict=False)
                ],
                slice(2, None),
            )

    def _projection(self, summary: Summary) -> Iterator[Block]:
        measure, words, overall = self._measure, self._words, summary.subgroups_overall(self._results.horizon)
        rows = [
            [
                words.term(line.covariate, line.term)
                + (f" (against {words.level(line.covariate or '', line.reference)})" if line.reference else ""),
                measure.difference(line),
                p_value(line.p_value),
                cautions(line.caveats),
            ]
            for line in matching(summary.projection, learner=overall.learner, horizon=overall.horizon)
        ]
        if rows:
            caption = (
                f"The best linear summary of the {measure.noun} at {self._when}, among {overall.population}: "
                f"its change in {measure.unit} per unit of each term, with the others held fixed."
            )
            yield Table(
                self._name("projection"), caption, ["Term", "Change (95% CI)", "Test", "Cautions"], rows, slice(1, 3)
            )

    def _rule(self) -> Iterator[Block]:
        if not (evaluation := self._results.evaluation):
            return
        measure = self._measure
        for rule in matching(evaluation.rules, horizon=self._results.horizon):
            outcome = self._words.outcome(evaluation.target.estimand, self._words.time(rule.horizon))
            yield (
                f"{rule_in_words(rule, evaluation.target, self._words)} This is about {outcome} alone. It takes the "
                f"event to be bad, and weighs no cost or side effect."
            )
            if rule.is_trivial:
                continue
            yield (
                f"The rule was chosen on {rule.chosen_on:,} rows, and is valued here on {rule.valued_on:,} others, "
                f"among {judged_population(evaluation)}. It is a hypothesis for another study, not a guideline."
            )
            rows = [
                [
                    who(leaf, self._words),
                    advice_in_short(leaf, evaluation.target, self._words),
                    f"{leaf.share_of_rows:.0%}",
                    "" if leaf.why_none == "no_support" else measure.interval(leaf),
                ]
                for leaf in rule.leaves
            ]
            header = ["Patients", "Advice", "Share of rows", "Held-out effect (95% CI)"]
            yield Table(self._name("rule"), f"The rule. Effects are in {measure.unit}.", header, rows, slice(2, None))
            if not rule.is_all_advised:
                continue
            everybody, nobody = blanket_rules(evaluation.target, self._words)
            comparisons = {
                "against_none": f"The rule, against {nobody}",
                "against_all": f"The rule, against {everybody}",
            }
            rows = [[name, measure.difference(getattr(rule, key))] for key, name in comparisons.items()]
            yield Table(
                self._name("rule-value"),
                f"Its held-out value, in {measure.unit} per patient.",
                ["Comparison", "Gain (95% CI)"],
                rows,
                slice(1, None),
            )
