"""Dask collections as sources. This module only builds graphs; the passes are the usual ones."""

import copy
import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import delayed

from .._api.dispatch import Fit, Job, concatenate, fit_slices
from .._inputs.convert import Array, aligned_weights, as_array, check_dtype, is_dask
from .._results.labelling import Model, apply
from .array import BLOCK, read_array
from .base import Opening, Pass, T
from .long import Long

FAN_IN = 8  # summaries that one task merges
_MISALIGNED = (
    "the chunks of weights differ in length from those of x: derive both from one collection, "
    "or call compute_chunk_sizes() on each"
)


def as_dask_array(x: Any, name: str, known: bool = False) -> Any:
    """Return a Dask array, Series or frame as a Dask array; if ``known``, of known chunks."""
    if not isinstance(x, da.Array):
        for dtype in x.dtypes if x.ndim == 2 else [x.dtype]:
            check_dtype(dtype, name)
        plain = x.ndim == 1 and isinstance(x.dtype, np.dtype)
        x = (x if plain else x.astype("float64")).to_dask_array()
    check_dtype(x.dtype, name)
    return x.copy().compute_chunk_sizes() if known and math.isnan(x.size) else x


def _aligned(x: Any, weights: Any, axis: int | None) -> tuple[Any, Any]:
    """Return the data and its weights in matching chunks."""
    if weights is None:
        return x, None
    if is_dask(weights):
        w = as_dask_array(weights, "weights")
        if (math.isnan(x.size) or math.isnan(w.size)) and w.numblocks == x.numblocks:
            return x, w  # each pair of chunks is checked when it is read
        w = as_dask_array(w, "weights", known=True)
    else:
        w = da.from_array(as_array(weights, "weights"), chunks=-1, name=False)
    x = as_dask_array(x, "x", known=True)
    return x, da.broadcast_to(aligned_weights(w, x.shape, axis), x.shape).rechunk(x.chunks)


def _chunk_pairs(x: Any, w: Any) -> list[tuple[Any, Any]]:
    # Left unoptimised, the graphs of x and w keep the tasks that they share.
    xs = x.to_delayed(optimize_graph=w is None).ravel()
    ws = [None] * len(xs) if w is None else w.to_delayed(optimize_graph=False).ravel()
    return list(zip(xs, ws, strict=True))


def _corners(x: Any) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
    """Yield the first index and the shape of each chunk, in C order."""
    starts = [np.cumsum((0, *sizes)).tolist() for sizes in x.chunks]
    for at in np.ndindex(x.numblocks):
        yield (
            tuple(starts[d][i] for d, i in enumerate(at)),
            tuple(x.chunks[d][i] for d, i in enumerate(at)),
        )


def _numpy_pair(x: Any, w: Any) -> tuple[Array, Array | None]:
    if w is not None and np.shape(w) != np.shape(x):
        raise ValueError(_MISALIGNED)
    return as_array(x), None if w is None else as_array(w, "weights")


def _summarise(task: Pass[T], x: Any, w: Any) -> T:
    x, w = _numpy_pair(x, w)
    summary = task.start()
    for start in range(0, x.size, BLOCK):
        summary = task.feed(summary, read_array(x, w, start, start + BLOCK))
    return summary


def _merge(task: Pass[T], first: T, *later: T) -> T:
    # A task may run again after a worker is lost, so it leaves its inputs as they were.
    return functools.reduce(task.merge, later, copy.deepcopy(first))


def _opaque(value: Any) -> Any:
    """Put an object into the graph once, without Dask looking inside it."""
    return delayed([value], traverse=False)[0]


class DaskSource(Long):
    """A Dask array as one sample. Each pass is one computation, merged in a tree."""

    def __init__(self, x: Any, weights: Any, opening: Opening | None) -> None:
        self._x, w = _aligned(x, weights, None)
        self._chunks = _chunk_pairs(self._x, w)
        super().__init__(opening)

    def sweep(self, task: Pass[T]) -> T:
        shared = _opaque(task)
        level = [delayed(_summarise)(shared, x, w) for x, w in self._chunks]
        while len(level) > 1:
            groups = (level[i : i + FAN_IN] for i in range(0, len(level), FAN_IN))
            level = [delayed(_merge)(shared, *group) for group in groups]
        return level[0].compute()  # type: ignore[no-any-return]

    def locate(self, _: int, position: int) -> tuple[int, ...]:
        """Return the index of the value that a pass meets at ``position``."""
        if self._x.ndim > 1:
            for corner, shape in _corners(as_dask_array(self._x, "x", known=True)):
                if position < math.prod(shape):
                    return tuple(np.add(corner, np.unravel_index(position, shape)))
                position -= math.prod(shape)
        return (position,)


def _fit_chunk(job: Job[Fit], x: Any, w: Any, axis: int, corner: tuple[int, ...]) -> list[Fit]:
    return [fit_slices(job, *_numpy_pair(x, w), axis, corner)]


def _slice_numbers(shape: Any, axis: int, corner: Any, size: Any) -> Array:
    """Return the row, among all fits, of each slice that a chunk touches."""
    others = [d for d in range(len(shape)) if d != axis]
    if not others:
        return np.zeros(1, np.intp)
    grid = np.ix_(*(np.arange(corner[d], corner[d] + size[d]) for d in others))
    return np.ravel(np.ravel_multi_index(grid, [shape[d] for d in others]))


def run_slices(job: Job[Fit], x: Any, weights: Any, axis: int) -> Fit:
    """Fit each slice along an axis on the worker that holds it, in one computation."""
    if x.numblocks[axis] > 1:
        x = x.rechunk({d: -1 if d == axis else "auto" for d in range(x.ndim)})
    weights = as_dask_array(weights, "weights", known=True) if is_dask(weights) else weights
    x, w = _aligned(x, weights, axis)
    shared = _opaque(dataclasses.replace(job, threads=1))
    tasks, rows = [], []
    for (values, shares), (corner, size) in zip(_chunk_pairs(x, w), _corners(x), strict=True):
        if all(size):
            tasks.append(delayed(_fit_chunk)(shared, values, shares, axis, corner))
            rows.append(_slice_numbers(x.shape, axis, corner, size))
    fit: Fit = concatenate([part for (part,) in delayed(list)(tasks).compute()])
    order = np.argsort(np.concatenate(rows))
    return type(fit)(*(field[order] for field in fit))


def _apply_to_chunk(chunk: Any, model: Model, along: int | None, block_info: Any = None) -> Any:
    if along is not None:
        corner = [start for start, _ in block_info[0]["array-location"]]
        rows = _slice_numbers(block_info[0]["shape"], along, corner, chunk.shape)
        model = dataclasses.replace(model, parameters=tuple(p[rows] for p in model.parameters))
    return apply(model, as_array(chunk), along, 1)


def apply_lazily(model: Model, x: Any, axis: int | None) -> Any:
    """Return a Dask array of the model's results."""
    return x.map_blocks(
        functools.partial(_apply_to_chunk, model=model, along=axis),
        meta=np.empty((0,) * (x.ndim + len(model.tail)), model.dtype),
        chunks=(*x.chunks, *((size,) for size in model.tail)),
        new_axis=[x.ndim] if model.tail else None,
    )
