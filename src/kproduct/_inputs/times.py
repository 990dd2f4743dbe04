"""Clustering dates and durations.

The partition is found on seconds from a near origin. Floats cannot hold every nanosecond of a
year, so one more pass then finds each cluster's extremes, mean and variance from the whole ticks.
"""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

import numpy as np

from .._common.arrays import Array, Counts, Floats
from .._inputs import dates
from .._inputs.containers import is_dask
from .._inputs.data import Data
from .._inputs.dates import NAT, distances, moved
from .._methods.clusters import Clusters
from .._results.clustering import Clustering, build_clustering
from .._results.shapes import per_slice, rows_of
from .._sources.values import Values
from .dispatch import Job, run

_NEVER = np.iinfo(np.int64).max


class _Sums(NamedTuple):
    """Each cluster's extreme ticks, and its weighted distances from an anchor."""

    low: Counts
    high: Counts
    weight: Floats
    first: Floats
    second: Floats


class _Clock(NamedTuple):
    """The type of the ticks, the row that each value belongs to, and each row's origin."""

    dtype: Any
    rows: Any
    origins: Counts

    def seconds(self, part: Array) -> Floats:
        steps = distances(dates.ticks(self.dtype, part), self.origins[self.rows])
        return steps / dates.ticks_per_second(self.dtype)

    def ticks_at(self, seconds: Floats) -> Counts:
        inward = 1 - 2.0**-50  # rounding must not carry a place past the last possible tick
        return moved(self.origins[:, None], seconds * inward * dates.ticks_per_second(self.dtype))


def cluster_times(
    job: Job[Clusters], asked: int | range, data: Data
) -> tuple[Clusters, Clustering]:
    """Return the fit in seconds, and the result, without labels."""
    array, slices = data.x.array, data.slices
    if is_dask(array) and slices is not None:
        raise TypeError("dates in a Dask array are clustered as one sample: compute it to use axis")
    clock = _clock(data)
    seconds = Values(array, clock.seconds) if slices is None else Values(clock.seconds(array))
    fit = run(job, data._replace(x=seconds))
    rough = build_clustering(fit, asked, data)

    anchors = clock.ticks_at(rows_of(rough.centers))
    sums = _sum_up(data, clock, rows_of(rough.breaks), anchors)
    filled = sums.weight > 0
    with np.errstate(invalid="ignore"):
        shift = sums.first / sums.weight
        variances = np.maximum(sums.second / sums.weight - shift**2, 0)
    variances /= dates.ticks_per_second(clock.dtype) ** 2
    variances = np.where(filled, variances, rows_of(rough.variances))
    minima, maxima = (np.where(filled, end, NAT) for end in (sums.low, sums.high))
    centers = np.where(filled, np.clip(moved(anchors, shift), minima, maxima), anchors)
    roots = clock.ticks_at(fit.roots[:, : centers.shape[1]])
    breaks = _midpoints(np.where(roots == NAT, centers, roots), sums)

    def timed(counts: Counts) -> Any:
        return (
            np.ascontiguousarray(counts).view(clock.dtype).reshape(*slices or (), counts.shape[1])
        )

    if (valleys := vars(rough).get("_valleys")) is not None:
        valleys = timed(clock.ticks_at(valleys.reshape(len(anchors), -1))).reshape(valleys.shape)
    inertia = np.nansum(variances * rows_of(rough.sizes), axis=1)
    return fit, dataclasses.replace(
        rough,
        centers=timed(centers),
        minima=timed(minima),
        maxima=timed(maxima),
        breaks=timed(breaks),
        roots=None if rough.roots is None else timed(roots),
        _valleys=valleys,
        variances=variances.reshape(rough.variances.shape),
        inertia=per_slice(np.where(fit.ks > 0, inertia, np.nan), slices),
    )


def _clock(data: Data) -> _Clock:
    """Measure each row from the extreme that is nearer its mean, so that a stray costs nothing."""
    array, count = data.x.array, math.prod(data.slices or ())
    rows: Any = 0
    if data.grouping is not None:
        rows = data.grouping.codes
    elif data.axes is not None:
        rows = np.expand_dims(np.arange(count).reshape(data.slices or ()), data.axes)
    own = _Clock(array.dtype.newbyteorder("="), rows, np.zeros(count, np.int64))
    sums = _sum_up(data, own, np.empty((count, 0)), np.zeros((count, 1), np.int64))
    filled = sums.weight > 0
    low, high = (np.where(filled, end, 0) for end in (sums.low, sums.high))
    with np.errstate(invalid="ignore"):
        origins = np.where(sums.first / sums.weight > 0.5 * low + 0.5 * high, high, low)
    dtype = dates.finest_type(own.dtype, np.append(low, high))
    return _Clock(dtype, rows, dates.ticks(dtype, origins[:, 0].view(own.dtype)))


def _sum_up(data: Data, clock: _Clock, breaks: Floats, anchors: Counts) -> _Sums:
    summarise = functools.partial(_sum_chunk, clock, breaks, anchors)
    if not is_dask(data.x.array):
        return summarise(data.x, data.weights)
    from .._sources.dask import each_chunk

    low, high, *sums = zip(*each_chunk(summarise, data.x, data.weights), strict=True)
    return _Sums(np.min(low, 0), np.max(high, 0), *(np.sum(each, 0) for each in sums))


def _sum_chunk(
    clock: _Clock, breaks: Floats, anchors: Counts, x: Values, weights: Values | None
) -> _Sums:
    array = x.array[:] if x.array.ndim else x.array
    counts = dates.ticks(clock.dtype, array)
    w = (
        np.ones(counts.shape)
        if weights is None
        else weights.flattened().whole().reshape(counts.shape)
    )
    rows = np.broadcast_to(clock.rows, counts.shape)
    used = (counts != NAT) & (w > 0) & (w < np.inf) & (rows >= 0)
    counts, w, rows = counts[used], w[used], rows[used]
    cells = rows * anchors.shape[1]
    if breaks.size:
        seconds = clock.seconds(array)[used]
        for column in breaks.T:
            cells += seconds > column[rows]
    low, high = np.full(anchors.size, _NEVER), np.full(anchors.size, NAT)
    np.minimum.at(low, cells, counts)
    np.maximum.at(high, cells, counts)
    away = distances(counts, anchors.ravel()[cells])
    sums = (np.bincount(cells, each, anchors.size) for each in (w, w * away, w * away * away))
    return _Sums(*(each.reshape(anchors.shape) for each in (low, high, *sums)))


def _midpoints(centers: Counts, sums: _Sums) -> Counts:
    """Return the tick midway between neighbours, and never across a cluster's own values."""
    below, above = centers[:, :-1], centers[:, 1:]
    middle = (below >> 1) + (above >> 1) + (below & above & 1)
    return np.where(above == NAT, NAT, np.clip(middle, sums.high[:, :-1], sums.low[:, 1:] - 1))
