"""Several rows for one patient: what tells them apart, and so what to do about them."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from orthosurv_cli.base.doors import is_offered, option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.notices import notify
from orthosurv_cli.base.phrases import quoted, quoted_list
from orthosurv_cli.cohort.labels import read_identifiers, read_labels
from orthosurv_cli.cohort.matching import numbers_as_written
from orthosurv_cli.cohort.names import is_place_name, is_subject_name, phrase
from orthosurv_cli.cohort.role_columns import RoleColumns
from orthosurv_cli.cohort.table import Column, Table

_ENDPOINT_NAME = re.compile(r"^(param(cd|n|eter)?|e ?type|trans(ition)?)$|end ?point|outcome|(event|failure) type")
_ENDPOINT = re.compile(r"\b(os|pfs|dfs|rfs|efs|dss|ttp|death|survival|recurrence|relapse|progression)\b")
_UNIT_NAME = re.compile(r"\b(eye|ear|side|laterality|limb|knee|hip|tooth|kidney|lesion|graft|implant|episode|spell)\b")
_FIRST_VISIT = re.compile(r"\b(baseline|screening|enrol\w*|primary)\b")
_MOST_KINDS = 50
_SAMPLE_ROWS = 20_000


@dataclass(frozen=True)
class Divider:
    """A column that has a different value in each of a patient's rows."""

    column: Column
    values: list[str]  # as `where` takes them, any baseline first
    shown: list[str]

    @classmethod
    def of(cls, table: Table, column: Column) -> "Divider":
        labels = read_labels(table, column)
        order = sorted(range(len(labels.names)), key=lambda code: not _FIRST_VISIT.search(phrase(labels.shown(code))))
        blank = [""] * bool((labels.codes < 0).any())
        return cls(
            column, blank + [labels.spelling(code) for code in order], blank + [labels.shown(code) for code in order]
        )

    @property
    def is_endpoint(self) -> bool:
        named = sum(bool(_ENDPOINT.search(phrase(text))) for text in self.shown)
        return bool(_ENDPOINT_NAME.search(phrase(self.column.name))) or named > 1

    @property
    def is_unit(self) -> bool:
        return bool(_UNIT_NAME.search(phrase(self.column.name)))

    def finding(self) -> str:
        return f"{quoted(self.column.name)} tells those rows apart, with {quoted_list(self.shown)}."

    def choice(self) -> str:
        if not is_offered("where"):
            return "Keep the rows of one of them."
        settings = [option("where", {self.column.name: value}) for value in self.values[:3]]
        which = "" if self.is_endpoint else " that was known at the start"
        return f"Choose one{which}: {' or '.join(settings)}{', and so on' * (len(self.values) > 3)}."


def find_divider(table: Table, ids: np.ndarray, repeated: np.ndarray, apart_from: set[str]) -> Divider | None:
    """The likeliest: an endpoint, then a part of the body, then the one with the fewest values."""
    patients = pd.factorize(ids[repeated])[0]
    rows = np.flatnonzero(repeated)[is_sampled := patients < _SAMPLE_ROWS]
    patients, most_rows = patients[is_sampled], np.bincount(patients).max()
    found = []
    for column in table.columns:
        if column.name in apart_from or not column.is_plain or is_place_name(column.name):
            continue
        codes, texts = column.take(rows).distinct()
        # A measurement differs between a patient's rows too, but takes more values than a patient has rows.
        is_kind = len(texts) <= 2 * most_rows and len(column.distinct()[1]) <= _MOST_KINDS
        if is_kind and len(np.unique(patients * len(texts) + codes)) == len(rows):
            found.append(Divider.of(table, column))
    # Between the two rows of a single patient, any column may differ.
    found = [
        one for one in found if one.is_endpoint or one.is_unit or patients.max() >= 4 or len(one.values) <= most_rows
    ]
    return min(
        found,
        key=lambda one: (
            not one.is_endpoint,
            not one.is_unit,
            len(one.values),
            not one.column.is_text,
            len("".join(one.values)),
        ),
        default=None,
    )


def check_subjects(table: Table, by_role: RoleColumns, clusters: np.ndarray | None) -> None:
    """Rows that share an id are not independent. Without an id, a column named like one is checked."""
    taken = {column.name for role, column in by_role.pairs if role != "cluster"}
    named_like_one = [column for column in table.columns if is_subject_name(column.name) and column.name not in taken]
    for column in by_role.every("id") or named_like_one:
        ids = pd.Series(read_identifiers(column))
        is_blank = ids.isin(["", "NA"]).to_numpy()
        if "id" in by_role and is_blank.any():
            notify("missing_ids", column=column.name, places=table.places(is_blank))
        repeated = ids.duplicated(keep=False).to_numpy() & ~is_blank
        if repeated.any() and ("id" in by_role or ids.nunique() > 2):  # a yes/no 'patient' is no id
            _Repeats(table, by_role, column, ids.to_numpy(), repeated).judge(clusters)
    _refuse_pooled_endpoints(table, by_role, clusters)


