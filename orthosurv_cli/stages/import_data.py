"""`import`: a user's file becomes the run's `data` artifact."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from orthosurv_cli.artifacts.cohort_files import write_cohort
from orthosurv_cli.artifacts.manifest import command_line, file_digest
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.artifacts.writing import write_artifact
from orthosurv_cli.base.plain import plain
from orthosurv_cli.cohort.building import Imported, import_cohort
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.cohort.options import ReadOptions
from orthosurv_cli.cohort.roles import Study
from orthosurv_cli.reporting.notices.wording import recorded_warnings


@dataclass(frozen=True)
class Settings(ReadOptions, Study):
    """The flags of `import`: which column plays which part, and how to read the file."""

    def __post_init__(self) -> None:
        # YAML gives `treated: 1` as a number and `event_value: 2` without a list.
        for name in ("file", "treated", "control", "propensity", "sheet"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, str(value))
        for name in ("event_value", "missing", "not_missing"):
            items = value if isinstance(value := getattr(self, name), list | tuple) else [value]
            object.__setattr__(self, name, tuple(map(str, items)))
        super().__post_init__()


def run(run_directory: RunDirectory, settings: Settings) -> dict[str, Any]:
    with recorded_warnings() as warnings:
        imported = import_cohort(settings, settings)
    cohort, path = imported.cohort, Path(settings.file)
    details = {
        "source": {"file": path.name, "sha256": file_digest(path), "rows": imported.rows_in_file},
        "labels": _labels(imported, settings),
        "left_out": {
            "rows": imported.rows_in_file - len(cohort),
            "other_arms": imported.arms.others,
            "invalid_rows": imported.invalid_rows,
            "invalid": imported.invalid,
            "covariates": imported.covariates_left_out,
        },
    }
    command = command_line("import", settings)
    with write_artifact(run_directory, "data", command=command, settings=settings) as draft:
        write_cohort(draft, cohort)
        draft.details |= details
        draft.warnings += warnings
    result: dict[str, Any] = plain(
        details
        | _counts(cohort, np.ones(len(cohort), bool))
        | {
            "arms": [
                {"arm": arm, "label": label} | _counts(cohort, cohort.treatment == arm)
                for arm, label in ((1, imported.arms.treated), (0, imported.arms.control))
            ],
            "clusters": None if cohort.cluster is None else cohort.cluster.max() + 1,
            "covariates": [_describe(str(name), column) for name, column in cohort.covariates.items()],
            "warnings": warnings,
            "path": run_directory.root / "data",
            "next": run_directory.command("fit-nuisance"),
        }
    )
    return result


def _labels(imported: Imported, settings: Settings) -> dict[str, Any]:
    columns = imported.columns
    return {
        "time": columns.get("time") or f"{columns['end']} − {columns['start']}",
        "time_unit": imported.time_unit,
        "event": columns["event"],
        "event_values": imported.events.event_labels,
        "censoring_values": imported.events.censoring_labels,
        "treatment": columns["treatment"],
        "treated": imported.arms.treated,
        "control": imported.arms.control,
        **{role: columns.get(role) for role in ("id", "cluster", "weight", "censored")},
        "propensity": columns.get("propensity", settings.propensity_number),
    }


def _counts(cohort: Cohort, rows: np.ndarray) -> dict[str, Any]:
    time, event = cohort.time[rows], cohort.event[rows]
    return {
        "rows": len(time),
        "events": event.sum(),
        "censorings": (~event).sum(),
        "follow_up": {"min": time.min(), "median": np.median(time), "max": time.max()},
    }


def _describe(name: str, column: pd.Series) -> dict[str, Any]:
    described = {"name": name, "missing": int(column.isna().sum())}
    if isinstance(column.dtype, pd.CategoricalDtype):
        return described | {"kind": "categorical", "levels": list(column.cat.categories)}
    return described | {"kind": "numeric", "min": column.min(), "mean": column.mean(), "max": column.max()}
