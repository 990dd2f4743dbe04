"""What `Clustering` and `Mixture` share: the shapes of their fields, and their repr."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._common.arrays import Array, Floats
from .._inputs.dates import spelled


def per_slice(column: Array, slices: tuple[int, ...] | None) -> Any:
    """Return one entry for each row: a Python scalar, or an array after many fits."""
    return column.item() if slices is None else column.reshape(slices).copy()


def per_k(scores: Floats, ks: Sequence[int], slices: tuple[int, ...] | None) -> dict[int, Any]:
    """Map each k that some row had enough values for to its scores."""
    columns = zip(ks, scores.T, strict=True)
    return {k: per_slice(column, slices) for k, column in columns if not np.isnan(column).all()}


def rows_of(field: Floats) -> Floats:
    """Return a field with one contiguous row for each slice."""
    return np.ascontiguousarray(field).reshape(math.prod(field.shape[:-1]), field.shape[-1])


def describe(result: Any, fields: Sequence[str]) -> str:
    """Return a one-line repr."""
    if result.groups is not None:
        return f"{type(result).__name__}(groups={result.groups.size}, k<={np.max(result.k)})"
    if result.axis is not None:
        most = np.max(result.k)
        return (
            f"{type(result).__name__}(slices={np.shape(result.k)}, axis={result.axis}, k<={most})"
        )
    shown = (f"{name}={_brief(getattr(result, name))}" for name in fields)
    return f"{type(result).__name__}({', '.join(shown)})"


def digits_to_tell_apart(values: Floats) -> int:
    """Return how many significant digits show three of each step between ascending values."""
    halves = 0.5 * values[np.isfinite(values)]
    steps = np.diff(halves)
    sizes = np.maximum(abs(halves[1:]), abs(halves[:-1]))[steps > 0]
    ratio = (sizes / steps[steps > 0]).max(initial=1.0)
    return min(max(6, math.ceil(math.log10(ratio)) + 3), 17)


def _brief(value: Any) -> str:
    if not isinstance(value, np.ndarray):
        return f"{value:.6g}" if isinstance(value, float) else repr(value)
    if value.dtype.kind in "Mm":
        items = spelled(value, None)
    else:
        digits = digits_to_tell_apart(value)
        items = [f"{item:.{digits}g}" for item in value]
    return f"[{', '.join(items if len(items) <= 10 else [*items[:4], '...', *items[-4:]])}]"
