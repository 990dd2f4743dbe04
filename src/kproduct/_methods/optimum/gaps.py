"""Cutting wherever neighbouring values lie more than a given gap apart."""

import numpy as np

from ..._common.arrays import Floats, Mask, Structs, blank
from ..._sources.base import Slices, Source
from ..request import Request
from ..steps.clusters import Clusters, Cut, around, describe
from ..steps.histogram import refined_bins

_FEWEST_CELLS = 4096
_MOST_FIRST_CELLS = 1 << 17  # after that, the cells may grow with the bins that stay open
_GROWTH = 8
_CELLS_IN_A_GAP = 1.25  # so that one pass usually leaves every bin narrower than the gap


def by_gap(source: Source, request: Request) -> Clusters:
    """Return the clusters that gaps separate."""
    assert request.gap is not None
    if isinstance(source, Slices):
        bins = None
        lows = highs = source.ordered.x
    else:
        bins = _narrow_bins(source, request.gap)
        lows, highs = bins["low"][None], bins["high"][None]
    return describe(source, [_cut(lows, highs, request.gap, source.scan)], request.method, bins)[0]


def _narrow_bins(source: Source, gap: float) -> Structs:
    """Split bins until none is wider than the gap, so that none can hide one."""

    def cells_for(bins: Structs) -> int:
        opened = bins[bins["open"] > 0]
        with np.errstate(all="ignore"):
            needed = _CELLS_IN_A_GAP * (opened["high"] - opened["low"]).sum() / gap
        most = max(_MOST_FIRST_CELLS, _GROWTH * opened.size)
        return int(np.fmax(np.fmin(needed, most), _FEWEST_CELLS))

    def is_coarse(bins: Structs) -> Mask:
        with np.errstate(over="ignore"):
            return np.asarray(bins["high"] - bins["low"] > gap)

    return refined_bins(source, cells_for, is_coarse)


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
    sides = np.stack([maxima[:, :-1], minima[:, 1:]], axis=-1)
    breaks = around(sides.reshape(-1, 2)).breaks.reshape(len(lows), width - 1)
    maxima[np.arange(len(lows)), wide.sum(axis=1)] = scan["high"]
    return Cut(np.clip(0.5 * minima + 0.5 * maxima, minima, maxima), breaks)
