"""The codec of points of the plane."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .._common.arrays import Array, Structs, with_its_mask
from .._passes.sources import Block, Values
from .codecs import Codec
from .containers import without


class PointBlock(Block):
    """A block of one row of complex values."""

    def write_scan(self, scan: Structs) -> int:
        # A point's larger coordinate shows whether it is missing or infinite.
        sizes = np.maximum(abs(self.x.real), abs(self.x.imag))
        return Block(sizes, self.w, self.lengths).write_scan(scan)

    def packed(self, scan: Structs) -> Block:
        positions = np.where(np.isnan(self.x), np.nan, np.arange(self.x.size))
        kept, weights, (count,) = Block(positions, self.w, self.lengths).packed(scan)
        return PointBlock.of(self.x[:, kept[0, :count].astype(int)], weights[:, :count])


class PointCodec(Codec):
    """Points of the plane, which the sources carry as complex numbers."""

    held = "points"
    dtype = np.dtype(complex)

    def values(self, array: Any, marks: Sequence[float]) -> Values:
        return Values(array, partial(as_points, marks=marks), PointBlock)


POINTS = PointCodec()


def as_points(part: Array, marks: Sequence[float] = ()) -> Array:
    """Return a contiguous, aligned, native complex128 version, with NaN where one is missing."""
    if part.dtype.kind != "c":
        return without(part, marks).read().astype(complex)
    part = with_its_mask(part)
    filled = part.filled(np.nan) if isinstance(part, np.ma.MaskedArray) else part
    if marks:
        filled = np.where(np.isin(filled, np.array(marks, filled.dtype)), np.nan, filled)
    return np.require(np.atleast_1d(filled), complex, ["C", "A", "E"])
