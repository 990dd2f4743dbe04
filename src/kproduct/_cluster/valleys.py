"""The valleys of each sample's density, and the partition whose breaks lie in them.

The search in ``_core/valleys`` reads *pieces*: a sample's distinct values, or fine bins if it has
many. They depend on the values and their weights alone, and not on their order, type or storage, or
on whether they come as repeats or as weights. So neither do the valleys. A histogram's counts are
spread over its buckets, on the axis on which those are most even, so a wide one is not a peak.
"""

from typing import Literal, NamedTuple

import numpy as np

from .._common.arguments import MAX_CLUSTERS
from .._common.arrays import Counts, Floats, Mask, Structs, nan_structs, nans
from .._core import kernels
from .._data.histogram import Buckets, closed, middles_of, on_log_axis
from .._passes.binning import origins_of, refined_bins, two_points
from .._passes.partition import Boundaries, Clusters, Evidence, describe
from .._passes.sources import ShortSamples, Source, replace_rows, select_rows, weight_units
from . import limits
from .request import Request

_MAX_DISTINCT = 2048  # values; a sample with more is binned
_CELLS = 8192  # in each pass, so that one is enough unless there is a long tail
_HEAVIEST_BIN = 1 / 1024  # of the weight, unless it is one value; so a heap stands alone
_PARTS_OF_A_NODE = 8  # with fewer, the steps between them would be dips on a log axis

# The search takes jagged weights for noise. Among so few buckets, real groups are as jagged.
_FEW_BUCKETS = 16

_QUANTILES = 8192  # a group needs three, so the rarest that shows has 0.04% of the weight
# Few buckets may hold many millions of counts. Their lightest dip gets this many quantiles.
_QUANTILES_IN_A_DIP, _MAX_QUANTILES = 8, 8 * _QUANTILES

_USUAL_VALLEYS = 8  # more are allocated only when they are found


class Nodes(ShortSamples):
    """The points of a Gauss rule, which each stand for the values around them."""


class Pieces(NamedTuple):
    """A row of pieces for each sample, and how many each has; see ``_core/valleys/pieces.pxi``."""

    table: Structs
    counts: Counts
    most_observations: float = np.inf  # a limit on the effective sample size
    most_quantiles: float = _QUANTILES


def pieces_of(source: Source) -> tuple[Pieces, ShortSamples]:
    """Return each sample's pieces, and its values, or points that summarise a long one's."""
    if isinstance(source, Buckets):
        return _pieces_of_buckets(source), source
    if not isinstance(source, ShortSamples):
        bins = _fine_bins(source)
        return pieces_of_bins(bins), _points_for(bins, source)
    if len(source.scan) == 1 and source.block.lengths[0] > _MAX_DISTINCT:  # it need not be sorted
        return pieces_of_bins(_fine_bins(source)), source
    pieces = distinct_pieces(source)
    if isinstance(source, Nodes) and pieces.counts[0] > 1:
        return _pieces_of_nodes(pieces.table[0, : pieces.counts[0]], source.scan["used"][0]), source
    if pieces.table.shape[1] > _MAX_DISTINCT:
        for row in np.flatnonzero(pieces.counts > _MAX_DISTINCT):
            own = pieces_of_bins(_fine_bins(source.take(np.arange(len(source.scan)) == row)))
            pieces.counts[row] = own.counts[0]
            pieces.table[row, : own.counts[0]] = own.table[0]
    return pieces, source


def distinct_pieces(source: ShortSamples) -> Pieces:
    """Return a piece for each distinct value."""
    table = np.empty(source.block.x.shape, kernels.PIECE)
    counts = np.empty(len(table), np.int64)
    kernels.distinct_pieces(source.ordered, pieces=table, counts=counts)
    return Pieces(table, counts)


def pieces_of_bins(bins: Structs, origin: Floats | float = 0.0) -> Pieces:
    """Return the bins of one sample as its pieces, less an origin."""
    table = np.empty((1, bins.size), kernels.PIECE)
    table["low"] = bins["low"] - origin
    table["high"] = bins["high"] - origin
    table["weight"] = bins["weight"]
    table["one_value"] = bins["low"] == bins["high"]
    table["breadth"] = 1.0
    return Pieces(table, np.array([bins.size]))


