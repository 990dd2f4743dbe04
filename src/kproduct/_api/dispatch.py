"""Running a method on the caller's data: as one sample, or slice by slice along an axis."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from .._common.arguments import check_axis, check_option, check_threads, cores
from .._inputs.convert import (
    Array,
    aligned_weights,
    as_array,
    as_floats,
    broadcast,
    is_dask,
    refuse_frame,
    row_part,
)
from .._inputs.refusals import refuse_bad_values, refuse_empty, refuse_rounded_integers
from .._kernels.tables import SCAN
from .._sources.array import Batches, read_array
from .._sources.base import Opening, Slices, Source
from .._sources.threads import ordered_map

Fit = TypeVar("Fit", bound=tuple[Any, ...])
SHORT = 1 << 15  # values: up to here a sample is one block, solved without returning to Python


@dataclass
class Job(Generic[Fit]):
    """A method, and how to feed it.

    Attributes
    ----------
    method : callable
        Takes a source; returns a named tuple of arrays with one row for each sample.
    effort : int
        Roughly the method's work per value, 1 for a plain KP fit. It sizes the batches of slices.
    opening : Opening or None
        The method's first pass on a single sample, if it can share a sweep with the scan.
    """

    method: Callable[[Source], Fit]
    effort: int = 1
    nan_policy: str = "omit"
    threads: int | None = None
    opening: Opening | None = None

    def __post_init__(self) -> None:
        check_option(self.nan_policy, "nan_policy", ("omit", "raise"))
        self.threads = check_threads(self.threads)


def prepare(x: Any, axis: Any) -> tuple[Any, int | None]:
    """Return the data as a NumPy array, Dask array or source, and the checked axis."""
    if type(x) is not np.ndarray:
        if isinstance(x, Source):
            return x, None
        if axis is None:
            refuse_frame(x, "x")
    if is_dask(x):
        from .._sources.dask import as_dask_array

        x = as_dask_array(x, "x", known=axis is not None)
    else:
        x = as_array(x)
    return x, None if axis is None else check_axis(axis, x.ndim)


def slices_of(x: Any, axis: int | None) -> tuple[int, ...]:
    """Return the shape of the fits: that of ``x`` without the axis."""
    return () if axis is None else (*x.shape[:axis], *x.shape[axis + 1 :])


def run(job: Job[Fit], x: Any, weights: Any, axis: int | None) -> Fit:
    """Run a job on what `prepare` returned."""
    if axis is None:
        source = single_source(x, weights, job.nan_policy, job.threads, job.opening)
        refuse_empty(source.scan)
        return job.method(source)
    if 0 in x.shape:
        raise ValueError(f"x is empty, of shape {x.shape}: there is nothing to cluster")
    if is_dask(x):
        from .._sources.dask import run_slices

        return run_slices(job, x, weights, axis)
    return fit_slices(job, x, _weights_for(x, weights, axis), axis, (0,) * x.ndim)


def single_source(
    x: Any, weights: Any, nan_policy: str, threads: int | None, opening: Opening | None
) -> Source:
    """Return what `prepare` returned as one checked sample, which may be empty."""
    if isinstance(x, Source):
        return x
    if isinstance(x, np.ndarray):
        source = _sample(x, _weights_for(x, weights, None), threads, opening)
        refuse_bad_values(source.scan, nan_policy, lambda _, i: _unravel(i, x.shape or (1,)))
    else:
        from .._sources.dask import DaskSource

        source = DaskSource(x, weights, opening)
        refuse_bad_values(source.scan, nan_policy, source.locate)
    refuse_rounded_integers(x, source.scan)
    return source


def readable_source(
    read: Callable[[int, int], tuple[Array, Array | None]], size: int, threads: int | None
) -> Source:
    """Return checked values and weights, which come from ``read(start, stop)``, as one sample."""
    if size <= SHORT:
        return _sample(*read(0, size), threads, None)
    return Batches(lambda start, stop: read_array(*read(start, stop), 0, size), size, threads)


def fit_slices(job: Job[Fit], x: Array, w: Array | None, axis: int, corner: Sequence[int]) -> Fit:
    """Fit each slice of an array whose first value has index ``corner`` in the caller's."""
    x, w = np.moveaxis(x, axis, -1), None if w is None else np.moveaxis(w, axis, -1)
    n, count = x.shape[-1], math.prod(x.shape[:-1])
    few = count < (job.threads or cores())
    rows = 1 if n > SHORT else max(1, (1 << 18) // ((n + 32) * job.effort))

    def fit(first: int) -> Fit:
        def locate(row: int, position: int) -> tuple[int, ...]:
            index = list(_unravel(first + row, x.shape[:-1]))
            index.insert(axis, position)
            return tuple(i + offset for i, offset in zip(index, corner, strict=True))

        if n > SHORT:
            at = _unravel(first, x.shape[:-1])
            weights = None if w is None else w[at]
            source = _sample(x[at], weights, job.threads if few else 1, job.opening)
            if not source.scan[0, SCAN.used]:
                source = Slices(Slices.of(np.empty((1, 0)), None).block, source.scan)
        else:
            weights = None if w is None else row_part(w, first, first + rows)
            source = Slices.of(row_part(x, first, first + rows), weights)
        refuse_bad_values(source.scan, job.nan_policy, locate)
        refuse_rounded_integers(x, source.scan)
        return job.method(source)

    threads = 1 if few and n > SHORT else job.threads
    return concatenate(list(ordered_map(fit, range(0, count, rows), threads)))


def concatenate(fits: Sequence[Fit]) -> Fit:
    """Join the rows of several fits."""
    return type(fits[0])(*map(np.concatenate, zip(*fits, strict=True)))


def _sample(
    x: Array, weights: Array | None, threads: int | None, opening: Opening | None
) -> Source:
    if x.size > SHORT:
        return Batches(partial(read_array, x, weights), x.size, threads, opening)
    w = None if weights is None else as_floats(weights).reshape(1, -1)
    return Slices.of(as_floats(x).reshape(1, -1), w)


def _weights_for(x: Array, weights: Any, axis: int | None) -> Array | None:
    if weights is None:
        return None
    return broadcast(aligned_weights(as_array(weights, "weights"), x.shape, axis), x.shape)


def _unravel(position: int, shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(position, shape)))
