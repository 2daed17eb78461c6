"""A study's Table 1, its follow-up, and its arms compared in the classical ways."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from orthosurv_cli.analysis.nuisance_fit import NuisanceFit
from orthosurv_cli.base.threads import available_cores, in_threads
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.averages.headline import headline_learner
from orthosurv_cli.inference.descriptive.baseline import baseline
from orthosurv_cli.inference.descriptive.cox import hazard_ratio
from orthosurv_cli.inference.descriptive.medians import follow_up
from orthosurv_cli.inference.descriptive.unadjusted import unadjusted_risks
from orthosurv_cli.results.data import DataDescription
from orthosurv_cli.results.description import Comparison, Description
from orthosurv_cli.results.summary import Summary
from orthosurv_cli.scores.curves import TINY, at_own_arm
from orthosurv_cli.scores.grid import snap
from orthosurv_cli.scores.orthogonal import DEFAULT_CLIP
from orthosurv_cli.scores.target import OVERLAP, Target
from orthosurv_cli.scores.weighting import named_weighting


def describe(
    cohort: Cohort,
    data: DataDescription,
    nuisances: NuisanceFit | None,
    summaries: Sequence[Summary],
    threads: int | None = 1,
) -> Description:
    """Table 1 has the weights of the first summary's population, or the nearest that depend on treatment alone."""
    threads, propensity = (
        threads or available_cores(),
        nuisances.propensity() if nuisances and data.covariates else None,
    )
    horizons = nuisances.description.horizons if nuisances else ()
    snapped = replace(cohort, time=snap(cohort.time, horizons)) if horizons else cohort

    @cache
    def balancing(learner: str | None) -> np.ndarray | None:
        if propensity is None or learner is None:
            return None
        f = named_weighting(learner, arm_count=cohort.arm_count).evaluate(propensity[None])[0]
        return np.asarray(f / np.maximum(at_own_arm(propensity, cohort.treatment), np.maximum(DEFAULT_CLIP * f, TINY)))

    def compared(target: Target, summary: Summary) -> Comparison:
        pair, cause, population = target.pair, target.estimand.cause, summary.population_of_risks
        is_weighted = propensity is not None and not data.is_randomized
        learner = _nearest(summary) if is_weighted and summary.leading_curves[0].population == population else None
        return Comparison(
            estimand=target.estimand.name,
            pair=pair,
            population=population,
            weighting=learner,
            risks=list(unadjusted_risks(snapped, target, horizons)),
            hazard_ratio=hazard_ratio(cohort, pair, cause),
            weighted_hazard_ratio=hazard_ratio(cohort, pair, cause, balancing(learner)) if learner else None,
        )

    wanted = {
        (target, summary.population_of_risks): (target, summary)
        for summary in summaries
        for estimand in [summary.target.estimand, *[summary.target.estimand.rival] * bool(summary.competing)]
        for target in [replace(summary.target.whole, estimand=estimand)]
    }
    weighting = None
    if propensity is not None:
        usual = Target.of(design=data.design)
        weighting = (
            _nearest(summaries[0]) if summaries else headline_learner("DR", propensity[None], cohort.unit_weight, usual)
        )
    return Description(
        weighting=weighting,
        baseline=baseline(cohort, balancing(weighting), threads),
        follow_up=list(in_threads(lambda arm: follow_up(cohort, arm), [*range(cohort.arm_count), None], threads)),
        comparisons=list(in_threads(lambda one: compared(*one), wanted.values(), threads)),
    )


def _nearest(summary: Summary) -> str:
    return summary.leading_curves[0].learner.replace(OVERLAP, "T")
