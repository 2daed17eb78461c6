"""Notices from fitting the nuisances and the second stages, and from predicting with them."""

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.notices import Notice
from orthosurv_cli.reporting.notices.templates import Sentence, filled

_SEE = " See: {remedy}"


def _biased_ties(notice: Notice) -> str:
    return filled(
        "{method} overstates the chance of staying uncensored when times are tied. {remedy} is unbiased.",
        notice,
        method=option("ties", "method1"),
    )


def _earlier_floor(notice: Notice) -> str:
    earlier = option("clip", notice.facts["clip"])
    return filled(
        "The table for {learner:whom} is remade with its earlier {earlier}. For the default: {remedy}",
        notice,
        earlier=earlier,
    )


SENTENCES: dict[str, Sentence] = {
    "many_levels": "'{covariate}' has {levels} levels. The models tell its {kept} most frequent apart and treat the "
    "other {pooled_rows:,} rows as one level.",
    "past_follow_up": "Results {horizon:at_horizon} are extrapolation: they lie past follow-up in the {arm} arm, which "
    "ends at {end:time}.",
    "thin_horizon": "Estimates {horizon:at_horizon} are rough, and their intervals can be too narrow: the {arm} arm "
    "has had {events:count event} by then, and has {at_risk:,} still at risk.",
    "arm_by_role": "{--arm} takes 0 for the control and 1 for the treated, so this is for {column} = {value}. For "
    "{column} = {arm}, give {remedy}.",
    "no_best_arm": "{share:.0%} of the lines have no best_arm: the arm with the fewest of these events is not the one "
    "with the fewest of both kinds together.",
    "fewer_folds": "There are only {folds} {scarce}, so {folds} folds are used, not {usual}.",
    "biased_ties": _biased_ties,
    "known_propensity_used": "The study's known propensity is used, not the one in {table}.",
    "supplied_without_folds": "{table} has no 'fold' column. "
    "Intervals hold only if no row trained the model that predicts it.",
    "extreme_propensities": "Poor treatment overlap: {share:.0%} of rows have under a 5% chance of one of the arms "
    "({share_very_low:.0%} under 1%). The average over all patients leans on extrapolation; {remedy} "
    "describes those who could get either treatment.",
    "worse_than_no_covariates": "The {nuisance} model predicts held-out rows worse than no covariates would (loss "
    "{loss:.4g} against {baseline_loss:.4g}). It is overfitted or miscalibrated, or its rows are out of order.",
    "collapsed_weights": "For {learner:whom} {horizons:at_horizons}, the weights have collapsed onto a few rows, so "
    "estimates are unreliable." + _SEE,
    "many_floored": "For {learner:whom} {horizons:at_horizons}, up to {share:.0%} of rows have a chance so low that it "
    "meets the floor, and so rely on the event model alone." + _SEE,
    "earlier_floor": _earlier_floor,
    "rho_replaced": "For {learner:whom} {horizons:at_horizons}, too few rows carry the corrected weights, so the "
    "second stage uses the plain ones. The target is the same, but errors in the fitted weights are not corrected.",
    "low_support": "The patient's own effect is extrapolated for {rows:,} of {of:,} rows, which are marked "
    "low_support: the data hold few such patients in one of the arms, or none with such values.",
    "no_patient_intervals": "No intervals {horizons:at_horizons}: it is before the first event or past follow-up.",
}
