"""What is known of how the sample was drawn: subjects, clusters, weights, propensities and recorded ties."""

import numpy as np
import pandas as pd

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.notices import notify
from orthosurv_cli.base.phrases import counted, quoted
from orthosurv_cli.base.thresholds import FEW_CLUSTERS_IN_ALL, FEW_EVENTS
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.cohort.labels import read_identifiers
from orthosurv_cli.cohort.screening import is_subject_name
from orthosurv_cli.cohort.table import Column, Table
from orthosurv_cli.scores.efficiency import effective_size_of


def check_subjects(table: Table, by_role: dict[str, Column], clusters: np.ndarray | None) -> None:
    """Rows that share an id are not independent. Without an id, a column named like one is checked."""
    named_like_one = [column for column in table.columns if is_subject_name(column.name)]
    outcome_names = {column.name for role, column in by_role.items() if role != "cluster"}
    columns = [by_role["id"]] if "id" in by_role else [c for c in named_like_one if c.name not in outcome_names]
    for column in columns:
        ids = pd.Series(read_identifiers(column))
        is_blank = ids.isin(["", "NA"]).to_numpy()
        if "id" in by_role and is_blank.any():
            notify("missing_ids", column=column.name, places=table.places(is_blank))
        repeated = ids.duplicated(keep=False).to_numpy() & ~is_blank
        if not repeated.any() or ("id" not in by_role and ids.nunique() <= 2):  # a yes/no 'patient' is no id
            continue
        examples = table.examples(column, repeated)
        if clusters is None:
            raise InputError(
                f"The ids in {quoted(column.name)} repeat: {examples}. "
                "Each row must be one subject followed from time 0, so reduce start-stop data to "
                "one row each. If the rows are separate units of one person or group, such as eyes or "
                f"episodes, give {option('cluster', column.name)}. If another column identifies "
                f"subjects, give it to {option('id')}; if this one does not, rename it."
            )
        is_split = pd.Series(clusters[repeated]).groupby(ids[repeated].to_numpy()).nunique().max() > 1
        notify("repeated_ids", column=column.name, examples=examples, spans_clusters=is_split)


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
