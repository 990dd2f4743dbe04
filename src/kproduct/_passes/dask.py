"""Dask collections as sources. This module only builds graphs; the passes are the usual ones."""

import copy
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from dask.delayed import delayed

from .._common.arrays import Array, Axes, Counts
from .batches import BLOCK, Batch, count_patterns, counted_source, is_countable, read_block
from .sources import FirstPass, Fit, LongSample, Pass, Source, T, Values, concatenate

FAN_IN = 8  # summaries that one task merges
MISALIGNED = (
    "the chunks of weights differ in length from those of x: derive both from one collection, "
    "or call compute_chunk_sizes() on each"
)


def _chunk_pairs(x: Values, w: Values | None) -> list[tuple[Any, Any]]:
    # Left unoptimised, the graphs of x and w keep the tasks that they share.
    xs = x.array.to_delayed(optimize_graph=w is None).ravel()
    ws = [None] * len(xs) if w is None else w.array.to_delayed(optimize_graph=False).ravel()
    return list(zip(xs, ws, strict=True))


def _corners(x: Any) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
    """Yield the first index and the shape of each chunk, in C order."""
    starts = [np.cumsum((0, *sizes)).tolist() for sizes in x.chunks]
    for at in np.ndindex(x.numblocks):
        yield (
            tuple(starts[d][i] for d, i in enumerate(at)),
            tuple(x.chunks[d][i] for d, i in enumerate(at)),
        )


def _on_chunk(shared: Any, x: Any, w: Any, *rest: Any) -> Any:
    function, x_form, weights_form = shared
    if w is not None and np.shape(w) != np.shape(x):
        raise ValueError(MISALIGNED)
    weights = None if w is None else weights_form.like(np.asanyarray(w))
    return function(x_form.like(np.asanyarray(x)), weights, *rest)


def _for_chunks(function: Callable[..., Any], x: Values, w: Values | None) -> Callable[..., Any]:
    """Return a maker of tasks that call ``function`` on the values and weights of one chunk."""
    shared = _opaque((function, x.like(None), w and w.like(None)))
    return functools.partial(delayed(_on_chunk), shared)


def _summarise(task: Pass[T], x: Values, w: Values | None) -> T:
    summary = task.start()
    for start in range(0, x.array.size, BLOCK):
        summary = task.feed(summary, read_block(x, w, start, start + BLOCK))
    return summary


def _merge(merge: Callable[[T, T], T], first: T, *later: T) -> T:
    # A task may run again after a worker is lost, so it leaves its inputs as they were.
    return functools.reduce(merge, later, copy.deepcopy(first))


def _opaque(value: Any) -> Any:
    """Put an object into the graph once, without Dask looking inside it."""
    return delayed([value], traverse=False)[0]


def _merged(level: list[Any], merge: Callable[[T, T], T]) -> T:
    """Compute the summaries of the chunks, and merge them in a tree."""
    shared = _opaque(merge)
    while len(level) > 1:
        groups = (level[i : i + FAN_IN] for i in range(0, len(level), FAN_IN))
        level = [delayed(_merge)(shared, *group) for group in groups]
    return level[0].compute()  # type: ignore[no-any-return]


def _count_chunk(dtype: Any, x: Values, _: None) -> Counts | None:
    return count_patterns(x.array, 1) if x.array.dtype == dtype else None


def _add_counts(counts: Counts | None, later: Counts | None) -> Counts | None:
    return None if counts is None or later is None else counts + later


class DaskSample(Batch):
    """A Dask array as one sample. Each pass is one computation, merged in a tree."""

    rows = slice(0, 1)

    def __init__(self, x: Values, weights: Values | None) -> None:
        self.x = x
        self.weights = weights
        self.locate = functools.partial(_index_in_chunks, x.array)
        self._chunks = _chunk_pairs(x, weights)

    def run_raw(self, task: Pass[T]) -> T:
        summarise = _for_chunks(functools.partial(_summarise, task), self.x, self.weights)
        return _merged([summarise(x, w) for x, w in self._chunks], task.merge)

    def source(self, first_pass: FirstPass[Any] | None = None, strict: bool = False) -> Source:
        if self.weights is None and is_countable(self.x):
            task = _for_chunks(functools.partial(_count_chunk, self.x.array.dtype), self.x, None)
            counts = _merged([task(*pair) for pair in self._chunks], _add_counts)
            # There are no counts if a chunk does not have the type that was declared.
            if counts is not None and (counted := counted_source(self.x, counts, strict)):
                return counted
        return LongSample(self.run_raw, first_pass, favors_first_pass=False)


def _index_in_chunks(x: Any, _: int, position: int) -> tuple[int, ...]:
    """Return the index of the value that a pass meets at ``position``."""
    if x.ndim > 1:
        known = x.copy().compute_chunk_sizes() if math.isnan(x.size) else x
        for corner, shape in _corners(known):
            if position < math.prod(shape):
                return tuple(np.add(corner, np.unravel_index(position, shape)))
            position -= math.prod(shape)
    return (position,)


def _slice_numbers(shape: Any, axes: Axes, corner: Any, size: Any) -> Counts:
    """Return the row, among all fits, of each slice that a chunk touches."""
    others = [d for d in range(len(shape)) if d not in axes]
    if not others:
        return np.zeros(1, np.int64)
    grid = np.ix_(*(np.arange(corner[d], corner[d] + size[d]) for d in others))
    return np.ravel(np.ravel_multi_index(grid, [shape[d] for d in others]))


def fit_chunks(fit: Callable[..., Fit], x: Values, weights: Values | None, axes: Axes) -> Fit:
    """Call ``fit(x, weights, corner)`` on each chunk of whole slices, in one computation."""
    if any(x.array.numblocks[axis] > 1 for axis in axes):
        x = x.like(x.array.rechunk({d: -1 if d in axes else "auto" for d in range(x.array.ndim)}))
        weights = None if weights is None else weights.like(weights.array.rechunk(x.array.chunks))
    task = _for_chunks(lambda *chunk: [fit(*chunk)], x, weights)  # in a list, Dask leaves it alone
    tasks, rows = [], []
    for pair, (corner, size) in zip(_chunk_pairs(x, weights), _corners(x.array), strict=True):
        if all(size):
            tasks.append(task(*pair, corner))
            rows.append(_slice_numbers(x.array.shape, axes, corner, size))
    fits: list[Fit] = [part for (part,) in delayed(list)(tasks).compute()]
    return concatenate(zip(rows, fits, strict=True), sum(map(len, rows)))


def map_chunks(
    function: Callable[[Values, Any], Array], x: Values, axes: Axes | None, dtype: Any, tail: Axes
) -> Any:
    """Return a Dask array of ``function(chunk, rows)``, where ``rows`` picks the chunk's fits."""
    array = x.array
    return array.map_blocks(
        functools.partial(_on_located_chunk, function, x.like(None), axes),
        meta=np.empty((0,) * (array.ndim + len(tail)), dtype),
        chunks=(*array.chunks, *((size,) for size in tail)),
        new_axis=[array.ndim] if tail else None,
    )


def _on_located_chunk(
    function: Callable[[Values, Any], Array],
    form: Values,
    axes: Axes | None,
    chunk: Any,
    block_info: Any = None,
) -> Array:
    rows: Any = slice(None)
    if axes is not None:
        corner = [start for start, _ in block_info[0]["array-location"]]
        rows = _slice_numbers(block_info[0]["shape"], axes, corner, chunk.shape)
    return function(form.like(np.asanyarray(chunk)), rows)
