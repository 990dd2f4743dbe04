"""The least-squares partition. Only rows of small clusters are sorted; see ``penalty.pxi``.

For the others, each round splits the open bins in one pass, and closes those that the bounds
show to hold no boundary. When none is open, the programme on the bins is exact.
"""

from collections.abc import Sequence

import numpy as np

from .._common.arrays import Floats, Structs, blank
from .._core import kernels
from .._sources.base import Slices, Source
from .._sources.threads import checkpoint
from .clusters import Clusters, describe
from .histogram import FEW_ENOUGH, Histogram

_FIRST_CELLS = 4096
# A pass may be dear, so bins are split finely, as far as the next programme stays this small.
_MOST_GROWTH, _POSITIONS = 64, 150_000
_CHEAP_GROWTH = 16  # once the open values are few enough to keep in memory
# Values on average. The time of the search on a penalty grows with the clusters' size.
LARGEST_SORTED_CLUSTERS = 40
_MOST_WORK = 1 << 22  # values times k in one compiled call, which Ctrl-C cannot interrupt


def optimal(source: Source, k: int, begun: Histogram | None = None) -> Clusters:
    """Return the partition of least inertia, going on from a `first_histogram` if one is given."""
    return optimal_each(source, [k], begun)[0]


def optimal_each(
    source: Source, ks: Sequence[int], begun: Histogram | None = None
) -> list[Clusters]:
    """Return the partition of least inertia for each k. They share their passes."""
    rows = len(source.scan)
    cuts = [(blank(rows, k), blank(rows, k - 1)) for k in ks]
    if begun is None and isinstance(source, Slices) and (rows > 1 or _brief(source, ks[-1])):
        _solve_rows(source, cuts)
        bins = None
    else:
        bins = _search(begun or first_histogram(source, ks[-1]), cuts)
    found = describe(source, cuts, bins)
    for clusters in found:  # until here, its breaks were the tops and its roots the centres
        kernels.between_means(clusters.table, clusters.breaks)
        clusters.roots.fill(np.nan)
    return found


def first_histogram(source: Source, k: int) -> Histogram:
    """Return the histogram of a single sample from which the search starts."""
    histogram = Histogram(source)
    if histogram.open_bins:
        finer = k > 8 and source.scan["used"][0] > 4 * FEW_ENOUGH  # or too many stay open
        histogram.refine(_FIRST_CELLS * (2 if finer else 1))
    return histogram


def _solve_rows(source: Slices, cuts: list[tuple[Floats, Floats]]) -> None:
    block, ordered = source.block, None
    for centers, tops in cuts:
        checkpoint()
        if (k := centers.shape[1]) > 1 and block.x.shape[1] <= LARGEST_SORTED_CLUSTERS * k:
            ordered = ordered or block.sorted()
            if not kernels.partition_sorted_rows(ordered, centers, tops):
                continue
        kernels.partition_rows(block, source.scan, centers, tops)


def _brief(source: Slices, k: int) -> bool:
    return bool(source.block.lengths[0] * k <= _MOST_WORK)


def _search(histogram: Histogram, cuts: list[tuple[Floats, Floats]]) -> Structs:
    """Write the optimal centres and tops, and return bins that each lie within one cluster."""
    bands = [np.full(tops.shape[1], np.array((-np.inf, np.inf), kernels.RANGE)) for _, tops in cuts]
    while True:
        alive, positions = np.zeros(len(histogram.bins), np.uint8), 1
        for band in bands:
            checkpoint()
            positions = max(positions, kernels.narrow(histogram.bins, band, alive))
        histogram.bins["open"] = alive
        if not histogram.open_bins:
            break
        most = _MOST_GROWTH if histogram.open_values > FEW_ENOUGH else _CHEAP_GROWTH
        growth = min(max(_POSITIONS // positions, kernels.GROWTH), most)
        histogram.refine(max(_FIRST_CELLS, growth * histogram.open_bins))
    for band, (centers, tops) in zip(bands, cuts, strict=True):
        kernels.cut_bins(histogram.bins, band, centers[0], tops[0])
    return histogram.bins
