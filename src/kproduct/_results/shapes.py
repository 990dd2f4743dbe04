"""The shapes of a result's fields, and its repr."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._common.arrays import Array, Floats
from .._inputs.codecs.base import Codec

_MOST_SHOWN = 10  # items of an array, in a repr
_FEWEST_DIGITS = 6
EVIDENCE_DIGITS = 2  # of depths and p-values, which are known no better
_DIGITS = {"depths": EVIDENCE_DIGITS, "p_values": EVIDENCE_DIGITS}


def per_slice(column: Array, slices: tuple[int, ...] | None) -> Any:
    """Return one entry for each row: a Python scalar, or an array after many fits."""
    return column.item() if slices is None else column.reshape(slices).copy()


def per_k(scores: Floats | None, ks: Sequence[int] | None, slices: tuple[int, ...] | None) -> Any:
    """Map each k that some row had enough values for to its scores; None, without any."""
    if scores is None or ks is None:
        return None
    tried = ~np.isnan(scores).all(axis=0)
    columns = zip(ks, scores.T, np.ravel(tried), strict=False)
    return {k: per_slice(column, slices) for k, column, any_score in columns if any_score}


def rows_of(field: Floats) -> Floats:
    """Return a field with one contiguous row for each slice."""
    return np.ascontiguousarray(field).reshape(math.prod(field.shape[:-1]), field.shape[-1])


def method_and_gvf(method: str | Array, gvf: float | Floats) -> list[str]:
    """Say what gave a partition, or all of a result's partitions, and how good they are."""
    methods = " and ".join(np.unique(method).tolist())
    gvfs = np.ravel(gvf)
    ends = dict.fromkeys(f"{extreme.reduce(gvfs):.4f}" for extreme in (np.fmin, np.fmax))
    return [f"method {methods}", f"GVF {' to '.join(ends)}"]


def digits_to_tell_apart(values: Array) -> int:
    """Return how many significant digits show three of each step between ascending values."""
    if values.dtype.kind == "c":  # as if the two nearest neighbours lay at the largest size
        spacing = min(abs(np.diff(values)).min(initial=np.inf), 1e300)
        values = abs(values).max() + np.array([0, spacing])
    if values.dtype.kind != "f":
        return _FEWEST_DIGITS
    halves = 0.5 * values[np.isfinite(values)]
    steps = np.diff(halves)
    sizes = np.maximum(abs(halves[1:]), abs(halves[:-1]))[steps > 0]
    ratio = (sizes / steps[steps > 0]).max(initial=1.0)
    return min(max(_FEWEST_DIGITS, math.ceil(math.log10(ratio)) + 3), 17)


def brief(name: str, value: object, codec_of: Callable[[Array], Codec]) -> str:
    """Spell a field for a repr."""
    if not isinstance(value, np.ndarray):
        return f"{value:.6g}" if isinstance(value, float) else repr(value)
    spell = partial(codec_of(value).spell, digits=_DIGITS.get(name) or digits_to_tell_apart(value))
    if value.size <= _MOST_SHOWN:
        return f"[{', '.join(item or 'nan' for item in spell(value))}]"
    return f"[{', '.join([*spell(value[:4]), '...', *spell(value[-4:])])}]"
