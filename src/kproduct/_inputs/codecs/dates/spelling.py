"""Dates and durations for people to read: round ones for legends, and their text."""

import datetime
from typing import Any

import numpy as np

from ...._common.arrays import Array
from .zones import on_the_clock, spelled_offset, utc_offset

_ROUND_STEPS = [
    *((10, "Y"), (1, "Y"), (1, "M"), (1, "D"), (12, "h"), (6, "h"), (1, "h")),
    *((count, unit) for unit in "ms" for count in (30, 15, 5, 1)),
    *((count, unit) for unit in ("ms", "us", "ns") for count in (100, 10, 1)),
]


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
    return [_spelled_date(time, zone) for time in times]


def _spelled_date(time: Any, zone: str | None) -> str:
    if np.isnat(time):
        return ""
    text = str(np.datetime_as_string(time + utc_offset(time, zone), "auto")).replace("T", " ")
    local = on_the_clock(time, zone)
    # When the clocks go back, an hour comes twice, and only its offset tells which is meant.
    if local and local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset():
        text += spelled_offset(local.utcoffset() or datetime.timedelta())
    return text


def _spelled_duration(time: Any) -> str:
    if np.isnat(time):
        return ""
    for unit, name in {"D": "days", "h": "h", "m": "min", "s": "s"}.items():
        if (whole := time.astype(f"m8[{unit}]")) == time:
            return f"{whole.view(np.int64)} {name}"
    return f"{np.format_float_positional(time / np.timedelta64(1, 's'))} s"
