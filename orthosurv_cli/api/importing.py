"""A study from a data frame or a file, read as `import` reads it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from orthosurv_cli.api.keywords import real, text, texts
from orthosurv_cli.artifacts.manifest import Origin
from orthosurv_cli.base.doors import option, pairs_of
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.plain import plain
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.cohort.remembered import Remembered
from orthosurv_cli.cohort.spelling import name_key
from orthosurv_cli.cohort.table import Table
from orthosurv_cli.cohort.typed_cells import table_of
from orthosurv_cli.files.importing import ImportSettings, read_study_file
from orthosurv_cli.results.data import DataDescription

if TYPE_CHECKING:
    from orthosurv_cli.scenarios.truth import Truth

NO_FILE = "FILE"  # stands for a data frame in the command that a run records


@dataclass(frozen=True)
class Data:
    cohort: Cohort
    description: DataDescription
    origin: Origin
    truth: "Truth | None" = None
    row_labels: pd.Index | None = None  # of the caller's data frame

    @property
    def remembered(self) -> Remembered:
        return Remembered.of(plain(self.origin.settings), self.description)

    @property
    def column_names(self) -> list[str]:
        """The covariates as they were given, with any that the checks then left out."""
        named = plain(self.origin.settings).get("covariates")
        return [covariate.name for covariate in self.description.covariates] if named is None else named


def import_settings(file: str, **keywords: Any) -> ImportSettings:
    """Labels may be numbers, and a list may be a single value."""
    values: dict[str, Any] = {}
    for one in fields(ImportSettings):
        if (value := keywords.get(one.name)) is not None:
            if one.name in ("where", "missing_in"):
                value = pairs_of(value)
            elif isinstance(value, Mapping):
                hint = f" For one column's codes, use {option('missing_in')}." * (one.name == "missing")
                raise InputError(f"{option(one.name)} takes no mapping. Give one value, or a list.{hint}")
            elif one.name == "join" and hasattr(value, "columns"):
                raise InputError(f"{option('join')} takes the path of a file. Merge data frames before you pass them.")
            is_list = isinstance(one.default, tuple) or one.name == "covariates"
            is_list |= one.name in ("time", "end", "treated") and isinstance(value, list | tuple | np.ndarray)
            is_kept = isinstance(one.default, bool) or one.name == "header_row"
            if not is_list and pd.api.types.is_list_like(value):
                raise InputError(
                    f"{option(one.name)} takes one column's name or one label, not a {type(value).__name__}."
                )
            if one.name == "landmark":
                value, is_kept = real("landmark", value), True
            values[one.name] = texts(value) if is_list else value if is_kept else text(value)
    return ImportSettings(file, **values)


def read_data(frame: pd.DataFrame | None, settings: ImportSettings) -> Data:
    """Without a frame, from the file that the settings name."""
    settings, table = with_table(frame, settings)
    return Data(
        *read_study_file(settings, table),
        Origin.of("import", settings),
        row_labels=None if frame is None else frame.index,
    )


def with_table(frame: pd.DataFrame | None, settings: ImportSettings) -> tuple[ImportSettings, Table | None]:
    if frame is None:
        return settings, None
    settings = _with_categories(frame, settings)
    return settings, table_of(frame, "the table", settings)


def _with_categories(frame: pd.DataFrame, settings: ImportSettings) -> ImportSettings:
    """A categorical column is a category, even if its levels are numbers."""
    taken = {*(name for _, name in settings.named_columns()), *settings.exclude, *settings.condition_columns}
    coded = [
        name
        for title, kind in frame.dtypes.items()
        if isinstance(kind, pd.CategoricalDtype)
        for name in [str(title)]
        if (name not in taken if settings.covariates is None else name_key(name) in map(name_key, settings.covariates))
    ]
    return replace(settings, categorical=tuple(dict.fromkeys([*settings.categorical, *coded])))
