"""A user's file to a checked cohort."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from orthosurv_cli.base.notices import collected
from orthosurv_cli.cohort.building import build_cohort
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.cohort.options import ReadOptions
from orthosurv_cli.cohort.roles import Roles
from orthosurv_cli.cohort.survey import Surveyed, survey
from orthosurv_cli.cohort.table import Table
from orthosurv_cli.files.digests import file_digest
from orthosurv_cli.files.reading import read_joined, read_table
from orthosurv_cli.results.data import DataDescription


@dataclass(frozen=True)
class _File:
    file: str = field(metadata={"argument": True})


@dataclass(frozen=True)
class ImportSettings(ReadOptions, Roles, _File):
    """The file, which column plays which part, and how to read it."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for role in ("time", "end", "treated"):  # runs store a single value by itself
            if isinstance(names := getattr(self, role), tuple | list) and len(names) < 2:
                object.__setattr__(self, role, names[0] if names else None)


def read_study_file(settings: ImportSettings, table: Table | None = None) -> tuple[Cohort, DataDescription]:
    """A table that is already in memory takes the place of the file."""
    settings.check()
    with collected() as notices:
        whole, *others = map(_with_digest, _tables(settings, table))
        cohort, description = build_cohort(whole, settings, others)
    return cohort, replace(description, notices=notices)  # with those of reading the file


def survey_study_file(settings: ImportSettings, table: Table | None = None) -> list[Surveyed]:
    whole, *others = _tables(settings, table)
    return survey(whole, settings, others)


def _tables(settings: ImportSettings, table: Table | None) -> Sequence[Table]:
    expected = [*settings.expected_columns, *settings.condition_columns]
    whole = read_table(Path(settings.file), settings, expected) if table is None else table
    return [whole, *read_joined(whole, settings.join, expected, settings.id)]


def _with_digest(table: Table) -> Table:
    return replace(table, digest=file_digest(Path(table.name))) if table.is_file else table
