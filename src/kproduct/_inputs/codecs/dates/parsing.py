"""Arguments that are durations or dates: as objects, or as text such as "30min"."""

import datetime
import re
from fractions import Fraction
from typing import Any

import numpy as np

from ...._common.arrays import Array
from ...containers.arrays import as_array
from ...containers.objects import as_time

# Each unit's length in nanoseconds, by the pattern of its names. "m" is a minute.
_UNITS = {
    "w|weeks?": 604_800 * 10**9,
    "d|days?": 86_400 * 10**9,
    "h|hrs?|hours?": 3600 * 10**9,
    "m|mins?|minutes?": 60 * 10**9,
    "s|secs?|seconds?": 10**9,
    "ms": 10**6,
    "us|µs": 10**3,
    "ns": 1,
}
_TERM = re.compile(r"\s*(-?\d+(?:\.\d*)?|-?\.\d+)\s*([A-Za-zµ]+)\s*")
_LONGEST = np.iinfo(np.int64).max


def duration_of(value: Any, name: str) -> Any:
    """Return a duration as NumPy's."""
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return as_time(value)
    advice = (
        f'{name} must be a duration, as x holds times, such as "30min" or "1h30m", not {value!r}'
    )
    if not isinstance(value, str):
        raise TypeError(advice)
    lengths = [_nanoseconds(*term) for term in _TERM.findall(value)]
    if not lengths or _TERM.sub("", value) or None in lengths:
        raise ValueError(advice)
    total = round(sum(filter(None, lengths)))
    if abs(total) > _LONGEST:
        return np.timedelta64(total // 10**9, "s")
    return np.timedelta64(total, "ns")


def _nanoseconds(number: str, unit: str) -> Fraction | None:
    if unit == "M":  # a month, to many, and that has no fixed length
        return None
    for names, length in _UNITS.items():
        if re.fullmatch(names, unit.lower()):
            return Fraction(number) * length
    return None


def times_of(value: Any, kind: str, name: str) -> Array:
    """Return one or more dates (kind "M") or durations ("m") as a flat array."""
    items = list(value) if np.ndim(value) else [value]
    times = as_array([_time_of(item, kind, name) for item in items], name, "Mm")
    if items and (times.dtype.kind != kind or np.isnat(times).any()):
        held = "dates" if kind == "M" else "durations"
        raise TypeError(f"{name} must hold {held}, as x does, not {value!r}")
    return times.astype(f"{kind}8[s]") if not items else times


def _time_of(item: Any, kind: str, name: str) -> Any:
    if not isinstance(item, str):
        return item
    if kind == "m":
        return duration_of(item, name)
    try:
        moment = datetime.datetime.fromisoformat(item)
    except ValueError:
        raise ValueError(f"{name} must be a date such as 2024-01-31T12:00, not {item!r}") from None
    return as_time(moment)
