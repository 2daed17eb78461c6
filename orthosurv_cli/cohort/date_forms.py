"""The forms in which dates are written, and whether a column holds them."""

import re
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from orthosurv_cli.cohort.names import is_date_name
from orthosurv_cli.cohort.roles import DATE_ORDERS
from orthosurv_cli.cohort.spelling import label_key
from orthosurv_cli.cohort.table import Column

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:length]: number for number, name in enumerate(_MONTH_NAMES.split(), start=1) for length in (3, 4, 9)}
_CLOCK = re.compile(
    r"(?:[t :]|, )(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(am|pm)? ?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$"
)
_THREE_PARTS = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_COMPACT = re.compile(r"((?:18|19|20|21)\d\d)(0\d|1[0-2])([0-3]\d)")
_DAY_THEN_MONTH = re.compile(r"(\d{1,2})(?:st|nd|rd|th)?[-/. ]*([a-z]{3,9})[-/., ]*(\d{4}|\d\d)")
_MONTH_THEN_DAY = re.compile(r"([a-z]{3,9})[-/. ]+(\d{1,2})(?:st|nd|rd|th)?[-/., ]+(\d{4}|\d\d)")
YEARS = range(1800, 2201)  # keeps out stand-ins such as 9999-12-31
_EPOCH = datetime(1970, 1, 1)
_YEAR = r"(?:19|20)\d\d"
_COMPACT_CLOCK = re.compile(rf"({_YEAR}\d{{4}})t?(\d\d)(\d\d)(\d\d)?")
_YEAR_LAST = re.compile(rf"(\d\d?)(\d\d)({_YEAR})")  # as a number, it has lost any leading zero
_SHORT_YEAR = re.compile(r"(\d\d?)(\d\d)(\d\d)")
_MONTH, _NAMED_MONTH = "(0[1-9]|1[0-2])", f"({'|'.join(_MONTHS)})"
_WITHOUT_DAY = re.compile(
    rf"{_YEAR}[-/m]?{_MONTH}([-/]?(00|99))?|{_YEAR}m[1-9]|"
    rf"({_MONTH}|[1-9])[-/]{_YEAR}|{_NAMED_MONTH}[-/. ]*({_YEAR}|\d\d)"
)
_SPAN = re.compile(rf"({_YEAR})[-/](\d\d)")
_SAMPLE_VALUES = 100
_FEW_VALUES = 8  # fewer numbers may all look like dates by chance


def holds_dates(column: Column) -> bool:
    """By its stored format or by its look."""
    return column.period is not None or holds_written_dates(column) or _holds_day_counts(column)


def holds_written_dates(column: Column, *, is_expected: bool = False) -> bool:
    """Whether the first distinct values spell dates out, with separators or, as in 20150524, without."""
    keys = _sample(column)
    is_expected = is_expected or is_date_name(column.name)
    if lack_days(keys) and (is_expected or len(keys) >= _FEW_VALUES):
        return True
    written = sum(len(key) > 5 and not _is_number(key) and _is_date(key) for key in keys)
    if written and 2 * written > len(keys) - sum(bool(_WITHOUT_DAY.fullmatch(key)) for key in keys):
        return True
    long = [key for key in keys if key.isdigit() and len(key) > 4]
    if 2 * len(long) <= len(keys):
        return False
    # About one number in twenty-five of the right size is a date. A date column may also hold stand-ins.
    if len(long) >= _FEW_VALUES or is_expected:
        dates = sum(_is_date(key) for key in long if len(key) > 6)
        if dates > (0.5 if is_expected else 0.8) * len(long):
            return True
    # Six digits are as often a code or a count of days, so all must fit, and span more than a month.
    is_spread = len(long) >= _FEW_VALUES and np.ptp([float(key) for key in long]) > 200
    return bool(
        is_expected
        and is_spread
        and any(all(seconds_of(key, order) > -np.inf for key in long) for order in DATE_ORDERS)
    )


def lack_days(keys: list[str]) -> bool:
    """Whether these are months of years. Spans such as 2008/09 and 2010-14 are not."""
    months = [key for key in keys if _WITHOUT_DAY.fullmatch(key)]
    spans = [key for key in keys if (span := _SPAN.fullmatch(key)) and 0 < (int(span[2]) - int(span[1])) % 100 < 10]
    return len(months) > 0.8 * len(keys) and len(spans) < len(keys)


