"""From Python objects, one at a time, to an array of numbers, dates or durations."""

import datetime
import numbers
import sys
from typing import Any

import numpy as np

from ..._common.arrays import Array
from ..refusals import refuse_rounded, unwanted

_TYPES = {
    "M": (datetime.date, np.datetime64),
    "m": (datetime.timedelta, np.timedelta64),
    "i": (numbers.Integral, np.bool_),
    "f": (numbers.Real,),
    "c": (numbers.Complex,),
    "U": (str, bytes),
}


def is_missing(item: Any) -> bool:
    """Tell whether an object is None, NaN, NaT, NA or masked."""
    pandas = sys.modules.get("pandas")
    if item is None or item is np.ma.masked or (pandas is not None and item is pandas.NA):
        return True
    return (item != item) is True or (item != item) is np.True_


def from_objects(x: Array, name: str) -> Array:
    """Return an array of objects in the one type that they share."""
    items = x.ravel().tolist()
    missing = np.array([is_missing(item) for item in items], bool)
    present = [item for item, absent in zip(items, missing.tolist(), strict=True) if not absent]
    kinds = {own: _kind_of(own) for own in set(map(type, present))}
    found = set(kinds.values())
    if found <= {"i"} and present:
        refuse_rounded(_as_float(min(present)), _as_float(max(present)), name)
    if found <= {"i", "f"}:
        values = np.array([_as_float(item) for item in present], float)
    elif found <= {"i", "f", "c"}:
        values = np.array(present, complex)
    elif found in ({"M"}, {"m"}):
        values = _as_times(present, name)
    else:
        odd = next(kind for kind in "UOMm" if kind in found)
        at = next(i for i, item in enumerate(items) if kinds.get(type(item)) == odd)
        raise TypeError(
            f"{name} must hold real numbers, not {unwanted(odd)} ({items[at]!r} at position {at})"
        )
    out = np.full(len(items), "NaT" if found & set("Mm") else np.nan, values.dtype)
    out[~missing] = values
    return out.reshape(x.shape)


def _kind_of(own: type) -> str:
    if "decimal" in sys.modules and issubclass(own, sys.modules["decimal"].Decimal):
        return "f"
    return next((kind for kind, types in _TYPES.items() if issubclass(own, types)), "O")


def _as_float(item: Any) -> float:
    try:
        return float(item)
    except OverflowError:
        return np.inf


def _as_times(items: list[Any], name: str) -> Array:
    """Return dates or durations in one unit. NumPy's own choice would overflow for far ones."""
    from ..._common.ticks import common_type, in_one_unit

    times = [as_time(item) for item in items]
    units = {time.dtype for time in times}
    arrays = [np.array([time for time in times if time.dtype == unit]) for unit in units]
    if len(units) > 1:
        in_one_unit(arrays, name)  # for its warning
    return np.array(times, common_type(arrays) if len(units) > 1 else None)


def as_time(item: Any) -> Any:
    """Return a date or a duration as NumPy's. A date with a zone is taken to UTC."""
    if hasattr(item, "asm8"):  # pandas' own, with their nanoseconds
        return item.asm8
    if getattr(item, "tzinfo", None) is not None:
        item = item.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.timedelta64(item) if isinstance(item, _TYPES["m"]) else np.datetime64(item)
