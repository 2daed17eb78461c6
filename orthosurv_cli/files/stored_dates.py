"""Stata, SAS and SPSS store a date or a duration as a number, which only its display format tells from any other."""

import re

import numpy as np
import pyarrow as pa

_DAY = 86_400
_ORIGINS = {"stata": "1960-01-01", "sas": "1960-01-01", "spss": "1582-10-14"}
# A format's pattern, and the seconds in one unit of its numbers. The first that matches counts.
_MOMENTS: dict[str, dict[str, float]] = {
    "stata": {r"%-?t[cC].*": 1e-3, r"%-?t?d.*": _DAY},
    "sas": {
        r"(datetime|dateampm|mdyampm|dt\w+|nldatm\w*|eurdfdt|[beis]+8601(d[tnzx]|lx))\d*": 1,
        r"(date|(ddmmyy|mmddyy|yymmdd|mmyy|yymm|yyqr?)[bcdnps]?|monyy|yymon|julian|weekdat[ex]|worddat[ex]"
        r"|nldate\w*|eurdf(dd|de|my|wdx|wkx)|[beis]+8601da|year|minguo|nengo)\d*": _DAY,
    },
    "spss": {r"([aejs]?date|datetime|ymdhms|moyr|qyr|wkyr)\d*": 1},
}
_DURATIONS = {"sas": r"(time|hhmm|mmss|hour|tod|timeampm|[beis]+8601tm)\d*", "spss": r"[dm]?time\d*"}  # in seconds
_STATA_PERIODS = {"w": "weeks", "m": "months", "q": "quarters", "h": "half-years"}
_FARTHEST = 4e11  # seconds; beyond the year 9999, and within what a timestamp can be written as


def by_format(cells: pa.Array, package: str, display: str) -> tuple[pa.Array, str | None]:
    """Dates and durations as such. Stata's dates in weeks or longer stay numbers, and come with their period."""
    if not (pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)):
        return cells, None
    if package != "stata":
        display = display.lower().partition(".")[0]
    elif period := re.match(r"%-?t([wmqh])", display):
        return cells, _STATA_PERIODS[period[1]]
    numbers = cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
    if package in _DURATIONS and re.fullmatch(_DURATIONS[package], display):
        return _milliseconds(numbers).cast(pa.duration("ms")), None
    unit = next((unit for pattern, unit in _MOMENTS[package].items() if re.fullmatch(pattern, display)), None)
    if unit is None:
        return cells, None
    seconds = numbers * unit + np.datetime64(_ORIGINS[package], "s").astype(np.int64)
    moments = _milliseconds(seconds).cast(pa.timestamp("ms"))
    return (moments if np.nansum(seconds % _DAY) else moments.cast(pa.date32())), None


def _milliseconds(seconds: np.ndarray) -> pa.Array:
    return pa.array(np.round(np.clip(seconds, -_FARTHEST, _FARTHEST) * 1000), from_pandas=True).cast(pa.int64())
