"""New rows, encoded as the training rows were."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.limits import MAX_LEVELS
from orthosurv_cli.base.notices import notify
from orthosurv_cli.base.phrases import counted, quoted, quoted_list
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.cohort.date_forms import holds_written_dates
from orthosurv_cli.cohort.durations import read_quantity
from orthosurv_cli.cohort.labels import read_booleans, read_identifiers
from orthosurv_cli.cohort.likely_codes import likely_missing_beyond, warn_of_missing_codes
from orthosurv_cli.cohort.numbers import refuse_infinite
from orthosurv_cli.cohort.spelling import label_key, missing_keys, tidy
from orthosurv_cli.cohort.table import Column, Table
from orthosurv_cli.results.data import Covariate, DataDescription


@dataclass(frozen=True)
class NewRows:
    covariates: pd.DataFrame  # the schema's columns in order; new levels follow the schema's
    ids: np.ndarray | None  # text
    positions: np.ndarray | None = None  # what to number the rows with, if not from 0

    @classmethod
    def of(cls, cohort: Cohort) -> "NewRows":
        """A study's own patients, numbered as they were in its table."""
        return cls(cohort.covariates, cohort.id, cohort.source_row)


def read_new_rows(table: Table, schema: list[Covariate], training: DataDescription) -> NewRows:
    """`schema` holds those of training's covariates that are needed."""
    encoded: dict[str, np.ndarray | pd.Categorical] = {}
    suspects = []
    for covariate, column in zip(schema, _find_columns(table, schema, training), strict=True):
        name = covariate.name
        if covariate.kind == "categorical":
            encoded[name] = categories = _categories(table, column, covariate)
            missing = categories.codes < 0
        else:
            encoded[name] = values = _numbers(table, column, training.meanings_of(name).unit)
            missing = np.isnan(values)
            if name in training.ranges:
                suspects.append(likely_missing_beyond(name, values, *training.ranges[name]))
        if missing.any() and not covariate.has_missing:
            notify("newly_missing", column=name, rows=missing.sum(), places=table.places(missing))
    warn_of_missing_codes(suspects)
    identifiers = table.find(training.id_column) if training.id_column else None
    return NewRows(
        pd.DataFrame(encoded, index=pd.RangeIndex(len(table)), copy=False),
        None if identifiers is None else read_identifiers(identifiers),
    )


def _find_columns(table: Table, schema: list[Covariate], training: DataDescription) -> list[Column]:
    found = {covariate.name: table.find(covariate.name) for covariate in schema}
    claims = Counter(column.name for column in found.values() if column)
    # With covariates 'T' and 't', the file's one column 't' must not stand in for both.
    absent = [name for name, column in found.items() if not column or (claims[column.name] > 1 and column.name != name)]
    if absent:
        spare = [column for column in table.columns if column.name not in claims]
        hint = replace(table, columns=spare).hint(absent[0]) if spare else ""
        joined = training.source.joined if training.source and table.is_file else None
        join = f", or give {option('join', 'FILE')} as the study did with {joined[0].file}" if joined else ""
        raise InputError(
            f"{table.name} lacks {counted(len(absent), 'column')} that the model was trained on: "
            f"{quoted_list(absent, 20)}. Add or rename {'it' if len(absent) == 1 else 'them'}{join}. "
            f"{hint if not claims or hint.startswith('Did') else ''}".strip()
        )
    return [column for column in found.values() if column]


def _numbers(table: Table, column: Column, unit: str | None) -> np.ndarray:
    if (values := read_booleans(table, column)) is not None:
        return values
    if column.period or holds_written_dates(column):
        raise InputError(
            f"Column {quoted(column.name)} of {table.name} holds dates, but held quantities in training. "
            "Give the same quantity."
        )
    found = read_quantity(table, column, may_be_capped=True)
    if found.unit and unit and found.unit != unit:
        raise InputError(
            f"Column {quoted(column.name)} of {table.name} is in {found.unit}, but was in {unit} in training. "
            "Convert it."
        )
    if found.unit and not unit:
        notify("new_unit", column=column.name, unit=found.unit)
    refuse_infinite(table, column, found.values)
    return found.values


def _categories(table: Table, column: Column, covariate: Covariate) -> pd.Categorical:
    codes, texts = column.distinct()
    if len(texts) > 10 * MAX_LEVELS:
        raise _too_many_levels(table, column, len(texts))
    levels = {level: position for position, level in enumerate(covariate.levels)}
    shared = Counter(label_key(level) for level in levels)
    by_key = {label_key(level): position for level, position in levels.items() if shared[label_key(level)] == 1}
    # A level that training kept, such as NA under `not_missing`, is never missing here.
    missing = missing_keys(table.options)
    recoded = np.full(len(texts), -1)
    for position, written in enumerate(texts.to_pylist()):
        meaning = column.value_labels.get(written) or column.value_labels.get(label_key(written), written)
        text = written if written in levels and meaning not in levels else meaning
        text, key = text if text in levels else tidy(text), label_key(text)
        if text in levels or key in by_key:
            recoded[position] = levels[text] if text in levels else by_key[key]
        elif key not in missing:
            recoded[position] = by_key[key] = levels[text] = len(levels)
    if len(levels) - len(covariate.levels) > MAX_LEVELS:
        raise _too_many_levels(table, column, len(texts))
    codes = recoded[codes]
    if (is_new := codes >= len(covariate.levels)).any():
        examples = table.examples(column, is_new)
        notify(
            "new_levels",
            column=covariate.name,
            rows=is_new.sum(),
            of=len(table),
            examples=examples,
            known=covariate.levels,
        )
    return pd.Categorical.from_codes(codes, categories=pd.Index(list(levels), dtype=str))


def _too_many_levels(table: Table, column: Column, count: int) -> InputError:
    return InputError(
        f"Column {quoted(column.name)} of {table.name} has {count:,} different values, more than the limit "
        f"of {MAX_LEVELS:,} levels. It was a category in training: check that it is the same column."
    )


def warn_of_skipped_rows(table: Table) -> None:
    """People paste results beside their rows, so a gap in the file would shift every estimate below it."""
    if table.is_file and len(gaps := np.flatnonzero(np.diff(table.lines) > 1)):
        notify("skipped_lines", table=table.short_name, after=table.lines[gaps[0]])
