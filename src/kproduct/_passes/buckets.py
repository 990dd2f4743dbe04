"""A histogram as a sample: the middle of each bucket, weighted by its count."""

from typing import Any

import numpy as np

from .._common.arrays import Floats
from .batches import OneSample
from .sources import Block, Opening, Slices, Source, Values

_LARGEST = np.finfo(float).max


def closed(edges: Floats) -> Floats:
    """Return finite edges: a bucket that has no end becomes as wide as its neighbour."""
    finite = edges[np.isfinite(edges)]
    if finite.size > 1:
        with np.errstate(over="ignore"):
            low, high = finite[0] - (finite[1] - finite[0]), finite[-1] + (finite[-1] - finite[-2])
    else:
        only = finite.sum()
        low, high = only - max(abs(only), 1.0), only + max(abs(only), 1.0)
    return np.clip(edges, max(low, -_LARGEST), min(high, _LARGEST))


def middles_of(edges: Floats) -> Floats:
    """Return a place in each bucket: above its lower edge, and not above its upper."""
    edges = closed(edges)
    middles = 0.5 * edges[:-1] + 0.5 * edges[1:]
    return np.where(middles > edges[:-1], middles, edges[1:])


def on_log_axis(edges: Floats) -> Floats | None:
    """Return the logarithms of the edges, if the buckets are more even by those.

    Whoever chose the buckets chose the axis on which they are about equally wide.
    """
    finite = edges[np.isfinite(edges)]
    if finite.size and finite[0] == 0 and np.isfinite(edges[0]):
        finite = finite[1:]  # a first bucket from 0 has no lower end there
    if finite.size < 3 or finite[0] <= 0:
        return None
    if not _unevenness(np.log(finite)) < _unevenness(0.5 * finite):
        return None
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(edges, 0))


def _unevenness(edges: Floats) -> float:
    with np.errstate(all="ignore"):
        return float(np.log(np.diff(edges)).std())


class Buckets(Slices):
    """One sample whose values stand for the buckets between some edges, which may be infinite."""

    edges: Floats
    counts: Floats

    @classmethod
    def between(cls, edges: Floats, counts: Floats) -> "Buckets":
        """Scan a histogram."""
        points = Slices.scanned(Block.of(middles_of(edges)[None], counts[None]))
        buckets = cls(points.block, points.scan)
        buckets.edges = edges
        buckets.counts = counts
        return buckets


class BucketBatch(OneSample):
    """A histogram, whose source knows its edges."""

    def __init__(self, edges: Floats, counts: Floats) -> None:
        super().__init__(Values(middles_of(edges)), Values(counts), 1)
        self._buckets = Buckets.between(edges, counts)

    def source(self, opening: Opening[Any] | None = None, strict: bool = False) -> Source:
        return self._buckets
