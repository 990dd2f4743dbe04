"""The best partition within limits: pinned breaks, a minimum size, a width or a gap."""

from collections.abc import Sequence

import numpy as np

from .._common.arrays import Counts, Floats, Mask, Structs, bisect_last, nans
from .._common.errors import Setting, SettingError
from .._core import kernels
from .._passes.binning import in_order, refined_bins
from .._passes.partition import Boundaries, Clusters, around, describe
from .._passes.sources import Block, ShortSamples, Source, weight_units
from .._passes.threads import checkpoint
from .optimum import arcs_each, blank_boundaries, optimal_each
from .request import METHODS, Request

_MIN_GAP_CELLS = 4096
_MAX_FIRST_CELLS = 1 << 17  # after that, the cells may grow with the bins that stay open
_GAP_GROWTH = 8
_CELLS_IN_A_GAP = 1.25  # so that one pass usually leaves every bin narrower than the gap


def fit(source: Source, request: Request) -> Clusters:
    """Return the best partition."""
    if request.width is not None:
        return by_width(source, request)
    if request.gap is not None:
        return by_gap(source, request)
    return best_each(source, [request.fixed_k], request)[0]


def best_each(source: Source, ks: Sequence[int], request: Request) -> list[Clusters]:
    """Return the best partition for each k. A row that cannot have so many gets fewer."""
    if request.period is not None:
        return arcs_each(source, request.period, ks, request.method)
    if METHODS[request.method].cost == "squares" and not request.is_constrained:
        return optimal_each(source, ks, name=request.method)
    needs_sorting = request.min_size is not None or _takes_medians(request)
    if not needs_sorting and not isinstance(source, ShortSamples):
        found = optimal_each(source, ks, pins=np.array(request.pins), name=request.method)
        _reject_empty_classes(request, found[0].table["minimum"], found[0].table["maximum"])
        return [_with_breaks(each, request) for each in found]

    ordered = in_order(source)
    if not request.is_constrained:
        return [_solved(ordered, source, request, np.full(len(ordered.x), k), k) for k in ks]
    fewest, most = _possible_counts(ordered, source, request)
    _reject_empty_classes(request, ordered.x, ordered.x)
    if request.single and request.min_size is not None and most[0] < ks[0]:
        raise _too_small(ordered, source, request, int(most[0]), ks[0])
    unused_pins = len(request.pins) + 1 - fewest  # with no value between them and the next
    return [_solved(ordered, source, request, np.minimum(k - unused_pins, most), k) for k in ks]


def by_width(source: Source, request: Request) -> Clusters:
    """Return the least squares among the partitions into the fewest clusters of that width."""
    ordered = in_order(source)
    fewest, _ = _possible_counts(ordered, source, request)
    return _solved(ordered, source, request, fewest, max(int(fewest.max()), 1))


def _takes_medians(request: Request) -> bool:
    """Tell which of the two costs that the kernels know is the method's."""
    return {"squares": False, "distances": True}[METHODS[request.method].cost or ""]


def _limits(source: Source, request: Request) -> tuple[Floats, float, float, Floats]:
    """Return the pins, the gap, the width and each row's least size, as the kernels take them."""
    gap = np.inf if request.gap is None else request.gap
    width = np.inf if request.width is None else request.width
    return np.array(request.pins, float), gap, width, (request.min_size or 0) * weight_units(source)


def _possible_counts(ordered: Block, source: Source, request: Request) -> tuple[Counts, Counts]:
    fewest, most = np.empty((2, len(ordered.x)), np.int64)
    kernels.count_clusters(ordered, *_limits(source, request), fewest=fewest, most=most)
    return fewest, most


def _solved(ordered: Block, source: Source, request: Request, ks: Counts, width: int) -> Clusters:
    medians = _takes_medians(request)
    cut = blank_boundaries(ks.size, width)
    inputs = ordered, *_limits(source, request), medians, np.maximum(ks, 0), checkpoint
    kernels.partition_constrained(*inputs, centers=cut.guesses, maxima=cut.breaks)
    samples = ShortSamples(ordered, source.scan)
    (clusters,) = describe(samples, [cut], request.method, is_sorted=True)
    if medians:
        clusters.table["center"] = cut.guesses
    return _with_breaks(clusters, request)


