"""The groups around a circle.

A circle of g groups has g valleys. Opened in one of them, it is a line with the other g - 1. So
the line's search runs twice: once to find a valley, and once from there to find the rest.
"""

import numpy as np

from .._common.arrays import Floats, Mask, Structs, nan_structs
from .._core import kernels
from .._passes.partition import Clusters, Evidence, opened
from .._passes.sources import Source, replace_rows, select_rows
from .choosing import columns_for, each_at, enough_for
from .optimum import arcs_each, measure_gvf
from .request import METHODS, Request
from .valleys import Found, Pieces, count_of, cut_in, find_valleys, modes_of, pieces_of, strongest

_WIDEST_ROUNDING = 1e-3  # of a period: that of float32 after some thousands of turns
_LOCATION_FIELDS = ("low", "high", "cut")  # of a valley, besides its edges


def valleys_on_circle(source: Source, request: Request) -> Clusters:
    """Return the method's arcs, in the number that valleys separate or that is given."""
    assert request.period is not None
    period = request.period
    (whole,) = arcs_each(source, period, [1], "optimal")
    required = 0 if request.rule else request.fixed_k - 1
    pieces, _ = pieces_of(source)
    overviews, valleys = _valleys_around(pieces, period, whole.starts, required)
    groups = np.maximum(count_of(valleys), 1)
    ks = enough_for(groups, request) if request.rule else np.minimum(groups, request.fixed_k)
    valleys = strongest(valleys, np.where(ks > 1, ks, 0))

    method = METHODS[request.method]
    if not method.is_optimum:
        width = columns_for(request, ks) if request.rule else request.fixed_k
        clusters = _open_and_cut(source, period, valleys, whole, width, np.ones(len(ks), bool))
    else:
        clusters = each_at(source, request._replace(method="optimal"), ks)
        missed = (ks <= groups) & ~_hold_breaks(valleys, clusters, period)
        if method.follows_valleys and missed.any():
            own = _open_and_cut(source, period, valleys, whole, clusters.table.shape[1], missed)
            clusters = replace_rows(clusters, missed, own)
    overviews["valleys"] = groups - 1
    overviews["linear_width"] = 0.0  # a circle is drawn on a linear axis
    overviews["origin"] = 0.0
    beyond = (overviews["next_cut"] - clusters.starts) % period
    overviews["next_cut"] = np.where(groups > 1, clusters.starts + beyond, np.nan)
    valleys = _after(valleys, period, clusters.starts)
    modes = modes_of(source, _opened(pieces, period, clusters.starts), clusters)
    return clusters._replace(evidence=Evidence(valleys=valleys, overviews=overviews, modes=modes))


def without_parted_values(source: Source, request: Request, arcs: Clusters) -> Clusters:
    """Take fewer arcs where only the rounding of whole turns parts some, as with 0.1 and 24.1.

    The optimum parts such values only if it has more arcs than there are other differences.
    """
    assert request.period is not None
    lows, highs = arcs.table["minimum"], arcs.table["maximum"]
    widest, most = np.fmax.reduce(highs - lows, axis=1), _WIDEST_ROUNDING * request.period
    if (widest > most).all():
        return arcs  # as is usual, which saves a pass
    given, dtype = source.unencoded.source().scan, source.unencoded.x.array.dtype
    sizes = np.max([-given["low"], given["high"]], axis=0, initial=0)
    precision = float(np.spacing(dtype.type(1))) if dtype.kind == "f" else 0.0
    rounding = np.minimum(2 * precision * sizes + 4 * np.spacing(request.period), most)
    rounding *= (widest <= rounding) & ((given["low"] < 0) | (given["high"] >= request.period))
    around = lows[:, 0] + request.period - np.fmax.reduce(highs, axis=1)
    gaps = np.column_stack([lows[:, 1:] - highs[:, :-1], around])
    ks = np.maximum(arcs.ks - (gaps < rounding[:, None]).sum(axis=1), 1)
    if not (rows := ks < arcs.ks).any():
        return arcs
    fewer = each_at(source.take(rows), request._replace(ks=range(1, 2)), ks[rows])
    return replace_rows(arcs, rows, fewer)


