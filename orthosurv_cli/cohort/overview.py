"""A cohort in a few numbers, by which a user can tell that it was read as meant."""

import numpy as np
import pandas as pd

from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.results.data import DataDescription
from orthosurv_cli.results.overview import ArmCounts, Counts, CovariateValues, Overview, Times


def overview(cohort: Cohort, data: DataDescription) -> Overview:
    assert data.source and data.labels and data.left_out
    return Overview(
        **vars(_counts(cohort, np.ones(len(cohort), bool))),
        source=data.source,
        labels=data.labels,
        left_out=data.left_out,
        read_as_missing=data.read_as_missing or [],
        arms=[
            ArmCounts(**vars(_counts(cohort, cohort.treatment == arm)), arm=arm, label=label)
            for arm, label in ((1, data.labels.treated), (0, data.labels.control))
        ],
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


def _counts(cohort: Cohort, rows: np.ndarray) -> Counts:
    time, event = cohort.time[rows], cohort.event[rows]
    follow_up = Times(min=time.min(), median=float(np.median(time)), max=time.max())
    return Counts(rows=len(time), events=int(event.sum()), censorings=int((~event).sum()), follow_up=follow_up)
