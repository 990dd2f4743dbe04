"""Dates and durations: their zones, their exact distances, and round ones for legends."""

import datetime
import re
import zoneinfo
from typing import Any

import numpy as np

from .._common.arrays import Array, Counts, Floats
from .containers import columns_of

NAT = np.iinfo(np.int64).min
_LOW = (1 << 32) - 1
_ROUND_STEPS = [
    *((10, "Y"), (1, "Y"), (1, "M"), (1, "D"), (12, "h"), (6, "h"), (1, "h")),
    *((count, unit) for unit in "ms" for count in (30, 15, 5, 1)),
    *((count, unit) for unit in ("ms", "us", "ns") for count in (100, 10, 1)),
]


def zone_of(x: Any) -> str | None:
    """Name the time zone of a container of dates: an IANA name, or an offset such as +05:30."""
    if columns := columns_of(x):
        x = columns[0][1]
    dtype = getattr(x, "dtype", getattr(x, "type", None))
    zone = getattr(getattr(dtype, "pyarrow_dtype", dtype), "tz", getattr(dtype, "time_zone", None))
    if isinstance(x, list | tuple):
        zone = next(filter(None, (getattr(item, "tzinfo", None) for item in x)), None)
    if zone is None or isinstance(zone, str):
        return zone
    if name := getattr(zone, "key", getattr(zone, "zone", None)):
        return str(name)
    offset = zone.utcoffset(None)
    return str(datetime.timezone(offset))[3:9] if offset else "UTC"


def tzinfo_of(zone: str) -> datetime.tzinfo:
    """Return the zone that `zone_of` named."""
    if match := re.fullmatch(r"([+-]\d\d):?(\d\d)", zone):
        return datetime.datetime.strptime("".join(match.groups()), "%z").tzinfo or datetime.UTC
    return datetime.UTC if zone == "UTC" else zoneinfo.ZoneInfo(zone)


def utc_offset(moment: Any, zone: str | None) -> Any:
    """Return what a zone adds to a moment in UTC."""
    own = None if zone is None else moment.astype("M8[s]").item()
    if zone is None or not isinstance(own, datetime.datetime) or not 1 < own.year < 9999:
        return np.timedelta64(0, "s")
    offset = own.replace(tzinfo=datetime.UTC).astimezone(tzinfo_of(zone)).utcoffset()
    return np.timedelta64(offset).astype("m8[s]")


def ticks(dtype: Any, part: Array) -> Counts:
    """Return dates or durations as whole ticks of a type, rounded up, and `NAT` where missing."""
    given = np.ma.getdata(part)
    converted = np.ascontiguousarray(given, dtype)
    counts = converted.view(np.int64)
    if not np.can_cast(given.dtype, dtype, "safe"):
        counts = counts + (converted < given)
    return np.where(np.ma.getmaskarray(part), NAT, counts) if np.ma.isMA(part) else counts


def distances(counts: Counts, origins: Any) -> Floats:
    """Return ``counts - origins``, rounded once, even where that would overflow; NaN for `NAT`."""
    high, low = (counts >> 32) - (origins >> 32), (counts & _LOW) - (origins & _LOW)
    return np.where(counts == NAT, np.nan, high * 2.0**32 + low)


def moved(origins: Any, steps: Floats) -> Counts:
    """Return ``origins + steps`` to the nearest tick; `NAT` for NaN."""
    known = np.nan_to_num(steps)
    half = np.clip(np.rint(known / 2), -(2.0**63) + 1024, 2.0**63 - 1024)
    halves, rest = half.astype(np.int64), np.rint(known - 2 * half).astype(np.int64)
    return np.where(np.isnan(steps), NAT, origins + halves + rest + halves)


def ticks_per_second(dtype: Any) -> float:
    """Return how many ticks of a type make a second."""
    unit, count = np.datetime_data(dtype)
    return float(np.timedelta64(1, "s") / np.timedelta64(count, unit))  # type: ignore[call-overload]


def finest_type(own: Any, extremes: Counts) -> Any:
    """Return the type for results: nanoseconds, or a coarser unit if these would overflow it."""
    unit = np.datetime_data(own)[0]
    if unit in ("ns", "ps", "fs", "as"):
        return np.dtype(f"{own.kind}8[{unit}]")
    if own.kind == "m" and unit in ("Y", "M", "generic"):
        raise ValueError(f"durations of type {own} have no fixed length: convert them to days")
    calendar = {"Y": 366 * 86_400, "M": 31 * 86_400}
    seconds = calendar.get(unit) or 1 / ticks_per_second(own)
    reach = abs(extremes.astype(float)).max(initial=0) * seconds
    fine = next((u for u, limit in (("ns", 9.2e9), ("us", 9.2e12)) if reach < limit), "ms")
    return np.dtype(f"{own.kind}8[{fine if reach < 9.2e15 else 's'}]")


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


def spelled(times: Array, zone: str | None) -> list[str]:
    """Return dates by the zone's clock, or durations, with no more digits than they need."""
    if times.dtype.kind == "m":
        return [_spelled_duration(time) for time in times]
    local = np.array([time + utc_offset(time, zone) for time in times], times.dtype)
    return [
        text.replace("T", " ") if text != "NaT" else ""
        for text in np.datetime_as_string(local, "auto").tolist()
    ]


def _spelled_duration(time: Any) -> str:
    if np.isnat(time):
        return ""
    for unit, name in {"D": "days", "h": "h", "m": "min", "s": "s"}.items():
        if (whole := time.astype(f"m8[{unit}]")) == time:
            return f"{whole.view(np.int64)} {name}"
    return f"{np.format_float_positional(time / np.timedelta64(1, 's'))} s"