def _valleys_around(pieces: Pieces, period: float, starts: Floats, required: int) -> Found:
    """Return each row's valleys, with their cuts ascending from 0. One group has none."""
    first = strongest(find_valleys(_opened(pieces, period, starts), min(required, 1)).valleys, 1)
    cuts = first["cut"][:, 0] % period
    again = _opened(pieces, period, np.where(np.isnan(cuts), starts, cuts))
    overviews, others = find_valleys(again, required)
    valleys = np.hstack([first[:, :1], others])
    valleys[count_of(valleys) < 2] = nan_structs((1, 1), kernels.VALLEY)
    return Found(overviews, _after(valleys, period, None))


def _opened(pieces: Pieces, period: float, starts: Floats) -> Pieces:
    """Return the pieces with those that begin at or before each row's start moved to its end."""
    columns = np.arange(pieces.table.shape[1])
    counts = pieces.counts[:, None]
    passed = (pieces.table["low"] <= starts[:, None]) & (columns < counts)
    positions = columns + passed.sum(axis=1, keepdims=True)
    table = np.take_along_axis(pieces.table, positions % np.maximum(counts, 1), axis=1)
    turns = period * (positions >= counts)
    with np.errstate(all="ignore"):  # a row's padding holds anything
        table["low"] += turns
        table["high"] += turns
    return pieces._replace(table=table)


def _after(valleys: Structs, period: float, starts: Floats | None) -> Structs:
    """Move valleys by whole periods to follow each row's start, or else 0, and put them in order.

    The valley that is nearest to a start is left out: it lies at neither end of the opened circle.
    """
    valleys = valleys.copy()
    origins = 0.0 if starts is None else starts[:, None]
    turns = period * np.floor((valleys["cut"] - origins) / period)
    for name in _LOCATION_FIELDS:
        valleys[name] -= turns
    valleys["edges"] -= turns[..., None]
    if starts is not None:
        beyond = valleys["cut"] - origins
        distances = np.minimum(beyond, period - beyond)
        distances[_breaks_in_valleys(valleys, starts[:, None], period)[..., 0]] = -1
        nearest = np.fmin(distances, period).argmin(axis=1)
        valleys[np.arange(len(valleys)), nearest] = nan_structs((1, 1), kernels.VALLEY)[0]
    return np.take_along_axis(valleys, np.argsort(valleys["cut"], axis=1), axis=1)


def _breaks_in_valleys(valleys: Structs, breaks: Floats, period: float) -> Mask:
    """Tell for each row, valley and break whether that break lies in that valley."""
    lows = valleys["low"][..., None]
    return np.asarray((breaks[:, None] - lows) % period < valleys["high"][..., None] - lows)


def _hold_breaks(valleys: Structs, clusters: Clusters, period: float) -> Mask:
    """Tell for each row whether every valley holds a break."""
    breaks = np.column_stack([clusters.starts, clusters.breaks])
    held = _breaks_in_valleys(valleys, breaks, period).any(axis=2)
    return np.asarray((held | np.isnan(valleys["cut"])).all(axis=1))


def _open_and_cut(
    source: Source, period: float, valleys: Structs, whole: Clusters, width: int, rows: Mask
) -> Clusters:
    """Open some rows in their first valley, and cut them in the others."""
    valleys = valleys[rows]
    starts = np.where(count_of(valleys) > 0, valleys["cut"][:, 0], whole.starts[rows])
    clusters = cut_in(opened(source.take(rows), period, starts), valleys[:, 1:], width)
    measure_gvf(clusters, select_rows(whole, rows))
    return clusters._replace(starts=starts)
