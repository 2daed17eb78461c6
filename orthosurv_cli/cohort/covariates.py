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
from orthosurv_cli.cohort.date_forms import holds_dates
from orthosurv_cli.cohort.durations import holds_durations, read_quantity, units_in
from orthosurv_cli.cohort.labels import read_booleans, read_labels
from orthosurv_cli.cohort.likely_codes import likely_missing, sign_of_categories, warn_of_missing_codes
from orthosurv_cli.cohort.names import is_code_name, is_identifier_name, is_subject_name
from orthosurv_cli.cohort.numbers import advice_on_text, parse_numbers, refuse_infinite
from orthosurv_cli.cohort.role_columns import RoleColumns
from orthosurv_cli.cohort.roles import Roles
from orthosurv_cli.cohort.screening import Outcomes, Unusable
from orthosurv_cli.cohort.spelling import label_key, tidy
from orthosurv_cli.cohort.table import Column, Table
from orthosurv_cli.results.data import CellMeanings

_DESIGN_ROLES = ("cluster", "weight", "propensity")  # known at baseline, so may be covariates too
_NUMBER_WITH_UNIT = re.compile(r"[<>≤≥~=$€£( ]*-?\d[\d.,]*(-|\)| ?[^\W\d][^\d]{0,12}\d?| ?[%€$£°].?)?")
_TWO_NUMBERS = re.compile(r"(?!(19|20)\d\d/)[\d.,]+ ?[/x×] ?[\d.,]+( ?mm ?hg)?", re.IGNORECASE)
_FEW_LEVELS = 12
_FEW_DURATIONS = 4  # as with '6 months' and '12 months', these are groups


@dataclass(frozen=True)
class Covariates:
    frame: pd.DataFrame
    left_out: dict[str, str]  # name to reason
    meanings: dict[str, CellMeanings]


@dataclass(frozen=True)
class Cells:
    values: np.ndarray | pd.Categorical
    unit: str | None = None


def read_covariates(table: Table, roles: Roles, candidates: dict[str, Column], outcomes: Outcomes) -> Covariates:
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
            if roles.id and column is table.find(roles.id):
                raise Unusable(f"it is the {option('id')} column")
            kept[name] = read_covariate(table, name, column, roles, outcomes, is_category=column.name in categorical)
        except Unusable as unusable:
            if is_named and unusable.remedy:
                raise InputError(f"{quoted(name)} cannot be a covariate: {unusable}. {unusable.remedy}") from None
            left_out[name] = str(unusable)
    for name, earlier in screening.later_of_pairs(numbers_among(kept), outcomes).items():
        if is_named:
            notify("gives_follow_up", column=name, earlier=earlier)
        else:
            left_out[name] = f"less {quoted(earlier)}, it gives the follow-up time"
            del kept[name]
    for reason in dict.fromkeys(left_out.values()):
        notify("covariates_left_out", columns=[name for name in left_out if left_out[name] == reason], reason=reason)
    _warn_of_codes(numbers_among(kept), candidates, outcomes)
    meanings = {name: _meanings(candidates[name], cells) for name, cells in kept.items()}
    return Covariates(
        pd.DataFrame({name: cells.values for name, cells in kept.items()}, index=pd.RangeIndex(len(table)), copy=False),
        left_out,
        {name: own for name, own in meanings.items() if own != CellMeanings()},
    )


def read_covariate(
    table: Table, name: str, column: Column, roles: Roles, outcomes: Outcomes | None, *, is_category: bool
) -> Cells:
    """Raises Unusable for a column that is no covariate."""
    is_named = roles.covariates is not None
    if not is_named and (column.unnamed or is_subject_name(name)):
        raise Unusable("it has no name" if column.unnamed else "its name is that of an identifier")
    if column.doubt and not is_named:
        raise Unusable(column.doubt)
    if column.doubt:
        notify("doubtful_covariate", column=name, doubt=column.doubt)
    try:
        cells = Cells(_categories(table, column, roles)) if is_category else _read(table, column, roles)
    except InputError:
        if not is_named:
            screening.screen_name(name)  # no reason to ask the user to mend it
        raise
    screening.screen(name, cells.values, outcomes, is_named=is_named)
    return cells


def numbers_among(covariates: dict[str, Cells]) -> dict[str, np.ndarray]:
    return {name: cells.values for name, cells in covariates.items() if isinstance(cells.values, np.ndarray)}


def _warn_of_codes(numbers: dict[str, np.ndarray], columns: dict[str, Column], outcomes: Outcomes) -> None:
    signs = {
        name: sign for name, values in numbers.items() if (sign := sign_of_categories(columns[name], values, outcomes))
    }
    if signs:
        notify("likely_categories", Remedy({"categorical": list(signs)}), signs=signs)
    warn_of_missing_codes([likely_missing(name, values) for name, values in numbers.items() if name not in signs])


