"""Running a method on the caller's data: as one sample, along an axis, or by group."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic

import numpy as np

from .._common.arguments import check_option, check_threads, cores
from .._common.arrays import Counts
from .._inputs.containers import is_dask
from .._inputs.data import Data, single_source
from .._inputs.refusals import refuse_bad_values, refuse_empty, refuse_rounded_integers
from .._sources.array import SHORT, array_source
from .._sources.base import Fit, Opening, Slices, Source, concatenate
from .._sources.groups import Grouping
from .._sources.threads import ordered_map
from .._sources.values import Along, Axes, Values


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
    opening: Opening[Any] | None = None

    def __post_init__(self) -> None:
        check_option(self.nan_policy, "nan_policy", ("omit", "raise"))
        self.threads = check_threads(self.threads)

    def rows_at_once(self, length: int) -> int:
        """Return how many samples of this length make a batch."""
        return 1 if length > SHORT else max(1, (1 << 18) // ((length + 32) * self.effort))

    def long_sample(self, x: Values, weights: Values | None, threads: int | None) -> Source:
        """Return one of many samples as a source that the method can take, even if it is empty."""
        source = array_source(x, weights, threads, self.opening, self.nan_policy == "raise")
        if source.scan["used"][0]:
            return source
        return Slices(Slices.of(np.empty((1, 0)), None).block, source.scan)


def run(job: Job[Fit], data: Data) -> Fit:
    """Run a job on each sample of the data."""
    x, weights, axes = data.x, data.weights, data.axes
    if data.grouping is not None:
        return _fit_groups(job, x, weights, data.grouping)
    if axes is None:
        source = single_source(data, job.nan_policy, job.threads, job.opening)
        refuse_empty(source.scan)
        return job.method(source)
    if 0 in x.array.shape:
        raise ValueError(f"x is empty, of shape {x.array.shape}: there is nothing to cluster")
    if is_dask(x.array):
        from .._sources.dask import fit_chunks

        return fit_chunks(partial(_fit_slices, replace(job, threads=1), axes), x, weights, axes)
    return _fit_slices(job, axes, x, weights, (0,) * x.array.ndim)


def _fit_slices(
    job: Job[Fit], axes: Axes, x: Values, weights: Values | None, corner: Sequence[int]
) -> Fit:
    """Fit each slice of an array whose first value has index ``corner`` in the caller's."""
    xs, ws = Along(x, axes), None if weights is None else Along(weights, axes)
    rows, long = job.rows_at_once(xs.length), xs.length > SHORT
    few = long and xs.count < (job.threads or cores())  # then the threads share each slice

    def fit(first: int) -> Fit:
        def locate(row: int, position: int) -> tuple[int, ...]:
            return tuple(np.add(xs.index(first + row, position), corner))

        if long:
            own = None if ws is None else ws.one(first)
            source = job.long_sample(xs.one(first), own, job.threads if few else 1)
        else:
            w = None if ws is None else ws.rows(first, first + rows)
            source = Slices.of(xs.rows(first, first + rows), w)
        refuse_bad_values(source.scan, job.nan_policy, locate)
        refuse_rounded_integers(x.array, source.scan)
        return job.method(source)

    firsts = range(0, xs.count, rows)
    return concatenate(list(ordered_map(fit, firsts, 1 if few else job.threads)))


def _fit_groups(job: Job[Fit], x: Values, weights: Values | None, grouping: Grouping) -> Fit:
    """Fit each group, in batches of similar length."""
    if not grouping.count:
        raise ValueError("x is empty, or every key in by is missing: there is nothing to cluster")
    shape = x.array.shape
    if job.nan_policy == "raise" and grouping.codes.min() < 0:
        raise ValueError(
            f"by has a missing key at position {grouping.codes.argmin()}: fill it in, or pass "
            'nan_policy="omit" to leave its value out'
        )
    x, weights = x.flattened(), None if weights is None else weights.flattened()
    few = grouping.count < (job.threads or cores())

    def fit(groups: Counts) -> Fit:
        at = grouping.positions(groups)
        xs, ws = x.like(x.array[at]), None if weights is None else weights.like(weights.array[at])
        if at.shape[1] > SHORT:
            source = job.long_sample(xs, ws, job.threads if few else 1)
        else:
            w = None if ws is None else ws.decode(ws.array)
            source = Slices.of(xs.decode(xs.array), w, grouping.lengths[groups])
        refuse_bad_values(source.scan, job.nan_policy, lambda *i: np.unravel_index(at[i], shape))
        refuse_rounded_integers(x.array, source.scan)
        return job.method(source)

    batches = grouping.batches(job.rows_at_once)
    fits = list(ordered_map(fit, batches, 1 if few else job.threads))
    return concatenate(fits, np.concatenate(batches))
