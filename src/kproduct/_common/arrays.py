"""Types of arrays, and small operations on them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

# These do without `numpy.typing`, which takes a millisecond to import.
Array = np.ndarray[Any, np.dtype[Any]]
Floats = np.ndarray[Any, np.dtype[np.float64]]
Counts = np.ndarray[Any, np.dtype[np.int64]]
Mask = np.ndarray[Any, np.dtype[np.bool_]]
Structs = Array  # with named fields, which a struct in `_core` declares

Axes = tuple[int, ...]
BFLOAT16 = np.dtype([("bfloat16", np.uint16)])  # the upper half of a float32, which NumPy lacks
# The fields of structs that hold a least or a greatest value. An anchor is the same in every part.
_EXTREMES: dict[str, Any] = dict.fromkeys(
    ["low", "minimum", "left", "bottom", "anchor"], np.minimum
)
_EXTREMES |= dict.fromkeys(["high", "maximum", "right", "top"], np.maximum)


def nans(*shape: int) -> Floats:
    """Return an array of NaN, in a third of the time that `np.full` takes for a small one."""
    array = np.empty(shape)
    array.fill(np.nan)
    return array


def all_missing(shape: tuple[int, ...], dtype: Any) -> Array:
    """Return an array of NaT for dates and durations, and else of NaN."""
    return np.full(shape, "NaT", dtype) if dtype.kind in "Mm" else nans(*shape)


def nan_structs(shape: tuple[int, int], dtype: Any) -> Structs:
    """Return structs of floats that are all NaN."""
    floats = dtype.itemsize // np.dtype(float).itemsize
    return nans(shape[0], shape[1] * floats).view(dtype)  # type: ignore[no-any-return]


def empty_totals(shape: int | tuple[int, ...], dtype: Any) -> Structs:
    """Return the sums and extremes of no values."""
    totals = np.zeros(shape, dtype)
    for name in _EXTREMES.keys() & dtype.names:
        largest = np.inf if dtype[name].kind == "f" else np.iinfo(np.int64).max
        totals[name] = largest if _EXTREMES[name] is np.minimum else -largest
    return totals


def add_totals(totals: Structs, more: Structs) -> Structs:
    """Add the sums and extremes of more values, in place."""
    for name in totals.dtype.names or ():
        _EXTREMES.get(name, np.add)(totals[name], more[name], out=totals[name])
    return totals


def round_to_bits(values: Array, sizes: Floats | float, bits: int) -> Array:
    """Round to so many binary digits of a size, so that the order of a sum decides nothing."""
    step = np.ldexp(1.0, np.maximum(np.frexp(sizes)[1] - bits, -1074))
    with np.errstate(all="ignore"):
        rounded = np.round(values / step) * step
    return np.asarray(np.where((sizes > 0) & np.isfinite(rounded), rounded, values))


def padding_of(dtype: Any) -> Array:
    """Return what fills the columns that a row does not use: NaN, and 0 for whole numbers."""
    padding = np.zeros((), dtype)
    for name in dtype.names or ():
        padding[name] = padding_of(dtype[name].base)
    if dtype.kind in "fc":
        padding[...] = np.nan
    return padding


def padded(array: Array, width: int) -> Array:
    """Return rows that have at least so many columns."""
    if array.shape[1] >= width:
        return array
    wider = np.full((len(array), width, *array.shape[2:]), padding_of(array.dtype))
    wider[:, : array.shape[1]] = array
    return wider


def as_bytes(array: Array) -> Array:
    """Return a view of structs that NumPy copies whole, and not field by field."""
    return array.view(f"V{array.itemsize}") if array.dtype.names else array


def bisect_last(holds: Callable[[Floats], Mask], low: Floats, high: Floats) -> Floats:
    """Return the last floats at which a test holds, by halving. It does at low, and not at high."""
    first, last = (_ranks(ends.astype(float).view(np.int64)) for ends in (low, high))
    while (first + 1 < last).any():
        middle = (first >> 1) + (last >> 1) + (first & last & 1)
        is_held = holds(_ranks(middle).view(float))
        first = np.where(is_held, middle, first)
        last = np.where(is_held, last, middle)
    return _ranks(first).view(float)


def _ranks(bits: Counts) -> Counts:
    """Turn the bits of floats into integers that rise with them, or turn those back."""
    return np.where(bits < 0, bits ^ np.iinfo(np.int64).max, bits)


def with_its_mask(array: Any) -> Array:
    """Return one of astropy's masked arrays as one of NumPy's, and any other array as it is."""
    if hasattr(array, "unmasked"):
        return np.ma.MaskedArray(np.asarray(array.unmasked), array.mask)
    return array  # type: ignore[no-any-return]


def as_floats(part: Array) -> Floats:
    """Return a contiguous, aligned, native float64 version, with NaN where it was masked."""
    if type(part) is not np.ndarray and np.ma.isMA(part := with_its_mask(part)):
        return as_floats(np.where(np.ma.getmaskarray(part), np.nan, as_floats(np.ma.getdata(part))))
    if part.dtype.names:
        part = (part["bfloat16"].astype(np.uint32) << np.uint32(16)).view(np.float32)
    out = np.ascontiguousarray(part, dtype=np.float64)
    return out if out.flags.aligned else out.copy()


def other_axes(shape: tuple[int, ...], axes: Axes) -> tuple[int, ...]:
    """Return the shape of the slices along ``axes``: what is left without them."""
    return tuple(size for axis, size in enumerate(shape) if axis not in axes)


def rows_of(field: Floats) -> Floats:
    """Return a field with one contiguous row for each slice."""
    return np.ascontiguousarray(field).reshape(math.prod(field.shape[:-1]), field.shape[-1])
