"""Arrays of any type and layout, read a part at a time as float64."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._common.arrays import Array, Floats
from .base import Block

Axes = tuple[int, ...]
BFLOAT16 = np.dtype([("bfloat16", np.uint16)])  # the upper half of a float32, which NumPy lacks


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


class Values(NamedTuple):
    """An array, and the function that turns any part of it into float64, with NaN if missing.

    The array is NumPy's or Dask's, or a column that has only a shape, a dtype and slices.
    """

    array: Any
    decode: Callable[[Array], Array] = as_floats
    block_type: type[Block] = Block

    @property
    def lazy(self) -> bool:
        """Whether the array is Dask's."""
        return hasattr(self.array, "__dask_graph__")

    def like(self, array: Any) -> "Values":
        """Return another array, such as a part of this one, that is read in the same way."""
        return Values(array, self.decode, self.block_type)

    def read(self) -> Floats:
        """Return all the values, in the array's shape."""
        return self.decode(self.array)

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


def as_rows(array: Array, axes: Axes) -> Array:
    """Return an array with some axes joined as its last, which is a view if it can be."""
    moved = np.moveaxis(array, axes, range(-len(axes), 0))
    return moved.reshape(*other_axes(array.shape, axes), -1)


def from_rows(rows: Array, shape: tuple[int, ...], axes: Axes) -> Array:
    """Undo `as_rows` for an array of this shape."""
    parted = rows.reshape(*rows.shape[:-1], *(shape[axis] for axis in axes))
    return np.moveaxis(parted, range(-len(axes), 0), axes)
