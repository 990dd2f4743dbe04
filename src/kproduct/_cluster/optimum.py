"""The least-squares partition. A sample is sorted only if it is short for its k.

Otherwise each round splits the open bins in one pass, and closes those that the bounds
show to hold no break. When none is open, dynamic programming on the bins is exact.
"""

from collections.abc import Callable, Sequence

import numpy as np

from .._common.arrays import Floats, Structs, blank
from .._core import kernels
from .._passes.binning import FEW_ENOUGH, Binning, in_memory
from .._passes.partition import Clusters, Cut, describe, undescribed
from .._passes.sources import Slices, Source
from .._passes.threads import checkpoint

_MOST_WORK = 1 << 22  # values times k in one compiled call, which Ctrl-C cannot interrupt

_FIRST_CELLS = 4096
_MANY_CLUSTERS = 8  # beyond this, a long sample gets twice the cells, or too many would stay open
# A pass may be dear, so each bin is split finely, as far as the next round has few positions.
_MOST_GROWTH = 64
_POSITIONS = 150_000
_CHEAP_GROWTH = 16  # once the open values are few enough to keep in memory

NO_PINS = np.empty(0)


def optimal(source: Source, k: int, begun: Binning | None = None) -> Clusters:
    """Return the partition of least inertia, going on from a `histogram_for` if one is given."""
    return optimal_each(source, [k], begun)[0]


def optimal_each(
    source: Source,
    ks: Sequence[int],
    begun: Binning | None = None,
    pins: Floats = NO_PINS,
    name: str = "optimal",
) -> list[Clusters]:
    """Return the partition of least inertia for each k. They share their passes.

    ``pins`` are for a long sample. Each that has no values of its own to part costs a cluster.
    """
    if begun is None and not pins.size and _takes_one_call(source, ks[-1]):
        return _fit_rows(in_memory(source), ks, kernels.longest_sorted, name)
    histogram = begun or _first_histogram(source, ks[-1], pins)
    stretches = len(set(np.searchsorted(pins, histogram.bins["low"]).tolist())) if pins.size else 1
    cuts = [blank_cut(1, k - (pins.size + 1 - stretches)) for k in ks]
    bins = _search(histogram, cuts, pins)
    found = describe(source, cuts, name, bins)
    for clusters in found:
        kernels.between_centers(clusters.table, forced=False, breaks=clusters.breaks)
    return found


def optimal_by_sorting(source: Slices, k: int) -> Clusters:
    """Return the partition of least inertia, for rows that must be sorted anyway."""
    return _fit_rows(source, [k], lambda _: source.block.x.shape[1], "optimal")[0]


def blank_cut(rows: int, k: int) -> Cut:
    """Return room for a solver's answer. It puts each break on the largest value under it."""
    return Cut(blank(rows, k), blank(rows, k - 1))


def histogram_for(source: Source, k: int) -> Binning | None:
    """Return the histogram that the search would refine, if it would take one."""
    return None if _takes_one_call(source, k) else _first_histogram(source, k)


def _first_histogram(source: Source, k: int, pins: Floats = NO_PINS) -> Binning:
    """Return the histogram of a single sample from which the search starts."""
    cells = _FIRST_CELLS
    if k > _MANY_CLUSTERS and source.scan["used"][0] > 4 * FEW_ENOUGH:
        cells *= 2
    low, high = source.scan["low"].item(), source.scan["high"].item()
    inside = pins[(low <= pins) & (pins < high)]
    # No bin may straddle a pin.
    histogram = Binning(source, np.r_[low, inside, high] if inside.size else None)
    histogram.refine(cells)
    return histogram


def _takes_one_call(source: Source, k: int) -> bool:
    """Tell whether one compiled call should solve the rows. A batch is made small enough."""
    if not isinstance(source, Slices):
        return bool(source.scan["used"][0] <= kernels.longest_sorted(k))
    longest = max(_MOST_WORK // k, kernels.longest_sorted(k))
    return len(source.scan) > 1 or bool(source.block.lengths[0] <= longest)


def _fit_rows(
    source: Slices, ks: Sequence[int], longest_sorted: Callable[[int], int], name: str
) -> list[Clusters]:
    block = ordered = source.block
    if block.lengths.min() <= longest_sorted(ks[-1]):
        ordered = source.ordered
    found = [undescribed(np.empty((len(block.x), k - 1)), name) for k in ks]
    for k, each in zip(ks, found, strict=True):
        checkpoint()
        kernels.fit_optimal_rows(
            block,
            ordered,
            longest_sorted(k),
            source.scan,
            checkpoint,
            table=each.table,
            breaks=each.breaks,
            ks=each.ks,
            qualities=each.quality,
        )
    return found


def _search(histogram: Binning, cuts: list[Cut], pins: Floats) -> Structs:
    """Write the optimal cuts, and return bins that each lie within one cluster."""
    anywhere = np.array((-np.inf, np.inf), kernels.RANGE)
    brackets = [np.full(cut.breaks.shape[1], anywhere) for cut in cuts]
    while True:
        alive = np.zeros(len(histogram.bins), np.uint8)
        positions = 1
        for own in brackets:
            checkpoint()
            positions = max(
                positions, kernels.narrow(histogram.bins, pins, brackets=own, alive=alive)
            )
        histogram.bins["open"] = alive
        if not histogram.open_bins:
            break
        most = _MOST_GROWTH if histogram.open_values > FEW_ENOUGH else _CHEAP_GROWTH
        growth = min(max(_POSITIONS // positions, kernels.GROWTH), most)
        histogram.refine(max(_FIRST_CELLS, growth * histogram.open_bins))
    for own, cut in zip(brackets, cuts, strict=True):
        kernels.cut_bins(histogram.bins, own, pins, centers=cut.guesses[0], maxima=cut.breaks[0])
    return histogram.bins