def _holds_day_counts(column: Column) -> bool:
    """Excel, SAS, Stata, R and Unix count from a day of their own, and an export may keep only the count."""
    keys = _sample(column) if is_date_name(column.name) else []
    counts = [abs(float(key)) for key in keys if _is_number(key)]
    return 2 * len(counts) > len(keys) and bool(np.median(counts) > YEARS[-1])


def _sample(column: Column) -> list[str]:
    """The first distinct values that have a digit."""
    if not column.is_plain:
        return []
    filled = column.cells.drop_null() if column.cells.null_count else column.cells
    for cells in (filled[:2000], filled):
        texts = Column(column.name, pc.unique(cells)[: 2 * _SAMPLE_VALUES]).text().cast(pa.string()).to_pylist()
        if keys := [key for text in texts if re.search(r"\d", key := label_key(text))]:
            return keys[:_SAMPLE_VALUES]
    return []


def _is_number(key: str) -> bool:
    return bool(re.fullmatch(r"-?\d+(\.\d*)?(e\+?\d+)?", key))


def _is_date(key: str) -> bool:
    """A registry may write an unknown day as 00 or 99."""
    is_partial = len(key) == 8 and key.isdigit() and _WITHOUT_DAY.fullmatch(key)
    return bool(is_partial) or any(not np.isnan(seconds_of(key, order)) for order in DATE_ORDERS)


def needs_order(key: str) -> bool:
    parts = _THREE_PARTS.match(_separated(key))
    return parts is not None and len(parts[1]) <= 2


def has_zone(key: str) -> bool:
    return bool((clock := _CLOCK.search(key)) and clock[5])


def seconds_of(key: str, order: str) -> float:
    """Since 1970, in UTC where the text has a zone. NaN for text that is not a date."""
    key = _separated(key)
    clock = _CLOCK.search(key)
    parts = _year_month_day(key[: clock.start()] if clock else key, order)
    if parts is None or len(parts[0]) not in (2, 4):
        return np.nan
    year = int(parts[0])
    year += 0 if len(parts[0]) == 4 else 2000 if year < 50 else 1900
    try:
        moment = datetime(year, int(parts[1]), int(parts[2])) + (_time_of_day(clock) if clock else timedelta())
    except (ValueError, OverflowError):
        return np.nan
    return (moment - _EPOCH).total_seconds() if year in YEARS else np.nan


def _separated(key: str) -> str:
    """Digits that run together, but for those of 20150524, with separators put in."""
    if match := _COMPACT_CLOCK.fullmatch(key):
        return f"{match[1]} {match[2]}:{match[3]}:{match[4] or '00'}"
    if (match := _YEAR_LAST.fullmatch(key) or _SHORT_YEAR.fullmatch(key)) and not _COMPACT.fullmatch(key):
        return "-".join(part.zfill(2) for part in match.groups())
    return key


def _year_month_day(text: str, order: str) -> tuple[str, str, str] | None:
    if match := _COMPACT.fullmatch(text):
        return match[1], match[2], match[3]
    if match := _THREE_PARTS.fullmatch(text):
        parts = dict(zip("ymd" if len(match[1]) > 2 else order, match.group(1, 3, 4), strict=True))
        return (parts["y"], parts["m"], parts["d"]) if len(parts["d"]) <= 2 else None
    if (match := _DAY_THEN_MONTH.fullmatch(text)) and match[2] in _MONTHS:
        return match[3], str(_MONTHS[match[2]]), match[1]
    if (match := _MONTH_THEN_DAY.fullmatch(text)) and match[1] in _MONTHS:
        return match[3], str(_MONTHS[match[1]]), match[2]
    return None


def _time_of_day(clock: re.Match[str]) -> timedelta:
    hours, minutes, seconds = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
    if hours > (12 if clock[4] else 24) or minutes > 59 or seconds >= 61:
        raise ValueError("not a time of day")
    if clock[4]:
        hours = hours % 12 + (12 if clock[4] == "pm" else 0)
    if (zone := (clock[5] or "z").replace(":", ""))[0] in "+-":
        minutes -= int(zone[0] + "1") * (60 * int(zone[1:3]) + int(zone[3:] or 0))
    return timedelta(hours=hours, minutes=minutes, seconds=seconds)
