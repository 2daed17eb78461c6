"""Reasons to doubt an interval, and reasons to give none."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from orthosurv_cli.base.notices import Notice, notice
from orthosurv_cli.base.thresholds import FEW_AT_RISK, FEW_CLUSTERS, FEW_EVENTS, FEW_UNITS, MANY_FLOORED
from orthosurv_cli.inference.averages.widening import implied_error, widening, with_spread_of_repeats
from orthosurv_cli.inference.estimate import Estimate, weighted_average
from orthosurv_cli.inference.learner_scores import LearnerScores
from orthosurv_cli.inference.overlap.chances import is_low, kinds_of, least_chance, share_below
from orthosurv_cli.inference.overlap.late_entry import is_thin_early
from orthosurv_cli.results.caveats import CAVEATS, DOUBTS, NO_INTERVAL, OF_OVERLAP
from orthosurv_cli.results.diagnosis import LearnerSupport
from orthosurv_cli.results.sensitivity import Assumed
from orthosurv_cli.results.summary import Average, ProjectionTerm, Subgroup
from orthosurv_cli.scores.target import AMONG_ARM, OF_TREATMENT_ALONE, Target

_DOMINANT_SHARE = 0.5


def checked_average(scores: LearnerScores, rows: np.ndarray | None = None) -> tuple[Estimate, list[str]]:
    """The average over all or some rows, with an interval that is widened or withheld where it would be too narrow."""
    cohort = scores.cohort
    weight = cohort.unit_weight if rows is None else cohort.unit_weight * rows
    average = weighted_average(scores.rho, scores.rho_phi, weight, cohort.cluster)
    in_arms = [(weight > 0) & (cohort.treatment == arm) for arm in scores.target.arms]
    if not all(own.any() for own in in_arms):
        return Estimate(np.full(1, np.nan), np.full_like(average.influence, np.nan), np.zeros(1)), ["empty_arm"]
    average = replace(average, units=np.minimum(average.units, welch_units(in_arms, cohort.cluster)))
    if scores.repeats:
        each = [weighted_average(*parts, weight).estimate for parts in scores.repeats]
        average = with_spread_of_repeats(average, np.array(each))
    found = _count_caveats(scores, in_arms) | _weight_caveats(scores, weight) | _estimate_caveats(scores, average)
    # The first reason for having no interval explains the later ones, and makes doubts about it moot.
    for caveat in NO_INTERVAL:
        if found.get(caveat):
            remaining = [name for name in (*OF_OVERLAP, "out_of_range") if found.get(name)]
            return without_interval(average), [caveat, *remaining]
    factor = widening(average.std_error, implied_std_error(scores, weight), cohort.cluster is not None)
    return average.widened(factor), [caveat for caveat in DOUBTS if found.get(caveat)]


def implied_std_error(scores: LearnerScores, weight: np.ndarray) -> float:
    if scores.variance is None:
        return np.nan
    return implied_error(weight * scores.f, scores.variance, scores.target.scale(scores.horizon))


def without_interval(estimate: Estimate) -> Estimate:
    return replace(estimate, influence=np.full_like(estimate.influence, np.nan))


def lacks_interval(caveats: Iterable[str]) -> bool:
    return any(caveat in NO_INTERVAL for caveat in caveats)


def can_be_tested(caveats: Iterable[str]) -> bool:
    """Whether the variance is sure enough to enter a test."""
    return not {*NO_INTERVAL, "few_events", "few_effective_rows"}.intersection(caveats)


def of_term(of_average: list[str], std_error: float, units: float) -> list[str]:
    """A coefficient has its average's caveats, and one more where it rests on few units."""
    own = (
        []
        if lacks_interval(of_average)
        else ["no_spread"]
        if np.isnan(std_error)
        else ["few_units"] * bool(units < FEW_UNITS)
    )
    return [*own, *(caveat for caveat in of_average if caveat != "out_of_range")]


def of_averages(lines: Sequence[Average | LearnerSupport | Assumed], leave_out: Sequence[str] = ()) -> list[Notice]:
    """One notice for each caveat that any of these averages has."""
    notices = []
    for caveat in CAVEATS:
        affected = [line for line in lines if caveat in line.caveats and caveat not in leave_out]
        learners_at: dict[tuple[float, ...], list[str]] = {}
        for learner in dict.fromkeys(line.learner for line in affected):
            learners_at.setdefault(tuple(line.horizon for line in affected if line.learner == learner), []).append(
                learner
            )
        if places := [{"learner": ", ".join(names), "horizons": horizons} for horizons, names in learners_at.items()]:
            notices.append(notice("doubtful_average", None, caveat=caveat, **places[0], elsewhere=places[1:]))
    return notices


