"""Sections about the study as a whole: its patients, what they can support, and the methods."""

from collections.abc import Iterator

from orthosurv_cli.cohort.overview import counts_of
from orthosurv_cli.inference.overlap.chances import kinds_of
from orthosurv_cli.reporting import effect_figures, support_figures
from orthosurv_cli.reporting.blocks import Block, Picture, Table
from orthosurv_cli.reporting.findings import Findings, matching
from orthosurv_cli.reporting.words import Words, listed, minus, noun_of_rows, roles_of, unadjusted_name
from orthosurv_cli.results.diagnosis import Diagnosis
from orthosurv_cli.scores.target import Target

_MODELS = {
    "auto": "a blend of additive regression, boosted trees and a neural network, weighted by held-out likelihood",
    "linear": "penalised linear models",
    "splines": "penalised additive spline models",
    "lightgbm": "boosted trees",
    "torch": "neural networks",
    "oracle": "their true values",
    "supplied": "predictions made by other software",
    "user": "a model of the analyst's own",
}


def patients(findings: Findings, words: Words) -> Iterator[Block]:
    cohort, data = findings.cohort, findings.data
    arms = [*range(1, cohort.arm_count), 0]
    counts = [counts_of(cohort, cohort.treatment == arm) for arm in arms]
    columns: dict[str, list[int | None]] = {
        noun_of_rows(cohort.cluster_count).capitalize(): [line.rows for line in counts],
        "Entered late": [line.late_entries for line in counts],
        "Events": [line.events for line in counts],
        "Competing events": [line.competing_events for line in counts],
        "Censored": [line.censorings for line in counts],
    }
    rows = [
        [
            words.arm(arm),
            *("" if own[at] is None else f"{own[at]:,}" for own in columns.values()),
            *(minus(f"{time:,.6g}".replace("nan", "-")) for time in (line.follow_up.median, line.follow_up.max)),
        ]
        for at, (arm, line) in enumerate(zip(arms, counts, strict=True))
    ]
    yield Table(
        "The arms, over all of follow-up.", ["Arm", *columns, "Median time", "Longest time"], rows, slice(1, None)
    )
    names = [covariate.name for covariate in data.covariates]
    sentences = [f"Covariates: {listed(names, 40)}." if names else "There are no covariates."]
    left_out, labels = data.left_out, data.labels
    if left_out and (unwanted := left_out.not_selected):
        sentences.append(
            f"Import kept only the rows where {listed(list(unwanted))}, and left out {sum(unwanted.values()):,} others."
        )
    if left_out and (others := left_out.other_arms):
        sentences.append(f"Import left out {sum(others.values()):,} rows of other arms ({listed(list(others))}).")
    if left_out and (invalid := left_out.invalid_rows):
        sentences.append(f"Import left out {invalid:,} rows with missing or invalid values.")
    if left_out and (ended := left_out.before_landmark):
        sentences.append(f"Import left out {ended:,} rows that ended by the landmark, {words.time(cohort.landmark)}.")
    if labels and (weight := labels.weight):
        sentences.append(f"Estimates use the sampling weights in {weight}; counts do not.")
    if labels and cohort.cluster_count:
        sentences.append(f"Intervals allow for the {cohort.cluster_count:,} clusters in {labels.cluster}.")
    yield " ".join(sentences)
    if not any(results.summary for results in findings.targets):
        caption = "Unadjusted: a gap between the arms may reflect who was treated, not what treatment did."
        title = f"{unadjusted_name(Target.of(design=data.design))} curves"
        yield Picture("kaplan-meier", title, caption, effect_figures.kaplan_meier(cohort, words))


