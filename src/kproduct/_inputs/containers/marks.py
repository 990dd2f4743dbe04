"""Reading an array with NaN in place of the numbers that mark a missing value."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._common.arrays import Array, Floats
from ..._sources.values import BFLOAT16, Values, as_floats


def without(array: Any, marks: Sequence[float]) -> Values:
    """Return an array to be read with NaN in place of the marks."""
    if not marks:
        return Values(array)
    return Values(array, functools.partial(_decode, marks))


def _decode(marks: Sequence[float], part: Array) -> Floats:
    values = as_floats(part)
    for mark in marks:
        if part.dtype.kind in "iu" and mark % 1 == 0:  # as floats, large neighbours would match too
            hits = np.ma.getdata(part) == int(mark)
        else:
            hits = values == _as_stored(mark, part.dtype)
        values = np.where(hits, np.nan, values)
    return values


def _as_stored(mark: float, dtype: Any) -> float:
    """Round a mark as the array did: float32 has no -9999.9, and bfloat16 no -9999."""
    if dtype.kind in "iub":
        return mark
    with np.errstate(over="ignore"):
        stored = np.array([mark], float).astype(np.float32 if dtype == BFLOAT16 else dtype)
    if dtype == BFLOAT16:
        bits = stored.view(np.uint32)
        stored = ((bits + 0x7FFF + (bits >> 16 & 1)) >> 16).astype(np.uint16).view(BFLOAT16)
    rounded = float(as_floats(stored)[0])
    return rounded if np.isfinite(rounded) else mark