def _with_breaks(clusters: Clusters, request: Request) -> Clusters:
    """Put each break on its pin, midway between the centres, or else in the middle of its gap."""
    table = clusters.table
    breaks = np.empty_like(clusters.breaks)
    kernels.between_centers(table, forced=True, breaks=breaks)
    for pin in request.pins:
        breaks[(table["maximum"][:, :-1] <= pin) & (pin < table["minimum"][:, 1:])] = pin
    return clusters._replace(breaks=breaks)


def _reject_empty_classes(request: Request, minima: Floats, maxima: Floats) -> None:
    """Raise if a single sample has no value between two pins, or beyond the first or last."""
    if not (request.single and request.pins):
        return
    values = np.append(minima, maxima)
    held = np.bincount(
        np.searchsorted(request.pins, values[~np.isnan(values)]), None, len(request.pins) + 1
    )
    if not held.all():
        number = int(held.argmin())
        side = f"at or below pin {number + 1}" if number == 0 else f"above pin {number}"
        if 0 < number < len(request.pins):
            side += f" and at or below pin {number + 1}"
        raise ValueError(
            f"no value lies {side} of {len(request.pins)}, so that cluster would be empty: leave "
            "the pin out, or move it among the values"
        )


def _too_small(ordered: Block, source: Source, request: Request, most: int, k: int) -> SettingError:
    """Say what would fit: the largest k at this size, and the largest size at this k."""
    assert request.min_size is not None

    def is_possible(size: Floats) -> Mask:
        return _possible_counts(ordered, source, request._replace(min_size=size.item()))[1] >= k

    fits = bisect_last(is_possible, np.zeros(1), np.array([request.min_size])).item()
    ways: list[str | Setting] = []
    if most:
        ways += ["the largest k is ", Setting("k", most)]
    if fits:
        largest = min(float(f"{fits:.11g}"), fits)  # a sum of weights, without the kernel's margin
        shown = int(largest) if largest.is_integer() else largest
        ways += [", and " if ways else "", "the largest size is ", Setting("min_size", shown)]
    problem = f"no {k} clusters each have a size of {request.min_size:g} or more"
    pinned = " between those pins" if request.pins else ""
    return SettingError(f"{problem}{pinned}: ", *(ways or ["lower both"]))


def by_gap(source: Source, request: Request) -> Clusters:
    """Return the clusters that gaps separate."""
    assert request.gap is not None
    if isinstance(source, ShortSamples):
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
        most = max(_MAX_FIRST_CELLS, _GAP_GROWTH * opened.size)
        return int(np.fmax(np.fmin(needed, most), _MIN_GAP_CELLS))

    def is_coarse(bins: Structs) -> Mask:
        with np.errstate(over="ignore"):
            return np.asarray(bins["high"] - bins["low"] > gap)

    return refined_bins(source, cells_for, is_coarse)


def _cut(lows: Floats, highs: Floats, gap: float, scan: Structs) -> Boundaries:
    """Cut rows of ascending ranges, which are padded with NaN, in each wide gap between them."""
    with np.errstate(over="ignore"):
        wide = lows[:, 1:] - highs[:, :-1] > gap
    rows, before = np.nonzero(wide)
    numbers = np.cumsum(wide, axis=1)[rows, before]  # of the cluster after each gap
    width = int(numbers.max(initial=0)) + 1
    minima = nans(len(lows), width)
    maxima = nans(len(lows), width)
    minima[:, 0] = np.where(scan["used"] > 0, scan["low"], np.nan)
    minima[rows, numbers] = lows[rows, before + 1]
    maxima[rows, numbers - 1] = highs[rows, before]
    sides = np.stack([maxima[:, :-1], minima[:, 1:]], axis=-1)
    breaks = around(sides.reshape(-1, 2)).breaks.reshape(len(lows), width - 1)
    maxima[np.arange(len(lows)), wide.sum(axis=1)] = scan["high"]
    return Boundaries(np.clip(0.5 * minima + 0.5 * maxima, minima, maxima), breaks)
