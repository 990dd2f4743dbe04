"""What a fit sees of its data: ascending weighted points, and fewer points that pool those."""

from typing import NamedTuple

import numpy as np

from .._cluster.valleys import distinct_pieces, find_valleys, pieces_of_bins
from .._common.arrays import Counts, Floats, Structs
from .._core import kernels
from .._data.histogram import Buckets, closed, middles_of
from .._passes.binning import EXACT_UP_TO, distinct, fine_bins, origins_of, two_points
from .._passes.sources import Block, ShortSamples, Source, mapped, observations, weight_units
from .families import LINEAR, Family
from .grids import Grid, grid_of

_FINE_CELLS = 4096  # for a long sample; what they hide of a likelihood is far under its noise
# A pool becomes about two points. Their number grows as that of a histogram's bins should, with the
# cube root of the observations, since those show ever finer detail.
_POOLS_FOR_EACH_ROOT = 7
_MIN_POOLS, _MAX_POOLS = 48, 192
_POOLS_FOR_EACH_COMPONENT = 5  # where that makes more
_REPEATS = 2  # observations for each distinct value, from which a grid counts as filled
# Of the narrowest bucket. A narrower component would lie wholly inside one, and gain nothing.
_MIN_SPREAD = 1 / 12


class Observed(NamedTuple):
    """Rows of ascending points, or the buckets of one histogram. A row's weights add up to 1."""

    block: Block  # in the data's units, less the origin
    locations: Floats  # on the family's axis, less the origin
    # On the axis, the deviation of the values that each point stands for. A narrower component
    # would fit the point, and not the data.
    resolutions: Floats
    edges: Floats | None = None  # of the buckets

    @property
    def on_axis(self) -> Block:
        """The points on the family's axis."""
        return Block(self.locations, self.block.w, self.block.lengths)


class Sample(NamedTuple):
    """One or more samples, as the search for a mixture takes them."""

    family: Family
    whole: Observed  # every distinct value, or for a long sample points from fine bins
    pooled: Observed
    weighted: ShortSamples  # the points of the whole that have any weight, on the axis
    origin: Floats  # subtracted on a linear axis, so that an offset costs no precision
    total: Floats  # the sum of the weights, as they were given
    observations: Floats  # the n of the BIC
    # On the axis, and in the data's units. They are None unless a component can collapse onto a
    # value, which neither one of counts nor one of a histogram can.
    grids: tuple[Grid, Grid] | None = None

    @property
    def distinct(self) -> Counts:
        """The number of each row's points, which is the most components that it can have."""
        return self.weighted.block.lengths


def sample_of(source: Source, family: Family, most_k: int) -> Sample:
    """Summarise some short samples, a single long one, or a histogram."""
    if isinstance(source, Buckets):
        return _of_buckets(source, family, most_k)
    line = _on_axis(source, family)
    origin = origins_of(line.scan) if family.axis is LINEAR else np.zeros(len(line.scan))
    longest = int(source.scan["used"].max())
    if longest <= EXACT_UP_TO:
        bins = None
        locations, weights = distinct(line, max(longest, 1))
        locations -= origin[:, None]
        resolutions = np.zeros(locations.shape)
    else:
        bins = fine_bins(line, max(_FINE_CELLS, 16 * most_k), most_k)
        locations, weights, resolutions = _points_of(bins, origin)
    lengths = (weights > 0).sum(axis=1, dtype=np.int64)
    weighted = ShortSamples(Block(locations, weights, lengths), line.scan)
    sums = np.fmax(weights, 0).cumsum(axis=1)[:, -1]  # unlike in a sum, padding changes no digit
    total = sums / weight_units(source)

    block = Block(_in_units(locations, source, family), weights / sums[:, None], lengths)
    whole = pooled = Observed(block, locations, resolutions)
    n = observations(source, total)
    pools = _number_of_pools(n, most_k)
    if (lengths > 2 * pools).any():
        (at, shares, resolutions), sizes = kernels.pooled_rows(whole.on_axis, resolutions, pools)
        pooled = Observed(Block(_in_units(at, source, family), shares, sizes), at, resolutions)
    sample = Sample(family, whole, pooled, weighted, origin, total, n)
    if not family.can_collapse:
        return sample
    return sample._replace(grids=_grids_of(sample, source, bins))


