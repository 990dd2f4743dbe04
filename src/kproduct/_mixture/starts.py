"""The initialisation of a mixture: binned data, a minimum deviation, and fixed starts."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._cluster.kp import assignment, minimum
from .._cluster.optimum import optimal
from .._cluster.valleys import cut_in, distinct_pieces, find_valleys, pieces_of_bins
from .._common.arrays import Counts, Floats, Mask, Structs, nan_structs, round_to_bits
from .._core import kernels
from .._passes.binning import EXACT_UP_TO, distinct, fine_bins, origins_of, two_points
from .._passes.partition import Clusters, around, describe
from .._passes.sources import ShortSamples, Source, observations, weight_units

_CELLS = 512  # of a long sample's first histogram
_RECURS = 3  # times that a gap must occur to be the step of a grid
_REPEATS = 2  # observations for each distinct value, from which a grid counts as filled
_PARTS_FOR_EACH = 4  # component, so that even a narrow one is likely to get a cluster of its own
_START_BITS = 24  # the builds' sums differ in the last digits, which must not reach EM


class Binned(NamedTuple):
    """Sorted, distinct, weighted points with the shape of each row of the data."""

    points: ShortSamples
    origin: Floats  # subtracted from the points, so that an offset costs no precision
    step: Floats  # the data's rounding step if it has one, and else its smallest gap
    total: Floats  # the total weight, in the units of the data's passes
    observations: Floats  # the n of the BIC
    valleys: Structs  # the data's valleys, less the origin
    on_grid: Mask  # whether the step recurs
    may_be_rounded: Mask  # whether the values recur, and yet are not exact levels
    optima: dict[int, Clusters]  # the optimal clusters of the points, for each k

    @property
    def rounded(self) -> Mask:
        """Whether the values fill a grid, and are not exact levels."""
        return self.on_grid & self.may_be_rounded


class Starts(NamedTuple):
    """Parameters to start from, and each row's k, pooled deviation and least deviation."""

    parameters: list[Structs]
    ks: Counts
    pooled: Floats
    floors: Floats


def binned_data(source: Source, ks: Sequence[int]) -> Binned:
    """Return the rows themselves if all are short, and else points from the single row's bins."""
    most_k = ks[-1]
    low, high, count = (source.scan[field] for field in ("low", "high", "used"))
    origin = origins_of(source.scan)
    with np.errstate(invalid="ignore", over="ignore"):
        middle = 0.5 * low + 0.5 * high
        if count.max() <= EXACT_UP_TO:
            x, w = distinct(source, max(int(count.max()), 1))
            step, on_grid = _step(np.diff(x))
            x = x - origin[:, None]
        else:
            table = fine_bins(source, max(_CELLS, 16 * most_k), most_k)
            gaps = np.diff(np.column_stack([table["low"], table["high"]]).ravel())
            step, on_grid = _step(gaps[None, gaps > 0])
            x, w = (each.reshape(1, -1) for each in two_points(table, origin))
            total, (x, w) = w.sum(), distinct(ShortSamples.of(x, w), x.size)
            w *= total / np.nansum(w)
    # A constant row has only the rounding of its own floats.
    ulp = np.spacing(np.where(np.isfinite(middle) & (middle != 0), abs(middle), 1.0))
    step = np.where(step < np.inf, step, ulp)
    total = np.nansum(w, axis=1)
    points = ShortSamples.of(x, w)
    n = observations(source, total / weight_units(source))
    repeated = n >= _REPEATS * points.block.lengths
    optima = {k: optimal(points, k) for k in ks}
    pieces = pieces_of_bins(table, origin) if count.max() > EXACT_UP_TO else distinct_pieces(points)
    if count.max() <= EXACT_UP_TO and len(ks) == 1:
        # The search takes as long as EM, and adds no start where the optimum is clear.
        pieces.counts[(optima[most_k].quality["separated"] != 0) & ~repeated] = 0
    # A start needs only the strong valleys, and the search's time grows with the observations.
    overviews, valleys = find_valleys(pieces._replace(most_observations=EXACT_UP_TO))
    may_be_rounded = repeated & (overviews["exact_levels"] == 0)
    return Binned(points, origin, step, total, n, valleys, on_grid, may_be_rounded, optima)


