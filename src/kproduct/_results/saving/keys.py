"""The keys of groups in JSON, and back."""

import datetime
import math
from typing import Any

import numpy as np

from ..._common.arrays import Array
from ..._common.errors import require


def keys_entry(groups: Array) -> dict[str, Any]:
    """Return the entry that holds the keys."""
    keys = groups.view(np.int64) if groups.dtype.kind in "Mm" else groups
    return {"dtype": groups.dtype.name, "keys": list(map(_entry_of, keys.tolist()))}


def _entry_of(key: Any) -> Any:
    """Return one key. An object in JSON, which format version 3 adds, says what type it has."""
    if isinstance(key, tuple):
        return list(map(_entry_of, key))
    if isinstance(key, np.number | np.bool_) and not isinstance(key, np.timedelta64):
        key = key.item()
    if isinstance(key, str | int) or (isinstance(key, float) and math.isfinite(key)):
        return key
    if isinstance(key, float):
        return {"float": repr(key)}
    if isinstance(key, np.datetime64 | np.timedelta64):
        return {"ticks": int(key.view(np.int64)), "dtype": key.dtype.name}
    if isinstance(key, datetime.date):
        return {"datetime" if isinstance(key, datetime.datetime) else "date": key.isoformat()}
    if type(key).__name__ == "Period":
        return {"period": key.ordinal, "freq": key.freqstr}
    raise ValueError(f"the key {key!r} cannot be saved: group by text, numbers, dates or periods")


def has_typed_keys(keys: list[Any]) -> bool:
    """Tell whether any saved key needs format version 3."""
    nested = (key for key in keys if isinstance(key, list))
    return any(isinstance(key, dict) for key in keys) or any(map(has_typed_keys, nested))


def keys_of(entry: Any) -> Array:
    """Read the keys. A damaged entry raises whatever it will."""
    keys = [_key_of(each) for each in entry["keys"]]
    if len(set(keys)) < len(keys):
        raise ValueError("a key is repeated")
    dtype = np.dtype(entry["dtype"])
    if dtype.kind in "Mm":
        return np.array(keys, np.int64).view(dtype)  # type: ignore[no-any-return]
    return np.asarray(np.fromiter(keys, dtype, len(keys)))


def _key_of(entry: Any) -> Any:
    if isinstance(entry, list):
        return tuple(map(_key_of, entry))
    if not isinstance(entry, dict):
        return entry
    if "float" in entry:
        return float(entry["float"])
    if "ticks" in entry:
        return np.int64(entry["ticks"]).view(entry["dtype"])
    if "date" in entry:
        return datetime.date.fromisoformat(entry["date"])
    if "datetime" in entry:
        return datetime.datetime.fromisoformat(entry["datetime"])
    return require("pandas", None).Period(ordinal=entry["period"], freq=entry["freq"])