def of_parts(
    code: str, parts: Sequence[tuple[str, Subgroup | ProjectionTerm]], averages: Sequence[Average], **facts: Any
) -> list[Notice]:
    """At most one notice, for the caveats that named subgroups or terms have beyond those of their average."""
    known = {(line.learner, line.horizon): line.caveats for line in averages}
    has_several = len({line.learner for _, line in parts}) > 1
    found = []
    for caveat in CAVEATS:
        horizons_of: dict[tuple[str, str], list[float]] = {}
        for name, line in parts:
            if caveat in line.caveats and caveat not in known[line.learner, line.horizon]:
                horizons_of.setdefault((line.learner, name), []).append(line.horizon)
        # Parts are named together only where the same is true of each.
        alike: dict[tuple[str, tuple[float, ...]], list[str]] = {}
        for (learner, name), horizons in horizons_of.items():
            alike.setdefault((learner, tuple(horizons)), []).append(name)
        found += [
            {"caveat": caveat, "names": names, "horizons": horizons, "learner": learner if has_several else None}
            for (learner, horizons), names in alike.items()
        ]
    return [notice(code, found=found, **facts)] if found else []


def welch_units(in_arms: list[np.ndarray], cluster: np.ndarray | None) -> float:
    """A small arm supplies most of the variance, so it sets the degrees of freedom however large the other is."""
    sizes = np.array([own.sum() if cluster is None else np.count_nonzero(np.bincount(cluster, own)) for own in in_arms])
    if sizes.min() < 2:
        return 1.0
    return float(1 + np.sum(1 / sizes) ** 2 / np.sum(1 / sizes**2 / (sizes - 1)))


def needing_weights(kind: str, learner: str, target: Target) -> Target:
    """The target whose arms this kind of overlap concerns. Patients who got one arm need no weights to stand for it."""
    if kind != "treatment" or learner not in OF_TREATMENT_ALONE:
        return target
    is_among_one = learner in AMONG_ARM and not target.design.has_several_arms
    return replace(target, arm=1 - AMONG_ARM[learner] if is_among_one else None)


def _count_caveats(scores: LearnerScores, in_arms: list[np.ndarray]) -> dict[str, bool]:
    cohort, horizon = scores.cohort, scores.horizon
    events, at_risk = (
        [np.sum(own & rows) for own in in_arms] for rows in (scores.is_counted, cohort.is_at_risk(horizon))
    )
    return {
        "past_follow_up": min(at_risk) == 0,
        "no_events": sum(events) == 0,
        "few_events": min(events) < FEW_EVENTS,
        "few_at_risk": min(at_risk) < FEW_AT_RISK,
        "few_early": any(is_thin_early(cohort, own, horizon) for own in in_arms),
    }


def _weight_caveats(scores: LearnerScores, weight: np.ndarray) -> dict[str, bool]:
    mass = weight * scores.f
    found = {
        "collapsed_weights": scores.has_collapsed(weight),
        "few_effective_rows": scores.is_thin(weight),
        "floored": bool(mass @ scores.floored > MANY_FLOORED * mass.sum()),
    }
    for kind in kinds_of(scores.target)[:2]:
        chance = least_chance(scores.point, kind, needing_weights(kind, scores.learner, scores.target))
        # A weighting that has moved away from those with a low chance is the remedy, not the problem.
        found[f"{kind}_overlap"] = bool(
            mass.any() and is_low(chance, mass) and share_below(chance, mass) > share_below(chance, weight) / 2
        )
    return found


def _estimate_caveats(scores: LearnerScores, average: Estimate) -> dict[str, bool]:
    low, high = np.array(scores.target.bounds) * scores.target.scale(scores.horizon)
    slack, squares = 1e-9 * high, average.influence[:, 0] ** 2
    has_few_clusters = scores.cohort.cluster is not None and bool(average.units[0] < FEW_CLUSTERS - 1e-6)
    return {
        "no_spread": bool(np.isnan(average.std_error[0])),
        "few_clusters": has_few_clusters,
        "dominated": not has_few_clusters and bool(squares.max() > _DOMINANT_SHARE * squares.sum()),
        "out_of_range": bool(average.estimate[0] < low - slack or average.estimate[0] > high + slack),
    }
