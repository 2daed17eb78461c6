"""Numbers that are probably not quantities: codes for a missing value, and codes for categories."""

import re
from dataclasses import dataclass

import numpy as np

from orthosurv_cli.base.doors import is_offered
from orthosurv_cli.base.notices import Remedy, notify
from orthosurv_cli.base.phrases import quoted
from orthosurv_cli.cohort.names import is_amount_name, is_code_name
from orthosurv_cli.cohort.screening import Outcomes
from orthosurv_cli.cohort.table import Column

# 9, 99, 98, 997, 99.9, 888, 77, their negatives, and the ends of the integer types.
_MISSING_CODE = re.compile(
    r"-?(9+[5-9]|99+\d|9+\.9+|[789]|8{2,}|7{2,}|6{3,}|255|3276[78]|65535|214748364[78]|4294967295|922337203685477\d{4})"
    r"|-([1-6]|128|10{2,})"
)
_EVIDENCE = 7  # minus the log of the chance that real values would lie so far out: about one in a thousand
_EVIDENCE_FOR_NINE = 5  # so that one 9 on a scale of 1 to 3 counts
_LEAST_GAP = 0.2  # of the others' range; real values also heap just past the rest, where they were capped
_TAIL = 10  # values from which the spread of a tail is judged
_HEAP = 8  # a code is this many times as common as any value near it; rounding heaps values on fives and tens
_LEVELS = range(8, 501)  # a trend would fit fewer exactly
_JUMPS = 2
_SAMPLE_ROWS = 20_000
_LEAST_SCATTER = 0.03  # of the treatment's variance; less would confound little


@dataclass(frozen=True)
class LikelyMissing:
    column: str
    codes: list[float]
    rows: int
    low: float  # of the other values
    high: float


def likely_missing(name: str, values: np.ndarray, *, may_heap: bool = False) -> LikelyMissing | None:
    """Usual codes that lie apart from the other values or, unless the values `may_heap`, are heaped among them."""
    values = values[np.isfinite(values)]
    is_long = len(values) > _SAMPLE_ROWS and not (_is_usual(values.min()) or _is_usual(values.max()))
    if is_long and not likely_missing(name, values[:: len(values) // _SAMPLE_ROWS + 1], may_heap=may_heap):
        return None  # a heap would show in the sample, and sorting them all is slow
    distinct, counts = np.unique(values, return_counts=True)
    is_code = np.zeros(len(distinct), bool)
    is_code[len(distinct) - _apart(distinct, counts) :] = True
    rest = np.flatnonzero(~is_code)
    is_code[: _negative(distinct[rest]) or _apart(-distinct[rest][::-1], counts[rest][::-1], sign=-1)] = True
    is_code[is_code] = [_is_usual(value) for value in distinct[is_code]]
    if not may_heap and len(distinct) > 2 * _TAIL:
        for at in np.flatnonzero(counts >= _HEAP).tolist():
            if abs(distinct[at]) > 9 and _is_usual(distinct[at]) and "9" in str(distinct[at]):
                near = [one for one in range(max(at - 6, 0), min(at + 7, len(counts))) if not _is_usual(distinct[one])]
                is_code[at] |= counts[at] >= _HEAP * counts[near].max(initial=1)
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
            Remedy({"missing_in": codes}) if is_offered("missing_in") else None,
            columns=[vars(one) | {"codes": codes[one.column]} for one in found],
        )


def _is_usual(value: float) -> bool:
    return bool(_MISSING_CODE.fullmatch(f"{value:.0f}" if value == round(value) else str(value)))


def _apart(distinct: np.ndarray, counts: np.ndarray, sign: int = 1) -> int:
    """How many of the largest values lie beyond a gap, were the others' tail exponential. Most must be usual codes."""
    found, unusual = 0, 0
    for taken in range(1, min(len(distinct) - 1, _TAIL + 3)):
        code, rest = distinct[-taken], distinct[:-taken]
        unusual += 0 if _is_usual(sign * code) else counts[-taken]
        if unusual > counts[-taken:].sum() / 4 or code <= 0:
            break
        tail = np.repeat(rest[-_TAIL:], np.minimum(counts[:-taken][-_TAIL:], _TAIL))[-_TAIL:]
        step = np.median(np.diff(rest[-_TAIL:]))
        spread = max(tail.mean() - tail[0], step)
        gap = code - rest[-1] - step
        is_far = code > max(3 * np.abs(rest).max(), 9)
        is_unlikely = counts[-taken:].max() * gap / spread >= (_EVIDENCE_FOR_NINE if code == 9 else _EVIDENCE)
        if is_far or (is_unlikely and gap >= _LEAST_GAP * np.ptp(rest)):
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
        and _treatment_zigzags(sample, outcomes.treatment[outcomes.sample] > 0)
    ):
        return "the share treated jumps about between neighbouring values"
    return None


def _treatment_zigzags(values: np.ndarray, treatment: np.ndarray) -> bool:
    """Whether the share treated scatters from one whole number to the next, as it does between sites.

    A quantity's share may bend or jump, but what a cubic and two jumps leave of it is either chance or smooth.
    """
    known = ~np.isnan(values)
    level = np.unique(values[known], return_inverse=True)[1]
    rows, share = np.bincount(level), treatment[known].mean()
    if share in (0, 1):
        return False
    weight, order = np.sqrt(rows / (share * (1 - share))), np.linspace(-1, 1, len(rows))
    shares = weight * np.bincount(level, treatment[known]) / rows
    jumps = np.tri(len(rows)) * weight[:, None]
    terms = np.vander(order, 4) * weight[:, None]
    for _ in range(_JUMPS):
        basis = np.linalg.qr(terms)[0]
        free = jumps - basis @ (basis.T @ jumps)
        gains = (shares @ free) ** 2 / ((free**2).sum(axis=0) + 1e-6)
        terms = np.column_stack([terms, jumps[:, gains.argmax()]])
    fitted = terms @ np.linalg.lstsq(terms, shares)[0]
    trend = np.clip(fitted / weight, 0, 1)
    residuals = (shares - fitted) / np.sqrt(np.maximum(trend * (1 - trend) / (share * (1 - share)), 1))
    scatter, freedom = residuals @ residuals, len(rows) - terms.shape[1]
    is_smooth = residuals[1:] @ residuals[:-1] > 0.2 * scatter
    if is_smooth or scatter - np.max(residuals**2) - freedom < _LEAST_SCATTER * rows.sum():  # no one value decides
        return False
    from scipy.special import chdtrc

    return bool(chdtrc(freedom, scatter) < 1e-3)
