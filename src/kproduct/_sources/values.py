"""Arrays of any type and layout, read a part at a time as float64."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._common.arrays import Array, Floats

Axes = tuple[int, ...]
BFLOAT16 = np.dtype([("bfloat16", np.uint16)])  # the upper half of a float32, which NumPy lacks


def as_floats(part: Array) -> Floats:
    """Return a contiguous, aligned, native float64 version, with NaN where it was masked."""
    if type(part) is not np.ndarray and isinstance(part, np.ma.MaskedArray):
        return as_floats(np.where(np.ma.getmaskarray(part), np.nan, as_floats(part.data)))
    if part.dtype.names:
        part = (part["bfloat16"].astype(np.uint32) << np.uint32(16)).view(np.float32)
    out = np.ascontiguousarray(part, dtype=np.float64)
    return out if out.flags.aligned else out.copy()


def as_points(part: Array) -> Any:
    """Return the same in complex128, for points of the plane."""
    if part.dtype.kind != "c":
        return as_floats(part).astype(complex)
    filled = part.filled(np.nan) if isinstance(part, np.ma.MaskedArray) else part
    return np.require(np.atleast_1d(filled), complex, ["C", "A", "E"])


class Values(NamedTuple):
    """An array, and the function that turns any part of it into float64, with NaN if missing.

    The array is NumPy's or Dask's, or a column that has only a shape, a dtype and slices.
    """

    array: Any
    decode: Callable[[Array], Floats] = as_floats

    def like(self, array: Any) -> "Values":
        """Return another array, such as a part of this one, that is read in the same way."""
        return Values(array, self.decode)

    def flattened(self) -> "Values":
        """Return the values in one dimension, and in memory."""
        return self.like(self.array.reshape(-1) if self.array.ndim != 1 else self.array[:])

    def whole(self) -> Floats:
        """Return all values in C order as one row."""
        return self.decode(self.array).reshape(1, -1)

    def flat(self, start: int, stop: int) -> Floats:
        """Return values ``start`` to ``stop`` in C order as one row, copying little else."""
        array = self.array
        if array.ndim == 1:
            return self.decode(array[start:stop]).reshape(1, -1)
        if array.flags.c_contiguous:
            return self.decode(array.reshape(-1)[start:stop]).reshape(1, -1)
        stop, inner = min(stop, array.size), array[0].size
        first, last = start // inner, (stop - 1) // inner
        if inner <= stop - start:
            rows = self.decode(array[first : last + 1]).reshape(1, -1)
            return rows[:, start - first * inner : stop - first * inner]
        spans = ((i, max(start - i * inner, 0), stop - i * inner) for i in range(first, last + 1))
        return np.hstack([self.like(array[i]).flat(begin, end) for i, begin, end in spans])


def other_axes(shape: tuple[int, ...], axes: Axes) -> tuple[int, ...]:
    """Return the shape of the slices along ``axes``: what is left without them."""
    return tuple(size for axis, size in enumerate(shape) if axis not in axes)


class Along:
    """The slices of a NumPy array along some axes, numbered in C order."""

    def __init__(self, values: Values, axes: Axes) -> None:
        self._ends = tuple(range(values.array.ndim - len(axes), values.array.ndim))
        self._axes, self._values = axes, values.like(np.moveaxis(values.array, axes, self._ends))
        self.shape = other_axes(values.array.shape, axes)
        self._inner = self._values.array.shape[len(self.shape) :]
        self.count, self.length = math.prod(self.shape), math.prod(self._inner)

    def rows(self, start: int, stop: int) -> Floats:
        """Return slices ``start`` to ``stop`` as rows."""
        array, stop = self._values.array, min(stop, self.count)
        if len(self.shape) <= 1 or array.flags.c_contiguous:
            part = array.reshape(self.count, *self._inner)[start:stop]
        else:
            part = array[np.unravel_index(np.arange(start, stop), self.shape)]
        return self._values.decode(part).reshape(stop - start, self.length)

    def one(self, row: int) -> Values:
        """Return one slice, without reading it."""
        return self._values.like(self._values.array[np.unravel_index(row, self.shape)])

    def index(self, row: int, position: int) -> tuple[int, ...]:
        """Return the index in the array of a value in a slice."""
        index = list(map(int, np.unravel_index(row, self.shape)))
        for axis, at in sorted(
            zip(self._axes, np.unravel_index(position, self._inner), strict=True)
        ):
            index.insert(axis, int(at))
        return tuple(index)

    def restore(self, rows: Array) -> Array:
        """Give rows of results the array's shape. Any dimensions after their second stay last."""
        shaped = rows.reshape(self._values.array.shape + rows.shape[2:])
        return np.moveaxis(shaped, self._ends, self._axes)
