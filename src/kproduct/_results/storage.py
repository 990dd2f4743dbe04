"""Writing results as JSON, in the format of docs/saved-results.md."""

import dataclasses
import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._common.errors import PathLike
from .._common.files import replacing

FORMAT, VERSION = "kproduct", 1
SKETCH_COUNTS = ("size", "count", "n_missing")
SKETCH_ROWS = ("nodes", "residuals", "weights")


def save(result: Any, path: PathLike) -> None:
    """Write a clustering, mixture or sketch, or a dict of them."""
    document = {"format": FORMAT, "version": VERSION, **_entry(result)}
    lines = (
        f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}"
        for key, value in document.items()
    )
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="ascii")


def fields_of(result: Any) -> dict[str, Any]:
    """Return the fields of a clustering or mixture, without the labels."""
    names = (field.name for field in dataclasses.fields(result))
    return {name: getattr(result, name) for name in names if name != "labels"}


def plain(value: Any, not_finite: Callable[[float], Any]) -> Any:
    """Return ``value`` in JSON's types, with each NaN or infinity replaced."""
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind != "f" or np.isfinite(value).all():
            return value.tolist()
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item, not_finite) for key, item in value.items()}
    if isinstance(value, list):
        return [plain(item, not_finite) for item in value]
    return not_finite(value) if isinstance(value, float) and not math.isfinite(value) else value


def _entry(result: Any) -> dict[str, Any]:
    if isinstance(result, dict):
        return {"kind": "Groups", "groups": {name: _entry(each) for name, each in result.items()}}
    if dataclasses.is_dataclass(result):
        kind, fields = "Clustering" if hasattr(result, "breaks") else "Mixture", fields_of(result)
    else:
        rule = result._rule[0]
        kind = "Sketch"
        fields = {name: getattr(result, name) for name in (*SKETCH_COUNTS, "minimum", "maximum")}
        fields.update(zip(SKETCH_ROWS, rule[:, np.isfinite(rule[0])], strict=True))
    return {"kind": kind, **plain(fields, repr)}
