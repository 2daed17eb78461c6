"""Whom to treat. A rule asks about the effect only where that is shown to vary, and advises only on evidence."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orthosurv_cli.analysis import support
from orthosurv_cli.analysis.heterogeneity import heterogeneity_tests, varying_horizons
from orthosurv_cli.analysis.learner_horizons import each_learner_and_horizon
from orthosurv_cli.analysis.learners import Learners
from orthosurv_cli.analysis.nuisance_problems import nuisance_problems
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.base.threads import in_threads
from orthosurv_cli.inference.groups import group_by
from orthosurv_cli.inference.heterogeneity.advice import valued
from orthosurv_cli.inference.heterogeneity.policy import Leaf, learn_rule, rewards, supported_region
from orthosurv_cli.inference.heterogeneity.yardstick import Yardstick
from orthosurv_cli.inference.learner_scores import LearnerScores
from orthosurv_cli.models.folds import design_effect
from orthosurv_cli.models.nuisance import additive
from orthosurv_cli.models.nuisance.problem import hazard
from orthosurv_cli.results.evaluation import NO_ADVICE, Rule, RuleValue
from orthosurv_cli.scores.curves import EventLaw
from orthosurv_cli.scores.orthogonal import plugin_value

_CHOOSING_SHARE = 0.6  # of the rows; the others value the rule
_MAX_TRAINING_ROWS = 20_000
_MAX_RULE_ROWS = 60_000
_GROUPS = 10
_BEYOND_CHANCE = 1e-6


@dataclass(frozen=True)
class RuleMaker:
    """For any of a study's targets, which share one split and one quick hazard model."""

    study: Study
    seed: int
    threads: int = 1

    def rules(
        self, population: Learners, usable: dict[float, LearnerScores], varies: Collection[float | None]
    ) -> list[Rule]:
        """From the scores of the population's one learner, at each horizon. The effect `varies` at some."""
        estimand, of_any, any_varies = population.target.estimand, {}, set()
        if population.target.design.has_competing and estimand.cause:
            event_free = population.of_estimand(estimand.of_cause(None), population.names[0])
            of_any = {scores.horizon: scores for scores in each_learner_and_horizon(event_free)}
            plain = event_free.named(["DR"])
            any_varies = varying_horizons(heterogeneity_tests(plain, plain.scores()["DR"], list(usable), self.seed))
        return [
            self._rule(own.as_benefit(), of_any.get(time), time in varies, time in any_varies)
            for time, own in usable.items()
        ]

    def _rule(
        self, scores: LearnerScores, event_free: LearnerScores | None, effect_varies: bool, event_free_varies: bool
    ) -> Rule:
        covariates, rows = self.study.covariates(scores.target), len(scores.f)
        is_supported = support.support_score(support.chances_of(scores.point), scores.target) >= support.LOW_SUPPORT
        is_supported &= ~self._lacking_arm[scores.target.arms].any(axis=0)
        region, cut_off = supported_region(covariates, _thinned(np.arange(rows), _MAX_RULE_ROWS), is_supported)

        def value(leaves: list[Leaf], is_valuing: np.ndarray | None, traded: Sequence[Leaf] = ()) -> RuleValue:
            is_suspect = bool(self.study.data.suspects)
            return valued(
                leaves,
                cut_off,
                covariates,
                scores,
                is_supported,
                is_valuing,
                is_suspect=is_suspect,
                event_free=event_free,
                traded=traded,
            )

        found, chosen_on, valued_on = value([region], None), 0, rows
        if effect_varies:
            leaves = self._leaves(scores, region, held_out=True)
            candidate = value(leaves, ~self._is_choosing) if len(leaves) > 1 else found
            if len({leaf.advice for leaf in candidate.leaves[: len(leaves)]}) > 1 and len(leaves) > 1:
                found, chosen_on, valued_on = candidate, len(self._choosing), int(np.sum(~self._is_choosing))
        if not chosen_on and found.leaves[0].advice != NO_ADVICE:
            # All rows may show a group that the average does not speak for.
            whole = replace(region, treat=found.leaves[0].treat)
            leaves, traded = self._exceptions(
                whole, scores if effect_varies else None, event_free if event_free_varies else None
            )
            found = value(leaves, None, traded) if len(leaves) > 1 else found
        return Rule(
            **vars(found), estimand=scores.target.name, horizon=scores.horizon, chosen_on=chosen_on, valued_on=valued_on
        )

    def _exceptions(
        self, whole: Leaf, scores: LearnerScores | None, event_free: LearnerScores | None
    ) -> tuple[list[Leaf], list[Leaf]]:
        """Its parts by each effect that varies, and those of them that only the competing event sets apart."""
        leaves = self._split(scores, whole) if scores else [whole]
        if event_free is None:
            return leaves, []
        parts = [self._split(event_free, leaf) if leaf.treat == whole.treat else [leaf] for leaf in leaves]
        traded = [leaf for own in parts if len(own) > 1 for leaf in own if leaf.treat != whole.treat]
        return [leaf for own in parts for leaf in own], traded

    def _split(self, scores: LearnerScores, region: Leaf) -> list[Leaf]:
        leaves = self._leaves(scores, region, held_out=False)
        return leaves if len(leaves) > 1 else [region]

    def _leaves(self, scores: LearnerScores, region: Leaf, *, held_out: bool) -> list[Leaf]:
        """From the choosing rows and their hazard model; or else from the scores of all rows alone."""
        cohort, covariates, target = scores.cohort, self.study.covariates(scores.target), scores.target
        rows = self._choosing if held_out else _thinned(np.arange(len(cohort)), _MAX_RULE_ROWS)
        is_inside = region.holds(covariates.iloc[rows])
        if self._events is None or not len(rows := rows[is_inside]):
            return []
        own = Yardstick.of(scores)[rows]
        events = int(np.sum((cohort.has_event(target.estimand.cause) & (cohort.time <= scores.horizon))[rows]))
        noise = np.nan_to_num(own.level.std_error[0] * (own.weight @ own.rho))
        reward = own.weight * own.rho_phi
        if held_out:
            reward = rewards(
                own,
                target.estimand.benefit
                * plugin_value(self.study.grid, self._events, target, scores.horizon)[is_inside],
                events,
            )
        leaves = learn_rule(covariates, rows, reward, own.mass, noise)
        return [leaf.within(region.conditions) for leaf in leaves]

    @cached_property
    def _lacking_arm(self) -> np.ndarray:
        """[arm, row]: in a covariate's group that lacks the arm, beyond chance. A smooth model can miss that."""
        cohort = self.study.cohort
        in_arms = np.arange(cohort.arm_count)[:, None] == cohort.treatment
        found, dependence = np.zeros_like(in_arms), [design_effect(own, cohort.cluster) for own in in_arms]
        columns = [values for _, values in cohort.covariates.items() if cohort.propensity is None]
        for codes in in_threads(lambda own: group_by(own, cohort.unit_weight, _GROUPS).codes, columns, self.threads):
            for arm, own in enumerate(in_arms):
                chance = (1 - own.mean()) ** (np.bincount(codes) / dependence[arm])
                found[arm] |= ((np.bincount(codes, own) == 0) & (chance < _BEYOND_CHANCE))[codes]
        return found

    @cached_property
    def _is_choosing(self) -> np.ndarray:
        """At random, with clusters whole. Stratifying on outcomes, as folds do, would tie the two parts together."""
        cohort = self.study.cohort
        unit = np.arange(len(cohort)) if cohort.cluster is None else cohort.cluster
        units = int(unit.max()) + 1
        return (np.random.default_rng([self.seed, 11]).permutation(units) < int(_CHOOSING_SHARE * units))[unit]

    @cached_property
    def _choosing(self) -> np.ndarray:
        return _thinned(np.flatnonzero(self._is_choosing), _MAX_RULE_ROWS)

    @cached_property
    def _events(self) -> EventLaw | None:
        """For the choosing rows. The study's own models cannot serve: they saw the valuing rows."""
        study, cohort = self.study, self.study.cohort
        parts: dict[str, np.ndarray] = {}
        features = study.features
        problems = nuisance_problems(cohort, features, study.grid, study.ties, np.zeros(len(cohort), bool))
        for name in [name for name in ("event", "competing") if name in problems]:
            training = problems[name].sample(_thinned(self._choosing, _MAX_TRAINING_ROWS), [self.seed])
            if training.outcome.occurred.any():
                score = additive.predict(additive.fit(training, True), features.x[self._choosing])
                parts[name] = hazard(score, training.is_atom)
            elif name == "event":
                return None
        return EventLaw.of_causes(parts, study.grid)


def _thinned(rows: np.ndarray, most: int) -> np.ndarray:
    return rows[:: -(-len(rows) // most)]
