"""A study's Table 1, its follow-up, and its arms compared in the classical ways."""

from collections.abc import Sequence
from dataclasses import replace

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
    """The weights are those of the first summary's population, or the nearest that depend on treatment alone."""
    weighting, balancing, threads = None, None, threads or available_cores()
    if nuisances and data.covariates:
        propensity = nuisances.propensity()
        weighting = headline_learner("DR", propensity[None], cohort.unit_weight, Target.of(design=data.design))
        weighting = summaries[0].leading_curves[0].learner.replace(OVERLAP, "T") if summaries else weighting
        f = named_weighting(weighting, arm_count=cohort.arm_count).evaluate(propensity[None])[0]
        balancing = f / np.maximum(at_own_arm(propensity, cohort.treatment), np.maximum(DEFAULT_CLIP * f, TINY))
    horizons = nuisances.description.horizons if nuisances else ()
    snapped = replace(cohort, time=snap(cohort.time, horizons)) if horizons else cohort

    def compared(target: Target) -> Comparison:
        pair, cause = target.pair, target.estimand.cause
        is_confounded = balancing is not None and not data.is_randomized
        return Comparison(
            estimand=target.estimand.name,
            pair=pair,
            risks=list(unadjusted_risks(snapped, target, horizons)),
            hazard_ratio=hazard_ratio(cohort, pair, cause),
            weighted_hazard_ratio=hazard_ratio(cohort, pair, cause, balancing) if is_confounded else None,
        )

    targets = [summary.target.whole for summary in summaries]
    targets += [replace(one.target.whole, estimand=one.target.estimand.rival) for one in summaries if one.competing]
    return Description(
        weighting=weighting,
        baseline=baseline(cohort, balancing, threads),
        follow_up=list(in_threads(lambda arm: follow_up(cohort, arm), [*range(cohort.arm_count), None], threads)),
        comparisons=list(in_threads(compared, dict.fromkeys(targets), threads)),
    )
