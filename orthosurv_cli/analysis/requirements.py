"""What a cohort must have before nuisances can be fitted to it."""

from collections.abc import Sequence

import numpy as np

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.feedback import note
from orthosurv_cli.base.names import ARM_NAMES
from orthosurv_cli.base.notices import notify
from orthosurv_cli.base.phrases import number
from orthosurv_cli.base.thresholds import FEW_AT_RISK, FEW_EVENTS
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.results.data import DataDescription
from orthosurv_cli.scores.follow_up import check_horizons, default_horizon, first_to_end
from orthosurv_cli.scores.grid import snap

DEFAULT_FOLDS = 5
_MIN_ARM_ROWS = 5


def choose_horizons(cohort: Cohort, asked: Sequence[float], data: DataDescription) -> tuple[float, ...]:
    """A scenario's own horizons are kept even past follow-up: its truth can measure the extrapolation."""
    for arm, name in enumerate(ARM_NAMES):
        if (rows := int(np.sum(cohort.treatment == arm))) < _MIN_ARM_ROWS:
            raise InputError(f"The {name} arm has {rows} rows; cross-fitting needs {_MIN_ARM_ROWS}. Use more data.")
    scenario_horizons = data.horizons or []
    horizons = tuple(sorted({float(horizon) for horizon in asked or scenario_horizons}))
    if not horizons:
        horizons = (default_horizon(cohort.time, cohort.treatment, cohort.event),)
        note(
            f"Horizon {number(horizons[0])}, chosen from follow-up. Give {option('horizon')} for the time that "
            f"matters to you."
        )
    exempt = {*scenario_horizons, data.rmst_horizon}
    check_horizons(cohort.time, cohort.treatment, cohort.event, [time for time in horizons if time not in exempt])
    time = snap(cohort.time, horizons)
    if not np.any(cohort.event & (time <= horizons[-1])):
        later = (
            f"The first is at {number(time[cohort.event].min())}; give a later {option('horizon')}"
            if cohort.event.any()
            else "Use more data"
        )
        raise InputError(f"There is no event up to horizon {number(horizons[-1])}. {later}.")
    for horizon in horizons:
        _notify_if_thin(cohort, time, horizon)
    return horizons


def _notify_if_thin(cohort: Cohort, time: np.ndarray, horizon: float) -> None:
    if ended := first_to_end(time, cohort.treatment, horizon):
        notify("past_follow_up", horizon=horizon, arm=ended[0], end=ended[1])
        return
    for arm, name in enumerate(ARM_NAMES):
        own = cohort.treatment == arm
        events, at_risk = (
            int(np.sum(own & cohort.event & (time <= horizon))),
            int(np.sum(own & (time >= horizon))),
        )
        if events < FEW_EVENTS or at_risk < FEW_AT_RISK:
            notify("thin_horizon", horizon=horizon, arm=name, events=events, at_risk=at_risk)


def choose_fold_count(cohort: Cohort, asked: int | None, last_horizon: float) -> int:
    """Every fold should hold an event, and must hold a cluster."""
    events = int(np.sum(cohort.event & (snap(cohort.time, [last_horizon]) <= last_horizon)))
    limits = {"events up to the last horizon": events}
    if cohort.cluster is not None:
        limits["clusters"] = len(np.unique(cohort.cluster))
        for arm, name in enumerate(ARM_NAMES):
            if len(np.unique(cohort.cluster[cohort.treatment == arm])) < 2:
                raise InputError(
                    f"The whole {name} arm is one cluster, so no model can leave it out. Check {option('cluster')}."
                )
    scarcest, most = min(limits.items(), key=lambda limit: limit[1])
    if most < 2:
        raise InputError(
            f"Cross-fitting needs at least 2 {scarcest}, and there is {most}. Use more data or a later "
            f"{option('horizon')}."
        )
    if asked is not None and asked > most:
        raise InputError(
            f"{option('folds', asked)} is more than the {most} {scarcest}. Use "
            f"{option('folds', min(most, DEFAULT_FOLDS))}."
        )
    if asked is None and most < DEFAULT_FOLDS:
        notify("fewer_folds", folds=most, scarce=scarcest, usual=DEFAULT_FOLDS)
    return asked or min(most, DEFAULT_FOLDS)
