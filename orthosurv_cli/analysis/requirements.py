"""What a cohort must have before nuisances can be fitted to it."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, Context

import numpy as np

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.feedback import note
from orthosurv_cli.base.notices import notify
from orthosurv_cli.base.phrases import number
from orthosurv_cli.base.thresholds import FEW_AT_RISK, FEW_EVENTS
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.overlap.late_entry import EARLY_SHARE, first_entries
from orthosurv_cli.results.data import DataDescription
from orthosurv_cli.scores.design import Design
from orthosurv_cli.scores.estimands import EVENT
from orthosurv_cli.scores.follow_up import check_horizons, default_horizon, first_to_end
from orthosurv_cli.scores.grid import snap

DEFAULT_FOLDS = 5
_MIN_ARM_ROWS = 5
_MIN_EARLY_ROWS = 3
_AT_A_LANDMARK = 2 * FEW_AT_RISK  # in each arm, at the one that is suggested


def choose_horizons(cohort: Cohort, asked: Sequence[float], data: DataDescription) -> tuple[float, ...]:
    """A scenario's own horizons are kept even past follow-up: its truth can measure the extrapolation."""
    design, events = data.design, cohort.has_event(EVENT)
    for arm, name in _arms(design):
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
    if cohort.landmark and horizons[0] <= cohort.landmark:
        raise InputError(
            f"Horizon {number(horizons[0])} is not after the landmark, {number(cohort.landmark)}. Horizons count from "
            f"time 0, as follow-up does: for {number(horizons[0])} after the landmark, give "
            f"{option('horizon', cohort.landmark + horizons[0])}."
        )
    exempt = {*scenario_horizons, data.rmst_horizon}
    check_horizons(
        cohort.time, cohort.treatment, cohort.event, [time for time in horizons if time not in exempt], design
    )
    time = snap(cohort.time, horizons)
    if not np.any(events & (time <= horizons[-1])):
        later = (
            f"The first is at {number(time[events].min())}; give a later {option('horizon')}"
            if events.any()
            else "Use more data"
        )
        raise InputError(f"There is no event up to horizon {number(horizons[-1])}. {later}.")
    _require_early_entry(cohort, horizons[-1], design)
    for horizon in horizons:
        _notify_if_thin(replace(cohort, time=time), horizon, design)
    return horizons


def _arms(design: Design) -> list[tuple[int, str]]:
    return [(arm, design.arm_name(arm)) for arm in range(len(design.arms))]


def _require_early_entry(cohort: Cohort, horizon: float, design: Design) -> None:
    """Events before anybody was observed are not in the data, and no model can put them back."""
    if cohort.entry is None:
        return
    entries = [first_entries(cohort, cohort.treatment == arm, _AT_A_LANDMARK) for arm, _ in _arms(design)]
    starts = [own[:_MIN_EARLY_ROWS][-1] for own in entries]
    if max(starts) - cohort.landmark > EARLY_SHARE * (horizon - cohort.landmark):
        landmark = float(Context(3, ROUND_CEILING).create_decimal(repr(float(max(own[-1] for own in entries)))))
        later = f", and a {option('horizon')} after it" * (landmark >= horizon)
        raise InputError(
            f"Fewer than {_MIN_EARLY_ROWS} patients of the {design.arm_name(int(np.argmax(starts)))} arm had entered "
            f"before time {number(max(starts))}, so the data cannot tell how many have the event until then. "
            f"Study those still free of it when enough have entered: read the data with "
            f"{option('landmark', landmark)}{later}."
        )


def _notify_if_thin(cohort: Cohort, horizon: float, design: Design) -> None:
    time = cohort.time
    if ended := first_to_end(time, cohort.treatment, horizon):
        notify("past_follow_up", horizon=horizon, arm=design.arm_name(ended[0]), end=ended[1])
        return
    for arm, name in _arms(design):
        own = cohort.treatment == arm
        events, at_risk = (
            int(np.sum(own & cohort.has_event(EVENT) & (time <= horizon))),
            int(np.sum(own & cohort.is_at_risk(horizon))),
        )
        if events < FEW_EVENTS or at_risk < FEW_AT_RISK:
            notify("thin_horizon", horizon=horizon, arm=name, events=events, at_risk=at_risk)


def choose_fold_count(cohort: Cohort, asked: int | None, last_horizon: float, design: Design) -> int:
    """Every fold should hold an event, and must hold a cluster."""
    events = int(np.sum(cohort.event & (snap(cohort.time, [last_horizon]) <= last_horizon)))
    limits = {"events up to the last horizon": events}
    if cohort.cluster is not None:
        limits["clusters"] = len(np.unique(cohort.cluster))
        for arm, name in _arms(design):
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
