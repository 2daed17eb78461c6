"""Cells to labels: categories, arms, event codes and clusters."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.notices import Remedy, notify
from orthosurv_cli.base.phrases import counted, listed, quoted
from orthosurv_cli.cohort.spelling import label_key, missing_keys, tidy
from orthosurv_cli.cohort.table import Column, Table


@dataclass(frozen=True)
class Coding:
    codes: np.ndarray  # each row's position in `names`; -1 where missing
    names: list[str]  # each under its commonest spelling, in an order that spelling does not affect
    merged: list[list[str]]  # spellings that were taken as one label
    meanings: dict[str, str]  # a file's own names for its codes

    @property
    def counts(self) -> np.ndarray:
        return np.bincount(self.codes[self.codes >= 0], minlength=len(self.names))

    def positions(self, text: str) -> list[int]:
        """Of what the user may mean by `text`: a code, a label, or both as `code=label`."""
        spellings = [
            (name, label, f"{name}={label}", self.shown(position))
            for position, name in enumerate(self.names)
            for label in [self.meanings.get(name, name)]
        ]
        for key in (tidy, label_key):
            if found := [position for position, own in enumerate(spellings) if key(text) in map(key, own)]:
                return found
        return []

    def position(self, text: str, where: str, spelt: Callable[[str], str]) -> int:
        """Of the one value that `text` can mean. `spelt` gives the setting that would choose a value."""
        found = self.positions(text)
        if not found:
            raise InputError(f"{where} None of them is {quoted(text)}: give one of those, as in {spelt('VALUE')}.")
        if len(found) > 1:
            choices = [f"{spelt(self.spelling(code))} for {quoted(self.shown(code))}" for code in found]
            raise InputError(
                f"{where} {quoted(text)} is ambiguous: it is the code or the label of more than one. "
                f"Give {' or '.join(choices)}."
            )
        return found[0]

    def is_named_by_label(self, text: str) -> bool:
        codes = {label_key(name) for name in self.names if label_key(self.meanings.get(name, "")) != label_key(name)}
        return label_key(text) not in codes

    def spelling(self, position: int, *, by_label: bool = False) -> str:
        """The shortest text that can mean only this value."""
        name = self.names[position]
        label = self.meanings.get(name, name)
        texts = [label] if by_label else [name, label]
        return next((text for text in texts if self.positions(text) == [position]), f"{name}={label}")

    def shown(self, position: int) -> str:
        name = self.names[position]
        return f"{name} = {self.meanings[name]}" if name in self.meanings else name

    def warn_of_merges(self, column: Column, remedy: Remedy | None = None) -> None:
        if self.merged:
            notify("merged_spellings", remedy, column=column.name, spellings=[group[:4] for group in self.merged])

    def tally(self, positions: list[int] | None = None) -> str:
        """Such as "'Dead' (12 rows), 'Alive' (30 rows)"."""
        counts = self.counts
        chosen = range(len(self.names)) if positions is None else positions
        return listed([f"{quoted(self.shown(code))} ({counted(counts[code], 'row')})" for code in chosen], 12)


def read_labels(table: Table, column: Column, *, exact: bool = False, doubtful_missing: bool = False) -> Coding:
    """Spellings that differ only in case are one label, unless `exact`."""
    codes, texts = column.distinct()
    counts = np.bincount(codes, minlength=len(texts))
    missing = missing_keys(table.options, doubtful=doubtful_missing)
    spellings = [tidy(text) for text in texts.to_pylist()]
    groups: dict[tuple[str, str], list[int]] = defaultdict(list)
    for position, spelling in enumerate(spellings):
        key, meaning = label_key(spelling), column.value_labels.get(spelling)
        if key not in missing and not (meaning and label_key(meaning) in missing):
            groups[key, spelling if exact else ""].append(position)
    recoded, names, merged = np.full(len(texts), -1), [], []
    for code, group in enumerate(sorted(groups)):
        rows: dict[str, int] = defaultdict(int)
        for position in groups[group]:
            recoded[position] = code
            rows[spellings[position]] += counts[position]
        ranked = sorted(rows, key=lambda spelling: (-rows[spelling], spelling))
        names.append(ranked[0])
        if len(ranked) > 1:
            merged.append(ranked)
    return Coding(recoded[codes], names, merged, column.value_labels)


def read_identifiers(column: Column) -> np.ndarray:
    """As written, so that 007 stays 007; '' where the cell is empty."""
    return np.asarray(pc.utf8_trim_whitespace(column.text()).to_numpy(zero_copy_only=False))


def read_booleans(table: Table, column: Column) -> np.ndarray | None:
    """1, 0 and NaN for a column of TRUE and FALSE; None for any other."""
    if not column.is_text:
        return None
    values = dict.fromkeys(missing_keys(table.options), np.nan) | {"true": 1.0, "false": 0.0}
    if not all(label_key(text or "") in values for text in column.cells[:20].to_pylist()):
        return None
    codes, texts = column.distinct()
    positions = pc.index_in(pc.utf8_lower(pc.utf8_trim_whitespace(texts)), pa.array(list(values)))
    return None if positions.null_count else np.array(list(values.values()))[positions.to_numpy()][codes]