def in_own_units(data: Binned, inverse: Callable[[Floats], Floats]) -> Binned:
    """Return data that was binned on an axis, with its range and grid in the data's own units."""
    x, _, lengths = data.points.block
    locations = np.where(np.arange(x.shape[1]) < lengths[:, None], x + data.origin[:, None], np.nan)
    points = ShortSamples.of(inverse(locations), None)
    points.scan["used"] = data.points.scan["used"]
    step, on_grid = _step(np.diff(inverse(locations)))
    return data._replace(points=points, step=np.where(step < np.inf, step, 0.0), on_grid=on_grid)


def _step(gaps: Floats) -> tuple[Floats, Mask]:
    """Return the smallest gap that recurs, if few gaps are smaller; else the smallest of all.

    Also return whether it recurs. An outlier off the grid makes two odd gaps, which must not
    pass for the step.
    """
    gaps = np.sort(np.pad(gaps, ((0, 0), (0, _RECURS)), constant_values=np.nan), axis=1)
    recurs = gaps[:, _RECURS - 1 :] <= gaps[:, : 1 - _RECURS] * (1 + 1e-6)
    first, rows = recurs.argmax(axis=1), np.arange(len(gaps))
    few = first <= 2 + 0.1 * np.isfinite(gaps).sum(axis=1)
    return np.fmin(gaps[rows, first * few], np.inf), few & recurs[rows, first]


def starts(data: Binned, k: int, equal: bool) -> Starts:
    """Return starts from KP's clusters, the optimal ones, equal weights, equal widths, valleys."""
    points = data.points
    best = data.optima[k]
    ks = best.ks
    contributions = np.nan_to_num(np.sqrt(_shares(best.table)) * best.table["std"])
    pooled = np.hypot.reduce(contributions, axis=1)
    pooled = round_to_bits(pooled, pooled, _START_BITS)
    floors = np.maximum(np.maximum(rounding_floors(data, k), 1e-6 * pooled), 1e-300)

    guesses = [_equal_weights(points, ks, k), _equal_widths(points, ks, k)]
    even = describe(points, [around(centers) for centers in guesses], "start")
    by_kp = assignment(points, minimum(points, k))
    in_valleys = cut_in(points, data.valleys, k)
    in_valleys.ks[np.count_nonzero(~np.isnan(data.valleys["cut"]), axis=1) >= k] = 0
    # A row with another number of clusters starts from the optimum again.
    for each in (by_kp, in_valleys):
        each.table[each.ks != ks] = best.table[each.ks != ks]

    tables = [each.table for each in (by_kp, best, *even, in_valleys)]
    parameters = [_components(table, pooled, floors, equal) for table in tables]
    parameters.append(_components(best.table, pooled, floors, equal=True))
    return Starts(parameters, ks, pooled, floors)


def with_a_merged_start(initial: Starts, data: Binned, equal: bool) -> Starts:
    """Add a start that suits very unequal widths, which least squares do not.

    Many clusters of about equal weight are merged, always where that loses least likelihood.
    """
    k = initial.parameters[0].shape[1]
    most = _PARTS_FOR_EACH * k
    middles = _equal_weights(data.points, np.minimum(data.points.block.lengths, most), most)
    table = describe(data.points, [around(middles)], "start")[0].table
    gaps = table["minimum"][:, 1:] - table["maximum"][:, :-1]
    gaps = np.pad(gaps, ((0, 0), (1, 1)), constant_values=np.nan)
    steps = np.fmin(gaps[:, :-1], gaps[:, 1:])  # a single value stands for its whole step
    table["std"] = np.where(table["std"] == 0, np.nan_to_num(steps) / np.sqrt(12), table["std"])
    while (rows := np.flatnonzero(np.isfinite(table["center"]).sum(axis=1) > initial.ks)).size:
        table[rows] = _with_a_pair_merged(table[rows])
    start = _components(table[:, :k], initial.pooled, initial.floors, equal)
    return initial._replace(parameters=[*initial.parameters, start])


