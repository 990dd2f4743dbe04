"""Cutting wherever neighbouring values lie more than a given gap apart."""

import numpy as np

from ..._common.arrays import Floats, Structs, blank
from ..._sources.base import Slices, Source
from ..request import Request
from ..steps.clusters import Clusters, Cut, describe
from ..steps.histogram import Histogram
from .constrained import middle_of_gaps

_FEWEST_CELLS = 4096
_MOST_FIRST_CELLS = 1 << 17  # after that, the cells may grow with the bins that stay open
_GROWTH = 8
_CELLS_IN_A_GAP = 1.25  # so that one pass usually leaves every bin narrower than the gap


def by_gap(source: Source, request: Request) -> Clusters:
    """Return the clusters that gaps separate."""
    assert request.gap is not None
    if isinstance(source, Slices):
        bins = None
        lows = highs = source.block.sorted().x
    else:
        bins = _narrow_bins(source, request.gap)
        lows, highs = bins["low"][None], bins["high"][None]
    return describe(source, [_cut(lows, highs, request.gap, source.scan)], request.method, bins)[0]


def _narrow_bins(source: Source, gap: float) -> Structs:
    """Split bins until none is wider than the gap, so that none can hide one."""
    histogram = Histogram(source)
    while histogram.open_bins:
        bins = histogram.bins
        with np.errstate(all="ignore"):
            needed = _CELLS_IN_A_GAP * (bins["high"] - bins["low"])[bins["open"] > 0].sum() / gap
        most = max(_MOST_FIRST_CELLS, _GROWTH * histogram.open_bins)
        histogram.refine(int(np.fmax(np.fmin(needed, most), _FEWEST_CELLS)))
        with np.errstate(over="ignore"):
            histogram.bins["open"] = histogram.bins["high"] - histogram.bins["low"] > gap
    return histogram.bins


def _cut(lows: Floats, highs: Floats, gap: float, scan: Structs) -> Cut:
    """Cut rows of ascending ranges, which are padded with NaN, in each wide gap between them."""
    with np.errstate(over="ignore"):
        wide = lows[:, 1:] - highs[:, :-1] > gap
    rows, before = np.nonzero(wide)
    numbers = np.cumsum(wide, axis=1)[rows, before]  # of the cluster after each gap
    width = int(numbers.max(initial=0)) + 1
    minima = blank(len(lows), width)
    maxima = blank(len(lows), width)
    minima[:, 0] = np.where(scan["used"] > 0, scan["low"], np.nan)
    minima[rows, numbers] = lows[rows, before + 1]
    maxima[rows, numbers - 1] = highs[rows, before]
    breaks = middle_of_gaps(maxima[:, :-1], minima[:, 1:])
    maxima[np.arange(len(lows)), wide.sum(axis=1)] = scan["high"]
    return Cut(np.clip(0.5 * minima + 0.5 * maxima, minima, maxima), breaks)
