"""What the data can support: overlap, balance, calibration, effective sample sizes and the last horizon."""

from dataclasses import replace

import numpy as np

from orthosurv_cli.analysis.learner_horizons import each_learner_and_horizon
from orthosurv_cli.analysis.learners import Learners
from orthosurv_cli.analysis.settings import ScoreChoice
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.base.feedback import progress
from orthosurv_cli.base.notices import Remedy, announce, collected, notify
from orthosurv_cli.base.threads import in_threads
from orthosurv_cli.base.thresholds import LOW_CHANCE, LOW_SHARE
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.averages import caveats
from orthosurv_cli.inference.overlap import chances
from orthosurv_cli.inference.overlap.balance import LARGE_DIFFERENCE, balance_table
from orthosurv_cli.inference.overlap.nuisance_calibration import calibration, expectations
from orthosurv_cli.inference.overlap.supported_horizon import censoring_over_time, follow_up_table, last_supported
from orthosurv_cli.inference.populations import population
from orthosurv_cli.results.caveats import CAVEATS, OF_OVERLAP
from orthosurv_cli.results.diagnosis import Diagnosis, LearnerSupport, NuisanceCalibration, Thresholds
from orthosurv_cli.results.summary import Recommendation
from orthosurv_cli.scores.curves import TINY
from orthosurv_cli.scores.target import Target


def diagnose(study: Study, settings: ScoreChoice, threads: int | None = None) -> Diagnosis:
    """The learners in `settings` add to the built-in ones, which are always shown."""
    study.require_cross_fitting("A diagnosis")
    with collected() as notices:
        diagnosis = _diagnosis(study, settings, threads)
        _notify_of_support(diagnosis, study.cohort)
        _notify_of_models(diagnosis, study.data.has_known_propensity)
    return replace(diagnosis, notices=notices)


def _diagnosis(study: Study, settings: ScoreChoice, threads: int | None) -> Diagnosis:
    cohort, horizons, target = study.snapped_cohort, study.horizons, settings.target(study.data)
    texts = ["all", *([] if target.given else ["IV"]), *settings.learner]
    learners = Learners(study, target, texts, clip=settings.clip, threads=threads)
    points, weight, choice = learners.points, cohort.unit_weight, learners.choice
    overlap = chances.overlap_table(points, horizons, weight, target)
    findings = chances.findings(overlap, points, cohort, target)
    low = [finding.kind for finding in findings]
    last, reason = last_supported(
        cohort, target, *censoring_over_time(study.grid, study.nuisances.chunks(), weight, target)
    )
    return Diagnosis(
        estimand=target.name,
        target=target,
        labels=study.data.labels,
        rows=len(cohort),
        horizons=list(horizons),
        low_overlap=low,
        worst_overlap=low[0] if low else None,
        findings=findings,
        recommended=Recommendation(
            learner=choice.learner, reason=choice.reason, population=population(choice.learner, target)
        ),
        last_supported_horizon=last,
        last_supported_reason=reason,
        thresholds=Thresholds(chance=LOW_CHANCE, share=LOW_SHARE, balance=LARGE_DIFFERENCE),
        overlap=overlap,
        histograms=chances.histograms(points, horizons, cohort.treatment, weight, target),
        follow_up=follow_up_table(cohort, horizons, target),
        balance=balance_table(cohort, learners.propensity, max(settings.floor, TINY), target.whole.arms),
        calibration=_calibration(study, target, learners.threads),
        learners=_learner_table(learners),
        caveats=CAVEATS,
    )


def _calibration(study: Study, target: Target, threads: int) -> list[NuisanceCalibration]:
    parts = ((study.grid, values, study.observations[rows]) for rows, values in study.nuisances.chunks())
    chunks = list(in_threads(lambda own: expectations(*own, target.pair[0]), parts, threads))
    weight, cluster = study.cohort.unit_weight, study.cohort.cluster
    return [
        calibration(
            name,
            None if name == "propensity" else study.horizons[-1],
            np.hstack([chunk[name] for chunk in chunks]),
            weight,
            cluster,
        )
        for name in chunks[0]
    ]


def _learner_table(learners: Learners) -> list[LearnerSupport]:
    lines = []
    with progress("Scoring learners", len(learners.names) * len(learners.horizons)) as advance:
        for scores in each_learner_and_horizon(learners):
            weighting = learners.resolved(scores.learner)
            lines.append(
                LearnerSupport(
                    **scores.key,
                    **scores.sample_sizes(scores.cohort.unit_weight),
                    share_floored=scores.floored.mean(),
                    share_negative_rho=float(np.mean(scores.rho < 0)),
                    variance_ratio=learners.choice.variance_ratios.get(weighting),
                    population=population(weighting, learners.target),
                    caveats=caveats.checked_average(scores)[1],
                )
            )
            advance()
    return sorted(lines, key=lambda line: learners.names.index(line.learner))


def _notify_of_support(diagnosis: Diagnosis, cohort: Cohort) -> None:
    for finding in diagnosis.findings:
        notify("low_overlap", **chances.facts_of(finding, diagnosis.target, cohort))
    last, reason = diagnosis.last_supported_horizon, diagnosis.last_supported_reason
    if last is None:
        notify("no_supported_horizon", reason=reason)
    elif beyond := [horizon for horizon in diagnosis.horizons if horizon > last]:
        notify("past_supported_horizon", horizons=beyond, last=last, reason=reason)
    chosen = [line for line in diagnosis.learners if line.learner == diagnosis.recommended.learner]
    announce(*caveats.of_averages(chosen, leave_out=[*OF_OVERLAP, "few_at_risk"]))


def _notify_of_models(diagnosis: Diagnosis, is_propensity_known: bool) -> None:
    def remedy(nuisance: str) -> Remedy | None:
        is_fitted = nuisance != "propensity" or not is_propensity_known
        return Remedy({"model": "NAME", "horizon": diagnosis.horizons}, "fit-nuisance") if is_fitted else None

    # With low overlap, inverse weights cannot balance the arms, and nothing leads with them.
    weightings = [("after_overlap", "overlap"), ("after", "inverse-propensity")]
    for key, weights in weightings[: 1 if "treatment" in diagnosis.low_overlap else 2]:
        if gaps := {line.term: getattr(line, key) for line in diagnosis.balance if key in line.imbalanced}:
            worst, is_explained = max(gaps, key=lambda term: abs(gaps[term])), "treatment" in diagnosis.low_overlap
            notify(
                "imbalance",
                None if is_explained else remedy("propensity"),
                weights=weights,
                terms=len(gaps),
                of=len(diagnosis.balance),
                worst=worst,
                difference=gaps[worst],
                has_low_overlap=is_explained,
            )
            break
    for line in diagnosis.calibration:
        if line.is_miscalibrated:
            notify("miscalibrated", remedy(line.nuisance), nuisance=line.nuisance, gap=line.largest_gap)
