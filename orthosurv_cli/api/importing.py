"""A study from a data frame or a file, read as `import` reads it."""

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from orthosurv_cli.api.keywords import text, texts
from orthosurv_cli.artifacts.manifest import Origin
from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.notices import collected
from orthosurv_cli.base.plain import plain
from orthosurv_cli.cohort.building import build_cohort
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.cohort.options import ReadOptions
from orthosurv_cli.cohort.spelling import name_key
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

    @property
    def reading(self) -> ReadOptions:
        """What the study's cells were taken to mean, which holds for new rows too."""
        stored = plain(self.origin.settings)
        return ReadOptions(
            decimal=stored.get("decimal"),
            missing=texts(stored.get("missing")),
            not_missing=texts(stored.get("not_missing")),
        )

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
            is_list = isinstance(one.default, tuple) or one.name == "covariates"
            is_kept = isinstance(one.default, bool) or one.name == "header_row"
            if not is_list and pd.api.types.is_list_like(value):
                raise InputError(
                    f"{option(one.name)} takes one column's name or one label, not a {type(value).__name__}."
                )
            values[one.name] = texts(value) if is_list else value if is_kept else text(value)
    return ImportSettings(file, **values)


def read_data(frame: pd.DataFrame | None, settings: ImportSettings) -> Data:
    """Without a frame, from the file that the settings name."""
    if frame is None:
        return Data(*read_study_file(settings), Origin.of("import", settings))
    settings = with_categories(frame, settings)
    settings.check()
    with collected() as notices:
        cohort, description = build_cohort(table_of(frame, "the table", settings), settings)
    return Data(cohort, replace(description, notices=notices), Origin.of("import", settings))


def with_categories(frame: pd.DataFrame, settings: ImportSettings) -> ImportSettings:
    """A categorical column is a category, even if its levels are numbers."""
    taken = {*settings.named_columns().values(), *settings.exclude}
    coded = [
        name
        for title, kind in frame.dtypes.items()
        if isinstance(kind, pd.CategoricalDtype)
        for name in [str(title)]
        if (name not in taken if settings.covariates is None else name_key(name) in map(name_key, settings.covariates))
    ]
    return replace(settings, categorical=tuple(dict.fromkeys([*settings.categorical, *coded])))
