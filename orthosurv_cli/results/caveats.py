"""The caveats that a line of results can have, and what each means. Results carry this glossary."""

from orthosurv_cli.base.thresholds import FEW_AT_RISK, FEW_CLUSTERS, FEW_EVENTS, FEW_ROWS, FEW_UNITS, MANY_FLOORED

NO_INTERVAL = {
    "empty_arm": "an arm has no patients, so there is no estimate",
    "past_follow_up": "nobody in an arm was still at risk by then, so the estimate is extrapolation and has no "
    "interval",
    "no_events": "no event has happened by then, so there is no interval",
    "collapsed_weights": "the weights have collapsed onto a few patients, so there is no interval",
    "no_spread": "the scores do not vary between independent patients or clusters, so there is no interval",
}
DOUBTS = {
    "after_treatment": "a covariate may have been measured after treatment started, which would bias the estimate",
    "treatment_overlap": "treatment overlap is poor, so the estimate is in part extrapolated",
    "censoring_overlap": "censoring overlap is poor, so the estimate is in part extrapolated",
    "entry_overlap": "entry overlap is poor, so the estimate is in part extrapolated",
    "few_early": "an arm had few or none at risk early on, so the estimate is rough; a landmark would leave that "
    "time out",
    "floored": f"over {MANY_FLOORED:.0%} of the weight is on rows that meet the floor on chances, which can bias it",
    "few_events": f"an arm has had fewer than {FEW_EVENTS} events, so the interval can be too narrow",
    "few_at_risk": f"an arm has fewer than {FEW_AT_RISK} still at risk, so the interval can be too narrow",
    "few_clusters": f"there are in effect fewer than {FEW_CLUSTERS} clusters, so the interval is rough",
    "few_effective_rows": f"the effective sample is under {FEW_ROWS}, so the interval is rough",
    "few_units": f"the coefficient rests on fewer than {FEW_UNITS} patients or clusters, so the interval is rough",
    "dominated": "one patient or cluster makes up most of the variance, so the interval is rough",
    "out_of_range": "the estimate lies outside the possible range, a sign of extreme weights or too little data",
}
OF_OVERLAP = ("treatment_overlap", "censoring_overlap", "entry_overlap")
CAVEATS = NO_INTERVAL | DOUBTS
