"""How a study's file was read, which holds for new rows too unless the user says otherwise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.feedback import note
from orthosurv_cli.base.notices import Remedy, notify
from orthosurv_cli.cohort.matching import cells_equal, code_meant, split_pair
from orthosurv_cli.cohort.numbers import decimal_marks_shown
from orthosurv_cli.cohort.options import ReadOptions
from orthosurv_cli.cohort.spelling import label_key
from orthosurv_cli.cohort.table import Column, Table
from orthosurv_cli.results.data import DataDescription

_LAYOUT = ("encoding", "delimiter", "sheet", "header_row")


@dataclass(frozen=True)
class Remembered:
    options: ReadOptions
    data: DataDescription

    @classmethod
    def of(cls, settings: Mapping[str, Any], data: DataDescription) -> "Remembered":
        """From the settings that a run stores."""
        stored: dict[str, Any] = {
            one.name: tuple(value) if isinstance(value, list) else value
            for one in fields(ReadOptions)
            if (value := settings.get(one.name))
        }
        return cls(ReadOptions(**stored), data)

    def with_layout(self, given: ReadOptions) -> ReadOptions:
        return replace(given, **{name: getattr(given, name) or getattr(self.options, name) for name in _LAYOUT})

    def applied_to(self, tables: Sequence[Table], *, chooses_rows: bool) -> list[Table]:
        """The tables, with options that also say what the study's cells meant. One that was given replaces its own."""
        given, stored, tables = tables[0].options, self.options, [self._labelled(table) for table in tables]
        kept = {label_key(text) for text in given.not_missing}
        inherited: dict[str, Any] = {
            "missing": () if given.missing else tuple(text for text in stored.missing if label_key(text) not in kept),
            "not_missing": () if given.not_missing else stored.not_missing,
            "missing_in": self._missing_in(tables, kept),
            "where": self._where(tables) if chooses_rows and not given.where else (),
        }
        both: dict[str, Any] = {name: (*getattr(given, name), *own) for name, own in inherited.items()}
        options = replace(given, **both)
        if not given.decimal and stored.decimal and decimal_marks_shown(tables[0]) <= {stored.decimal_mark}:
            options, inherited["decimal"] = replace(options, decimal=stored.decimal), [stored.decimal]
        if settings := [option(name, value) for name, own in inherited.items() for value in own]:
            note(f"Read as the study's file was, with {' '.join(settings)}.")
        tables = [replace(table, options=options) for table in tables]
        self._warn_of_replaced_codes(tables, kept)
        return tables

    def _labelled(self, table: Table) -> Table:
        """A file without labels may hold the study's codes. But if some codes are labels too, it holds the labels."""
        labelled = {}
        for name, own in (self.data.cell_meanings or {}).items():
            labels = own.value_labels or {}
            is_clear = not any(code != label and code in labels.values() for code, label in labels.items())
            if labels and is_clear and (column := table.find(name)) and not column.value_labels:
                cells = set(column.distinct()[1][:1000].to_pylist())
                if not cells & (set(labels.values()) - set(labels)):
                    labelled[column.name] = replace(column, value_labels=labels)
        return replace(table, columns=[labelled.get(column.name, column) for column in table.columns])

    def _where(self, tables: Sequence[Table]) -> tuple[str, ...]:
        """New rows need not have every value that the study chose, but they must have one for each column."""
        occurs: dict[str, dict[str, bool]] = {}
        for table in tables:
            for text in self.options.where:
                if pair := split_pair(table, text):
                    rows = cells_equal(table, pair[0], code_meant(*pair, "where"))
                    occurs.setdefault(pair[0].name, {}).setdefault(text, bool(rows.any()))
        for own in occurs.values():
            if not any(own.values()):
                raise InputError(
                    f"The study was only of rows with {option('where', list(own))}, and {tables[0].name} has none. "
                    f"To estimate its rows all the same, give {option('where', '')}."
                )
        return tuple(text for own in occurs.values() for text, is_found in own.items() if is_found)

    def _missing_in(self, tables: Sequence[Table], kept: set[str]) -> tuple[str, ...]:
        declared = [
            f"{name}={code}"
            for name, own in (self.data.cell_meanings or {}).items()
            for code in own.missing_codes or ()
        ]
        replaced = {pair[0].name for text in tables[0].options.missing_in if (pair := _pair(tables, text))}
        return tuple(
            text
            for text in dict.fromkeys([*self.options.missing_in, *declared])
            if (pair := _pair(tables, text)) and pair[0].name not in replaced and label_key(pair[1]) not in kept
        )

    def _warn_of_replaced_codes(self, tables: Sequence[Table], kept: set[str]) -> None:
        options = tables[0].options
        for table in tables:
            still = [split_pair(table, text) for text in options.missing_in]
            columns = [column for one in self.data.covariates if (column := table.find(one.name))]
            earlier = [(column, value) for value in self.options.missing for column in columns]
            earlier += filter(None, (split_pair(table, text) for text in self.options.missing_in))
            for column, value in earlier:
                is_covered = value in options.missing or any(
                    one and one[0] is column and one[1] == value for one in still
                )
                if (
                    not is_covered
                    and label_key(value) not in kept
                    and (rows := cells_equal(table, column, value).sum())
                ):
                    remedy = Remedy({"missing_in": {column.name: value}})
                    notify("no_longer_missing", remedy, column=column.name, value=value, rows=rows)


def _pair(tables: Sequence[Table], text: str) -> tuple[Column, str] | None:
    return next(filter(None, (split_pair(table, text) for table in tables)), None)
