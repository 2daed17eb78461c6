"""What is known of how the sample was drawn: clusters, weights, propensities, late entry and recorded ties."""

from collections.abc import Sequence

import numpy as np

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.notices import notify
from orthosurv_cli.base.phrases import counted, number, quoted
from orthosurv_cli.base.thresholds import FEW_CLUSTERS_IN_ALL, FEW_EVENTS
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.cohort.names import phrase, unit_in_name
from orthosurv_cli.cohort.table import Column, Table
from orthosurv_cli.scores.efficiency import effective_size_of
from orthosurv_cli.scores.estimands import EVENT
from orthosurv_cli.scores.grid import snap

_OLDEST = 125  # years


def check_ties(table: Table, column: Column, event: np.ndarray, censored: np.ndarray) -> None:
    if (neither := ~event & ~censored).any():
        raise InputError(
            f"The {option('censored')} column {quoted(column.name)} is 0 where there is no event, on "
            f"{table.places(neither)}. It must be 1 for every row without the event, and 1 beside an event "
            f"only where follow-up would have ended at that same time. Correct it, or leave out {option('censored')}."
        )


def reaching_landmark(time: np.ndarray, landmark: float | None) -> np.ndarray:
    if not landmark:
        return np.ones(len(time), bool)
    if not (is_later := snap(time, [landmark]) > landmark).any():
        raise InputError(
            f"Nobody is followed past {option('landmark', landmark)}: the longest time is {number(time.max())}. "
            "Give it in the data's own units."
        )
    return np.asarray(is_later)


def check_clocks(entry_name: str, entry: np.ndarray, time_source: str, time: np.ndarray) -> None:
    """An age at entry beside a follow-up in days has few rows that end before they enter, and so passes for right."""
    is_age = "age" in phrase(entry_name).split() and unit_in_name(entry_name) in (None, "years")
    if is_age and not (entry > _OLDEST).any() and (entry > 0).all() and np.mean(time > _OLDEST) > 0.5:
        raise InputError(
            f"{quoted(entry_name)} looks like an age in years, but most of {time_source} is over {_OLDEST}. Entry and "
            f"follow-up must share one clock: give {option('time')} the age at exit, or leave out {option('entry')} "
            "and use age as a covariate."
        )


def late_entry(entry: np.ndarray, landmark: float, column: Column) -> np.ndarray | None:
    """None where everybody is there from the landmark on."""
    if (entry > landmark).any():
        return np.maximum(entry, landmark)
    if not landmark:
        notify("nobody_enters_late", column=column.name)
    return None


def stated_propensity(stated: str | float | None, arm_count: int, *, is_selected: bool) -> str | float | None:
    """The column or the number, if it holds for the rows that are studied."""
    if stated and arm_count > 2 and (isinstance(stated, str) or stated * (arm_count - 1) >= 1):
        raise InputError(
            f"{option('propensity', stated)} cannot give the chances of {arm_count} arms. Give one number, the chance "
            f"of each arm but the control, such as {1 / arm_count:.4g}; or in its place {option('randomized', True)}, "
            "and the chances are estimated."
        )
    if stated and is_selected:
        notify("propensity_of_survivors")
    return None if is_selected else stated


def check_arms(treatment: np.ndarray, labels: Sequence[str]) -> None:
    for arm, label in enumerate(labels):
        if not (treatment == arm).any():
            raise InputError(f"No valid row is left in the arm {quoted(label)}. An effect needs patients in each arm.")


def check_cohort(cohort: Cohort, arm_labels: Sequence[str]) -> None:
    """Refuse what no model could learn from, and warn of what is weak. The control's label comes first."""
    if not cohort.has_event(EVENT).any():
        raise InputError(
            f"None of the {counted(len(cohort), 'row')} has the event, so there is no effect to estimate. "
            f"Check {option('event')} and {option('event_value')}."
        )
    if not cohort.time.any():
        raise InputError(f"Every follow-up time is 0, so there is no survival to estimate. Check {option('time')}.")
    for arm, label in enumerate(arm_labels):
        events = int(cohort.has_event(EVENT)[cohort.treatment == arm].sum())
        if not events:
            notify("arm_without_events", arm=label)
        elif events < FEW_EVENTS:
            notify("arm_with_few_events", arm=label, events=events)
    if cohort.cluster is not None:
        _check_clusters(int(cohort.cluster.max()) + 1)
    if cohort.weight is not None and (size := effective_size_of(cohort.weight)) < len(cohort) / 5:
        notify("uneven_weights", rows=len(cohort), effective_rows=size)
    if (known := cohort.propensity) is not None:
        for arm in range(1, cohort.arm_count):
            if misfit := _misfit(cohort, known, cohort.treatment == arm):
                notify("propensity_misfit", stated=misfit[0], treated=misfit[1])
                break
    if cohort.censored is not None and not (cohort.event & cohort.censored).any():
        is_tied = np.isin(cohort.time[cohort.event], cohort.time[~cohort.event])
        if is_tied.mean() > 0.5:
            notify("ties_never_recorded")


def _check_clusters(count: int) -> None:
    if count < 2:
        raise InputError(f"Every row is in one cluster, which gives no standard error. Check {option('cluster')}.")
    if count < FEW_CLUSTERS_IN_ALL:
        notify("few_clusters", clusters=count)


def _misfit(cohort: Cohort, propensity: np.ndarray, in_arm: np.ndarray) -> list[float] | None:
    """The stated share and the real one. Each half is tested too: the wrong arm's column can be right on average."""
    for rows in (np.ones(len(cohort), bool), propensity > np.median(propensity)):
        weight, known = cohort.unit_weight[rows], propensity[rows]
        residuals = weight * (in_arm[rows] - known)
        variance = np.sum(weight**2 * known * (1 - known))
        if cohort.cluster is not None:  # whole clusters may have been randomised
            variance = max(variance, np.sum(np.bincount(cohort.cluster[rows], residuals) ** 2))
        if abs(residuals.sum()) > 4 * np.sqrt(variance):
            return [float(np.average(values, weights=weight)) for values in (known, in_arm[rows])]
    return None
