"""What can be wrong with the data, and how the caller is told."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._common.arrays import Array, Floats
from .._kernels.tables import SCAN
from .._sources.values import BFLOAT16

_UNWANTED = {
    "UST": "text: convert it to numbers first",
    "c": "complex numbers: use cluster_plane, or pass their real part or their absolute value",
    "Mm": "dates or durations, which only cluster() and the estimators take, and not mixed with "
    "numbers: convert them first, such as to seconds from a start",
}

# Turns a row and a position in it into an index of the caller's array.
Locator = Callable[[int, int], tuple[Any, ...]]


def refuse_bad_values(scan: Floats, nan_policy: str, locate: Locator) -> None:
    """Raise on the first value or weight that no method can use."""
    column = SCAN.first_missing if nan_policy == "raise" else SCAN.first_infinite
    firsts: Any = scan[0, column:].tolist() if len(scan) == 1 else scan[:, column:].min(0)
    if min(firsts) == np.inf:
        return
    column += next(i for i, first in enumerate(firsts) if first < np.inf)
    row = int(np.isfinite(scan[:, column]).argmax())
    index = tuple(int(i) for i in locate(row, int(scan[row, column])))
    where = f"position {index[0] if len(index) == 1 else index}"
    problems = {
        SCAN.first_missing: f"x has a missing value (NaN) at {where}: "
        'fill it in, or pass nan_policy="omit" to leave it out',
        SCAN.first_infinite: f"x has an infinite value at {where}: "
        "remove it, or replace it with NaN to leave it out",
        SCAN.first_bad_weight: f"weights must be finite and not negative, unlike that at {where}",
    }
    raise ValueError(problems[column])


def refuse_empty(scan: Floats) -> None:
    """Raise if a single sample has no value to cluster."""
    if scan[0, SCAN.used]:
        return
    if not scan[0, SCAN.seen]:
        raise ValueError("x is empty: there is nothing to cluster")
    if scan[0, SCAN.missing] == scan[0, SCAN.seen]:
        raise ValueError("every value of x is missing (NaN): there is nothing to cluster")
    raise ValueError("the weights of the values present are all zero: one must be positive")


def refuse_rounded_integers(x: Array, scan: Floats) -> None:
    """Raise where float64 would blur the values, as it does nanosecond timestamps."""
    if x.dtype.kind in "iu" and x.dtype.itemsize == 8:
        refuse_rounded(scan[:, SCAN.low], scan[:, SCAN.high], "x")


def refuse_rounded(low: Any, high: Any, name: str) -> None:
    """Raise if integers in any of these ranges are too close together for their size."""
    size = np.maximum(-low, high)
    with np.errstate(invalid="ignore"):
        blurred = (size > 2.0**53) & (high - low < 1e-10 * size)
    if blurred.any():
        raise ValueError(
            f"{name} holds integers beyond 2**53 that lie too close together for float64 to tell "
            "apart: subtract their minimum first"
        )


def unwanted(kind: str) -> str:
    """Say what one of NumPy's kinds holds, and what to do with it."""
    return next((text for kinds, text in _UNWANTED.items() if kind in kinds), "other objects")


def refuse_type(dtype: Any, name: str, kinds: str = "") -> None:
    """Raise unless the type holds real numbers, or is of one of the other ``kinds``."""
    if dtype.kind in "fiub" or dtype.kind in kinds or dtype == BFLOAT16:
        return
    if dtype.type.__module__ != "ml_dtypes" or "complex" in dtype.name:
        raise TypeError(f"{name} must hold real numbers, not {unwanted(dtype.kind)}")