def support(diagnosis: Diagnosis, shown_horizon: float, words: Words) -> Iterator[Block]:
    when, chance, share = words.time(shown_horizon), diagnosis.thresholds.chance, diagnosis.thresholds.share
    low, last, best = diagnosis.low_overlap, diagnosis.last_supported_horizon, diagnosis.recommended
    verdict = f"Overlap is poor for {listed(low)}" if low else "Overlap is adequate"
    supported = "no horizon" if last is None else f"horizons up to {words.time(last)}"
    yield (
        "An effect can be learnt only for patients who could have been in either arm, and who could have been "
        f"followed, event-free, to the horizon. {verdict}. The data support {supported}: "
        f"{diagnosis.last_supported_reason}. The recommended weighting is {best.learner}, which describes "
        f"{best.population}: {best.reason}."
    )
    target = diagnosis.target
    prefix = "arm{}-vs-arm{}-".format(*target.pair) * (target.pair != (1, 0) or target.design.has_several_arms)
    left = (
        "all patients by their chance of each arm"
        if target.design.has_several_arms
        else "each arm's own patients by their chance of treatment"
    )
    middle = "of being under observation when events happen, and " * target.design.has_entry
    yield Picture(
        f"{prefix}overlap",
        "Overlap",
        f"Left: {left}. Middle and right: all patients by their chance {middle}of "
        f"reaching {when} under each arm. Chances under {chance:.0%} are shaded; where many patients lie there, the "
        "answer for them is extrapolated.",
        support_figures.overlap(diagnosis, shown_horizon, words),
    )
    rows = []
    for horizon in diagnosis.horizons:
        kinds, arms = matching(diagnosis.overlap, horizon=horizon), matching(diagnosis.follow_up, horizon=horizon)
        sizes = matching(diagnosis.learners, horizon=horizon, learner=best.learner)
        rows.append(
            [
                f"{horizon:,.12g}",
                *(f"{line.share_low:.1%}{' (poor)' * line.is_low}" for line in kinds),
                *(" / ".join(f"{getattr(line, key):,}" for line in arms[::-1]) for key in ("events", "at_risk")),
                f"{sizes[0].effective_sample_size:,.0f} ({sizes[0].rho_sample_size:,.0f})",
            ]
        )
    yield Table(
        f"Patients with a chance under {chance:.0%} (poor where they are {share:.0%} or more); events so far and "
        f"numbers at risk, {' / '.join(roles_of(target))}; and the effective sample size of the {best.learner} "
        "weights (in brackets, of their scores, which can rest on fewer patients).",
        ["Horizon", *map(str.capitalize, kinds_of(target)), "Events", "At risk", "Effective size"],
        rows,
        slice(None),
    )
    if terms := len(diagnosis.balance):
        most = support_figures.MOST_BALANCE_TERMS
        caption = (
            "Weighting should bring the arms' covariates together, into the shaded band. Inverse-propensity weights "
            "describe all patients, and overlap weights those who could get either treatment."
        ) + f" The {most} largest of {terms} differences are shown." * (terms > most)
        yield Picture(f"{prefix}balance", "Covariate balance", caption, support_figures.balance(diagnosis))
    yield Picture(
        f"{prefix}nuisance-calibration",
        "Calibration of the adjustment models",
        "Patients are grouped by held-out predicted risk. Points on the line mean that treatments, events and "
        "censorings were as frequent as predicted. Bars are 95% intervals.",
        support_figures.nuisance_calibration(diagnosis),
    )


def methods(findings: Findings) -> Iterator[str]:
    if not (nuisance := findings.nuisance):
        return
    is_known = nuisance.propensity != "estimated"
    subject = "The chance of treatment was known. The" if is_known else "The chance of treatment and the"
    source = _MODELS.get(nuisance.model, nuisance.model)
    sentences = [f"{subject} hazards of the event and of censoring, in {nuisance.time} time, come from {source}."]
    design = findings.data.design
    if design.has_competing:
        sentences.append("The competing event has a hazard of its own.")
    if design.has_entry:
        sentences.append("Patients count as at risk only after entry, whose hazard has a model of its own.")
    if not nuisance.cross_fitted:
        sentences.append("They were fitted on one 60/40 split, which allows no intervals.")
    elif nuisance.model not in ("oracle", "supplied"):
        sentences.append(f"They were cross-fitted in {nuisance.folds} folds: no model predicts a patient it saw.")
    if nuisance.repeats > 1:
        sentences.append(f"That was done {nuisance.repeats} times, on new folds, and the scores were averaged.")
    if nuisance.is_balanced:
        sentences.append("The chance of treatment was then corrected, without outcomes, to balance the whole sample.")
    yield " ".join(sentences)
    yield (
        "These were combined into orthogonal scores, on which their small errors have no first-order effect. Averages "
        "are weighted means of the scores, and a second stage regresses the scores on the covariates. A learner is a "
        "choice of weights: DR counts everybody equally; T, C and S favour patients with good treatment, censoring "
        "and survival overlap; IV favours those whose effect is known most precisely."
        + " Under delayed entry, E favours those likely to be at risk throughout, in place of C." * design.has_entry
        + " All contrasts share one fit and one population, so they add up." * design.has_several_arms
    )
