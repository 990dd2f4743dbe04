"""What can be wrong with the data, and how the caller is told."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._common.arrays import BFLOAT16, Array, Structs
from .._passes.batches import Batch, Locator
from .._passes.sources import FirstPass, Source

_UNWANTED = {
    "UST": "text: convert it to numbers first",
    "c": "complex numbers: use cluster_plane, or pass their real part or their absolute value",
    "Mm": "dates or durations, which only cluster() and the estimators take, and not mixed with "
    "numbers: convert them first, such as to seconds from a start",
}

_PROBLEMS = {
    "first_missing": "x has a missing value (NaN) at {where}: "
    'fill it in, or pass nan_policy="omit" to leave it out',
    "first_infinite": "x has an infinite value at {where}: "
    "remove it, or replace it with NaN to leave it out",
    "first_bad_weight": "weights must be finite and not negative, unlike that at {where}",
}


def checked_source(
    batch: Batch,
    nan_policy: str = "omit",
    first_pass: FirstPass[Any] | None = None,
    reject_infinite: Callable[[str], None] | None = None,
) -> Source:
    """Scan a batch, and reject any value or weight that no method can use.

    ``reject_infinite`` is told where an infinity lies, if encoding may have made it.
    """
    source = batch.source(first_pass, strict=nan_policy == "raise")
    if reject_infinite:
        if where := _first_position(source.scan["first_fitted_infinite"], batch.locate):
            reject_infinite(where)
        source.scan["first_infinite"] = np.inf  # any others have no weight, and are not fitted
    reject_bad_values(source.scan, nan_policy, batch.locate)
    dtype = batch.x.array.dtype
    if dtype.kind in "iu" and dtype.itemsize == 8:  # such as timestamps in nanoseconds
        reject_rounded(source.scan["low"], source.scan["high"], "x")
    return source


def reject_bad_values(scan: Structs, nan_policy: str, locate: Locator) -> None:
    """Raise on the first value or weight that no method can use."""
    for field, problem in _PROBLEMS.items():
        if field == "first_missing" and nan_policy != "raise":
            continue
        if where := _first_position(scan[field], locate):
            raise ValueError(problem.format(where=where))


def _first_position(positions: Array, locate: Locator) -> str | None:
    """Describe the first of the samples' positions that is finite, if one is."""
    if positions.item(positions.argmin()) == np.inf:
        return None
    row = int(np.isfinite(positions).argmax())
    index = tuple(int(i) for i in locate(row, int(positions[row])))
    return f"position {index[0] if len(index) == 1 else index}"


def reject_empty(scan: Structs) -> None:
    """Raise if a single sample has no value to cluster."""
    if scan["used"][0]:
        return
    if not scan["seen"][0]:
        raise ValueError("x is empty: there is nothing to cluster")
    if scan["missing"][0] == scan["seen"][0]:
        raise ValueError("every value of x is missing (NaN): there is nothing to cluster")
    raise ValueError("the weights of the values present are all zero: one must be positive")


def reject_rounded(low: Any, high: Any, name: str) -> None:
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


def reject_type(dtype: Any, name: str, kinds: str = "") -> None:
    """Raise unless the type holds real numbers, or is of one of the other ``kinds``."""
    if dtype.kind in "fiub" or dtype.kind in kinds or dtype == BFLOAT16:
        return
    if dtype.type.__module__ != "ml_dtypes" or "complex" in dtype.name:
        raise TypeError(f"{name} must hold real numbers, not {unwanted(dtype.kind)}")