def _with_a_pair_merged(table: Structs) -> Structs:
    """Merge the two neighbours in each row that are best described by one normal component."""
    lower, upper = table[:, :-1], table[:, 1:]
    merged = lower.copy()
    merged["size"] += upper["size"]
    share = upper["size"] / merged["size"]
    apart = upper["center"] - lower["center"]
    merged["center"] += share * apart
    within = np.hypot(np.sqrt(1 - share) * lower["std"], np.sqrt(share) * upper["std"])
    merged["std"] = np.hypot(within, np.sqrt(share * (1 - share)) * apart)

    def likelihood(clusters: Structs) -> Floats:
        return np.asarray(clusters["size"] * np.log(clusters["size"] / clusters["std"]))

    losses = likelihood(lower) + likelihood(upper) - likelihood(merged)
    pair = np.where(np.isnan(losses), np.inf, losses).argmin(axis=1)[:, None]
    columns = np.arange(lower.shape[1])
    kept = np.where(columns < pair, lower, np.where(columns == pair, merged, upper))
    return np.hstack([kept, nan_structs((len(table), 1), table.dtype)])


def new_rows(starts: list[Structs]) -> list[Mask]:
    """Mark the rows in which each start differs from all before it."""
    bits = np.array(starts).view(np.int64)  # so that padding equals padding
    return [(own != bits[:i]).any(axis=2).all(axis=0) for i, own in enumerate(bits)]


def rounding_floors(data: Binned, k: int) -> Floats:
    """Return the least standard deviation that each row's step allows."""
    distinct = data.points.block.lengths
    # Rounding to the step has variance step**2 / 12. With a component for each value, nothing
    # shows that the step is a rounding, so the components are kept from overlapping.
    share = np.where(distinct > k, 1 / np.sqrt(12), 1 / 6)
    # On a well-filled grid, a narrower component would gain by sitting on a single value.
    return np.asarray(data.step * np.where(data.rounded & (distinct > k), 0.5, share))


def _shares(table: Structs) -> Floats:
    sizes = table["size"]
    return np.asarray(sizes / np.maximum(np.nansum(sizes, axis=1, keepdims=True), 1e-300))


def _components(table: Structs, pooled: Floats, floors: Floats, equal: bool) -> Structs:
    """Make a component of each cluster. An empty or constant one borrows the pooled deviation."""
    shares, own = _shares(table), table["std"]
    shares = np.where(shares == 0, 1e-3, shares)
    shares /= np.maximum(np.nansum(shares, axis=1, keepdims=True), 1e-300)
    borrows = (own == 0) | equal
    deviations = np.where(borrows, pooled[:, None], own)
    deviations[np.isnan(own)] = np.nan  # padding stays padding
    stds = np.maximum(round_to_bits(deviations, deviations, _START_BITS), floors[:, None])
    means = round_to_bits(table["center"], stds, _START_BITS)
    return gaussians(round_to_bits(shares, shares, _START_BITS), means, stds)


def _middles(ks: Counts, k: int) -> Floats:
    """Return the middle of each of a row's equal parts of [0, 1], padded with NaN."""
    parts = np.arange(k)
    return np.where(parts < ks[:, None], (parts + 0.5) / np.maximum(ks[:, None], 1), np.nan)


def _equal_widths(points: ShortSamples, ks: Counts, k: int) -> Floats:
    middles = _middles(ks, k)
    low, high = points.scan["low"][:, None], points.scan["high"][:, None]
    return np.asarray(low * (1 - middles) + high * middles)


def _equal_weights(points: ShortSamples, ks: Counts, k: int) -> Floats:
    x, w, lengths = points.block
    middles, parts = _middles(ks, k), np.arange(k)
    running = np.cumsum(np.where(np.arange(x.shape[1]) < lengths[:, None], w, 0), axis=1)
    # The margin keeps rounding from deciding when a quantile falls exactly between two values.
    targets = middles * running[:, -1:] * (1 - 1e-9)
    index = np.stack([(running < targets[:, [j]]).sum(axis=1) for j in parts], axis=1)
    room = (lengths - ks)[:, None]  # each centre needs a value of its own
    index = np.minimum(np.maximum.accumulate(index - parts, axis=1), room) + parts
    centers = np.take_along_axis(x, np.minimum(index, x.shape[1] - 1), axis=1)
    return np.where(np.isnan(middles), np.nan, centers)


def gaussians(proportions: Floats, means: Floats, stds: Floats) -> Structs:
    """Return the components of mixtures, as `Expectation` takes them."""
    components = np.empty(means.shape, kernels.COMPONENT)
    components["proportion"] = proportions
    components["mean"] = means
    components["std"] = stds
    return components
