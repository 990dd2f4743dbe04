"""The least-squares partition, of a line or of a circle.

A sample is sorted only if it is short for its k. Otherwise each round splits the open bins in one
pass, and closes those that the bounds show to hold no break. When none is open, dynamic programming
on the bins is exact. A circle is opened at its best break, and solved as a line.
"""

from collections.abc import Callable, Sequence

import numpy as np

from .._common.arrays import Floats, Structs, nans
from .._core import kernels
from .._passes.binning import FEW_ENOUGH, MAX_SORTED, Binning, in_memory, in_order
from .._passes.partition import Boundaries, Clusters, describe, empty_clusters, opened
from .._passes.sources import ShortSamples, Source
from .._passes.threads import checkpoint

_MAX_WORK = 1 << 22  # values times k in one compiled call, which Ctrl-C cannot interrupt

_FIRST_CELLS = 4096
_MANY_CLUSTERS = 8  # beyond this, a long sample gets twice the cells, or too many would stay open
# A pass may be slow, so each bin is split finely, as long as the next round has few positions.
_MAX_GROWTH = 64
_POSITIONS = 150_000
_CHEAP_GROWTH = 16  # once the open values are few enough to keep in memory

NO_PINS = np.empty(0)

_MIN_ARC_CELLS = 1024  # in a pass
_ARC_GROWTH = 8  # cells for each open bin


def optimal(source: Source, k: int, initial: Binning | None = None) -> Clusters:
    """Return the partition of least inertia, going on from a `histogram_for` if one is given."""
    return optimal_each(source, [k], initial)[0]


def optimal_each(
    source: Source,
    ks: Sequence[int],
    initial: Binning | None = None,
    pins: Floats = NO_PINS,
    name: str = "optimal",
) -> list[Clusters]:
    """Return the partition of least inertia for each k. They share their passes.

    ``pins`` are for a long sample. Each that has no values of its own to separate costs a cluster.
    """
    if initial is None and not pins.size and _takes_one_call(source, ks[-1]):
        return _fit_rows(in_memory(source), ks, kernels.longest_sorted, name)
    histogram = initial or _first_histogram(source, ks[-1], pins)
    stretches = len(set(np.searchsorted(pins, histogram.bins["low"]).tolist())) if pins.size else 1
    cuts = [blank_boundaries(1, k - (pins.size + 1 - stretches)) for k in ks]
    bins = _search(histogram, cuts, pins)
    found = describe(source, cuts, name, bins)
    for clusters in found:
        kernels.between_centers(clusters.table, forced=False, breaks=clusters.breaks)
    return found


def optimal_by_sorting(source: ShortSamples, k: int) -> Clusters:
    """Return the partition of least inertia, for rows that must be sorted anyway."""
    return _fit_rows(source, [k], lambda _: source.block.x.shape[1], "optimal")[0]


def blank_boundaries(rows: int, k: int) -> Boundaries:
    """Allocate a solver's answer, in which each break is the largest value under it."""
    return Boundaries(nans(rows, k), nans(rows, k - 1))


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
    if not isinstance(source, ShortSamples):
        return bool(source.scan["used"][0] <= kernels.longest_sorted(k))
    longest = max(_MAX_WORK // k, kernels.longest_sorted(k))
    return len(source.scan) > 1 or bool(source.block.lengths[0] <= longest)


def _fit_rows(
    source: ShortSamples, ks: Sequence[int], longest_sorted: Callable[[int], int], name: str
) -> list[Clusters]:
    block = ordered = source.block
    if block.lengths.min() <= longest_sorted(ks[-1]):
        ordered = source.ordered
    found = [empty_clusters(np.empty((len(block.x), k - 1)), name) for k in ks]
    for k, each in zip(ks, found, strict=True):
        checkpoint()
        inputs = block, ordered, longest_sorted(k), source.scan, checkpoint
        kernels.fit_optimal_rows(
            *inputs, table=each.table, breaks=each.breaks, ks=each.ks, qualities=each.quality
        )
    return found


def _search(histogram: Binning, cuts: list[Boundaries], pins: Floats) -> Structs:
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
        most = _MAX_GROWTH if histogram.open_values > FEW_ENOUGH else _CHEAP_GROWTH
        growth = min(max(_POSITIONS // positions, kernels.GROWTH), most)
        histogram.refine(max(_FIRST_CELLS, growth * histogram.open_bins))
    for own, cut in zip(brackets, cuts, strict=True):
        kernels.cut_bins(histogram.bins, own, pins, centers=cut.guesses[0], maxima=cut.breaks[0])
    return histogram.bins


def arcs_each(source: Source, period: float, ks: Sequence[int], name: str) -> list[Clusters]:
    """Return the partition of least inertia for each k."""
    counts = sorted({1, *ks})  # one arc gives the total sum of squares
    fits = {}
    for k, starts in zip(counts, best_starts(source, period, counts), strict=True):
        (fit,) = optimal_each(opened(source, period, starts), [k], name=name)
        fits[k] = fit._replace(starts=starts)
    for k in ks:
        measure_gvf(fits[k], fits[1])
    return [fits[k] for k in ks]


def measure_gvf(clusters: Clusters, whole: Clusters) -> None:
    """Set the GVF against the best single arc, so that it does not depend on where 0 lies."""
    total = whole.table[:, :1]
    with np.errstate(all="ignore"):
        shares = clusters.table["size"] / total["size"]
        unexplained = np.nansum(shares * (clusters.table["std"] / total["std"]) ** 2, axis=1)
    clusters.quality["gvf"] = np.where(clusters.ks > 0, 1 - unexplained, np.nan)


def best_starts(source: Source, period: float, ks: Sequence[int]) -> list[Floats]:
    """Return, for each k, the lowest break of each row's best arcs."""
    bins = _unsplit_bins(source, period, ks)
    if bins is not None:
        return [np.array([kernels.open_bins(bins, period, k)]) for k in ks]
    ordered = in_order(source)
    found = [np.empty(len(source.scan)) for _ in ks]
    for k, starts in zip(ks, found, strict=True):
        kernels.open_sorted_rows(ordered, period, k, checkpoint, starts=starts)
    return found


def _unsplit_bins(source: Source, period: float, ks: Sequence[int]) -> Structs | None:
    """Return bins of a single sample that no best break splits; or None, if sorting is quicker."""
    if len(source.scan) > 1:
        return None
    size = source.scan["used"][0]
    histogram = Binning(source)
    while histogram.open_bins:
        cells = max(_MIN_ARC_CELLS, _ARC_GROWTH * histogram.open_bins)
        # A round searches all the bins once for each arc, and the sorted values need one search.
        if size <= min(ks[-1] * (len(histogram.bins) + cells), MAX_SORTED):
            return None
        histogram.refine(cells)
        if len(histogram.bins) > ks[-1]:
            histogram.bins["open"] = _breakable(histogram.bins, period, ks)
    return histogram.bins


def _breakable(bins: Structs, period: float, ks: Sequence[int]) -> Floats:
    """Mark the open bins that may hold a break, at any of the ks."""
    alive = np.empty((len(ks), len(bins)), np.uint8)
    for k, own in zip(ks, alive, strict=True):
        checkpoint()
        kernels.mark_breakable(bins, period, k, alive=own)
    return np.asarray(alive.max(axis=0))
