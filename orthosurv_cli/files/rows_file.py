"""A user's file to new rows for a fitted model."""

from dataclasses import replace
from pathlib import Path

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.feedback import note
from orthosurv_cli.base.notices import announce, collected, notify
from orthosurv_cli.cohort.new_rows import NewRows, read_new_rows, warn_of_skipped_rows
from orthosurv_cli.cohort.options import ReadOptions
from orthosurv_cli.cohort.remembered import Remembered
from orthosurv_cli.cohort.roles import Roles
from orthosurv_cli.cohort.selection import select
from orthosurv_cli.cohort.table import Table
from orthosurv_cli.files.digests import file_digest
from orthosurv_cli.files.reading import read_joined, read_table
from orthosurv_cli.results.data import Covariate, Source


def read_rows_file(path: Path, given: ReadOptions, schema: list[Covariate], study: Remembered) -> NewRows:
    roles = Roles(id=study.data.id_column, covariates=tuple(covariate.name for covariate in schema))
    expected = [*roles.expected_columns, *(given if given.where else study.options).condition_columns]
    source = study.data.source
    is_particular = study.with_layout(given) != given or study.options.join or study.options.where
    is_own = bool(is_particular and source and _is_source(path, source))
    if is_own and source:
        given = replace(study.with_layout(given), join=given.join or _joined_again(path, study.options.join, source))
    whole = _read(path, given, study.with_layout(given), expected)
    warn_of_skipped_rows(whole)
    whole, *others = study.applied_to([whole, *read_joined(whole, given.join, expected, roles.id)], chooses_rows=True)
    selection = select(
        whole, others, replace(roles, treatment=study.data.labels.treatment if study.data.labels else None)
    )
    if not (given.where or is_own) and (
        unwanted := {text: rows for text, rows in selection.not_selected.items() if rows}
    ):
        notify("rows_not_selected", table=whole.short_name, rows=sum(unwanted.values()), conditions=list(unwanted))
    return replace(read_new_rows(selection.table, schema, study.data), positions=selection.positions)


def input_files(file: str, given: ReadOptions, study: Remembered) -> list[Path]:
    """All that may be read for it."""
    beside = [Path(file).parent / Path(joined).name for joined in study.options.join]
    return [*map(Path, (file, *given.join, *study.options.join)), *beside]


def _read(path: Path, given: ReadOptions, as_study: ReadOptions, expected: list[str]) -> Table:
    """Another file may be laid out otherwise, so the study's layout counts only where the file does not show one."""
    if given == as_study:
        return read_table(path, given, expected, only_expected=True)
    try:
        with collected(alone=True) as notices:
            table = read_table(path, given, expected, only_expected=True)
    except InputError as error:
        try:
            return read_table(path, as_study, expected, only_expected=True)
        except InputError:
            raise error from None
    if as_study.encoding and any(notice.code == "guessed_encoding" for notice in notices):
        return read_table(path, replace(given, encoding=as_study.encoding), expected, only_expected=True)
    announce(*notices)
    return table


def _joined_again(path: Path, files: tuple[str, ...], source: Source) -> tuple[str, ...]:
    """Only for the study's own file: new patients may be numbered as the old ones were."""
    found = []
    for file, joined in zip(files, source.joined or (), strict=False):
        found += [str(one) for one in (path.with_name(joined.file), Path(file)) if _is_source(one, joined)][:1]
    if found:
        note(f"Joined {', '.join(found)}, as the study did.")
    return tuple(found)


def _is_source(path: Path, source: Source) -> bool:
    return path.is_file() and file_digest(path) == source.sha256
