"""A cohort in a few numbers, by which a user can tell that it was read as meant."""

import numpy as np
import pandas as pd

from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.results.data import DataDescription
from orthosurv_cli.results.overview import ArmCounts, Counts, CovariateValues, Overview, Times
from orthosurv_cli.scores.estimands import COMPETING, EVENT


def overview(cohort: Cohort, data: DataDescription) -> Overview:
    assert data.source and data.labels and data.left_out
    return Overview(
        **vars(counts_of(cohort, np.ones(len(cohort), bool))),
        source=data.source,
        labels=data.labels,
        left_out=data.left_out,
        read_as_missing=data.read_as_missing or [],
        arms=[
            ArmCounts(**vars(counts_of(cohort, cohort.treatment == arm)), arm=arm, label=label)
            for arm, label in sorted(enumerate(data.labels.arm_labels), key=lambda pair: pair[0] == 0)
        ],
        landmark=cohort.landmark or None,
        clusters=cohort.cluster_count,
        covariates=[
            values_of(str(name), column, data.meanings_of(str(name)).unit) for name, column in cohort.covariates.items()
        ],
        notices=data.notices,
    )


def values_of(name: str, column: pd.Series, unit: str | None) -> CovariateValues:
    missing = int(column.isna().sum())
    if isinstance(column.dtype, pd.CategoricalDtype):
        return CovariateValues(name=name, missing=missing, kind="categorical", levels=list(column.cat.categories))
    return CovariateValues(
        name=name, missing=missing, kind="numeric", unit=unit, min=column.min(), mean=column.mean(), max=column.max()
    )


def counts_of(cohort: Cohort, rows: np.ndarray) -> Counts:
    time, event = cohort.time[rows], cohort.event[rows]
    follow_up = Times(
        **dict(zip(("min", "median", "max"), np.quantile(time if len(time) else np.nan, [0, 0.5, 1]), strict=True))
    )
    return Counts(
        rows=len(time),
        events=int(cohort.has_event(EVENT)[rows].sum()),
        censorings=int((~event).sum()),
        follow_up=follow_up,
        competing_events=None if cohort.is_competing is None else int(cohort.has_event(COMPETING)[rows].sum()),
        late_entries=None if cohort.entry is None else int(np.sum(cohort.entry[rows] > cohort.landmark)),
    )
