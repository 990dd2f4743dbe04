"""The one loop over the data's samples: a single one, slices or groups, in memory or on Dask.

Fitting, labelling and quantising each give it a function of one `Batch`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._common.arrays import Array, Axes, Counts, other_axes
from .._passes.batches import BLOCK, Batch, InMemory, Model, OneSample
from .._passes.divisions import Along, ByGroup, Division, Grouping
from .._passes.sources import Fit, Values, concatenate
from .._passes.threads import cores, ordered_map

R = TypeVar("R")

_LABELLED_AT_ONCE = 4 * BLOCK  # values


class Samples(NamedTuple):
    """Values, weights in the same shape, and the axes or grouping that divide them."""

    x: Values
    weights: Values | None = None
    axes: Axes | None = None
    grouping: Grouping | None = None

    @property
    def shape(self) -> tuple[int, ...] | None:
        """The shape in which the samples lie, or None for a single one."""
        if self.grouping is not None:
            return (self.grouping.count,)
        if self.axes is None:
            return None
        return other_axes(self.x.array.shape, self.axes)

    def single(self, threads: int | None) -> Batch:
        """Return all the values as one sample."""
        if self.x.lazy:
            from .._passes.dask import DaskSample

            return DaskSample(self.x, self.weights)
        return OneSample(self.x, self.weights, threads)

    def division(self, corner: Any = 0) -> Division:
        """Return the division of many samples in memory."""
        if self.grouping is not None:
            return ByGroup(self.x, self.weights, self.grouping)
        return Along(self.x, self.weights, self.axes or (), corner)


def _each_batch(
    work: Callable[[InMemory, Any], R], division: Division, values_at_once: int, threads: int | None
) -> list[R]:
    """Return ``work(batch, part)`` for each part of a division."""
    outer, inner = threads, 1
    if division.count < (threads or cores()):  # too few to go round, so the threads share each one
        outer, inner = 1, threads  # type: ignore[assignment]

    def run(part: Any) -> R:
        return work(division.batch(part, inner), part)

    return list(ordered_map(run, division.parts(values_at_once), outer))


def fit_each(
    fit: Callable[[Batch], Fit],
    samples: Samples,
    values_at_once: int,
    threads: int | None,
    corner: Any = 0,
) -> Fit:
    """Fit each batch, and join the fits, which have a row for each sample."""
    if samples.axes is None and samples.grouping is None:
        return fit(samples.single(threads))
    if samples.x.lazy:
        from .._passes.dask import fit_chunks

        on_chunk = partial(_fit_chunk, fit, samples.axes, values_at_once)
        return fit_chunks(on_chunk, samples.x, samples.weights, samples.axes or ())
    division = samples.division(corner)
    done = _each_batch(lambda batch, _: (fit(batch), batch.rows), division, values_at_once, threads)
    fits = [each for each, _ in done]
    if samples.grouping is None:
        return concatenate(fits)
    return concatenate(fits, np.concatenate([rows for _, rows in done]))


def _fit_chunk(
    fit: Callable[[Batch], Fit],
    axes: Axes | None,
    values_at_once: int,
    x: Values,
    weights: Values | None,
    corner: Any,
) -> Fit:
    return fit_each(fit, Samples(x, weights, axes), values_at_once, 1, corner)


def answer_each(
    write: Callable[[InMemory, Array], None],
    samples: Samples,
    dtype: Any,
    tail: tuple[int, ...],
    values_at_once: int,
    threads: int | None,
) -> Array:
    """Return an answer for each value in memory. ``write(batch, out)`` gives those of a batch."""
    if samples.axes is None and samples.grouping is None:
        out = np.empty((1, samples.x.array.size, *tail), dtype)
        write(OneSample(samples.x, samples.weights, threads), out)
        return out.reshape(samples.x.array.shape + tail)
    division = samples.division()
    room = division.room(dtype, tail)

    def fill(batch: InMemory, part: Any) -> None:
        division.fill(room, part, partial(write, batch))

    _each_batch(fill, division, values_at_once, threads)
    return division.shaped(room)


def apply(model: Model, samples: Samples, threads: int | None) -> Any:
    """Return a model's answer for each value; for a Dask array, lazily."""
    if samples.x.lazy:
        from .._passes.dask import map_chunks

        on_chunk = partial(_apply_to_chunk, model, samples.axes)
        return map_chunks(on_chunk, samples.x, samples.axes, model.dtype, model.tail)

    def write(batch: InMemory, out: Array) -> None:
        batch.write(model.of_rows(batch.rows), out)

    unweighted = Samples(samples.x, None, samples.axes, samples.grouping)
    return answer_each(write, unweighted, model.dtype, model.tail, _LABELLED_AT_ONCE, threads)


def _apply_to_chunk(model: Model, axes: Axes | None, chunk: Values, rows: slice | Counts) -> Any:
    return apply(model.of_rows(rows), Samples(chunk, axes=axes), 1)
