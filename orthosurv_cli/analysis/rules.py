"""Whom to treat. A rule asks about the effect only where that is shown to vary, and advises only on evidence."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orthosurv_cli.analysis import support
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.inference.groups import group_by
from orthosurv_cli.inference.heterogeneity.advice import valued
from orthosurv_cli.inference.heterogeneity.policy import Leaf, learn_rule, rewards, supported_region
from orthosurv_cli.inference.heterogeneity.yardstick import Yardstick
from orthosurv_cli.inference.learner_scores import LearnerScores
from orthosurv_cli.models.encoding import Encoder
from orthosurv_cli.models.folds import design_effect
from orthosurv_cli.models.nuisance import additive
from orthosurv_cli.models.nuisance.problem import HazardProblem, hazard
from orthosurv_cli.results.evaluation import NO_ADVICE, Rule, RuleValue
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

    def rule(self, scores: LearnerScores, effect_varies: bool) -> Rule:
        covariates, rows = self.study.covariates(scores.target), len(scores.f)
        is_supported = support.support_score(support.chances_of(scores.point), scores.target) >= support.LOW_SUPPORT
        is_supported &= ~self._in_one_arm_only
        region, cut_off = supported_region(covariates, _thinned(np.arange(rows), _MAX_RULE_ROWS), is_supported)

        def value(leaves: list[Leaf], is_valuing: np.ndarray | None) -> RuleValue:
            is_suspect = bool(self.study.data.suspects)
            return valued(leaves, cut_off, covariates, scores, is_supported, is_valuing, is_suspect=is_suspect)

        found, chosen_on, valued_on = value([region], None), 0, rows
        if effect_varies:
            leaves = self._leaves(scores, region, held_out=True)
            candidate = value(leaves, ~self._is_choosing) if len(leaves) > 1 else found
            if len({leaf.advice for leaf in candidate.leaves[: len(leaves)]}) > 1 and len(leaves) > 1:
                found, chosen_on, valued_on = candidate, len(self._choosing), int(np.sum(~self._is_choosing))
            elif (
                found.leaves[0].advice != NO_ADVICE and len(leaves := self._leaves(scores, region, held_out=False)) > 1
            ):
                found = value(leaves, None)  # all rows may show a group that the average does not speak for
        return Rule(
            **vars(found), estimand=scores.target.name, horizon=scores.horizon, chosen_on=chosen_on, valued_on=valued_on
        )

    def _leaves(self, scores: LearnerScores, region: Leaf, *, held_out: bool) -> list[Leaf]:
        """From the choosing rows and their hazard model; or else from the scores of all rows alone."""
        cohort, covariates, target = scores.cohort, self.study.covariates(scores.target), scores.target
        rows = self._choosing if held_out else _thinned(np.arange(len(cohort)), _MAX_RULE_ROWS)
        is_inside = region.holds(covariates.iloc[rows])
        if self._hazards is None or not len(rows := rows[is_inside]):
            return []
        own = Yardstick.of(scores)[rows]
        events = int(np.sum((cohort.event & (cohort.time <= scores.horizon))[rows]))
        noise = np.nan_to_num(own.level.std_error[0] * (own.weight @ own.rho))
        reward = own.weight * own.rho_phi
        if held_out:
            reward = rewards(
                own, plugin_value(self.study.grid, self._hazards, target, scores.horizon)[is_inside], events
            )
        leaves = learn_rule(covariates, rows, reward, own.mass, noise)
        return [leaf.within(region.conditions) for leaf in leaves]

    @cached_property
    def _in_one_arm_only(self) -> np.ndarray:
        """Rows of a covariate's group in which all got the same arm, beyond chance. A smooth model can miss that."""
        cohort = self.study.cohort
        found, share = np.zeros(len(cohort), bool), cohort.treatment.mean()
        if cohort.propensity is not None:
            return found
        dependence = design_effect(cohort.treatment, cohort.cluster)
        for _, values in cohort.covariates.items():
            codes = group_by(values, cohort.unit_weight, _GROUPS).codes
            rows, treated = np.bincount(codes), np.bincount(codes, cohort.treatment)
            each = np.where(treated == 0, 1 - share, np.where(treated == rows, share, 1))
            found |= (each ** (rows / dependence) < _BEYOND_CHANCE)[codes]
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
