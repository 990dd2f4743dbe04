"""Pairing weights and keys with the values: by dimension name in xarray, and else by position."""

from typing import Any

import numpy as np

from ..._common.arrays import Array
from ..._common.errors import warn
from ..._sources.values import Axes, as_floats
from .arrays import library

# For each dimension of a result's slices, their names. It is empty for one that has none.
Names = tuple[tuple[str, ...], ...]
_MOST_NAMES = 10_000  # along one dimension; more are a grid's coordinates, and too dear to keep


def paired(other: Any, x: Any, name: str, axis: Any = None) -> Any:
    """Return weights or keys laid along the dimensions of ``x``; warn if their labels differ."""
    origin = library(other)
    if origin != library(x):
        return other
    if origin == "pandas" and hasattr(x, "loc") and hasattr(other, "loc"):
        along_columns = x.ndim == 2 and other.ndim == 1 and axis in (1, -1, (1,), (-1,))
        _compare_index(other, x, "columns" if along_columns else "index", name)
    if origin == "xarray" and hasattr(other, "dims"):
        return _along_dimensions(other, x, name)
    return other


def _compare_index(other: Any, x: Any, attribute: str, name: str) -> None:
    labels = getattr(x, attribute)
    if len(labels) == len(other) and not labels.equals(other.index):
        warn(
            f"x and {name} are paired by position, but their indexes differ: to pair them by "
            f"index, pass {name}.reindex(x.{attribute})"
        )


def _along_dimensions(other: Any, x: Any, name: str) -> Any:
    if unknown := [dim for dim in other.dims if other.sizes[dim] != x.sizes.get(dim)]:
        raise ValueError(
            f"{name} has the dimension {unknown[0]!r} of length {other.sizes[unknown[0]]}, and "
            f"x has {dict(x.sizes)}: rename it, or pass {name}.data to pair them by position"
        )
    own = getattr(x, "indexes", {})  # a Variable has no coordinates
    theirs = getattr(other, "indexes", {})
    if not all(own[dim].equals(theirs[dim]) for dim in own.keys() & theirs.keys()):
        warn(
            f"x and {name} are paired by position, but their coordinates differ: to pair them "
            f"by coordinate, pass {name}.reindex_like(x)"
        )
    laid = getattr(other, "variable", other).set_dims(x.dims).transpose(*x.dims)
    laid.attrs = other.attrs
    return laid


def column_names(x: Any) -> tuple[str, ...]:
    """Name the columns of a data frame, and of nothing else."""
    if library(x) == "pyarrow":
        return tuple(getattr(x, "column_names", ()))
    return tuple(map(str, x.columns)) if library(x) and hasattr(type(x), "columns") else ()


def name_of(x: Any) -> str | None:
    """Return the name of a column, or of a frame's only column, if it has one."""
    if names := column_names(x):
        return names[0] if len(names) == 1 else None
    # The name of a Dask array is only a key in its graph.
    named = library(x) in ("pandas", "polars", "xarray") or hasattr(x, "map_partitions")
    name = getattr(x, "name", None) if named else None
    return None if name is None else str(name)


def slice_names(x: Any, axes: Axes | None) -> Names:
    """Name the slices along some axes: by a frame's columns, or by xarray's coordinates."""
    if axes is None:
        return ()
    names = [column_names(x)] if axes == (0,) else []
    if library(x) == "xarray":
        indexes = getattr(x, "indexes", {})
        others = (indexes.get(dim, ()) for axis, dim in enumerate(x.dims) if axis not in axes)
        names = [tuple(map(str, each)) if len(each) <= _MOST_NAMES else () for each in others]
    return tuple(names) if any(names) else ()


def shaped_like(
    weights: Any, shape: tuple[int, ...], axes: Axes | None, name: str = "weights"
) -> Any:
    """Reshape weights or keys so that they broadcast to ``shape``, or say why they cannot.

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
        f"the shape of {name}, {given}, does not match that of x, {shape}: give one per value"
    )


def broadcast(array: Array, shape: tuple[int, ...]) -> Array:
    """Broadcast without a copy. Masked entries, which NumPy would unmask, become NaN."""
    if array.shape == shape:
        return array
    return np.broadcast_to(as_floats(array) if np.ma.is_masked(array) else array, shape)
