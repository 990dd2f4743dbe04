"""The least-squares partition of a circle into arcs.

The kernels find where to open the circle, from sorted values or from bins as on a line. The
optimum of the opened circle is then that of the line.
"""

from collections.abc import Sequence

import numpy as np

from .._common.arrays import Floats, Structs
from .._core import kernels
from .._passes.binning import MOST_SORTED, Binning, in_order
from .._passes.partition import Clusters, opened
from .._passes.sources import Source
from .._passes.threads import checkpoint
from .optimum import optimal_each

_FEWEST_CELLS = 1024  # in a pass
_GROWTH = 8  # cells for each open bin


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
    bins = _unparted_bins(source, period, ks)
    if bins is not None:
        return [np.array([kernels.open_bins(bins, period, k)]) for k in ks]
    ordered = in_order(source)
    found = [np.empty(len(source.scan)) for _ in ks]
    for k, starts in zip(ks, found, strict=True):
        kernels.open_sorted_rows(ordered, period, k, checkpoint, starts=starts)
    return found


def _unparted_bins(source: Source, period: float, ks: Sequence[int]) -> Structs | None:
    """Return bins of a single sample that no best break parts; or None, if sorting is quicker."""
    if len(source.scan) > 1:
        return None
    size = source.scan["used"][0]
    histogram = Binning(source)
    while histogram.open_bins:
        cells = max(_FEWEST_CELLS, _GROWTH * histogram.open_bins)
        # A round searches all the bins once for each arc, and the sorted values need one search.
        if size <= min(ks[-1] * (len(histogram.bins) + cells), MOST_SORTED):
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
