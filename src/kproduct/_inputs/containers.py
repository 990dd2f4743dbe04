"""From what callers pass to NumPy arrays, and from those to float64 blocks."""

import decimal
import numbers
import sys
from typing import Any

import numpy as np

from .._common.arrays import Array
from .._sources.values import Axes, as_floats

_REFUSALS = {
    "US": "text: convert it to numbers first",
    "c": "complex numbers: pass their real part or their absolute value",
    "Mm": "dates or durations: convert them to numbers first, such as seconds from a start",
}


def library(x: Any) -> str:
    """Name the package that an object's type comes from, without importing it."""
    names = {base.__module__.partition(".")[0] for base in type(x).__mro__}
    return next(iter(names & {"dask", "pandas", "polars", "pyarrow"}), "")


def is_dask(x: Any) -> bool:
    """Tell whether ``x`` is a Dask array, Series or data frame."""
    return type(x) is not np.ndarray and library(x) == "dask"


def is_column(x: Any) -> bool:
    """Tell whether ``x`` can be read only a slice at a time, as a column in a file is."""
    sliced = all(hasattr(x, name) for name in ("dtype", "size", "ndim", "__getitem__"))
    return sliced and x.ndim == 1 and not hasattr(x, "__array__") and not hasattr(x, "nnz")


def refuse_frame(x: Any, name: str) -> None:
    """Raise on a data frame of several columns, which hints at multivariate clustering."""
    if library(x) and hasattr(x, "columns") and len(x.shape) == 2 and x.shape[1] > 1:
        raise ValueError(
            f"{name} is a data frame of {x.shape[1]} columns, but kproduct clusters one "
            "dimension: pass one column, or axis=0 to cluster each column on its own"
        )


def check_dtype(dtype: np.dtype[Any], name: str) -> None:
    """Raise unless the type holds real numbers."""
    if dtype.kind not in "fiub":
        what = next((text for kinds, text in _REFUSALS.items() if dtype.kind in kinds), None)
        if dtype.kind == "T":
            what = _REFUSALS["US"]
        raise TypeError(f"{name} must hold real numbers, not {what or f'items of type {dtype}'}")


def as_array(x: Any, name: str = "x") -> Array:
    """Return ``x`` as an array of real numbers, perhaps masked, without a copy where possible."""
    if type(x) is not np.ndarray and not isinstance(x, np.ma.MaskedArray):
        x = _from_container(x, name)
    if x.dtype.kind == "O":
        x = _from_objects(x, name)
    check_dtype(x.dtype, name)
    return x  # type: ignore[no-any-return]


def _from_container(x: Any, name: str) -> Array:
    origin = "" if isinstance(x, list) else library(x)
    if origin == "pyarrow" and hasattr(x, "columns"):
        return np.stack([as_array(column, name) for column in x.columns], axis=1)
    if origin == "pyarrow":
        return np.asarray(x.to_numpy(zero_copy_only=False))
    if origin == "polars" and hasattr(x, "collect"):
        raise TypeError(f"{name} is a lazy frame: collect its column first")
    if origin == "polars":
        return np.asarray(x.to_numpy())
    dtype = getattr(x, "dtype", None)
    nullable = origin == "pandas" and not isinstance(dtype, np.dtype | None)
    if nullable and x.dtype.kind in "fiub" and x.isna().any():
        return np.asarray(x.to_numpy(dtype=np.float64, na_value=np.nan))
    try:
        array = np.asarray(x)
    except ValueError as error:
        raise ValueError(f"{name} is ragged: pad its rows to one length with NaN") from error
    if array.dtype.kind == "O" and array.ndim == 0 and hasattr(x, "__iter__"):
        raise TypeError(f"{name} is a {type(x).__name__}: pass a list or an array of numbers")
    return array


def _from_objects(x: Array, name: str) -> Array:
    pandas = sys.modules.get("pandas")
    absent = (None, np.ma.masked, pandas.NA if pandas else None)
    out = np.empty(x.size)
    for i, item in enumerate(x.flat):
        if isinstance(item, numbers.Real | decimal.Decimal | np.bool_):
            try:
                out[i] = float(item)
            except OverflowError:
                out[i] = np.inf
        elif any(item is marker for marker in absent):
            out[i] = np.nan
        else:
            dated = hasattr(item, "isoformat") or hasattr(item, "total_seconds")
            kinds = "US" if isinstance(item, str | bytes) else "Mm" if dated else ""
            what = _REFUSALS.get("c" if isinstance(item, complex) else kinds, "other objects")
            raise TypeError(f"{name} must hold real numbers, not {what} ({item!r} at position {i})")
    return out.reshape(x.shape)


def aligned_weights(weights: Any, shape: tuple[int, ...], axes: Axes | None) -> Any:
    """Reshape weights so that they broadcast to ``shape``, or say why they cannot.

    As in `numpy.average`, a single run of weights as long as the axis lies along it.
    """
    given = weights.shape
    if axes is None:
        if [n for n in given if n != 1] == [n for n in shape if n != 1]:
            return weights.reshape(shape)
    elif list(axes) == sorted(axes) and given == tuple(shape[axis] for axis in axes):
        return weights.reshape([n if i in axes else 1 for i, n in enumerate(shape)])
    pairs = zip(reversed(given), reversed(shape), strict=False)
    broadcasts = len(given) <= len(shape) and all(n in (1, size) for n, size in pairs)
    if broadcasts and (axes is not None or len(shape) > 1):
        return weights
    raise ValueError(
        f"weights of shape {given} do not match x of shape {shape}: give one per value"
    )


def broadcast(array: Array, shape: tuple[int, ...]) -> Array:
    """Broadcast without a copy. Masked entries, which NumPy would unmask, become NaN."""
    if array.shape == shape:
        return array
    return np.broadcast_to(as_floats(array) if np.ma.is_masked(array) else array, shape)
