"""Running a method on the caller's data: as one sample, or slice by slice along an axis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic

import numpy as np

from .._common.arguments import check_option, check_threads, cores
from .._inputs.containers import is_dask
from .._inputs.data import Data, single_source
from .._inputs.refusals import refuse_bad_values, refuse_empty, refuse_rounded_integers
from .._kernels.tables import SCAN
from .._sources.array import SHORT, array_source
from .._sources.base import Fit, Opening, Slices, Source, concatenate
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
    opening: Opening | None = None

    def __post_init__(self) -> None:
        check_option(self.nan_policy, "nan_policy", ("omit", "raise"))
        self.threads = check_threads(self.threads)

    def rows_at_once(self, length: int) -> int:
        """Return how many samples of this length make a batch."""
        return 1 if length > SHORT else max(1, (1 << 18) // ((length + 32) * self.effort))

    def long_sample(self, x: Values, weights: Values | None, threads: int | None) -> Source:
        """Return one of many samples as a source that the method can take, even if it is empty."""
        source = array_source(x, weights, threads, self.opening)
        if source.scan[0, SCAN.used]:
            return source
        return Slices(Slices.of(np.empty((1, 0)), None).block, source.scan)


def run(job: Job[Fit], data: Data) -> Fit:
    """Run a job on each sample of the data."""
    x, weights, axes = data.x, data.weights, data.axes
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
