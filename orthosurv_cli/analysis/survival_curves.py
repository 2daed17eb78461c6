"""Each arm's adjusted survival over time, beside its Kaplan-Meier curve."""

from dataclasses import replace

import numpy as np

from orthosurv_cli.analysis.learners import Learners
from orthosurv_cli.base.names import ARM_NAMES
from orthosurv_cli.base.threads import in_threads
from orthosurv_cli.inference.averages.adjusted_curves import (
    adjusted_curves,
    curve_scores,
    curve_targets,
    curve_variances,
)
from orthosurv_cli.inference.averages.caveats import needing_weights
from orthosurv_cli.inference.averages.widening import implied_error
from orthosurv_cli.inference.kaplan_meier import KaplanMeier
from orthosurv_cli.inference.overlap import chances
from orthosurv_cli.inference.overlap.supported_horizon import follow_up_table
from orthosurv_cli.inference.populations import population
from orthosurv_cli.results.summary import ArmCurve, Curves
from orthosurv_cli.scores.repeats import MeanScorer
from orthosurv_cli.scores.target import AMONG_ARM, OVERLAP
from orthosurv_cli.scores.weighting import FOLLOWED, TREATMENT, named_weighting

_MOST_TIMES = 40
_MOST_CELLS = 4_000_000  # rows × times


def survival_curves(learners: Learners, first: str, raw: list[KaplanMeier], seed: int) -> list[Curves]:
    """For all patients, and where it differs for those who could get either treatment or got one; `first`'s first."""
    study, target = learners.study, replace(learners.target, given=())
    cohort, ends = study.snapped_cohort, np.unique(study.grid.ends)
    count = min(len(ends), _MOST_TIMES, max(_MOST_CELLS // len(cohort), 8))
    times = np.union1d(ends[np.linspace(0, len(ends) - 1, count).round().astype(int)], study.horizons)
    chance = learners.points[TREATMENT, ..., 0].min(axis=0)
    names = ["DR"]
    if first in AMONG_ARM:
        names.insert(0, first)
    elif not learners.target.given and np.ptp(chance) > 0:
        is_asked = first == OVERLAP or ("T" in first.split("+") and target.arm is None)
        names.insert(0 if is_asked else 1, "T" if target.arm is None else OVERLAP)
    # Each time's rows lie together, since every sum runs over them.
    scores = {name: np.empty((4, len(times), len(cohort))) for name in names}
    uncensored, variances = np.empty((len(times), len(cohort))), np.empty((3, len(times), len(cohort)), np.float32)

    def fill(rows: slice, scorer: MeanScorer) -> None:
        for name, parts in scores.items():
            parts[..., rows] = curve_scores(scorer, cohort.treatment[rows], target, name, times)
        variances[..., rows] = curve_variances(scorer, target, times)
        uncensored[:, rows] = [scorer.point(time)[FOLLOWED, target.whole.arms].min(axis=0) for time in times]

    list(learners.each_chunk(fill))
    is_thin = [chances.is_low(own, cohort.unit_weight) for own in uncensored]
    thin_times = times[np.logical_and.accumulate(is_thin[::-1])[::-1]].tolist()
    counts = follow_up_table(cohort, list(times), target)

    def curves(name: str) -> Curves:
        mass = (
            cohort.unit_weight
            * named_weighting(name, arm_count=cohort.arm_count).evaluate(learners.propensity[None])[0]
        )
        needed = chances.least_chance(
            learners.points[..., 0], "treatment", needing_weights("treatment", name, target.whole)
        )
        is_extrapolated = name in ("DR", *AMONG_ARM) and chances.is_low(needed, mass)
        implied = [
            [implied_error(mass, variance, own.scale(time)) for time, variance in zip(times, lines, strict=True)]
            for own, lines in zip(curve_targets(target), variances, strict=True)
        ]
        bands = adjusted_curves(
            scores[name], np.array(implied), times, cohort, target, seed, is_extrapolated=is_extrapolated
        )
        control, treated = (
            ArmCurve(
                **vars(bands[label]),
                kaplan_meier=own.at(times).tolist(),
                at_risk=[line.at_risk for line in counts if line.arm == arm],
            )
            for arm, label, own in zip(target.whole.arms, ARM_NAMES, raw, strict=True)
        )
        return Curves(
            learner=name,
            population=population(name, target.whole),
            is_extrapolated=is_extrapolated,
            low_censoring_overlap_from=thin_times[0] if thin_times else None,
            is_discrete=study.grid.is_discrete,
            times=times.tolist(),
            control=control,
            treated=treated,
            effect=bands["effect"],
        )

    return list(in_threads(curves, names, learners.threads))
