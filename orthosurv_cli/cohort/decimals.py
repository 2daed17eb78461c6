"""The decimals that were typed, from numbers that have been stored with too few bits.

Single precision holds 1.2 as 1.20000005, which lies past a horizon of 1.2 and is not the missing code 1.2.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_SINGLE_DIGITS = 6  # every decimal of this many digits survives single precision
_ARITHMETIC_ERROR = 1e-15  # as in 12 × 0.1 = 1.2000000000000002
_SAMPLE_ROWS = 200


def from_single(cells: pa.Array) -> pa.Array:
    """Half or single precision as doubles: each the shortest decimal that would be stored so."""
    if pa.types.is_float16(cells.type):
        halves = cells.to_numpy(zero_copy_only=False)
        exact, typed = (pa.array(one.astype(np.float64), from_pandas=True) for one in (halves, halves.astype(str)))
    else:
        exact, typed = cells.cast(pa.float64()), cells.cast(pa.string()).cast(pa.float64())
    return pc.if_else(pc.equal(pc.floor(exact), exact), exact, typed)


def from_truncated(values: np.ndarray, stored_bytes: int) -> np.ndarray:
    """SAS stores a short number by cutting off the last bytes of a double."""
    lost = np.abs(values) * 2.0 ** (12 - 8 * stored_bytes)
    typed, is_open = values.copy(), values != np.floor(values)
    for digits in range(1, 16):
        rounded = _to_digits(values, digits)
        fits = is_open & (np.abs(rounded) > np.abs(values)) & (np.abs(rounded - values) < lost)
        typed[fits], is_open = rounded[fits], is_open & ~fits
    return typed


def as_typed(values: np.ndarray) -> np.ndarray:
    """For doubles that were once single, as after a conversion. The column changes only if all of it shows that."""
    if _short_decimals(values[:_SAMPLE_ROWS]) is None:
        return values
    typed = _short_decimals(values)
    return values if typed is None else typed


def difference(later: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """Without the noise of subtraction, so that 2015.4 − 2014.2 is 1.2."""
    with np.errstate(invalid="ignore"):
        raw = later - earlier
        rounded = _to_digits(raw, 10)
        return np.where(np.abs(raw - rounded) <= _ARITHMETIC_ERROR * np.abs(later), rounded, raw)


def _short_decimals(values: np.ndarray) -> np.ndarray | None:
    with np.errstate(all="ignore"):
        rows = np.flatnonzero(np.abs(values - np.floor(values)) > 0)
        found = values[rows]
        rounded = _to_digits(found, _SINGLE_DIGITS)
        single = rounded.astype(np.float32)
        is_noise = np.abs(found - rounded) <= _ARITHMETIC_ERROR * np.abs(found)
        # Text may hold only the first eight digits of the single-precision value.
        was_single = (found.astype(np.float32) == single) & (np.abs(found - single) < np.abs(found - rounded))
    if not (is_noise | was_single).all():
        return None
    typed = values.copy()
    typed[rows] = rounded
    return typed


def _to_digits(values: np.ndarray, digits: int) -> np.ndarray:
    """Those that are too large or too small to be rounded exactly stay as they are."""
    with np.errstate(all="ignore"):
        places = digits - 1 - np.floor(np.log10(np.abs(values)))
        can_round = (places >= 0) & (places <= 22)  # the powers of ten that a double holds exactly
        scale = np.array([float(10**power) for power in range(23)])[np.where(can_round, places, 0).astype(int)]
        return np.where(can_round, np.round(values * scale) / scale, values)
