"""Average effects with intervals, subgroups, a linear projection and variable importance."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from orthosurv_cli.analysis.learner_horizons import each_learner_and_horizon
from orthosurv_cli.analysis.learners import Learners
from orthosurv_cli.analysis.settings import MAX_GROUPS, SummarySettings
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.analysis.survival_curves import survival_curves
from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.feedback import progress
from orthosurv_cli.base.names import ARM_NAMES
from orthosurv_cli.base.notices import Remedy, announce, collected, notify
from orthosurv_cli.base.threads import in_threads
from orthosurv_cli.inference.averages import caveats
from orthosurv_cli.inference.averages.adjustment import shifts
from orthosurv_cli.inference.averages.multiplicity import among_comparisons
from orthosurv_cli.inference.averages.projection import Design, projection_terms
from orthosurv_cli.inference.averages.risks import risks
from orthosurv_cli.inference.averages.subgroups import subgroup_averages
from orthosurv_cli.inference.estimate import LEVEL, Estimate, weighted_average
from orthosurv_cli.inference.focus import shown_horizon
from orthosurv_cli.inference.groups import Groups, group_by
from orthosurv_cli.inference.heterogeneity.importance import importance
from orthosurv_cli.inference.kaplan_meier import KaplanMeier
from orthosurv_cli.inference.learner_scores import LearnerScores
from orthosurv_cli.inference.overlap import chances
from orthosurv_cli.inference.populations import population, quantity
from orthosurv_cli.results.caveats import CAVEATS
from orthosurv_cli.results.estimates import Keyed
from orthosurv_cli.results.summary import (
    Adjustment,
    Average,
    Importance,
    ProjectionTerm,
    Recommendation,
    Risks,
    Simultaneous,
    StepCurve,
    Subgroup,
    SubgroupTest,
    Summary,
    Unadjusted,
)
from orthosurv_cli.scores.target import OVERLAP, parse_learners

_MOST_MODIFIERS, _MOST_MODIFIER_GROUPS, _QUARTERS = 3, 7, 4  # what one row of panels can show


def summarize(study: Study, settings: SummarySettings, threads: int | None = None) -> Summary:
    study.require_cross_fitting("An interval")
    study.require_room(settings.target(study.data))
    with collected() as notices:
        summarizer = _Summarizer(study, settings, threads)
        summary = summarizer.summary()
        summarizer.notify_of(summary)
    return replace(summary, notices=notices)


class _Summarizer:
    def __init__(self, study: Study, settings: SummarySettings, threads: int | None) -> None:
        self.study, self.settings, self.target, self.cohort = (
            study,
            settings,
            settings.target(study.data),
            study.snapped_cohort,
        )
        self.asked = parse_learners(settings.learner or ["DR"], self.target, study.ties)
        self.horizon = shown_horizon(study.horizons, settings.horizon, study.cohort)
        extra = [] if settings.given else ["IV"] if settings.arm is None else ["IV", OVERLAP]
        others = parse_learners(["all", *extra], self.target, study.ties)
        self.texts, self.threads = self.asked | others, threads
        self.learners = Learners(study, self.target, list(self.texts.values()), clip=settings.clip, threads=threads)
        self.leader = self.learners.headline(next(iter(self.asked)))
        # Unless others are asked for, the parts of the study are told in the population of its whole.
        self.in_parts = set(self.asked) if settings.learner else {self.leader}
        self.doubts = ["after_treatment"] * bool(study.data.suspects)
        settings.check_covariates(list(self.cohort.covariates.columns))
        self.groups = {name: self._groups(name) for name in settings.by}
        projected = list(dict.fromkeys(settings.project))
        self.design = Design.of(self.cohort.covariates[projected]) if projected else None

    def summary(self) -> Summary:
        study, cohort, target, choice = self.study, self.cohort, self.target, self.learners.choice
        raw = [KaplanMeier.of_arm(cohort, arm, target.estimand.cause) for arm in target.whole.arms]
        averages: list[Average] = []
        subgroups: list[Subgroup] = []
        tests: list[SubgroupTest] = []
        projection: list[ProjectionTerm] = []
        by_arm: list[Risks] = []
        # Importance uses the recommended weights: they have the most power, and lean least on extrapolation.
        recommended, doubts = [], {}
        with progress("Summarizing", len(self.learners.names) * len(study.horizons) + 1) as advance:
            each = each_learner_and_horizon(self.learners)
            for scores, average in in_threads(lambda own: (own, self._average(own)), each, self.learners.threads):
                averages.append(average)
                if (scores.learner, scores.horizon) == (self.leader, self.horizon):
                    leading = scores
                if scores.learner == self.leader and target == target.whole:
                    by_arm.append(self._risks(self.learners, scores))
                if scores.learner in self.in_parts:
                    for name, groups in self.groups.items():
                        lines, test = subgroup_averages(scores, name, groups)
                        subgroups += lines
                        tests.append(test)
                    projection += self._projection(scores, average)
                if scores.learner == choice.learner and caveats.can_be_tested(average.caveats):
                    recommended.append(scores)
                    doubts[scores.horizon] = average.caveats
                advance()
            ranking = importance(recommended, study.covariates(target), self.learners.threads)
            modifiers = self._modifiers(leading, ranking)
            del scores, leading, recommended  # the curves need the memory
            curves = survival_curves(
                self.learners, self.learners.resolved(next(iter(self.asked))), raw, self.settings.seed
            )

        def by_learner(line: Keyed) -> int:
            return self.learners.names.index(line.learner)

        steps = (curve.steps(study.horizons[-1]) for curve in raw)
        competing, competing_subgroups = self._of_competing()
        return Summary(
            headline=next(line for line in averages if (line.learner, line.horizon) == (self.leader, self.horizon)),
            risks=by_arm or self._each_risk(self._difference),
            competing=competing,
            competing_subgroups=competing_subgroups,
            suspects=study.data.suspects,
            adjustments=self._adjustments(),
            average=sorted((line for line in averages if line.learner in self.asked), key=by_learner),
            other_averages=sorted((line for line in averages if line.learner not in self.asked), key=by_learner),
            subgroups=sorted(subgroups, key=by_learner),
            subgroup_tests=sorted(tests, key=by_learner),
            projection=sorted(projection, key=by_learner),
            importance=[replace(line, caveats=doubts[line.horizon]) for line in ranking],
            modifiers=modifiers,
            estimand=target.name,
            target=target,
            quantity=quantity(target),
            labels=study.data.labels,
            rows=len(cohort),
            clusters=cohort.cluster_count,
            is_weighted=cohort.weight is not None,
            level=LEVEL,
            clip=self.settings.floor,
            recommended=Recommendation(learner=choice.learner, reason=choice.reason),
            unadjusted=[self._unadjusted(raw, horizon) for horizon in study.horizons],
            kaplan_meier={
                name: StepCurve(
                    times=times.tolist(), **{"incidence" if target.estimand.cause else "survival": values.tolist()}
                )
                for name, (times, values) in zip(ARM_NAMES, steps, strict=True)
            },
            curves=curves,
            caveats=CAVEATS,
        )

    def _groups(self, name: str) -> Groups:
        groups = group_by(self.cohort.covariates[name], self.cohort.unit_weight, self.settings.groups)
        if len(groups) > MAX_GROUPS:
            raise InputError(
                f"{option('by')} {name!r} gives {len(groups):,} groups, past the limit of {MAX_GROUPS}. "
                "Merge its levels in your data, and start again."
            )
        return groups

    def _modifiers(self, scores: LearnerScores, ranking: list[Importance]) -> list[Subgroup]:
        """For the covariates that stand out from noise, or else for those that come closest."""
        lines = [line for line in ranking if line.horizon == self.horizon]
        names = [line.covariate for line in [line for line in lines if line.rank] or lines][:_MOST_MODIFIERS]

        def split(name: str) -> list[Subgroup]:
            groups = group_by(self.cohort.covariates[name], self.cohort.unit_weight, _QUARTERS)
            return subgroup_averages(scores, name, groups.largest(_MOST_MODIFIER_GROUPS))[0]

        return [line for own in in_threads(split, names, self.learners.threads) for line in own]

    def _average(self, scores: LearnerScores) -> Average:
        average, found = caveats.checked_average(scores)
        weighting, weight = self.learners.resolved(scores.learner), self.cohort.unit_weight
        sample = weighted_average(scores.rho, scores.rho_phi, weight, self.cohort.cluster)
        return Average(
            **scores.key,
            **average.records()[0],
            **scores.sample_sizes(weight),
            p_value=average.p_value[0] if self.target.arm is None else np.nan,
            implied_std_error=caveats.implied_std_error(scores, weight),
            sample_std_error=sample.std_error[0] if np.isfinite(average.std_error[0]) else np.nan,
            weighting=weighting,
            population=population(weighting, self.target),
            caveats=self.doubts + found,
            contrast=self.target.labels,
            simultaneous=self._simultaneous(average, scores),
        )

    def _simultaneous(self, average: Estimate, scores: LearnerScores) -> Simultaneous | None:
        if self.target.arm is not None or not self.target.design.has_several_arms:
            return None
        plugins = self.learners.arm_plugins[..., self.study.horizons.index(scores.horizon)]
        return among_comparisons(average, scores, plugins, self.settings.seed)

    def _risks(self, learners: Learners, scores: LearnerScores) -> Risks:
        line = risks(scores, learners.resolved(scores.learner), *learners.by_arm(scores.horizon))
        return replace(line, caveats=self.doubts + line.caveats)

    @cached_property
    def _difference(self) -> Learners:
        """With the leader's weights for the difference. Its own, for one arm or some covariates, may be others."""
        if self.target == self.target.whole:
            return self.learners
        texts, clip = [self.texts[self.leader]], self.settings.clip
        return Learners(self.study, self.target.whole, texts, clip=clip, threads=self.threads)

    def _each_risk(self, learners: Learners) -> list[Risks]:
        return [self._risks(learners, scores) for scores in each_learner_and_horizon(learners)]

    def _of_competing(self) -> tuple[list[Risks], list[Subgroup]]:
        """A treatment can prevent one kind of event by causing the other, in all patients or in some."""
        estimand, by_arm, subgroups = self.target.estimand, [], []
        if self.target.design.has_competing and estimand.cause:
            rival = self._difference.of_estimand(estimand.rival, self.leader)
            for scores in each_learner_and_horizon(rival):
                by_arm.append(self._risks(rival, scores))
                for name, groups in self.groups.items() if self.target == self.target.whole else ():
                    subgroups += subgroup_averages(scores, name, groups)[0]
        return by_arm, subgroups

    def _adjustments(self) -> list[Adjustment]:
        plugins = self.learners.arm_plugins[..., self.study.horizons.index(self.horizon)]
        moved = shifts(self.cohort, plugins, self.target.pair) if self.target.arm is None else {}
        return [Adjustment(covariate=name, horizon=self.horizon, shift=shift) for name, shift in moved.items()]

    def _projection(self, scores: LearnerScores, average: Average) -> list[ProjectionTerm]:
        terms = projection_terms(scores, self.design, average) if self.design else []
        if terms is None:
            notify("no_projection", Remedy({"learner": "DR"}), learner=scores.learner, horizons=[scores.horizon])
        return terms or []

    def _unadjusted(self, raw: list[KaplanMeier], horizon: float) -> Unadjusted:
        control, treated = values = [curve.value(self.target.estimand, horizon) for curve in raw]
        signs = self.target.contrast[self.target.whole.arms]
        estimate = sum(sign * value for sign, value in zip(signs, values, strict=True) if sign)
        return Unadjusted(horizon=horizon, estimate=estimate, control=control, treated=treated)

    def notify_of(self, summary: Summary) -> None:
        points, target, explained = self.learners.points, self.target, list(self.doubts)
        told = summary.leading_averages if self.settings.learner else summary.headlines
        named = {"learner": list(self.settings.learner)} if self.settings.learner else {}
        # Low survival makes later hazards hard to learn, but leaves an average's interval sound.
        for kind in chances.kinds_of(target)[:2]:
            weighted = caveats.needing_weights(kind, self.leader, target)
            overlap = chances.overlap_table(points, self.study.horizons, self.cohort.unit_weight, weighted)
            for finding in chances.findings(
                [line for line in overlap if line.kind == kind], points, self.cohort, weighted
            ):
                explained.append(caveat := f"{finding.kind}_overlap")
                notify(
                    "low_overlap_in_average",
                    Remedy(named | target.options, "diagnose"),
                    **chances.facts_of(finding, weighted, self.cohort),
                    population=summary.headline.population,
                    leaning=[line.horizon for line in summary.headlines if caveat in line.caveats],
                )
        announce(*caveats.of_averages(told, explained))
        averages = summary.average + summary.other_averages
        for name in self.groups:
            lines = [(line.group, line) for line in summary.subgroups if line.covariate == name]
            announce(*caveats.of_parts("unreliable_subgroups", lines, averages, covariate=name))
        announce(*caveats.of_parts("unreliable_terms", [(line.term, line) for line in summary.projection], averages))
