"""The least-squares partition. Only rows of small clusters are sorted; see ``penalty.pxi``.

For the others, each round splits the open bins in one pass, and closes those that the bounds
show to hold no break. When none is open, dynamic programming on the bins is exact.
"""

from collections.abc import Sequence

import numpy as np

from .._common.arrays import Structs, blank
from .._core import kernels
from .._sources.base import Slices, Source
from .._sources.threads import checkpoint
from .clusters import Clusters, Cut, describe
from .histogram import FEW_ENOUGH, Histogram
from .request import Request

# Values on average. The time of the search on a penalty grows with the clusters' size.
LARGEST_SORTED_CLUSTERS = 40
_MOST_WORK = 1 << 22  # values times k in one compiled call, which Ctrl-C cannot interrupt

_FIRST_CELLS = 4096
_MANY_CLUSTERS = 8  # beyond this, a long sample gets twice the cells, or too many would stay open
# A pass may be dear, so each bin is split finely, as far as the next round has few positions.
_MOST_GROWTH = 64
_POSITIONS = 150_000
_CHEAP_GROWTH = 16  # once the open values are few enough to keep in memory


def fit(source: Source, request: Request) -> Clusters:
    """Return the partition of least inertia."""
    return optimal(source, request.fixed_k)


def optimal(source: Source, k: int, begun: Histogram | None = None) -> Clusters:
    """Return the partition of least inertia, going on from a `first_histogram` if one is given."""
    return optimal_each(source, [k], begun)[0]


def optimal_each(
    source: Source, ks: Sequence[int], begun: Histogram | None = None
) -> list[Clusters]:
    """Return the partition of least inertia for each k. They share their passes."""
    rows = len(source.scan)
    # The solvers put each break on the largest value under it.
    cuts = [Cut(blank(rows, k), blank(rows, k - 1)) for k in ks]
    if begun is None and isinstance(source, Slices) and _is_brief(source, ks[-1]):
        _solve_rows(source, cuts)
        bins = None
    else:
        bins = _search(begun or first_histogram(source, ks[-1]), cuts)
    found = describe(source, cuts, "optimal", bins)
    for clusters in found:
        kernels.between_means(clusters.table, clusters.breaks)
    return found


def first_histogram(source: Source, k: int) -> Histogram:
    """Return the histogram of a single sample from which the search starts."""
    cells = _FIRST_CELLS
    if k > _MANY_CLUSTERS and source.scan["used"][0] > 4 * FEW_ENOUGH:
        cells *= 2
    histogram = Histogram(source)
    histogram.refine(cells)
    return histogram


def _is_brief(source: Slices, k: int) -> bool:
    """Tell whether one call may solve the rows. A batch of several is made small enough."""
    return len(source.scan) > 1 or bool(source.block.lengths[0] * k <= _MOST_WORK)


def _solve_rows(source: Slices, cuts: list[Cut]) -> None:
    block = source.block
    ordered = None
    for cut in cuts:
        checkpoint()
        k = cut.guesses.shape[1]
        if k > 1 and block.x.shape[1] <= LARGEST_SORTED_CLUSTERS * k:
            ordered = ordered or block.sorted()
            undone = kernels.partition_sorted_rows(ordered, *cut)
            if not undone:
                continue
        kernels.partition_rows(block, source.scan, *cut)


def _search(histogram: Histogram, cuts: list[Cut]) -> Structs:
    """Write the optimal cuts, and return bins that each lie within one cluster."""
    anywhere = np.array((-np.inf, np.inf), kernels.RANGE)
    bands = [np.full(cut.breaks.shape[1], anywhere) for cut in cuts]
    while True:
        alive = np.zeros(len(histogram.bins), np.uint8)
        positions = 1
        for own in bands:
            checkpoint()
            positions = max(positions, kernels.narrow(histogram.bins, own, alive))
        histogram.bins["open"] = alive
        if not histogram.open_bins:
            break
        most = _MOST_GROWTH if histogram.open_values > FEW_ENOUGH else _CHEAP_GROWTH
        growth = min(max(_POSITIONS // positions, kernels.GROWTH), most)
        histogram.refine(max(_FIRST_CELLS, growth * histogram.open_bins))
    for own, cut in zip(bands, cuts, strict=True):
        kernels.cut_bins(histogram.bins, own, cut.guesses[0], cut.breaks[0])
    return histogram.bins
