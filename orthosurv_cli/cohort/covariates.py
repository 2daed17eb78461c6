"""Choosing the covariates, and deciding whether each is a number or a category."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.limits import MAX_LEVELS
from orthosurv_cli.base.notices import Remedy, notify
from orthosurv_cli.base.phrases import quoted, quoted_list
from orthosurv_cli.cohort import screening
from orthosurv_cli.cohort.dates import holds_dates
from orthosurv_cli.cohort.labels import read_booleans, read_labels
from orthosurv_cli.cohort.numbers import parse_numbers, refuse_infinite
from orthosurv_cli.cohort.roles import Roles
from orthosurv_cli.cohort.screening import Outcomes, Unusable
from orthosurv_cli.cohort.spelling import label_key, tidy
from orthosurv_cli.cohort.table import Column, Table

_DESIGN_ROLES = ("cluster", "weight", "propensity")  # known at baseline, so may be covariates too
_NUMBER_WITH_UNIT = re.compile(r"[<>≤≥~=$€£( ]*-?\d[\d.,]*(-|\)| ?[^\W\d][^\d]{0,12}\d?| ?[%€$£°].?)?")
_FEW_LEVELS = 12


@dataclass(frozen=True)
class Covariates:
    frame: pd.DataFrame
    left_out: dict[str, str]  # name to reason


def read_covariates(table: Table, roles: Roles, by_role: dict[str, Column], outcomes: Outcomes) -> Covariates:
    candidates = _candidates(table, roles, by_role)
    categorical = {table.column(name, "categorical").name for name in roles.categorical}
    if unused := categorical - {column.name for column in candidates.values()}:
        raise InputError(
            f"{option('categorical')} names {quoted_list(sorted(unused))}, which is not among the covariates. "
            f"Add it to them, or leave it out of {option('categorical')}."
        )
    is_named = roles.covariates is not None
    kept, left_out = {}, {}
    for name, column in candidates.items():
        try:
            if "id" in by_role and column.name == by_role["id"].name:
                raise Unusable(f"it is the {option('id')} column")
            kept[name] = read_covariate(table, name, column, roles, outcomes, is_category=column.name in categorical)
        except Unusable as unusable:
            if is_named and unusable.remedy:
                raise InputError(f"{quoted(name)} cannot be a covariate: {unusable}. {unusable.remedy}") from None
            left_out[name] = str(unusable)
            notify("covariate_left_out", column=name, reason=str(unusable))
    return Covariates(pd.DataFrame(kept, index=pd.RangeIndex(len(table)), copy=False), left_out)


def read_covariate(
    table: Table, name: str, column: Column, roles: Roles, outcomes: Outcomes | None, *, is_category: bool
) -> np.ndarray | pd.Categorical:
    """Raises Unusable for a column that is no covariate."""
    is_named = roles.covariates is not None
    if not is_named and (column.unnamed or screening.is_subject_name(name)):
        raise Unusable("it has no name" if column.unnamed else "its name is that of an identifier")
    values = _read(table, column, roles, is_category=is_category)
    screening.screen(name, values, outcomes, is_named=is_named)
    return values


def _candidates(table: Table, roles: Roles, by_role: dict[str, Column]) -> dict[str, Column]:
    """Under the names that the user typed, which later settings will use again; else under the table's."""
    if roles.covariates is None:
        taken = {column.name for column in by_role.values()}
        taken |= {table.column(name, "exclude").name for name in roles.exclude}
        return {column.name: column for column in table.columns if column.name not in taken}
    chosen: dict[str, Column] = {}
    for name in roles.covariates:
        column = table.column(name, "covariates")
        if any(column is other for other in chosen.values()):
            raise InputError(f"{option('covariates')} names {quoted(column.name)} twice. Name it once.")
        for role, other in by_role.items():
            if other.name == column.name and role not in (*_DESIGN_ROLES, "id"):
                raise InputError(
                    f"{quoted(name)} is the {option(role)} column, so it cannot also be a covariate. "
                    f"Leave it out of {option('covariates')}."
                )
        chosen[tidy(name)] = column
    return chosen


def _read(table: Table, column: Column, roles: Roles, *, is_category: bool) -> np.ndarray | pd.Categorical:
    if is_category:
        return _categories(table, column, roles)
    if (booleans := read_booleans(table, column)) is not None:
        return booleans
    if column.value_labels:
        codes = read_labels(table, column).names
        if all(code in column.value_labels for code in codes):
            return _categories(table, column, roles)
        if used := [f"{code} = {column.value_labels[code]}" for code in codes if code in column.value_labels]:
            notify("labelled_numbers", column=column.name, labels=used)
    numbers = parse_numbers(table, column)
    remedy = f"If it is a category, give {option('categorical', [column.name])}."
    if not numbers.unreadable.any():
        values = numbers.accepted(table, column)
        refuse_infinite(table, column, values)
        _warn_of_leading_zeros(column)
        return values
    if holds_dates(column):
        raise Unusable("it holds dates", "Turn it into a number, such as a year or an age.")
    if np.isfinite(numbers.values).any():
        if screening.is_identifier_name(column.name):
            screening.screen_levels(len(column.distinct()[1]), len(table))
        numbers.accepted(table, column, remedy)
    _refuse_numbers_with_units(table, column, numbers.unreadable, remedy)
    screening.screen_levels(len(column.distinct()[1]), int(numbers.unreadable.sum()))
    return _categories(table, column, roles)


def _categories(table: Table, column: Column, roles: Roles) -> pd.Categorical:
    count = len(column.distinct()[1])
    labels = read_labels(table, column, exact=roles.exact_labels) if count <= 10 * MAX_LEVELS else None
    if labels is None or len(labels.names) > MAX_LEVELS:
        raise InputError(
            f"Column {quoted(column.name)} has {count:,} different values, more than the limit of "
            f"{MAX_LEVELS:,} levels for a category. Group them, or leave the column out."
        )
    labels.warn_of_merges(column, Remedy({"exact_labels": True}))
    names = [tidy(labels.meanings.get(name, name)) for name in labels.names]
    if len(set(names)) < len(names) or not all(names):
        names = labels.names  # the file gives two codes one label
    if twins := [name for name in names if name.endswith(".") and name[:-1] in names]:
        notify("twin_levels", column=column.name, levels=[twins[0][:-1], twins[0]])
    order = sorted(range(len(names)), key=lambda code: (label_key(names[code]), names[code]))
    categories = pd.Categorical.from_codes(labels.codes, categories=pd.Index(names, dtype=str))
    return categories.reorder_categories([names[code] for code in order])


def _refuse_numbers_with_units(table: Table, column: Column, filled: np.ndarray, remedy: str) -> None:
    """'72 kg' is a number; but a few values such as '10 mg' and '20 mg' are a fair category."""
    texts = column.distinct()[1][:200].to_pylist()
    numeric = sum(bool(_NUMBER_WITH_UNIT.fullmatch(tidy(text)[:40])) for text in texts)
    if numeric > max(_FEW_LEVELS, 0.8 * len(texts)) and not screening.is_identifier_name(column.name):
        raise InputError(
            f"Column {quoted(column.name)} of {table.name} looks like numbers with units or signs: "
            f"{table.examples(column, filled)}. Keep only the numbers, and check {option('decimal')}. {remedy}"
        )


def _warn_of_leading_zeros(column: Column) -> None:
    sample = column.cells[:1000].to_pylist() if column.is_text else []
    if code := next((text for text in sample if text and re.fullmatch(r"\s*0\d+\s*", text)), None):
        notify("leading_zeros", Remedy({"categorical": [column.name]}), column=column.name, value=code)
