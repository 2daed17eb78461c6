"""Columns that would spoil a fit as covariates: identifiers, constants, and what gives the outcome away."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from orthosurv_cli.base.doors import as_typed, option
from orthosurv_cli.base.notices import notify
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.cohort.names import is_follow_up_name, is_identifier_name, is_outcome_name, is_row_name

_MOST_OUTCOME_CODES = 50
_ENOUGH_ROWS = 20  # fewer can show any of these patterns by chance
_SAMPLE_ROWS = 20_000
_PAIR_ROWS = 2_000
_PAIR_CORRELATION = 0.85  # whole years follow two years of follow-up about this closely


class Unusable(Exception):
    """Why a column is no covariate. With a remedy, it is refused where the user asked for it by name."""

    def __init__(self, reason: str, remedy: str = "") -> None:
        super().__init__(reason)
        self.remedy = remedy


class Leak(Unusable):
    """The column gives the outcome away."""

    def __init__(self, reason: str) -> None:
        super().__init__(
            reason, f"Covariates must be known before treatment starts: leave it out of {option('covariates')}."
        )


@dataclass(frozen=True)
class Outcomes:
    time: np.ndarray
    event: np.ndarray
    treatment: np.ndarray
    cluster: np.ndarray | None = None

    @classmethod
    def of(cls, cohort: Cohort) -> "Outcomes":
        return cls(cohort.time, cohort.event, cohort.treatment, cohort.cluster)

    @cached_property
    def sample(self) -> np.ndarray:
        """Rows spread over the file, for checks that sort."""
        return np.linspace(0, len(self.time) - 1, min(len(self.time), _SAMPLE_ROWS)).astype(int)


def screen_levels(levels: int, filled_rows: int) -> None:
    if filled_rows >= _ENOUGH_ROWS / 2 and levels > 0.9 * filled_rows:
        raise Unusable("nearly every row has its own text, as in an identifier or a free-text note")


def screen(name: str, values: np.ndarray | pd.Categorical, outcomes: Outcomes | None, *, is_named: bool) -> None:
    """Raise Unusable, or warn of what only the user can judge. Without outcomes, only the column itself is judged."""
    codes, distinct = pd.factorize(values)
    missing = codes < 0
    if missing.all():
        raise Unusable("it is empty")
    if len(distinct) == 1 and not missing.any():
        raise Unusable("it is constant")
    if isinstance(values, np.ndarray):
        if outcomes:
            _screen_follow_up(name, values, outcomes)
        if len(distinct) == len(values):
            _screen_row_numbers(name, values, is_named=is_named)
    if outcomes:
        _screen_indicators(name, codes + 1, outcomes)
    if len(distinct) == 1:
        notify("only_missingness", column=name)
    if not is_named:
        screen_name(name)
    if is_outcome_name(name):
        notify("named_like_outcome", column=name)
    elif outcomes and len(distinct) <= _MOST_OUTCOME_CODES:
        _screen_implied_event(name, codes + 1, ["missing", *map(as_typed, distinct.tolist())], outcomes.event)


def screen_name(name: str) -> None:
    if is_follow_up_name(name):
        raise Leak("it is named like something recorded during follow-up")


def later_of_pairs(numbers: dict[str, np.ndarray], outcomes: Outcomes) -> dict[str, str]:
    """Each column that, less another, gives the follow-up time: an age or a year at the end of it. With that other."""
    rows = outcomes.sample[:: len(outcomes.sample) // _PAIR_ROWS + 1]
    names = [name for name, values in numbers.items() if np.isnan(values[rows]).mean() < 0.1]
    if len(rows) < _ENOUGH_ROWS or len(names) < 2 or not np.ptp(time := outcomes.time[rows]):
        return {}
    x = np.array([numbers[name][rows] for name in names])
    centred = np.nan_to_num(x - np.nanmean(x, axis=1, keepdims=True))
    products, with_time = centred @ centred.T, centred @ (time - time.mean()) / np.linalg.norm(time - time.mean())
    squares, found = products.diagonal(), {}
    with np.errstate(all="ignore"):
        unexplained = 1 - with_time**2 / squares
        for later, name in enumerate(names):
            correlation = (with_time[later] - with_time) / np.sqrt(squares[later] + squares - 2 * products[later])
            # Where few have the event, the year of entry alone follows the time closely.
            is_needed = 1 - correlation**2 < np.minimum(unexplained[later], unexplained) / 2
            for earlier in np.flatnonzero((correlation > _PAIR_CORRELATION) & is_needed):
                if (x[later] < x[earlier]).mean() < 0.02:
                    found[name] = names[earlier]
    return found


def _screen_implied_event(name: str, codes: np.ndarray, values: list[str], event: np.ndarray) -> None:
    """As a cause of death does: one value occurs only with the event, and accounts for much of it."""
    rows, events = np.bincount(codes), np.bincount(codes, weights=event)
    is_only = (rows == events) & (events >= event.sum() / 4) & (event.mean() ** rows < 1e-4)
    if is_only.any():
        notify("implies_event", column=name, value=values[int(is_only.argmax())], rows=rows[is_only.argmax()])


def _screen_row_numbers(name: str, values: np.ndarray, *, is_named: bool) -> None:
    if (values != np.round(values)).any():
        return
    is_run = len(values) >= _ENOUGH_ROWS and (values.min() in (0, 1) or values.min() > 1000)
    is_run = is_run and (np.ptp(values) < 2 * len(values) or bool((np.diff(values) > 0).all()))
    if is_identifier_name(name) and not (is_named and is_row_name(name)):
        raise Unusable("it is an identifier, with a different whole number in every row")
    if is_run and not is_named:
        raise Unusable(f"it numbers the rows, like an identifier (name it in {option('covariates')} to keep it)")
    if is_run:
        notify("numbers_the_rows", column=name)


def _screen_follow_up(name: str, values: np.ndarray, outcomes: Outcomes) -> None:
    rows = outcomes.sample[~np.isnan(values[outcomes.sample])]
    values, time = values[rows], outcomes.time[rows]
    if len(rows) < _ENOUGH_ROWS / 2 or np.ptp(values) == 0 or np.ptp(time) == 0:
        return
    ranks = [pd.Series(column).rank() for column in (values, time)]
    # A time that was rounded to months or years never decreases as the time grows.
    is_rounded = len(rows) >= _ENOUGH_ROWS and len(np.unique(values)) > 2
    is_rounded = is_rounded and bool((np.diff(values[np.lexsort((values, time))]) >= 0).all())
    if (abs(correlation := ranks[0].corr(ranks[1])) > 0.999) or (is_rounded and correlation > 0.8):
        raise Leak("it is a copy of the follow-up time, perhaps in another unit")
    is_equal = values == time
    if len(np.unique(time[is_equal])) >= 5 and is_equal.mean() > 0.1 + _chance_of_equal(values, time) * 2:
        notify("equals_follow_up", column=name, share=is_equal.mean())
    elif len(rows) >= _ENOUGH_ROWS and abs(correlation) > 0.95:
        notify("follows_follow_up", column=name, correlation=correlation)


def _chance_of_equal(first: np.ndarray, second: np.ndarray) -> float:
    shares = [pd.Series(column).value_counts(normalize=True) for column in (first, second)]
    return float((shares[0] * shares[1]).sum())


def _screen_indicators(name: str, codes: np.ndarray, outcomes: Outcomes) -> None:
    """`codes` number the distinct values, with 0 for missing."""
    # Many values that each fix the event are one subject's repeated rows, not a recoding of the outcome.
    if codes.max() <= _MOST_OUTCOME_CODES and _determines(codes, outcomes.event):
        raise Leak("it is a copy of the event, which its value gives away in every row")
    if _determines(np.minimum(codes, 1), outcomes.event):
        raise Leak("whether it is missing gives away the event in every row")
    treatment = outcomes.treatment
    if outcomes.cluster is not None and len(np.unique(codes)) > 2:
        # A site's value, repeated on all its rows, is one piece of evidence.
        distinct = ~pd.DataFrame({"cluster": outcomes.cluster, "code": codes, "arm": treatment}).duplicated().to_numpy()
        codes, treatment = codes[distinct], treatment[distinct]
    arms = [treatment == arm for arm in range(1, max(treatment.max(), 1) + 1)]
    if all(_determines(codes, arm) for arm in arms) and len(np.unique(codes)) == len(arms) + 1:
        raise Unusable("it is a copy of the treatment", "No effect can be told apart from it: leave it out.")
    if any(_determines(own, arm) for own in (codes, np.minimum(codes, 1)) for arm in arms):
        notify("gives_away_treatment", column=name)


def _determines(codes: np.ndarray, indicator: np.ndarray) -> bool:
    """Whether each value occurs on one side only, where chance would rarely do that."""
    rows = np.bincount(codes)
    if len(rows) > len(codes) / 4 and rows.max() < len(codes) / 10:
        return False  # a measurement that repeats only within pairs is not evidence enough
    ones = np.bincount(codes, weights=indicator)
    if ((ones > 0) & (ones < rows)).any():
        return False
    share, rows = indicator.mean(), rows[rows > 0]
    with np.errstate(divide="ignore"):
        log_chance = np.logaddexp(rows * np.log(share), rows * np.log1p(-share)).sum()
    return bool(log_chance < np.log(1e-3 if len(rows) == 2 else 1e-6))