def _refuse_pooled_endpoints(table: Table, by_role: RoleColumns, clusters: np.ndarray | None) -> None:
    """Where no column is known to be the id."""
    divider = None
    if (column := table.find("PARAMCD")) and 1 < len(column.distinct()[1]) <= _MOST_KINDS:
        divider = Divider.of(table, column)
    elif (
        clusters is not None
        and (repeated := pd.Series(clusters).duplicated(keep=False).to_numpy() & ~np.isnan(clusters)).any()
    ):
        is_small = np.unique(clusters[repeated], return_counts=True)[1].max() <= _MOST_KINDS
        divider = find_divider(table, clusters, repeated, by_role.names) if is_small else None
    if divider and divider.is_endpoint and len(divider.values) > 1:
        raise InputError(
            f"{table.name} has a row for each of several endpoints. {divider.finding()} {divider.choice()}"
        )


@dataclass(frozen=True)
class _Repeats:
    table: Table
    by_role: RoleColumns
    column: Column
    ids: np.ndarray
    rows: np.ndarray

    def judge(self, clusters: np.ndarray | None) -> None:
        examples = self.table.examples(self.column, self.rows)
        divider = find_divider(self.table, self.ids, self.rows, self.by_role.names)
        remedy = self._why_not_clusters(divider) or (self._as_units(divider) if clusters is None else None)
        if remedy:
            raise InputError(f"The ids in {quoted(self.column.name)} repeat: {examples}. {remedy}")
        assert clusters is not None
        is_split = pd.Series(clusters[self.rows]).groupby(self.ids[self.rows]).nunique().max() > 1
        if is_split or not (divider and divider.is_unit):
            notify(
                "repeated_ids",
                column=self.column.name,
                examples=examples,
                spans_clusters=is_split,
                divider=divider and divider.column.name,
            )

    def _why_not_clusters(self, divider: Divider | None) -> str | None:
        """The remedy, where to count each row as a subject would be wrong whatever the standard errors."""
        if divider and divider.is_endpoint:
            return f"{divider.finding()} They are different endpoints, which cannot be pooled. {divider.choice()}"
        if start := self._interval_start():
            return (
                f"Each row starts, in {quoted(start.name)}, where the one before it ends. Reduce these intervals to "
                "one row for each patient: the time to the first event or to the end of follow-up, with the treatment "
                "and the covariates as they were at time 0."
            )
        return None

    def _as_units(self, divider: Divider | None) -> str:
        cluster = option("cluster", self.column.name)
        other_id = f"If another column identifies patients, give it to {option('id')}."
        if divider and divider.is_unit:
            return f"{divider.finding()} To analyse them all, as dependent rows, give {cluster}."
        if self._agree(self.table.columns):
            return "Those rows are copies of each other. Keep one of each."
        if divider:
            choice = self._first_rows(divider) or divider.choice()
            return f"{divider.finding()} A study needs one row for each patient. {choice}"
        if self._agree(self.by_role.every("time", "start", "end", "event")):
            return f"They repeat one outcome, which must count once. Keep each patient's baseline row. {other_id}"
        return (
            "Each row must be one subject followed from time 0 to one endpoint, so reduce start-stop data to one row "
            f"each. If the rows are separate units of one person or group, such as eyes or episodes, give {cluster}. "
            f"{other_id} If this one does not, rename it."
        )

    def _first_rows(self, divider: Divider) -> str | None:
        """Where patients with one row have their own value, as in SEER, to keep only those selects by the future."""
        labels = read_labels(self.table, divider.column)
        alone, shared = labels.codes[~self.rows], labels.codes[self.rows]
        if (
            not is_offered("where")
            or not len(alone)
            or labels.codes.min() < 0
            or (usual := np.bincount(alone).argmax()) in shared
        ):
            return None
        first = np.bincount(shared[~pd.Series(self.ids[self.rows]).duplicated().to_numpy()]).argmax()
        values = [labels.spelling(int(code)) for code in (usual, first)]
        return f"To keep each one's first, give {option('where', {divider.column.name: values})}."

    def _agree(self, columns: list[Column]) -> bool:
        rows = np.flatnonzero(self.rows)
        _, first, patient = np.unique(pd.factorize(self.ids[rows])[0], return_index=True, return_inverse=True)
        cells = (column.take(rows).distinct()[0] for column in columns if column.is_plain and not column.unnamed)
        return all((codes == codes[first][patient]).all() for codes in cells)

    def _interval_start(self) -> Column | None:
        if "time" not in self.by_role:  # a start and an end give each spell its own clock
            return None
        sample = self.table.take(is_sampled := self.rows & (np.cumsum(self.rows) <= _SAMPLE_ROWS))
        time = numbers_as_written(sample, sample.column(self.by_role["time"].name, "time"))
        patients = pd.factorize(self.ids[is_sampled])[0]
        order = np.lexsort((time, patients))
        follows = np.diff(patients[order]) == 0
        earlier, later = order[:-1][follows], order[1:][follows]
        for column in sample.columns:
            if column.is_plain and column.name not in self.by_role.names and len(np.unique(time[earlier])) > 1:
                start = numbers_as_written(sample, column)
                if ((start[later] == time[earlier]) & (start[later] < time[later])).mean() > 0.9:
                    return column
        return None
