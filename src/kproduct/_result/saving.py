"""Writing results as JSON, in the formats of docs/saved-results.md."""

import contextlib
import datetime
import decimal
import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._common.arrays import Array
from .._common.errors import PathLike
from .._common.files import replacing
from .._compat import implied_choice, oldest_format
from .fits import Fits, field_names

FORMAT = "kproduct"
VERSION = 6  # the newest; a file gets the oldest that can hold it


def save(entry: dict[str, Any], path: PathLike) -> None:
    """Write an entry, which has a "kind" and is in JSON's types."""
    document = {"format": FORMAT, "version": oldest_format(entry), **entry}
    lines = (
        f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}"
        for key, value in document.items()
    )
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="ascii")


def as_json(result: Fits, more: dict[str, Any] | None = None) -> str:
    """Return a result's fields and any more as a JSON object, with null for what is not finite."""
    fields = _fields_of(result) | (more or {})
    with contextlib.suppress(ValueError):  # as a rule all is finite, and this is three times faster
        return _STRICT.encode(fields)
    return json.dumps(plain(fields, lambda _: None))


def _as_list(array: Array) -> Any:
    return array.tolist() if array.dtype.kind == "f" else plain(array, lambda _: None)


_STRICT = json.JSONEncoder(allow_nan=False, default=_as_list, check_circular=False)


def _fields_of(result: Fits) -> dict[str, Any]:
    fields = {name: getattr(result, name) for name in field_names(result.__class__)}
    return fields | result._settings()


def plain(value: Any, not_finite: Callable[[float], Any]) -> Any:
    """Return ``value`` in JSON's types, with each NaN or infinity replaced."""
    if type(value) in (int, str, bool, type(None)):
        return value
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "c":
            value = np.stack([value.real, value.imag], axis=-1)
        if value.dtype.kind in "Mm":
            return _readable(value, not_finite)
        if value.dtype.kind != "f" or np.isfinite(value).all():
            return value.tolist()
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item, not_finite) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, not_finite) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return not_finite(value)
    return value


def _readable(times: Any, not_finite: Callable[[float], Any]) -> Any:
    """Return dates in ISO 8601, and durations in seconds."""
    if times.dtype.kind == "m":
        return plain(times / np.timedelta64(1, "s"), not_finite)
    return np.where(np.isnat(times), not_finite(math.nan), np.datetime_as_string(times)).tolist()


def entry_of(result: Fits) -> dict[str, Any]:
    """Return all that is saved of a result."""
    kind = next(each.__name__ for each in type(result).__mro__ if each.__module__ == "kproduct")
    fields = _in_ticks(_fields_of(result))
    if result.codec.closed_left:
        fields["closed"] = "left"
    if context := _context_entry(result):
        fields["context"] = context
    if choice := _choice_entry(result):
        fields["choice"] = choice
    return {"kind": kind, **plain(fields, repr)}


def _in_ticks(fields: dict[str, Any]) -> dict[str, Any]:
    """Return the fields with dates and durations as whole ticks."""
    ticked = dict(fields)
    for name, value in fields.items():
        if isinstance(value, np.ndarray) and value.dtype.kind in "Mm":
            ticked[name] = value.view(np.int64)
    return ticked


def _context_entry(result: Fits) -> dict[str, Any] | None:
    """Return what the result remembers of its data, unless version 1 can do without it."""
    context = result.context
    dtype = result.codec.dtype
    needed = any(context[1:]) or dtype.kind in "Mm" or isinstance(result.axis, tuple)
    if context.groups is None and not needed:
        return None
    entry: dict[str, Any] = context._asdict()
    for name in ("names", "key_timezone", "unit"):  # each would need a later format version
        if not entry[name]:
            del entry[name]
    if context.groups is not None:
        entry["groups"] = keys_entry(context.groups)
    return entry | {"dtype": dtype.name}


def _choice_entry(result: Fits) -> dict[str, Any] | None:
    """Return how k was chosen, unless the other fields tell."""
    choice = result.choice
    evidence = {name: value for name, value in choice._asdict().items() if value is not None}
    evidence.pop("rule", None)
    if not evidence and choice.rule == implied_choice(getattr(result, "bic", None), result.k)[0]:
        return None
    return _in_ticks({"rule": choice.rule, **evidence})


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
    if isinstance(key, float | decimal.Decimal):
        return {"float" if isinstance(key, float) else "decimal": str(key)}
    if isinstance(key, np.datetime64 | np.timedelta64):
        return {"ticks": int(key.view(np.int64)), "dtype": key.dtype.name}
    if isinstance(key, datetime.date):
        return {"datetime" if isinstance(key, datetime.datetime) else "date": key.isoformat()}
    if type(key).__name__ == "Period":
        return {"period": key.ordinal, "freq": key.freqstr}
    raise ValueError(f"the key {key!r} cannot be saved: group by text, numbers, dates or periods")
