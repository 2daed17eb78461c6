"""The `data` artifact: covariates and outcomes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from orthosurv_cli.artifacts.run_directory import Artifact
from orthosurv_cli.artifacts.writing import Draft
from orthosurv_cli.cohort.cohort import Cohort, Covariate

COVARIATES = "covariates.parquet"
OUTCOMES = "outcomes.parquet"
_RARE_LEVEL_ROWS = 10
_OUTCOME_TYPES = {
    "treatment": np.int8,
    "time": np.float64,
    "event": np.int8,
    "censored": np.int8,
    "weight": np.float64,
    "cluster": np.int64,
    "propensity": np.float64,
    "id": object,
    "source_row": np.int64,
}


def write_frame(frame: pd.DataFrame, path: Path) -> None:
    table = pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
    text_columns = [column.name for column in table.schema if not pa.types.is_floating(column.type)]
    pq.write_table(table, path, use_dictionary=text_columns)


def read_frame(path: Path) -> pd.DataFrame:
    with pq.ParquetFile(path) as file:
        return file.read().to_pandas()


def write_cohort(draft: Draft, cohort: Cohort) -> None:
    write_frame(cohort.covariates, draft.path / COVARIATES)
    outcomes = {"row": np.arange(len(cohort))} | {
        name: np.asarray(values, dtype)
        for name, dtype in _OUTCOME_TYPES.items()
        if (values := getattr(cohort, name)) is not None
    }
    write_frame(pd.DataFrame(outcomes), draft.path / OUTCOMES)
    numeric = cohort.covariates.select_dtypes("number")
    ranges = {name: np.nan_to_num([column.min(), column.max()]) for name, column in numeric.items()}
    counts = {name: column.value_counts() for name, column in cohort.covariates.select_dtypes("category").items()}
    rare = {name: sorted(count.index[count < _RARE_LEVEL_ROWS]) for name, count in counts.items()}
    draft.details |= {"rows": len(cohort), "covariates": cohort.schema(), "ranges": ranges, "rare_levels": rare}


def read_schema(data: Artifact) -> list[Covariate]:
    return [Covariate(**entry | {"levels": tuple(entry["levels"])}) for entry in data.details["covariates"]]


def read_cohort(data: Artifact) -> Cohort:
    outcomes = read_frame(data.file(OUTCOMES))
    columns = {name: outcomes[name].to_numpy() for name in _OUTCOME_TYPES if name in outcomes}
    columns |= {name: columns[name].astype(bool) for name in ("event", "censored") if name in columns}
    covariates = read_frame(data.file(COVARIATES))
    if covariates.columns.empty:  # Parquet keeps no row count without columns
        covariates = pd.DataFrame(index=outcomes.index)
    for covariate in read_schema(data):
        if covariate.kind == "categorical":
            column = covariates[covariate.name].astype("category")
            covariates[covariate.name] = column.cat.set_categories(covariate.levels)
    return Cohort(covariates, **columns)
