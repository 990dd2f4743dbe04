"""The clocks of time zones, which are known by their names."""

import datetime
import re
import zoneinfo
from typing import Any

import numpy as np


def spelled_offset(offset: datetime.timedelta) -> str:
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


def on_the_clock(moment: Any, zone: str | None) -> datetime.datetime | None:
    """Return a moment in UTC as a zone's clock shows it, if there is a zone and Python can."""
    own = None if zone is None else moment.astype("M8[s]").item()
    if zone is None or not isinstance(own, datetime.datetime) or not 1 < own.year < 9999:
        return None
    return own.replace(tzinfo=datetime.UTC).astimezone(tzinfo_of(zone))


def utc_offset(moment: Any, zone: str | None) -> Any:
    """Return what a zone adds to a moment in UTC."""
    local = on_the_clock(moment, zone)
    if local is None:
        return np.timedelta64(0, "s")
    return np.timedelta64(local.utcoffset()).astype("m8[s]")