def _pieces_of_buckets(buckets: Buckets) -> Pieces:
    table = bucket_pieces(buckets)
    counts, total = buckets.counts, buckets.counts.sum()
    # Shares and rates say nothing of how many observations there were, in whatever unit they come.
    observations = total if (counts % 1 == 0).all() else np.inf
    inner = counts[1:-1]
    dips = inner[(inner > 0) & (inner < counts[:-2]) & (inner < counts[2:])]
    quantiles = _QUANTILES
    if counts.size <= _FEW_BUCKETS and dips.size:
        quantiles = np.clip(_QUANTILES_IN_A_DIP * total / dips.min(), _QUANTILES, _MAX_QUANTILES)
    return Pieces(table[None], np.array([table.size]), observations, quantiles)


def _fine_bins(source: Source) -> Structs:
    """Split bins until each is one value; or, once the values prove to be many, is light."""

    def is_coarse(bins: Structs) -> Mask:
        sides, coarse = _far_apart(bins), []
        for side in sides:
            fewest_distinct = side.size + side["open"].sum()  # an open bin has two values at least
            is_heavy = side["weight"] > _HEAVIEST_BIN * len(sides) * side["weight"].sum()
            coarse.append(is_heavy | (fewest_distinct <= _MAX_DISTINCT))
        return np.concatenate(coarse)

    return refined_bins(source, lambda _: _CELLS, is_coarse, by_weight=True)


def _far_apart(bins: Structs) -> list[Structs]:
    """Part bins at their widest gap, if that is wider than a side. Neither may blur the other."""
    if bins.size < 2:
        return [bins]
    lows, highs = 0.5 * bins["low"], 0.5 * bins["high"]  # halves cannot overflow
    i = int((lows[1:] - highs[:-1]).argmax()) + 1
    narrower = min(highs[i - 1] - lows[0], highs[-1] - lows[i])
    return [bins[:i], bins[i:]] if lows[i] - highs[i - 1] > narrower > 0 else [bins]


def _points_for(bins: Structs, source: Source) -> ShortSamples:
    """Return points with each bin's weight, mean and variance. They may be shifted."""
    x, w = two_points(bins, origins_of(source.scan))
    points = ShortSamples.of(x.reshape(1, -1), w.reshape(1, -1) / weight_units(source))
    points.scan["used"] = source.scan["used"]
    return points


def _pieces_of_nodes(nodes: Structs, count: int) -> Pieces:
    """Spread the nodes of ``count`` values, with a density that runs smoothly from one to the next.

    Each reaches halfway to its neighbours, but not far out into a gap.
    """
    locations = nodes["low"]
    halves = np.diff(0.5 * locations)
    below, above = np.r_[0, halves], np.r_[halves, 0]
    below[1:-1], above[1:-1] = np.fmin(below, 2 * above)[1:-1], np.fmin(above, 2 * below)[1:-1]
    edges = np.linspace(locations - below, locations + above, _PARTS_OF_A_NODE + 1, axis=1)
    table = np.zeros((1, edges[:, 1:].size), kernels.PIECE)
    table["low"], table["high"] = edges[:, :-1].ravel(), edges[:, 1:].ravel()
    widths = np.maximum(below + above, np.finfo(float).smallest_subnormal)  # halving may underflow
    log_densities = np.log(nodes["weight"]) - np.log(widths)
    # By the nodes' numbers and not their locations, whose slopes might overflow.
    numbers = np.arange(locations.size)
    within = (np.arange(_PARTS_OF_A_NODE) + 0.5) / _PARTS_OF_A_NODE - 0.5
    smooth = np.interp(numbers[:, None] + within, numbers, log_densities)
    shape = np.exp(smooth - smooth.max(axis=1, keepdims=True))
    table["weight"] = (nodes["weight"][:, None] * shape / shape.sum(axis=1, keepdims=True)).ravel()
    table["breadth"] = 1.0
    return Pieces(table, np.array([table.size]), count)


def axis_edges(buckets: Buckets) -> Floats:
    """Return the edges on the buckets' own axis, with an end for each bucket that has none.

    Such a bucket may hold just a long tail. So it is stretched until it is no denser than its
    neighbour, but no further than the other values reach.
    """
    logs = on_log_axis(buckets.edges)
    given = buckets.edges if logs is None else logs
    edges = closed(given)
    if edges.size < 3:
        return edges
    filled = np.flatnonzero(buckets.counts)
    finite = given[np.isfinite(given)]
    reach = min(given[filled[-1] + 1], finite[-1]) - max(given[filled[0]], finite[0])
    for end, inner in ((0, 1), (-1, -2)):
        if np.isinf(given[end]):
            width = edges[end] - edges[inner]
            with np.errstate(all="ignore"):
                times = np.fmin(buckets.counts[end] / buckets.counts[inner], reach / abs(width))
            edges[end] = edges[inner] + width * max(times, 1.0)
    return edges


