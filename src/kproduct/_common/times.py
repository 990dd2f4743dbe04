"""Dates and durations: their units, exact distances, time zones and text."""

import datetime
import re
import zoneinfo
from collections.abc import Sequence
from typing import Any

import numpy as np

from .arrays import Array, Counts, Floats
from .errors import warn

NAT = np.iinfo(np.int64).min
_LOW = (1 << 32) - 1
_MAX_TICKS = 92 * 10**17  # an int64 holds a little more
# The length of each unit, from the finest.
_ATTOSECONDS: dict[str, int] = {
    **{unit: 1000**power for power, unit in enumerate(["as", "fs", "ps", "ns", "us", "ms", "s"])},
    **{unit: n * 10**18 for unit, n in {"m": 60, "h": 3600, "D": 86_400, "W": 604_800}.items()},
}

_ROUND_STEPS = [
    *((10, "Y"), (1, "Y"), (1, "M"), (1, "D"), (12, "h"), (6, "h"), (1, "h")),
    *((count, unit) for unit in "ms" for count in (30, 15, 5, 1)),
    *((count, unit) for unit in ("ms", "us", "ns") for count in (100, 10, 1)),
]


def ticks(dtype: Any, part: Array) -> Counts:
    """Return dates or durations as whole ticks of a type, rounded up, and `NAT` where missing."""
    given = np.ma.getdata(part)
    converted = np.ascontiguousarray(given, dtype)
    counts = converted.view(np.int64)
    if not np.can_cast(given.dtype, dtype, "safe") and "[" in given.dtype.name:
        counts = counts + (converted < given)
    return np.where(np.ma.getmaskarray(part), NAT, counts) if np.ma.isMA(part) else counts


def _tick_distances(counts: Counts, origins: Any) -> Floats:
    """Return ``counts - origins``, rounded once, even where that would overflow; NaN for `NAT`."""
    high = (counts >> 32) - (origins >> 32)
    low = (counts & _LOW) - (origins & _LOW)
    return np.where((counts == NAT) | (origins == NAT), np.nan, high * 2.0**32 + low)


def seconds_between(times: Array, origins: Array) -> Floats:
    """Return ``times - origins`` in seconds, whatever their units. NaN where one is missing."""
    dtype = common_type([times, origins])
    times_by, over = seconds_in_a_tick(dtype)
    return _tick_distances(ticks(dtype, times), ticks(dtype, origins)) * times_by / over


def moved(origins: Any, steps: Floats) -> Counts:
    """Return ``origins + steps`` to the nearest tick; `NAT` for NaN."""
    known = np.nan_to_num(steps)
    half = np.clip(np.rint(known / 2), -(2.0**63) + 1024, 2.0**63 - 1024)
    halves, rest = half.astype(np.int64), np.rint(known - 2 * half).astype(np.int64)
    return np.where(np.isnan(steps), NAT, origins + halves + rest + halves)


def even_type(dtype: Any) -> Any:
    """Return a native type whose ticks are all as long, and that holds those of ``dtype``."""
    unit = np.datetime_data(dtype)[0]
    if unit not in ("Y", "M", "generic"):
        return np.dtype(f"{dtype.kind}8[{unit}]")
    if dtype.kind == "m":
        raise ValueError(f"durations of type {dtype} have no fixed length: convert them to days")
    return np.dtype("M8[D]")


def seconds_in_a_tick(dtype: Any) -> tuple[float, float]:
    """Return the numerator and the denominator of a tick's length, for an `even_type`."""
    attoseconds = _ATTOSECONDS[np.datetime_data(dtype)[0]]
    second = _ATTOSECONDS["s"]
    if attoseconds >= second:
        return attoseconds / second, 1.0
    return 1.0, second / attoseconds


def ticks_in_a_tick(fine: Any, coarse: Any) -> int:
    """Return how many ticks of one `even_type` make one of another."""
    return _ATTOSECONDS[np.datetime_data(coarse)[0]] // _ATTOSECONDS[np.datetime_data(fine)[0]]


def ticks_in(duration: Any, dtype: Any) -> float:
    """Return how many ticks of an `even_type` a duration lasts, rounded once; NaN for NaT."""
    if np.isnat(duration):
        return np.nan
    own = even_type(duration.dtype)
    attoseconds = int(duration.astype(own).view(np.int64)) * _ATTOSECONDS[np.datetime_data(own)[0]]
    return attoseconds / _ATTOSECONDS[np.datetime_data(dtype)[0]]


def _reach(dtype: Any, counts: Counts) -> int:
    """Return how far ticks of an `even_type` lie from 0, in attoseconds."""
    farthest = int(abs(counts[counts != NAT]).max(initial=0))
    return farthest * _ATTOSECONDS[np.datetime_data(dtype)[0]]


def _finest_that_reaches(kind: str, units: Sequence[str], reach: int) -> Any:
    fitting = (unit for unit in units if reach < _MAX_TICKS * _ATTOSECONDS[unit])
    return np.dtype(f"{kind}8[{next(fitting, units[-1])}]")


