"""A user's file to a checked cohort, or to new rows."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from orthosurv_cli.base.notices import collected
from orthosurv_cli.cohort.building import build_cohort
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.cohort.new_rows import NewRows, read_new_rows
from orthosurv_cli.cohort.options import ReadOptions
from orthosurv_cli.cohort.roles import Roles
from orthosurv_cli.files.digests import file_digest
from orthosurv_cli.files.reading import read_table
from orthosurv_cli.results.data import Covariate, DataDescription


@dataclass(frozen=True)
class _File:
    file: str = field(metadata={"argument": True})


@dataclass(frozen=True)
class ImportSettings(ReadOptions, Roles, _File):
    """The file, which column plays which part, and how to read it."""


def read_study_file(settings: ImportSettings) -> tuple[Cohort, DataDescription]:
    settings.check()
    path = Path(settings.file)
    with collected() as notices:
        cohort, description = build_cohort(
            read_table(path, settings, settings.expected_columns), settings, file_digest(path)
        )
    return cohort, replace(description, notices=notices)  # with those of reading the file


def read_rows_file(path: Path, options: ReadOptions, schema: list[Covariate], id_column: str | None = None) -> NewRows:
    expected = [covariate.name for covariate in schema] + ([id_column] if id_column else [])
    return read_new_rows(read_table(path, options, expected, only_expected=True), schema, id_column)