def _number_of_pools(n: Floats, most_k: int) -> Counts:
    least = max(_MIN_POOLS, _POOLS_FOR_EACH_COMPONENT * most_k)
    pools = np.minimum(_POOLS_FOR_EACH_ROOT * np.cbrt(n), _MAX_POOLS)
    return np.asarray(np.maximum(pools, least), np.int64)


def _on_axis(source: Source, family: Family) -> Source:
    if family.axis is LINEAR:
        return source
    line = mapped(source, family.axis.forward)
    for end in ("low", "high"):
        ends = source.scan[end]
        line.scan[end] = np.where(source.scan["used"] > 0, family.axis.forward(ends), ends)
    return line


def _in_units(locations: Floats, source: Source, family: Family) -> Floats:
    """Return the values at locations on the axis. Rounding cannot take one out of the support."""
    if family.axis is LINEAR:
        return locations
    low, high = source.scan["low"][:, None], source.scan["high"][:, None]
    return np.clip(family.axis.inverse(locations), low, high)


def _points_of(bins: Structs, origin: Floats) -> tuple[Floats, Floats, Floats]:
    """Return one row of points for some bins, with their weights and resolutions."""
    locations, weights = two_points(bins, origin)
    spreads = np.where(bins["count"] > 2, bins["std"], 0.0)  # two values are the points themselves
    used = weights > 0
    return locations[used][None], weights[used][None], spreads.repeat(2)[used.ravel()][None]


def _grids_of(sample: Sample, source: Source, bins: Structs | None) -> tuple[Grid, Grid]:
    """Return the grid on the axis, and that in the data's units."""
    family = sample.family
    # Of a long sample's values, only the ends of the bins are known.
    values = sample.whole.locations if bins is None else np.union1d(bins["low"], bins["high"])[None]
    filled = sample.observations >= _REPEATS * sample.distinct
    on_axis = in_units = grid_of(values, filled, sample.weighted.scan["low"])
    if family.axis is not LINEAR:
        in_units = grid_of(_in_units(values, source, family), filled, source.scan["low"])
    if (on_axis.rounded | in_units.rounded).any():
        pieces = distinct_pieces(sample.weighted) if bins is None else pieces_of_bins(bins)
        # The valleys themselves are not wanted, and their search grows with the observations.
        overviews, _ = find_valleys(pieces._replace(most_observations=0))
        for grid in (on_axis, in_units):
            grid.rounded[overviews["exact_levels"] != 0] = False
    return on_axis, in_units


def _of_buckets(buckets: Buckets, family: Family, most_k: int) -> Sample:
    edges, total = buckets.edges, buckets.counts.sum(keepdims=True)
    on_axis = family.axis.forward(edges)
    least_spread = _MIN_SPREAD * np.diff(closed(on_axis)).min()

    def joined(firsts: Counts) -> Observed:
        """Return the buckets that start at some of the edges, each of which ends at the next."""
        kept = np.append(firsts, edges.size - 1)
        middles = middles_of(on_axis[kept])[None]
        shares = np.add.reduceat(buckets.counts, firsts)[None] / total
        resolutions = np.full(middles.shape, least_spread)
        return Observed(Block.of(middles, shares), middles, resolutions, edges[kept])

    n = observations(buckets, total)
    count, pools = buckets.counts.size, _number_of_pools(n, most_k)
    whole = pooled = joined(np.arange(count))
    if count > 2 * pools:  # as many pools go by weight as by the number of buckets
        before = np.cumsum(buckets.counts) - buckets.counts
        numbers = np.floor(pools * (before / total)) + pools * np.arange(count) // count
        pooled = joined(np.flatnonzero(np.diff(numbers, prepend=-1)))
    weighted = Buckets.between(on_axis, buckets.counts)
    return Sample(family, whole, pooled, weighted, np.zeros(1), total, n)
