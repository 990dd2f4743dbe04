"""The least-squares partition, without a sort.

Each round splits the open bins in one pass, and closes those that the bounds show to hold no
boundary. When none is open, the programme on the bins is exact.
"""

from collections.abc import Sequence

import numpy as np

from .._common.arrays import Floats
from .._kernels import bounds, partition
from .._kernels.tables import BIN, CLUSTER, SCAN
from .._sources.base import Slices, Source
from .._sources.threads import checkpoint
from .clusters import Clusters, describe, midpoints
from .histogram import Histogram

_FIRST_CELLS = 4096
# A pass may be dear, so bins are split finely, as far as the next programme stays this small.
_MOST_GROWTH, _POSITIONS = 64, 150_000
_MOST_WORK = 1 << 22  # values times k in one compiled call, which Ctrl-C cannot interrupt


def optimal(source: Source, k: int) -> Clusters:
    """Return the partition of least inertia."""
    return optimal_each(source, [k])[0]


def optimal_each(source: Source, ks: Sequence[int]) -> list[Clusters]:
    """Return the partition of least inertia for each k. They share their passes."""
    rows = len(source.scan)
    cuts = [(np.full((rows, k), np.nan), np.full((rows, k - 1), np.nan)) for k in ks]
    slow = rows == 1 and source.scan[0, SCAN.used] * ks[-1] > _MOST_WORK
    if isinstance(source, Slices) and not slow:
        for centers, tops in cuts:
            checkpoint()
            partition.partition_rows(*source.block, source.scan, centers, tops)
    else:
        _search(source, cuts)
    return [_finish(clusters) for clusters in describe(source, cuts)]


def _search(source: Source, cuts: list[tuple[Floats, Floats]]) -> None:
    bands = [np.tile([-np.inf, np.inf], (tops.shape[1], 1)) for _, tops in cuts]
    histogram = Histogram(source)
    cells = max(_FIRST_CELLS, partition.GROWTH * cuts[-1][0].shape[1])
    while histogram.open_bins:
        histogram.refine(cells)
        alive, positions = np.zeros(len(histogram.bins)), 1
        for band in bands:
            checkpoint()
            positions = max(positions, bounds.narrow(histogram.bins, band, alive))
        histogram.bins[:, BIN.open] = alive
        growth = min(max(_POSITIONS // positions, partition.GROWTH), _MOST_GROWTH)
        cells = max(_FIRST_CELLS, growth * histogram.open_bins)
    for band, (centers, tops) in zip(bands, cuts, strict=True):
        bounds.settle(histogram.bins, band, centers[0], tops[0])


def _finish(clusters: Clusters) -> Clusters:
    centers, maxima, minima = (
        clusters.table[:, row].copy() for row in (CLUSTER.center, CLUSTER.maximum, CLUSTER.minimum)
    )
    no_roots = np.full_like(centers, np.nan)
    return clusters._replace(breaks=midpoints(centers, maxima, minima), roots=no_roots)
