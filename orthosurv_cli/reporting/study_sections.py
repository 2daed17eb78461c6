"""Sections about the study as a whole: its patients, what they can support, and the methods."""

from collections.abc import Iterator

import numpy as np

from orthosurv_cli.reporting import effect_figures, support_figures
from orthosurv_cli.reporting.blocks import Block, Picture, Table
from orthosurv_cli.reporting.findings import Findings, matching
from orthosurv_cli.reporting.words import Words, listed, noun_of_rows
from orthosurv_cli.results.diagnosis import Diagnosis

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
    rows = []
    for arm in (1, 0):
        time, event = (values[cohort.treatment == arm] for values in (cohort.time, cohort.event))
        followed = [f"{value:,.6g}" for value in np.quantile(time, [0.5, 1])] if len(time) else ["–", "–"]
        rows.append([words.arm(arm), f"{len(time):,}", f"{event.sum():,}", f"{(~event).sum():,}", *followed])
    header = [
        "Arm",
        noun_of_rows(cohort.cluster_count).capitalize(),
        "Events",
        "Censored",
        "Median time",
        "Longest time",
    ]
    yield Table("The arms, over all of follow-up.", header, rows, slice(1, None))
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
    if labels and (weight := labels.weight):
        sentences.append(f"Estimates use the sampling weights in {weight}; counts do not.")
    if labels and cohort.cluster_count:
        sentences.append(f"Intervals allow for the {cohort.cluster_count:,} clusters in {labels.cluster}.")
    yield " ".join(sentences)
    if not any(results.summary for results in findings.targets):
        caption = "Unadjusted: a gap between the arms may reflect who was treated, not what treatment did."
        yield Picture("kaplan-meier", "Kaplan-Meier curves", caption, effect_figures.kaplan_meier(cohort, words))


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
    yield Picture(
        "overlap",
        "Overlap",
        "Left: each arm's own patients by their chance of treatment. Middle and right: all patients by their chance of "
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
        f"numbers at risk, treated / control; and the effective sample size of the {best.learner} weights (in "
        "brackets, of their scores, which can rest on fewer patients).",
        ["Horizon", "Treatment", "Censoring", "Survival", "Events", "At risk", "Effective size"],
        rows,
        slice(None),
    )
    if terms := len(diagnosis.balance):
        most = support_figures.MOST_BALANCE_TERMS
        caption = (
            "Weighting should bring the arms' covariates together, into the shaded band. Inverse-propensity weights "
            "describe all patients, and overlap weights those who could get either treatment."
        ) + f" The {most} largest of {terms} differences are shown." * (terms > most)
        yield Picture("balance", "Covariate balance", caption, support_figures.balance(diagnosis))
    yield Picture(
        "nuisance-calibration",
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
    )
