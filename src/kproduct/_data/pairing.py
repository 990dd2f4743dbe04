"""Pairing weights and keys with the values: by dimension name in xarray, and else by position."""

from typing import Any

import numpy as np

from .._common.arrays import Array, Axes, as_floats
from .._common.errors import warn
from .metadata import library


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