def _meanings(column: Column, cells: Cells) -> CellMeanings:
    levels = cells.values.categories if isinstance(cells.values, pd.Categorical) else ()
    labels = {code: tidy(label) for code, label in column.value_labels.items() if tidy(label) in levels}
    return CellMeanings(unit=cells.unit, value_labels=labels or None, missing_codes=list(column.missing_codes) or None)


def candidates_of(table: Table, roles: Roles, by_role: RoleColumns, fixed: set[str]) -> dict[str, Column]:
    """Under the names that the user typed, which later settings will use again; else under the table's.

    The `fixed` columns are constant by the user's choice.
    """
    if roles.covariates is None:
        taken = by_role.names | fixed
        taken |= {table.column(name, "exclude").name for name in roles.exclude}
        return {column.name: column for column in table.columns if column.name not in taken}
    chosen: dict[str, Column] = {}
    for name in roles.covariates:
        column = table.column(name, "covariates")
        if any(column is other for other in chosen.values()):
            raise InputError(f"{option('covariates')} names {quoted(column.name)} twice. Name it once.")
        for role, other in by_role.pairs:
            if other.name == column.name and role not in (*_DESIGN_ROLES, "id"):
                raise InputError(
                    f"{quoted(name)} is the {option(role)} column, so it cannot also be a covariate. "
                    f"Leave it out of {option('covariates')}."
                )
        chosen[tidy(name)] = column
    return chosen


def _read(table: Table, column: Column, roles: Roles) -> Cells:
    if (booleans := read_booleans(table, column)) is not None:
        return Cells(booleans)
    if column.value_labels:
        codes = read_labels(table, column).names
        if all(code in column.value_labels for code in codes):
            return Cells(_categories(table, column, roles))
        if used := [f"{code} = {column.value_labels[code]}" for code in codes if code in column.value_labels]:
            notify("labelled_numbers", column=column.name, labels=used)
    if holds_dates(column):
        remedy = "If it was known before treatment started, turn it into a year or an age; if not, leave it out."
        is_few = len(column.distinct()[1]) <= _FEW_LEVELS
        raise Unusable(
            "it holds dates", remedy + f" For periods of entry, give {option('categorical', [column.name])}." * is_few
        )
    numbers = parse_numbers(table, column)
    if not numbers.unreadable.any():
        values = numbers.accepted(table, column)
        refuse_infinite(table, column, values)
        return Cells(values)
    count = len(column.distinct()[1])
    if holds_durations(column) and count > (_FEW_DURATIONS if len(units_in(column)) == 1 else _FEW_LEVELS):
        durations = read_quantity(table, column, may_be_capped=True)
        refuse_infinite(table, column, durations.values)
        return Cells(durations.values, durations.unit)
    # A measurement that is made a category loses its order, and most of its power to adjust.
    may_be_category = count <= 2 * _FEW_LEVELS or is_code_name(column.name) or numbers.unreadable.mean() > 0.5
    remedy = f" If it is a category, give {option('categorical', [column.name])}." * bool(may_be_category)
    if np.isfinite(numbers.values).any():
        if is_identifier_name(column.name):
            screening.screen_levels(count, len(table))
        numbers.accepted(table, column, advice_on_text(column, numbers.unreadable) + remedy)
    _screen_numbers_as_text(table, column, numbers.unreadable)
    screening.screen_levels(count, int(numbers.unreadable.sum()))
    return Cells(_categories(table, column, roles))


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


def _screen_numbers_as_text(table: Table, column: Column, filled: np.ndarray) -> None:
    """'72 kg' is a number; but a few values such as '10 mg' and '20 mg' are a fair category."""
    texts = [tidy(text)[:40] for text in column.distinct()[1][:200].to_pylist()]
    if is_identifier_name(column.name):
        return
    if sum(bool(_NUMBER_WITH_UNIT.fullmatch(text)) for text in texts) > max(_FEW_LEVELS, 0.8 * len(texts)):
        raise InputError(
            f"Column {quoted(column.name)} of {table.name} looks like numbers with units or signs: "
            f"{table.examples(column, filled)}. Keep only the numbers, in one unit. "
            f"Only if they name kinds, and are no amounts, give {option('categorical', [column.name])}."
        )
    pairs = [text for text in texts if _TWO_NUMBERS.fullmatch(text)]
    if len(pairs) > max(_FEW_LEVELS / 2, 0.8 * len(texts)):
        notify("two_numbers", column=column.name, example=pairs[0], levels=len(column.distinct()[1]))
