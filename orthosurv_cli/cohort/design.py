"""What is known of how the sample was drawn: clusters, weights, propensities and recorded ties."""

import numpy as np

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.notices import notify
from orthosurv_cli.base.phrases import counted, quoted
from orthosurv_cli.base.thresholds import FEW_CLUSTERS_IN_ALL, FEW_EVENTS
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.cohort.table import Column, Table
from orthosurv_cli.scores.efficiency import effective_size_of


def check_ties(table: Table, column: Column, event: np.ndarray, censored: np.ndarray) -> None:
    if (neither := ~event & ~censored).any():
        raise InputError(
            f"The {option('censored')} column {quoted(column.name)} is 0 where there is no event, on "
            f"{table.places(neither)}. It must be 1 for every row without the event, and 1 beside an event "
            f"only where follow-up would have ended at that same time. Correct it, or leave out {option('censored')}."
        )


def check_cohort(cohort: Cohort, arm_labels: tuple[str, str]) -> None:
    """Refuse what no model could learn from, and warn of what is weak. Labels are control, then treated."""
    for arm, label in enumerate(arm_labels):
        if not (cohort.treatment == arm).any():
            raise InputError(f"No valid row is left in the arm {quoted(label)}. An effect needs both arms.")
    if not cohort.event.any():
        raise InputError(
            f"None of the {counted(len(cohort), 'row')} has the event, so there is no effect to estimate. "
            f"Check {option('event')} and {option('event_value')}."
        )
    if not cohort.time.any():
        raise InputError(f"Every follow-up time is 0, so there is no survival to estimate. Check {option('time')}.")
    for arm, label in enumerate(arm_labels):
        events = int(cohort.event[cohort.treatment == arm].sum())
        if not events:
            notify("arm_without_events", arm=label)
        elif events < FEW_EVENTS:
            notify("arm_with_few_events", arm=label, events=events)
    if cohort.cluster is not None:
        _check_clusters(int(cohort.cluster.max()) + 1)
    if cohort.weight is not None and (size := effective_size_of(cohort.weight)) < len(cohort) / 5:
        notify("uneven_weights", rows=len(cohort), effective_rows=size)
    if cohort.propensity is not None:
        _check_propensity(cohort, cohort.propensity)
    if cohort.censored is not None and not (cohort.event & cohort.censored).any():
        is_tied = np.isin(cohort.time[cohort.event], cohort.time[~cohort.event])
        if is_tied.mean() > 0.5:
            notify("ties_never_recorded")


def _check_clusters(count: int) -> None:
    if count < 2:
        raise InputError(f"Every row is in one cluster, which gives no standard error. Check {option('cluster')}.")
    if count < FEW_CLUSTERS_IN_ALL:
        notify("few_clusters", clusters=count)


def _check_propensity(cohort: Cohort, propensity: np.ndarray) -> None:
    """Each half is tested too, since a column for the wrong arm can be right on average."""
    for rows in (np.ones(len(cohort), bool), propensity > np.median(propensity)):
        weight, known = cohort.unit_weight[rows], propensity[rows]
        residuals = weight * (cohort.treatment[rows] - known)
        variance = np.sum(weight**2 * known * (1 - known))
        if cohort.cluster is not None:  # whole clusters may have been randomised
            variance = max(variance, np.sum(np.bincount(cohort.cluster[rows], residuals) ** 2))
        if abs(residuals.sum()) > 4 * np.sqrt(variance):
            stated, treated = (np.average(values, weights=weight) for values in (known, cohort.treatment[rows]))
            notify("propensity_misfit", stated=stated, treated=treated)
            return
