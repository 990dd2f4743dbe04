"""Applying a fitted model to each value of an array, block by block."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._common.arrays import Array, Counts
from .._inputs.containers import is_dask
from .._inputs.data import Data
from .._sources.array import BLOCK
from .._sources.counted import every_value, is_countable, patterns_of
from .._sources.groups import Grouping
from .._sources.threads import ordered_map
from .._sources.values import Along, Axes, Values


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

    def of_rows(self, rows: Any) -> "Model":
        """Return the model of some of the fitted slices."""
        return Model(self.write, tuple(p[rows] for p in self.parameters), self.dtype, self.tail)


def apply(model: Model, data: Data, threads: int | None) -> Any:
    """Apply a model to a NumPy array, or lazily to a Dask array."""
    if is_dask(data.x.array):
        from .._sources.dask import map_chunks

        label = partial(_apply_to_chunk, model, data.axes)
        return map_chunks(label, data.x, data.axes, model.dtype, model.tail)
    if data.grouping is not None:
        return _apply_to_groups(model, data.x, data.grouping, threads)
    if data.axes is None:
        return _apply_to_sample(model, data.x, threads)
    return _apply_to_slices(model, Along(data.x, data.axes), threads)


def _apply_to_chunk(model: Model, axes: Axes | None, chunk: Values, rows: Any) -> Any:
    return apply(model.of_rows(rows), Data(chunk, axes=axes), 1)


def _apply_to_slices(model: Model, slices: Along, threads: int | None) -> Array:
    out = np.empty((slices.count, slices.length, *model.tail), model.dtype)
    rows = max(1, 4 * BLOCK // max(slices.length, 1))

    def write(first: int) -> None:
        chosen = slice(first, first + rows)
        own = model.of_rows(chosen)
        if slices.length <= 4 * BLOCK:
            model.write(slices.rows(first, first + rows), *own.parameters, out[chosen])
        else:
            out[first] = _apply_to_sample(own, slices.one(first), 1).reshape(out.shape[1:])

    list(ordered_map(write, range(0, slices.count if slices.length else 0, rows), threads))
    return slices.restore(out)


def _apply_to_groups(model: Model, x: Values, grouping: Grouping, threads: int | None) -> Array:
    missing = -1 if np.issubdtype(model.dtype, np.integer) else np.nan
    out, flat = np.full((x.array.size, *model.tail), missing, model.dtype), x.flattened()

    def write(groups: Counts) -> None:
        at = grouping.positions(groups)
        rows = np.empty(at.shape + model.tail, model.dtype)
        model.write(x.decode(flat.array[at]), *model.of_rows(groups).parameters, rows)
        out[at] = rows

    list(ordered_map(write, grouping.batches(lambda length: max(1, BLOCK // length)), threads))
    return out.reshape(x.array.shape + model.tail)


def _apply_to_sample(model: Model, x: Values, threads: int | None) -> Array:
    size = x.array.size
    out = np.empty((1, size, *model.tail), model.dtype)
    if size <= BLOCK and isinstance(x.array, np.ndarray):
        model.write(x.whole(), *model.parameters, out)
        return out.reshape(x.array.shape + model.tail)
    if type(x.array) in (np.ndarray, np.memmap) and is_countable(x):
        model, x = _as_table(model, x), patterns_of(x.array)

    def write(first: int) -> None:
        for start in range(first, min(first + 4 * BLOCK, size), BLOCK):
            part = x.flat(start, start + BLOCK)
            model.write(part, *model.parameters, out[:, start : start + BLOCK])

    list(ordered_map(write, range(0, size, 4 * BLOCK), threads))
    return out.reshape(x.array.shape + model.tail)


def _as_table(model: Model, x: Values) -> Model:
    """Return the model as one that looks up the answer for each bit pattern."""
    values = every_value(x)[None]
    table = np.empty(values.shape + model.tail, model.dtype)
    with np.errstate(all="ignore"):
        model.write(values, *model.parameters, table)
    return Model(_look_up, (table[0],), model.dtype, model.tail)


def _look_up(patterns: Array, table: Array, out: Array) -> None:
    table.take(patterns, axis=0, out=out, mode="wrap")  # the default mode would buffer
