"""Whom to treat. A rule asks about the effect only where that is shown to vary, and advises only on evidence."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orthosurv_cli.analysis import support
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.inference.heterogeneity.advice import valued
from orthosurv_cli.inference.heterogeneity.policy import Leaf, learn_rule, rewards, supported_region
from orthosurv_cli.inference.heterogeneity.yardstick import Yardstick
from orthosurv_cli.inference.learner_scores import LearnerScores
from orthosurv_cli.models.encoding import Encoder
from orthosurv_cli.models.nuisance import additive
from orthosurv_cli.models.nuisance.problem import HazardProblem, hazard
from orthosurv_cli.results.evaluation import Rule, RuleValue
from orthosurv_cli.scores.orthogonal import plugin_value

_CHOOSING_SHARE = 0.6  # of the rows; the others value the rule
_MAX_TRAINING_ROWS = 20_000
_MAX_RULE_ROWS = 60_000


@dataclass(frozen=True)
class RuleMaker:
    """For any of a study's targets, which share one split and one quick hazard model."""

    study: Study
    seed: int

    def rule(self, scores: LearnerScores, effect_varies: bool) -> Rule:
        covariates, rows = self.study.covariates(scores.target), len(scores.f)
        is_supported = support.support_score(support.chances_of(scores.point), scores.target) >= support.LOW_SUPPORT
        region, cut_off = supported_region(covariates, _thinned(np.arange(rows), _MAX_RULE_ROWS), is_supported)

        def value(leaves: list[Leaf], is_valuing: np.ndarray | None) -> RuleValue:
            is_suspect = bool(self.study.data.suspects)
            return valued(leaves, cut_off, covariates, scores, is_supported, is_valuing, is_suspect=is_suspect)

        found, chosen_on, valued_on = value([region], None), 0, rows
        if effect_varies and len(leaves := self._leaves(scores, region)) > 1:
            candidate = value(leaves, ~self._is_choosing)
            advice = {leaf.advice for leaf in candidate.leaves[: len(leaves)]}
            if len(advice) > 1:
                found, chosen_on, valued_on = candidate, len(self._choosing), int(np.sum(~self._is_choosing))
        return Rule(
            **vars(found), estimand=scores.target.name, horizon=scores.horizon, chosen_on=chosen_on, valued_on=valued_on
        )

    def _leaves(self, scores: LearnerScores, region: Leaf) -> list[Leaf]:
        cohort, covariates, target = scores.cohort, self.study.covariates(scores.target), scores.target
        is_inside = region.holds(covariates.iloc[self._choosing])
        if self._hazards is None or not len(rows := self._choosing[is_inside]):
            return []
        prediction = plugin_value(self.study.grid, self._hazards, target, scores.horizon)[is_inside]
        own = Yardstick.of(scores)[rows]
        events = int(np.sum((cohort.event & (cohort.time <= scores.horizon))[rows]))
        noise = np.nan_to_num(own.level.std_error[0] * (own.weight @ own.rho))
        leaves = learn_rule(covariates, rows, rewards(own, prediction, events), own.mass, noise)
        return [leaf.within(region.conditions) for leaf in leaves]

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
    def _hazards(self) -> np.ndarray | None:
        """[arm, step, choosing row]. The study's own models cannot serve: they saw the valuing rows."""
        study, cohort = self.study, self.study.cohort
        features = Encoder.fit(cohort.covariates, tame=True).features(cohort.covariates)
        weight, never = cohort.unit_weight.astype(np.float32), np.zeros(len(cohort), bool)
        problem = HazardProblem(features, cohort.treatment, study.observations.event, weight, study.grid.is_atom, never)
        training = problem.sample(_thinned(self._choosing, _MAX_TRAINING_ROWS), [self.seed])
        if not training.outcome.occurred.any():
            return None
        return hazard(additive.predict(additive.fit(training, True), features.x[self._choosing]), study.grid.is_atom)


def _thinned(rows: np.ndarray, most: int) -> np.ndarray:
    return rows[:: -(-len(rows) // most)]
