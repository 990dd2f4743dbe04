"""Finding the time zone of a container, and naming it so that it can be saved."""

import datetime
import re
from typing import Any

import numpy as np

from ...containers.arrays import columns_of, library
from .zones import spelled_offset


def zone_of(x: Any) -> str | None:
    """Name the time zone of a container of dates: an IANA name, or an offset such as +05:30."""
    zone = _zone_object(x)
    if zone is None or isinstance(zone, str):
        return zone
    # The attributes of zoneinfo and of pytz, and the file that dateutil read.
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    name = name or _name_in_path(getattr(zone, "_filename", ""))
    if name:
        return str(name)
    offset = zone.utcoffset(None)
    if offset is None:  # it has rules and no name, so its offset today must serve
        offset = datetime.datetime.now(zone).utcoffset()
    return spelled_offset(offset) if offset else "UTC"


def _name_in_path(path: str) -> str | None:
    name = path.replace("\\", "/").rpartition("zoneinfo/")[2]
    return name if re.fullmatch(r"[A-Z][\w+/-]*", name) else None


def _zone_object(x: Any) -> Any:
    if columns := columns_of(x):
        x = columns[0][1]
    if library(x) == "xarray":
        x = x.data
    dtype: Any = getattr(x, "dtype", getattr(x, "type", None))
    if hasattr(dtype, "categories") and library(dtype) == "pandas":
        return _zone_object(dtype.categories)
    dtype = getattr(dtype, "pyarrow_dtype", dtype)
    dtype = getattr(dtype, "value_type", dtype)  # of an Arrow dictionary
    zone = getattr(dtype, "tz", None) or getattr(dtype, "time_zone", None)
    holds_objects = isinstance(x, list | tuple) or getattr(dtype, "kind", "") == "O"
    if zone is None and holds_objects and library(x) != "dask":
        zones = (getattr(item, "tzinfo", None) for item in np.asarray(x, object).flat)
        return next(filter(None, zones), None)
    return zone
