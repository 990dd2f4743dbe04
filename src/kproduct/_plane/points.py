"""Points of the plane, from complex values or from two real columns."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .._common.arrays import Array, Structs, as_floats, with_its_mask
from .._data import metadata
from .._data.codecs import PointCodec
from .._data.containers import as_array, paired, read_once, with_fill_values
from .._data.intake import as_data
from .._data.metadata import column_names, columns_of, is_dask, library
from .._data.samples import Data
from .._passes.sources import Block, Values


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


def as_points(part: Array, marks: Sequence[float] = ()) -> Array:
    """Return a contiguous, aligned, native complex128 version, with NaN where one is missing."""
    if part.dtype.kind != "c":
        return with_fill_values(part, marks).read().astype(complex)
    part = with_its_mask(part)
    filled = part.filled(np.nan) if isinstance(part, np.ma.MaskedArray) else part
    if marks:
        filled = np.where(np.isin(filled, np.array(marks, filled.dtype)), np.nan, filled)
    return np.require(np.atleast_1d(filled), complex, ["C", "A", "E"])


def as_point_data(z: Any, weights: Any = None) -> Data:
    """Check and unwrap the caller's points, without copying them all."""
    z = read_once(z)
    if columns := columns_of(z):
        weights = paired(weights, columns[0][1], "weights")
    data = read_as_points(as_data(_complex(z), weights, kinds="c"))
    names = (column_names(z),) if len(column_names(z)) == 2 else ()
    return data._replace(context=data.context._replace(names=names, unit=metadata.unit_of(z)))


def read_as_points(data: Data) -> Data:
    """Return data whose values, real or complex, are read as complex numbers."""
    read = partial(as_points, marks=data.context.marks)
    return data._replace(x=Values(data.x.array, read, PointBlock), codec=PointCodec())


def has_a_row_for_each_point(z: Any) -> bool:
    """Tell whether points come as two real columns."""
    if column_names(z):
        return True
    dtype = z.dtype if library(z) in ("xarray", "dask") else as_array(z, "z", "c").dtype
    return bool(dtype.kind != "c")


def _complex(z: Any) -> Any:
    """Return ``z`` if it is complex, and else its two columns as one that is."""
    if columns := columns_of(z):
        return _from_columns(columns)
    inner = z.data if library(z) == "xarray" else z
    if is_dask(inner) and hasattr(type(inner), "dtype") and inner.dtype.kind == "c":
        return z
    if is_dask(inner):
        from .._data.dask import as_dask_array

        array = as_dask_array(inner, "z", "c")
    else:
        array = z if metadata.is_column(z) else as_array(z, "z", "c")
    if array.dtype.kind == "c":
        return z if library(z) else array  # its labels pair it with weights
    if array.shape == (0,):
        return np.empty(0, complex)
    _check_shape(array.shape)
    return _from_matrix(array, with_fill_values(array, metadata.fill_values(z)).decode)


def _from_columns(columns: list[tuple[Any, Any]]) -> Any:
    arrays = [as_array(column, f"column {name!r} of z", "c") for name, column in columns]
    if len(arrays) == 1 and arrays[0].dtype.kind == "c":
        return columns[0][1]
    if any(array.dtype.kind == "c" for array in arrays):
        raise TypeError("z has a complex column among others: pass that one alone")
    _check_shape((len(arrays[0]), len(arrays)))
    return _Pairs(*map(Values, arrays))


def _from_matrix(array: Any, decode: Any) -> Any:
    if is_dask(array):
        whole_rows = array if array.numblocks[1] == 1 else array.rechunk({1: -1})
        return whole_rows.map_blocks(_joined, decode, drop_axis=1, meta=np.empty(0, complex))
    plain = type(array) is np.ndarray and decode is as_floats and array.flags.c_contiguous
    if plain and array.dtype == float:
        return array.view(complex)[:, 0]
    return _Pairs(Values(array[:, 0], decode), Values(array[:, 1], decode))


def _check_shape(shape: tuple[Any, ...]) -> None:
    if len(shape) == 2 and shape[1] == 2:
        return
    advice = "only the plane is solved, so choose two columns"
    if len(shape) < 2 or shape[1:] == (1,):
        advice = "for one dimension, use cluster"
    elif len(shape) == 2 and shape[0] == 2:
        advice = "transpose it"
    raise ValueError(f"z must be complex, or have two real columns, not shape {shape}: {advice}")


def _joined(rows: Array, decode: Any) -> Array:
    return np.asarray(decode(rows).view(complex)[:, 0])


class _Pairs:
    """Two real columns, which are read a slice at a time as one complex column."""

    ndim, dtype = 1, np.dtype(complex)

    def __init__(self, x: Values, y: Values) -> None:
        self._columns, self.size, self.shape = (x, y), x.array.size, x.array.shape

    def __getitem__(self, rows: slice) -> Array:
        parts = [column.decode(column.array[rows]) for column in self._columns]
        return np.stack(parts, axis=1).view(complex)[:, 0]