def finest_type(own: Any, extremes: Counts) -> Any:
    """Return the type for results: nanoseconds, or a coarser unit if these would overflow it."""
    length = _ATTOSECONDS[np.datetime_data(own)[0]]
    units = [unit for unit in ("ns", "us", "ms", "s") if _ATTOSECONDS[unit] < length]
    units.append(np.datetime_data(own)[0])
    return _finest_that_reaches(own.kind, units, _reach(own, extremes))


def common_type(arrays: Sequence[Array]) -> Any:
    """Return the finest of some arrays' units, or a coarser one if a value would overflow that."""
    types = [even_type(array.dtype) for array in arrays if "[" in array.dtype.name]
    if len(set(types)) < 2:
        return types[0] if types else arrays[0].dtype
    finest = min(_ATTOSECONDS[np.datetime_data(each)[0]] for each in types)
    units = [unit for unit, length in _ATTOSECONDS.items() if length >= finest]
    typed = [array for array in arrays if "[" in array.dtype.name]
    reach = max(_reach(own, ticks(own, array)) for own, array in zip(types, typed, strict=True))
    return _finest_that_reaches(types[0].kind, units, reach)


def in_one_unit(arrays: Sequence[Array], name: str) -> list[Array]:
    """Return dates or durations in their `common_type`, with a warning if that rounds any."""
    dtype = common_type(arrays)
    converted = [array.astype(dtype) for array in arrays]
    pairs = zip(converted, arrays, strict=True)
    if any((new < old).any() for new, old in pairs if not np.can_cast(old.dtype, dtype)):
        warn(f"{name} holds times too far apart for its finest unit, so all are rounded to {dtype}")
    return converted


def format_offset(offset: datetime.timedelta) -> str:
    """Return an offset from UTC, such as +05:30."""
    minutes = round(offset.total_seconds() / 60)
    sign = "-" if minutes < 0 else "+"
    return f"{sign}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"


def tzinfo_of(zone: str) -> datetime.tzinfo:
    """Return the zone of an IANA name, or of an offset."""
    if match := re.fullmatch(r"([+-]\d\d):?(\d\d)", zone):
        return datetime.datetime.strptime("".join(match.groups()), "%z").tzinfo or datetime.UTC
    if zone == "UTC":
        return datetime.UTC
    try:
        return zoneinfo.ZoneInfo(zone)
    except zoneinfo.ZoneInfoNotFoundError:
        if zoneinfo.available_timezones():
            raise
        raise ModuleNotFoundError(
            f"this machine has no database of time zones, and so no {zone!r}: pip install tzdata",
            name="tzdata",
        ) from None


def as_python(time: Any, zone: str | None) -> Any:
    """Return a duration, or a moment in UTC as any zone's clock shows it, in Python's own type."""
    own = time.astype(f"{time.dtype.kind}8[us]").item()
    if zone is None or not isinstance(own, datetime.datetime) or not 1 < own.year < 9999:
        return own
    return own.replace(tzinfo=datetime.UTC).astimezone(tzinfo_of(zone))


def utc_offset(moment: Any, zone: str | None) -> Any:
    """Return what a zone adds to a moment in UTC."""
    local = zone and as_python(moment, zone)
    offset = local.utcoffset() if isinstance(local, datetime.datetime) else None
    return np.timedelta64(offset or datetime.timedelta()).astype("m8[s]")


def roundest_time(near: Any, low: Any, high: Any, zone: str | None) -> Any:
    """Return the roundest time in ``[low, high)`` by the zone's clock, and nearest ``near``."""
    if not low <= near < high:  # padding
        return near
    offset, kind = utc_offset(near, zone), near.dtype.kind
    for count, unit in _ROUND_STEPS:
        if kind == "m" and unit in "YM":
            continue
        under = int((near + offset).astype(f"{kind}8[{unit}]").view(np.int64)) // count * count
        local = np.array([under, under + count]).view(f"{kind}8[{unit}]").astype(near.dtype)
        found = [time - utc_offset(time - offset, zone) for time in local]
        if inside := [time for time in found if low <= time < high]:
            return min(inside, key=lambda time: abs(time - near))
    return near


def format_times(times: Array, zone: str | None) -> list[str]:
    """Return dates by the zone's clock, or durations, with no more digits than they need."""
    if times.dtype.kind == "m":
        return [_format_duration(time) for time in times]
    return [_format_date(time, zone) for time in times]


def _format_date(time: Any, zone: str | None) -> str:
    if np.isnat(time):
        return ""
    text = str(np.datetime_as_string(time + utc_offset(time, zone), "auto")).replace("T", " ")
    local = zone and as_python(time, zone)
    # When the clocks go back, an hour comes twice, and only its offset tells which is meant.
    if isinstance(local, datetime.datetime):
        offsets = {local.replace(fold=fold).utcoffset() for fold in (0, 1)}
        text += format_offset(local.utcoffset() or datetime.timedelta()) * (len(offsets) > 1)
    return text


def _format_duration(time: Any) -> str:
    if np.isnat(time):
        return ""
    for unit, name in {"D": "days", "h": "h", "m": "min", "s": "s"}.items():
        if (whole := time.astype(f"m8[{unit}]")) == time:
            return f"{whole.view(np.int64)} {name}"
    return f"{np.format_float_positional(time / np.timedelta64(1, 's'))} s"
