"""Numbers as people read them."""

import math
from collections.abc import Iterable

from orthosurv_cli.results.estimates import Interval

UNKNOWN = "-"
_ROUNDING = 1e-12


def decimals(precision: float) -> int:
    """Enough to show two digits of a number of this size."""
    return min(max(1 - math.floor(math.log10(precision)), 0), 12) if precision > 0 else 0


def common_places(lines: Iterable[Interval], scale: float) -> int:
    """For numbers that are read together: as many decimals as the narrowest interval earns."""
    return max((decimals((line.ci_high - line.ci_low) * scale / 4) for line in lines if line.has_interval), default=1)


def signed(value: float, places: int) -> str:
    return f"{value:+z,.{places}f}"


def with_interval(line: Interval, scale: float = 1.0, *, sign: bool = True, places: int | None = None) -> str:
    """Such as `+0.11 (+0.03 to +0.19)`, with as many digits as the interval's width earns."""
    if math.isnan(line.estimate):
        return UNKNOWN
    if not line.has_interval:
        return (
            "0"
            if abs(line.estimate) < _ROUNDING
            else f"{line.estimate * scale:{'+' * sign}{'.3g' if places is None else f'z,.{places}f'}} (no interval)"
        )
    places = common_places([line], scale) if places is None else places
    estimate, low, high = (signed(value * scale, places) for value in (line.estimate, line.ci_low, line.ci_high))
    text = f"{estimate} ({low} to {high})"
    return text if sign else text.replace("+", "")


def p_value(p: float) -> str:
    if math.isnan(p):
        return "not testable"
    return "p < 0.001" if p < 0.001 else f"p = {p:.{3 if p < 0.1 else 2}f}"
