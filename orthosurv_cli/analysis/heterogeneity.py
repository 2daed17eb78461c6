"""Whether a target varies between patients. It depends on no second stage."""

import numpy as np

from orthosurv_cli.analysis.learners import Learners
from orthosurv_cli.inference.heterogeneity.constant_effect import p_values
from orthosurv_cli.inference.heterogeneity.learner_checks import yardsticks
from orthosurv_cli.inference.heterogeneity.patterns import Patterns
from orthosurv_cli.models.encoding import Encoder
from orthosurv_cli.results.evaluation import HeterogeneityTest
from orthosurv_cli.scores.efficiency import inverse_variance
from orthosurv_cli.scores.orthogonal import Scores, score_variance
from orthosurv_cli.scores.weighting import TREATMENT

_LEVEL = 0.05


def heterogeneity_tests(learners: Learners, scores: Scores, usable: list[float], seed: int) -> list[HeterogeneityTest]:
    """At each horizon, and last at all of them. `scores` are DR's, and only the `usable` horizons are tested."""
    study, target = learners.study, learners.target
    found: dict[float | None, float] = dict.fromkeys([*study.horizons, None], np.nan)
    covariates, columns = study.covariates(target), [study.horizons.index(horizon) for horizon in usable]
    if usable and not covariates.columns.empty:
        # A constant effect is constant under any weighting, so the test takes the most precise one.
        variance = score_variance(learners.arm_variances, learners.points[TREATMENT], target.arms)
        if not target.given:
            scores = scores.reweighted(*[inverse_variance(variance)] * 2)
        elif (name := learners.choice.learner) != "DR":
            scores = learners.named([name]).scores()[name]
        sticks = yardsticks(scores, study.cohort)
        features = Encoder.fit(covariates, tame=True).features(covariates) if target.given else study.features
        prognosis = learners.arm_plugins.mean(axis=0)[:, columns] / [target.scale(horizon) for horizon in usable]
        patterns = Patterns.of(features.x, features.group, features.is_continuous, prognosis[:, -1])
        # It was learnt from these outcomes, and from every covariate: only a whole difference is blind to that.
        allowed = prognosis if target == target.whole else None
        p = p_values(
            [sticks[column] for column in columns], variance[:, columns], allowed, patterns, seed, learners.threads
        )
        found |= dict(zip([*usable, None], p, strict=True))
    return [HeterogeneityTest(estimand=target.name, horizon=horizon, p_value=p) for horizon, p in found.items()]


def varying_horizons(tests: list[HeterogeneityTest]) -> set[float | None]:
    """Those at which it is shown to vary, both there and overall."""
    return {line.horizon for line in tests if max(line.p_value, tests[-1].p_value) <= _LEVEL}
