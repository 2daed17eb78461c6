"""Numbers that are probably not quantities: codes for a missing value, and codes for categories."""

import re
from dataclasses import dataclass

import numpy as np

from orthosurv_cli.base.notices import Remedy, notify
from orthosurv_cli.base.phrases import quoted
from orthosurv_cli.cohort.names import is_amount_name, is_code_name
from orthosurv_cli.cohort.screening import Outcomes
from orthosurv_cli.cohort.table import Column

# 9, 99, 98, 997, 99.9, 888, 77, their negatives, and the ends of the integer types.
_MISSING_CODE = re.compile(
    r"-?(9+[5-9]|9+\.9+|[789]|8{2,}|7{2,}|6{3,}|255|3276[78]|65535|214748364[78]|4294967295|922337203685477\d{4})"
    r"|-([1-6]|128|10{2,})"
)
_EVIDENCE = 7  # minus the log of the chance that real values would lie so far out: about one in a thousand
_TAIL = 10  # values from which the spread of a tail is judged
_HEAP = 8  # a code is this many times as common as any value near it; rounding heaps values on fives and tens
_LEVELS = range(5, 501)  # fewer cannot show a zigzag


@dataclass(frozen=True)
class LikelyMissing:
    column: str
    codes: list[float]
    rows: int
    low: float  # of the other values
    high: float


def likely_missing(name: str, values: np.ndarray, *, may_heap: bool = False) -> LikelyMissing | None:
    """Usual codes that lie apart from the other values or, unless the values `may_heap`, are heaped among them."""
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    is_code = np.zeros(len(distinct), bool)
    is_code[len(distinct) - _apart(distinct, counts) :] = True
    rest = np.flatnonzero(~is_code)
    is_code[: _negative(distinct[rest]) or _apart(-distinct[rest][::-1], counts[rest][::-1], sign=-1)] = True
    if not may_heap and len(distinct) > 2 * _TAIL:
        for at in np.flatnonzero(counts >= _HEAP).tolist():
            if abs(distinct[at]) > 9 and _is_usual(distinct[at]):
                is_code[at] |= counts[at] >= _HEAP * np.delete(counts[max(at - 5, 0) : at + 6], min(at, 5)).max()
    if not is_code.any() or is_code.all():
        return None
    others = distinct[~is_code]
    return LikelyMissing(name, distinct[is_code].tolist(), int(counts[is_code].sum()), others[0], others[-1])


def likely_missing_beyond(name: str, values: np.ndarray, low: float, high: float) -> LikelyMissing | None:
    """Among new rows: usual codes far outside the range that training saw."""
    margin = (high - low) / 2
    far = values[(values > high + margin) | (values < low - margin) | ((values < 0) & (low >= 0))]
    codes = [value for value in np.unique(far)[:1000].tolist() if _is_usual(value)]
    return LikelyMissing(name, codes, int(np.isin(far, codes).sum()), low, high) if codes else None


def warn_of_missing_codes(findings: list[LikelyMissing | None]) -> None:
    if found := [one for one in findings if one]:
        codes = {one.column: [int(code) if code.is_integer() else code for code in one.codes] for one in found}
        notify(
            "likely_missing_codes",
            Remedy({"missing_in": codes}),
            columns=[vars(one) | {"codes": codes[one.column]} for one in found],
        )


def _is_usual(value: float) -> bool:
    return bool(_MISSING_CODE.fullmatch(f"{value:.0f}" if value == round(value) else str(value)))


def _apart(distinct: np.ndarray, counts: np.ndarray, sign: int = 1) -> int:
    """How many of the largest values are usual codes beyond a gap, were the others' tail exponential."""
    found = 0
    for taken in range(1, min(len(distinct) - 1, 6)):
        code, rest = distinct[-taken], distinct[:-taken]
        if not _is_usual(sign * code) or code <= 0:
            break
        tail = np.repeat(rest[-_TAIL:], np.minimum(counts[:-taken][-_TAIL:], _TAIL))[-_TAIL:]
        step = np.median(np.diff(rest[-_TAIL:]))
        spread = max(tail.mean() - tail[0], step)
        is_far = code > 3 * np.abs(rest).max() and code > 9
        if is_far or counts[-taken:].sum() * (code - rest[-1] - step) / spread >= _EVIDENCE - (code == 9) * 2:
            found = taken
    return found


def _negative(distinct: np.ndarray) -> int:
    """How many negative codes lie below values that are never negative. −1 is also a step on a short scale."""
    negative = distinct[distinct < 0]
    if not 0 < len(negative) <= 4 or not all(map(_is_usual, negative)) or len(negative) == len(distinct):
        return 0
    rest = distinct[len(negative) :]
    is_scale = negative[0] >= -6 and (len(rest) < _TAIL or (len(negative) > 1 and rest[0] == 0 and rest[-1] < 20))
    return 0 if is_scale else len(negative)


def sign_of_categories(column: Column, values: np.ndarray, outcomes: Outcomes) -> str | None:
    """Why these numbers may be only names."""
    sample = values[outcomes.sample]
    distinct = np.unique(sample[~np.isnan(sample)])
    if len(distinct) <= 2 or (distinct != np.round(distinct)).any():
        return None
    if is_code_name(column.name) or is_code_name(column.title):
        return "named like a code"
    texts = column.cells[:1000].to_pylist() if column.is_text else []
    if not is_amount_name(column.name) and (
        code := next((text for text in texts if text and re.fullmatch(r"\s*0\d+\s*", text)), None)
    ):
        return f"written like {quoted(code.strip())}"
    # Where whole clusters share a value and a treatment, any quantity zigzags.
    if (
        outcomes.cluster is None
        and len(distinct) in _LEVELS
        and _treatment_zigzags(sample, outcomes.treatment[outcomes.sample])
    ):
        return "the share treated jumps about between neighbouring values"
    return None


def _treatment_zigzags(values: np.ndarray, treatment: np.ndarray) -> bool:
    """Whether the share treated goes up and down between neighbouring whole numbers, as it does between sites.

    A quantity's share may rise, fall, turn or jump, but does not do so at every step.
    """
    known = ~np.isnan(values)
    level = np.unique(values[known], return_inverse=True)[1]
    rows, share = np.bincount(level), treatment[known].mean()
    error = np.sqrt(share * (1 - share) * (1 / rows[1:] + 1 / rows[:-1]))

    def zigzag(treated: np.ndarray) -> np.ndarray:
        steps = np.diff(treated / rows) / error
        turns = np.minimum(np.abs(steps[..., 1:]), np.abs(steps[..., :-1])) * (steps[..., 1:] * steps[..., :-1] < 0)
        return np.asarray(np.minimum(turns**2, 9).sum(axis=-1))  # no single turn decides

    if not error.all():
        return False
    by_chance = zigzag(np.random.default_rng(0).binomial(rows, share, (200, len(rows))))
    found = zigzag(np.bincount(level, treatment[known]))
    return bool(found > max(by_chance.mean() + 5 * by_chance.std(), 2 * 9))
