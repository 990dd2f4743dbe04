"""Writing results as JSON, in the format of docs/saved-results.md."""

import contextlib
import dataclasses
import functools
import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._common.errors import PathLike
from .._common.files import replacing

FORMAT, VERSION = "kproduct", 2
SKETCH_COUNTS = ("size", "count", "n_missing")
SKETCH_ROWS = {"nodes": "place", "residuals": "residual", "weights": "weight"}  # of each node


def save(result: Any, path: PathLike) -> None:
    """Write a result or a sketch, or a dict of them."""
    entry = _entry(result)
    parts = entry["groups"].values() if isinstance(result, dict) else [entry]
    newer = any("context" in part or part["kind"] == "PlaneClustering" for part in parts)
    version = VERSION if newer else 1
    document = {"format": FORMAT, "version": version, **entry}
    lines = (
        f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}"
        for key, value in document.items()
    )
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="ascii")


def as_json(result: Any) -> str:
    """Return a result's fields as a JSON object, with null for what is not finite."""
    fields = _fields_of(result)
    with contextlib.suppress(ValueError):  # as a rule all is finite, and this is three times faster
        return _STRICT.encode(fields)
    return json.dumps(plain(fields, lambda _: None))


def _as_list(array: Any) -> Any:
    return array.tolist() if array.dtype.kind == "f" else plain(array, lambda _: None)


_STRICT = json.JSONEncoder(allow_nan=False, default=_as_list, check_circular=False)


@functools.cache
def _names(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind) if field.name != "labels"]


def _fields_of(result: Any) -> dict[str, Any]:
    return {name: getattr(result, name) for name in _names(result.__class__)}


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
    return not_finite(value) if isinstance(value, float) and not math.isfinite(value) else value


def _readable(times: Any, not_finite: Callable[[float], Any]) -> Any:
    """Return dates in ISO 8601, and durations in seconds."""
    if times.dtype.kind == "m":
        return plain(times / np.timedelta64(1, "s"), not_finite)
    return np.where(np.isnat(times), not_finite(math.nan), np.datetime_as_string(times)).tolist()


def _context(result: Any) -> dict[str, Any] | None:
    """Return what format version 2 adds, if the result needs it."""
    context, dtype = result._context, result._centers.dtype
    groups = context.groups
    needed = any(context[1:]) or dtype.kind in "Mm" or isinstance(result.axis, tuple)
    if groups is None and not needed:
        return None
    entries: dict[str, Any] = context._asdict() | {"dtype": dtype.name}
    if groups is not None:
        keys = groups.view(np.int64) if groups.dtype.kind in "Mm" else groups
        entries["groups"] = {"dtype": groups.dtype.name, "keys": list(map(_key, keys.tolist()))}
    return entries


def _key(key: Any) -> Any:
    if isinstance(key, tuple):
        return list(map(_key, key))
    if isinstance(key, np.number | np.bool_):
        key = key.item()
    if isinstance(key, str | int) or (isinstance(key, float) and math.isfinite(key)):
        return key
    raise ValueError(f"the key {key!r} cannot be saved: group by text, numbers or dates")


def _entry(result: Any) -> dict[str, Any]:
    if isinstance(result, dict):
        return {"kind": "Groups", "groups": {name: _entry(each) for name, each in result.items()}}
    if dataclasses.is_dataclass(result):
        kind = next(c.__name__ for c in type(result).__mro__ if c.__module__ == "kproduct")
        fields = _fields_of(result)
        if kind != "PlaneClustering" and (context := _context(result)):
            fields["context"] = context
        for name, value in fields.items():
            if isinstance(value, np.ndarray) and value.dtype.kind in "Mm":
                fields[name] = value.view(np.int64)
    else:
        rule = result._rule[0]
        kind = "Sketch"
        fields = {name: getattr(result, name) for name in (*SKETCH_COUNTS, "minimum", "maximum")}
        for name, field in SKETCH_ROWS.items():
            fields[name] = rule[field][np.isfinite(rule["place"])]
    return {"kind": kind, **plain(fields, repr)}
