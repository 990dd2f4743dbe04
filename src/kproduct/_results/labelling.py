"""Applying a fitted model to each value of an array, block by block."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._api.dispatch import prepare, slices_of
from .._inputs.convert import Array, as_floats, flat_part, is_dask, row_part
from .._sources.array import BLOCK
from .._sources.threads import ordered_map


@dataclass
class Model:
    """A rule that gives each value a label, or a short vector.

    Attributes
    ----------
    write : callable
        ``write(x, *parameters, out)`` fills ``out`` for rows of values.
    parameters : tuple of ndarray
        Arrays with one row for each fitted slice.
    tail : tuple of int
        The shape of the result for one value.
    """

    write: Callable[..., None]
    parameters: tuple[Array, ...]
    dtype: DTypeLike = np.int32
    tail: tuple[int, ...] = ()


def predict(model: Model, x: Any, axis: int | None, slices: tuple[int, ...]) -> Any:
    """Apply a model of ``slices`` fits, made along ``axis``, to new data."""
    x, _ = prepare(x, None if axis is None else 0)
    if axis is not None and (x.ndim != len(slices) + 1 or slices_of(x, axis) != slices):
        wanted = ", ".join(map(str, (*slices[:axis], "any", *slices[axis:])))
        raise ValueError(f"x must have the fitted slices, in shape ({wanted}), not {x.shape}")
    result = apply(model, x, axis, None)
    return result[()] if x.ndim == 0 else result


def apply(model: Model, x: Any, axis: int | None, threads: int | None) -> Any:
    """Apply a model to a NumPy array, or lazily to a Dask array."""
    if is_dask(x):
        from .._sources.dask import apply_lazily

        return apply_lazily(model, x, axis)
    if axis is None:
        return _apply_to_sample(model, x, threads)
    x = np.moveaxis(x, axis, -1)
    n, count = x.shape[-1], math.prod(x.shape[:-1])
    out = np.empty((count, n, *model.tail), model.dtype)
    rows = max(1, 4 * BLOCK // max(n, 1))

    def write(first: int) -> None:
        chosen = slice(first, first + rows)
        parameters = tuple(part[chosen] for part in model.parameters)
        if n <= 4 * BLOCK:
            model.write(row_part(x, first, first + rows), *parameters, out[chosen])
        else:
            one = Model(model.write, parameters, model.dtype, model.tail)
            out[first] = _apply_to_sample(one, x[np.unravel_index(first, x.shape[:-1])], 1)

    list(ordered_map(write, range(0, count if n else 0, rows), threads))
    return np.moveaxis(out.reshape(x.shape + model.tail), x.ndim - 1, axis)


def _apply_to_sample(model: Model, x: Array, threads: int | None) -> Array:
    out = np.empty((1, x.size, *model.tail), model.dtype)

    def write(first: int) -> None:
        for start in range(first, min(first + 4 * BLOCK, x.size), BLOCK):
            part = flat_part(x, start, start + BLOCK)
            model.write(part, *model.parameters, out[:, start : start + BLOCK])

    if x.size <= BLOCK:
        model.write(as_floats(x).reshape(1, -1), *model.parameters, out)
    else:
        list(ordered_map(write, range(0, x.size, 4 * BLOCK), threads))
    return out.reshape(x.shape + model.tail)
