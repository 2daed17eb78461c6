"""X, y and the arrays beside them as one table, so that they meet the checks that a file does."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.phrases import counted, quoted_list
from orthosurv_cli.cohort.spelling import tidy

_OUTCOME_ROLES = ("time", "event", "censored", "entry")
_SHAPE_OF_Y = (
    "Give a data frame with the columns 'time' and 'event' (and for delayed entry, 'entry'), or scikit-survival's "
    "structured array."
)


@dataclass(frozen=True)
class Joined:
    frame: pd.DataFrame
    columns: dict[str, str]  # by role
    covariates: tuple[str, ...]
    is_event_flag: bool  # scikit-survival's boolean, which is true for the event even if it is called 'cens'


def as_frame(x: Any, names: Sequence[str] | None = None) -> pd.DataFrame:
    """Columns without names of their own take `names`, or else x0, x1 and so on."""
    if isinstance(x, pd.Series) or hasattr(x, "tocsr"):
        remedy = "X.to_frame(), or X.to_frame().T for one patient" if isinstance(x, pd.Series) else "X.toarray()"
        raise InputError(f"X is a {type(x).__name__}, not a table of patients by covariates. Give {remedy}.")
    frame = _table(x, "X")
    if not frame.columns.equals(pd.RangeIndex(frame.shape[1])):
        return frame.set_axis([str(name) for name in frame.columns], axis=1)
    if names is not None and len(names) != frame.shape[1]:
        raise InputError(
            f"X has {counted(frame.shape[1], 'column')}, but the model was fitted on {len(names)}: "
            f"{quoted_list(names, 20)}. Give those, in that order."
        )
    return frame.set_axis([f"x{at}" for at in range(frame.shape[1])] if names is None else list(names), axis=1)


def with_row_labels(effects: pd.DataFrame, labels: pd.Index | None) -> pd.DataFrame:
    """A table with several lines for each row stays numbered by line, unless the labels say more than `row` does."""
    rows = pd.Index(effects["row"].to_numpy())
    if labels is None or labels.equals(pd.RangeIndex(len(labels))):
        return effects.set_axis(rows) if rows.is_unique and not rows.equals(effects.index) else effects
    return effects.set_axis(labels[rows].set_names([None] * labels.nlevels))  # a name could clash with a column's


def _table(values: Any, keyword: str) -> pd.DataFrame:
    if isinstance(values, pd.DataFrame):
        return values
    if hasattr(values, "to_pandas"):  # Polars and Arrow
        return pd.DataFrame(values.to_pandas())
    if isinstance(values, np.ndarray) and values.ndim != (1 if values.dtype.names else 2):
        raise InputError(f"{keyword} has the shape {values.shape}. It needs a row for each patient, in columns.")
    if isinstance(values, list | tuple) and values and not pd.api.types.is_list_like(values[0]):
        raise InputError(f"{keyword} is a flat list. It needs a row for each patient, in columns.")
    if not pd.api.types.is_list_like(values):
        raise InputError(f"{keyword} is a {type(values).__name__}. Give a data frame or an array.")
    try:
        return pd.DataFrame(values).infer_objects()
    except (ValueError, TypeError) as error:
        raise InputError(f"{keyword} is not a table: {error}. Give a data frame or an array.") from error


def join(x: Any, y: Any, others: Mapping[str, Any]) -> Joined:
    """`others` are by role: each an array, the name of a column of X, or None."""
    frame, outcomes = as_frame(x), _outcomes(y)
    columns = {role: values for role, values in others.items() if isinstance(values, str)}
    covariates = tuple(name for name in frame.columns if name not in columns.values())
    arrays = outcomes | {
        role: _vector(role, values) for role, values in others.items() if values is not None and role not in columns
    }
    _check_rows(frame.index, arrays)
    added: dict[str, pd.Series] = {}
    for role, values in arrays.items():
        name = tidy(values.name) if isinstance(values.name, str) and tidy(values.name) else role
        if role == "propensity":
            name = role  # a name such as '0.5' would be read as the chance itself
        while name in added or name in map(tidy, frame.columns):
            name += f" ({role})"
        columns[role], added[name] = name, values.set_axis(frame.index)
    is_event_flag = isinstance(y, np.ndarray) and bool(y.dtype.names) and outcomes["event"].dtype == bool
    is_event_flag &= str(outcomes["event"].name).lower() not in ("censored", "is_censored", "alive", "survived")
    return Joined(
        pd.concat([frame, *(one.rename(name) for name, one in added.items())], axis=1),
        columns,
        covariates,
        is_event_flag,
    )


def _outcomes(y: Any) -> dict[str, pd.Series]:
    """By name where the columns are called time and event; otherwise the event is the one that is only yes or no."""
    if y is None or isinstance(y, pd.Series):
        raise InputError(f"y needs both the follow-up time and whether it ended in the event. {_SHAPE_OF_Y}")
    frame = _table(y, "y")
    names = [str(name).lower() for name in frame.columns]
    if {"time", "event"} <= set(names) <= set(_OUTCOME_ROLES) and len(set(names)) == len(names):
        return {role: frame.iloc[:, at] for at, role in enumerate(names)}
    if frame.shape[1] == 2:
        first, second = (column for _, column in frame.items())
        for time, event in ((first, second), (second, first)):
            if _is_two_valued(event) and not _is_two_valued(time) and "event" not in str(time.name).lower().split():
                return {"time": time, "event": event}
    found = quoted_list(map(str, frame.columns))
    raise InputError(
        f"y has the columns {found}, which do not show which is the time and which the event. {_SHAPE_OF_Y}"
    )


def _is_two_valued(values: pd.Series) -> bool:
    return bool(values.nunique() <= 2)


def _vector(role: str, values: Any) -> pd.Series:
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        return values.iloc[:, 0]
    if isinstance(values, pd.Series | pd.Categorical | pd.Index):
        return pd.Series(values)
    array = values if isinstance(values, np.ndarray) else np.asarray(values, object)
    if array.shape[1:] not in ((), (1,)) or not array.ndim:
        raise InputError(f"{option(role)} has the shape {array.shape}. Give one value for each row of X.")
    return pd.Series(array.ravel()).infer_objects()


def _check_rows(index: pd.Index, arrays: Mapping[str, pd.Series]) -> None:
    """Rows are matched by position, as in scikit-learn, unless their labels show that to be wrong."""
    for role, values in arrays.items():
        if len(values) != len(index):
            raise InputError(
                f"X has {counted(len(index), 'row')}, but {option(role)} has {len(values):,}. Give one value for "
                f"each row."
            )
    labelled = [("X", index), *((option(role), values.index) for role, values in arrays.items())]
    for (name, labels), (other_name, other) in combinations(labelled, 2):
        if _disagree(labels, other):
            at = int(np.argmax(labels.to_numpy(object) != other.to_numpy(object)))
            raise InputError(
                f"{name} and {other_name} have different row labels ({labels[at]} and {other[at]}, at position {at}), "
                "so their rows may be different patients. Put them in one order with .loc[X.index]; or, if they "
                "already are, give .to_numpy()."
            )


def _disagree(one: pd.Index, other: pd.Index) -> bool:
    """Labels that only count the rows say nothing, unless the other side has the same ones in another order."""
    if one.equals(other):
        return False
    counting = pd.RangeIndex(len(one))
    return not (one.equals(counting) or other.equals(counting)) or bool(one.isin(other).all() and other.isin(one).all())