def bucket_pieces(buckets: Buckets) -> Structs:
    """Return a piece for each bucket that is not empty; or if they are few, two equal ones."""
    edges = axis_edges(buckets)
    filled = np.flatnonzero(buckets.counts)
    parts = 2 if filled.size <= _FEW_BUCKETS else 1
    inner = [middles_of(edges)[filled]] * (parts - 1)
    ends = np.column_stack([edges[filled], *inner, edges[filled + 1]])
    table = np.zeros(parts * filled.size, kernels.PIECE)
    table["low"] = ends[:, :-1].ravel()
    table["high"] = ends[:, 1:].ravel()
    table["weight"] = np.repeat(buckets.counts[filled] / parts, parts)
    widths = table["high"] - table["low"]
    table["breadth"] = widths / widths.max()
    return table


def move_to_middles(found: "Found", buckets: Buckets) -> None:
    """Move valleys from the buckets' axis to lie among their middles, as breaks do."""
    overviews, valleys = found
    middles = middles_of(buckets.edges)
    edges = axis_edges(buckets)
    on_axis = middles_of(edges)
    used = ~np.isnan(valleys["cut"])

    def last_below(locations: Floats, side: Literal["left", "right"]) -> Counts:
        numbers: Counts = np.searchsorted(on_axis, locations, side) - 1
        return numbers.clip(0, middles.size - 2)

    def moved(cuts: Floats) -> Floats:
        """A cut in the middle of a bucket moves to its edge with the thinner neighbour."""
        heights = buckets.counts / np.diff(edges)
        lower, upper = last_below(cuts, "left"), last_below(cuts, "right")
        return np.asarray(middles[np.where(heights[upper + 1] < heights[lower], upper, lower)])

    valleys["cut"][used] = moved(valleys["cut"][used])
    valleys["low"][used] = middles[last_below(valleys["low"][used], "left")]
    after = middles[last_below(valleys["high"][used], "right") + 1]
    valleys["high"][used] = np.nextafter(after, -np.inf)
    valleys["edges"] = np.nan  # which only a plot of values could show
    overviews["linear_width"] = 0.0  # since that axis is not the data's
    if not np.isnan(overviews["next_cut"]).all():
        overviews["next_cut"] = moved(overviews["next_cut"])


class Found(NamedTuple):
    """Each row's `Overview`, and its `Valley`s in ascending order, padded with NaN."""

    overviews: Structs
    valleys: Structs


def find_valleys(pieces: Pieces, required: int = 0) -> Found:
    """Find each row's valleys. If more are required, weaker dips make up the number."""
    rows = len(pieces.counts)
    room = _USUAL_VALLEYS
    while True:
        overviews = np.empty(rows, kernels.OVERVIEW)
        valleys = nan_structs((rows, room), kernels.VALLEY)
        most = kernels.find_valleys(*pieces, required, overviews=overviews, valleys=valleys)
        if most <= room:
            break
        room = most
    if most >= MAX_CLUSTERS:
        valleys = strongest(valleys, MAX_CLUSTERS - 1)
        overviews["valleys"] = np.minimum(overviews["valleys"], MAX_CLUSTERS - 1)
    return Found(overviews, valleys)


def valleys_of(source: Source, pieces: Pieces, required: int, min_size: float | None) -> Found:
    """Return the valleys of each sample's pieces that leave no group under a minimum size."""
    found = find_valleys(pieces, required)
    if isinstance(source, Buckets):
        move_to_middles(found, source)
    if min_size is None:
        return found
    may_have_more = found.overviews["valleys"] >= required
    valleys = _without_small_groups(source, found.valleys, min_size)
    found.overviews["valleys"] = count_of(valleys)
    found = found._replace(valleys=valleys)
    are_short = may_have_more & (found.overviews["valleys"] < required)
    if are_short.any() and required < MAX_CLUSTERS:  # weaker dips take the place of those dropped
        more = valleys_of(source, pieces, 2 * required, min_size)
        found = replace_rows(found, are_short, select_rows(more, are_short))
    return found


