"""What is known of how the sample was drawn: subjects, clusters, weights, propensities and recorded ties."""

import shlex

import numpy as np
import pandas as pd

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.notices import warn
from orthosurv_cli.base.phrases import counted, quoted
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.cohort.labels import read_identifiers
from orthosurv_cli.cohort.screening import is_subject_name
from orthosurv_cli.cohort.table import Column, Table

_FEW_CLUSTERS = 30
_FEW_EVENTS = 10


def check_subjects(table: Table, roles: dict[str, Column], clusters: np.ndarray | None) -> None:
    """Rows that share an id are not independent. Without --id, a column named like one is checked."""
    named_like_one = [column for column in table.columns if is_subject_name(column.name)]
    outcome_names = {column.name for role, column in roles.items() if role != "cluster"}
    columns = [roles["id"]] if "id" in roles else [c for c in named_like_one if c.name not in outcome_names]
    for column in columns:
        ids = pd.Series(read_identifiers(column))
        is_blank = ids.isin(["", "NA"]).to_numpy()
        if "id" in roles and is_blank.any():
            warn(f"The id {quoted(column.name)} is missing on {table.places(is_blank)}.")
        repeated = ids.duplicated(keep=False).to_numpy() & ~is_blank
        if not repeated.any() or ("id" not in roles and ids.nunique() <= 2):  # a yes/no 'patient' is no id
            continue
        found = f"The ids in {quoted(column.name)} repeat: {table.examples(column, repeated)}."
        if clusters is None:
            raise InputError(
                f"{found} Each row must be one subject followed from time 0, so reduce start-stop data to "
                "one row each. If the rows are separate units of one person or group, such as eyes or "
                f"episodes, give --cluster {shlex.quote(column.name)}. If another column identifies "
                "subjects, give it to --id; if this one does not, rename it."
            )
        is_split = pd.Series(clusters[repeated]).groupby(ids[repeated].to_numpy()).nunique().max() > 1
        warn(
            f"{found} Each row counts as a subject followed from time 0, which is wrong for start-stop "
            "intervals." + (" Some ids span clusters, and those rows count as independent." if is_split else "")
        )


def check_ties(table: Table, column: Column, event: np.ndarray, censored: np.ndarray) -> None:
    if (neither := ~event & ~censored).any():
        raise InputError(
            f"The --censored column {quoted(column.name)} is 0 where there is no event, on "
            f"{table.places(neither)}. It must be 1 for every row without the event, and 1 beside an event "
            "only where follow-up would have ended at that same time. Correct it, or leave out --censored."
        )


def check_cohort(cohort: Cohort, arm_labels: tuple[str, str]) -> None:
    """Refuse what no model could learn from, and warn of what is weak. Labels are control, then treated."""
    for arm, label in enumerate(arm_labels):
        if not (cohort.treatment == arm).any():
            raise InputError(f"No valid row is left in the arm {quoted(label)}. An effect needs both arms.")
    if not cohort.event.any():
        raise InputError(
            f"None of the {counted(len(cohort), 'row')} has the event, so there is no effect to estimate. "
            "Check --event and --event-value."
        )
    if not cohort.time.any():
        raise InputError("Every follow-up time is 0, so there is no survival to estimate. Check --time.")
    for arm, label in enumerate(arm_labels):
        events = int(cohort.event[cohort.treatment == arm].sum())
        if not events:
            warn(
                f"The arm {quoted(label)} has no events. Its survival will be estimated as about 1, and "
                "intervals will be too narrow."
            )
        elif events < _FEW_EVENTS:
            warn(f"The arm {quoted(label)} has only {counted(events, 'event')}, so estimates will be rough.")
    if cohort.cluster is not None:
        _check_clusters(int(cohort.cluster.max()) + 1)
    if cohort.weight is not None and (size := len(cohort) / np.mean(cohort.unit_weight**2)) < len(cohort) / 5:
        warn(f"The weights are so uneven that {len(cohort):,} rows count as about {size:,.0f}. Check --weight.")
    if cohort.propensity is not None:
        _check_propensity(cohort, cohort.propensity)
    if cohort.censored is not None and not (cohort.event & cohort.censored).any():
        is_tied = np.isin(cohort.time[cohort.event], cohort.time[~cohort.event])
        if is_tied.mean() > 0.5:
            warn(
                "--censored never marks an event, though events and censorings share times. If it is merely "
                "the opposite of the event, it misstates ties: leave it out."
            )


def _check_clusters(count: int) -> None:
    if count < 2:
        raise InputError("Every row is in one cluster, which gives no standard error. Check --cluster.")
    if count < _FEW_CLUSTERS:
        warn(f"With only {count} clusters, standard errors tend to be too small.")


def _check_propensity(cohort: Cohort, propensity: np.ndarray) -> None:
    """Each half is tested too, since a column for the wrong arm can be right on average."""
    for rows in (np.ones(len(cohort), bool), propensity > np.median(propensity)):
        weight, known = cohort.unit_weight[rows], propensity[rows]
        residuals = weight * (cohort.treatment[rows] - known)
        variance = np.sum(weight**2 * known * (1 - known))
        if cohort.cluster is not None:  # whole clusters may have been randomised
            variance = max(variance, np.sum(np.bincount(cohort.cluster[rows], residuals) ** 2))
        if abs(residuals.sum()) > 4 * np.sqrt(variance):
            warn(
                "--propensity does not fit the data: where it averages "
                f"{np.average(known, weights=weight):.2f}, the share treated is "
                f"{np.average(cohort.treatment[rows], weights=weight):.2f}. It must be the probability of "
                "the treated arm, among the two arms compared."
            )
            return