def count_of(valleys: Structs) -> Counts:
    """Return the number of each row's valleys."""
    return np.asarray(np.count_nonzero(~np.isnan(valleys["cut"]), axis=1))


def _without_small_groups(source: Source, valleys: Structs, min_size: float) -> Structs:
    """While a row's smallest group is too small, join it to a neighbour by its weaker valley."""
    rows, width = np.arange(len(valleys)), valleys.shape[1]
    sizes = cut_in(source, valleys, width + 1).table["size"].copy()
    while True:
        smallest = np.fmin(sizes, np.inf).argmin(axis=1)
        merging = rows[(sizes[rows, smallest] < min_size) & (count_of(valleys) > 0)]
        if not merging.size:
            return valleys
        # Group j lies between the columns j and j + 1 of these.
        strengths = np.pad(valleys["statistic"], ((0, 0), (1, 1)), constant_values=np.nan)
        below, above = (np.fmin(strengths[rows, smallest + side], np.inf) for side in (0, 1))
        weaker = (smallest - (below < above))[merging]
        valleys["cut"][merging, weaker] = np.nan
        valleys = strongest(valleys, width)
        sizes[merging, weaker] += sizes[merging, weaker + 1]
        sizes[merging, weaker + 1] = np.nan
        sizes = np.take_along_axis(sizes, np.isnan(sizes).argsort(axis=1, kind="stable"), axis=1)


def modes_of(source: Source, pieces: Pieces, clusters: Clusters) -> Floats:
    """Return the location of each cluster's greatest density, padded with NaN."""
    lows, highs, weights = (pieces.table[name] for name in ("low", "high", "weight"))
    counts = pieces.counts
    if isinstance(source, Buckets):  # whose pieces may lie on another axis
        edges, filled = closed(source.edges), np.flatnonzero(source.counts)[None]
        lows, highs, weights = edges[filled], edges[filled + 1], source.counts[filled]
        counts = np.array([filled.size])
    modes = np.empty(clusters.table.shape)
    kernels.find_modes(lows, highs, weights, counts, clusters.breaks, modes=modes)
    return modes


def strongest(valleys: Structs, count: int | Counts) -> Structs:
    """Return so many of each row's valleys, or all that it has, with the padding after them."""
    order = np.argsort(-valleys["statistic"], axis=1, kind="stable")
    ranks = np.argsort(order, axis=1)
    chosen = (ranks < np.reshape(count, (-1, 1))) & ~np.isnan(valleys["cut"])
    rows, columns = np.nonzero(chosen)
    kept = nan_structs(valleys.shape, kernels.VALLEY)
    kept[rows, np.cumsum(chosen, axis=1)[rows, columns] - 1] = valleys[rows, columns]
    return kept


def fit(source: Source, request: Request) -> Clusters:
    """Cut in the k-1 strongest valleys, or in all of them if there are fewer."""
    k = request.fixed_k
    pieces, _ = pieces_of(source)
    overviews, valleys = valleys_of(source, pieces, k - 1, request.min_size)
    valleys = strongest(valleys, k - 1)
    clusters = without_light_rows(source, cut_in(source, valleys, k, request.method), request)
    modes = modes_of(source, pieces, clusters)
    return clusters._replace(evidence=Evidence(valleys=valleys, overviews=overviews, modes=modes))


def without_light_rows(source: Source, clusters: Clusters, request: Request) -> Clusters:
    """Treat the samples that weigh less than the minimum size in all, as the optimum does."""
    if request.min_size is None:
        return clusters
    are_light = clusters.table["size"][:, 0] < request.min_size
    if not are_light.any():
        return clusters
    unfitted = limits.fit(source.take(are_light), request.with_k(1)._replace(method="optimal"))
    return replace_rows(clusters, are_light, unfitted)


def cut_in(source: Source, valleys: Structs, width: int, name: str = "valleys") -> Clusters:
    """Describe the clusters between valleys, in a table with so many columns."""
    breaks = nans(len(valleys), width - 1)
    cuts = valleys["cut"][:, : width - 1]
    breaks[:, : cuts.shape[1]] = cuts
    lows = np.column_stack([source.scan["low"], breaks])
    highs = np.fmin(np.column_stack([breaks, source.scan["high"]]), source.scan["high"][:, None])
    with np.errstate(invalid="ignore"):  # an empty row has no guess
        guesses = 0.5 * lows + 0.5 * highs
    return describe(source, [Boundaries(guesses, breaks)], name)[0]
