"""Short summaries of a long sample: a refined histogram, a Gauss rule, or its sorted values."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._common.arrays import Array, Floats, Mask, Structs, nan_structs
from .._core import kernels
from .sources import Block, Pass, ShortSamples, Source, Sum

# Once the open bins hold this few values, a pass keeps them, and later passes read only those.
FEW_ENOUGH = 1 << 20

EXACT_UP_TO = 2048  # values; a longer sample is summarised by bins
_HEAVIEST_BIN = 16  # times the mean weight of the first pass's cells

MAX_SORTED = 10**8  # values; with the solver's arrays, they take some gigabytes


@dataclass(eq=False, repr=False)
class GaussRule(Pass[Structs]):
    """The nodes of each row's Gauss rule, padded with NaN; see ``_core/kp/gauss_rule.pxi``."""

    rows: int
    size: int

    def start(self) -> Structs:
        return nan_structs((self.rows, self.size), kernels.NODE)

    def feed(self, summary: Structs, block: Block) -> Structs:
        rule = np.empty_like(summary)
        kernels.reduce_values(block.sorted(), rules=rule)
        return self.merge(summary, rule)

    def merge(self, summary: Structs, later: Structs) -> Structs:
        rule = np.empty((self.rows, self.size), kernels.NODE)
        kernels.merge_rules(summary, later, rules=rule)
        return rule


# The cells of a plan, and any values in them that are kept: rows of values and of any weights.
FilledCells = tuple[Structs, list[Floats]]


@dataclass(eq=False, repr=False)
class FillCells(Pass[FilledCells]):
    """A histogram of one sample's open bins; see ``_core/histogram/bins.pxi``."""

    splits: Structs
    index: Array
    size: int
    keep: bool
    skips_missing = True

    def start(self) -> FilledCells:
        return np.zeros(self.size, kernels.CELL), []

    def feed(self, summary: FilledCells, block: Block) -> FilledCells:
        kept = np.empty((2, block.x.shape[1] if self.keep else 0))
        count = kernels.fill_cells(block, self.splits, self.index, cells=summary[0], kept=kept)
        if self.keep:
            rows = 2 if block.w.size else 1
            summary[1].append(kept[:rows, :count].copy())
        return summary

    def merge(self, summary: FilledCells, later: FilledCells) -> FilledCells:
        kernels.merge_cells(later[0], cells=summary[0])
        return summary[0], summary[1] + later[1]


class Binning:
    """Bins that cover the sample; see ``_core/histogram``. Close a bin to stop refining it.

    It starts as one bin, or as those between rising ``edges``. A value on an edge goes below it.
    """

    def __init__(self, source: Source, edges: Floats | None = None) -> None:
        scan = source.scan[0]
        self._source, self._held = source, scan["used"]
        self.bins = np.zeros(1, kernels.BIN)
        self.bins["count"] = self.bins["weight"] = scan["used"]
        self.bins["low"] = scan["low"]
        self.bins["high"] = scan["high"]
        self.bins["open"] = 1  # even for a single value, since only a pass finds its weight
        if edges is not None:  # until the first pass, any of them may hold every value
            self.bins = self.bins.repeat(edges.size - 1, axis=0)
            self.bins["low"], self.bins["high"] = edges[:-1], edges[1:]
            self.bins["low"][1:] = np.nextafter(edges[1:-1], edges[2:])

    @property
    def open_bins(self) -> int:
        """The number of bins that the next pass will split."""
        return int(np.count_nonzero(self.bins["open"]))

    @property
    def open_values(self) -> float:
        """The number of values in those bins."""
        return float((self.bins["open"] * self.bins["count"]).sum())

    def refine(self, cells: int, by_weight: bool = False) -> None:
        """Split the open bins into about this many cells, in one pass.

        A bin of few values gets few cells; unless ``by_weight``, which treats weights as repeats.
        """
        keep = self.open_values <= min(FEW_ENOUGH, self._held / 2)
        planned = self.bins
        if by_weight:
            planned = planned.copy()
            planned["count"] = cells
        splits, index, size = kernels.make_plan(planned, cells)
        filled, parts = self._source.run(FillCells(splits, index, size, keep))
        self.bins = kernels.split_bins(self.bins, splits, filled)
        if keep:
            kept = np.concatenate(parts, axis=1)
            weights = kept[1:] if len(kept) > 1 else None
            self._source = ShortSamples(Block.of(kept[:1], weights), self._source.scan)
            self._held = kept.shape[1]


def refined_bins(
    source: Source,
    cells_for: Callable[[Structs], int],
    is_coarse: Callable[[Structs], Mask],
    by_weight: bool = False,
) -> Structs:
    """Split bins until none of several values is coarse. Both functions take all the bins."""
    histogram = Binning(source)
    while histogram.open_bins:
        histogram.refine(cells_for(histogram.bins), by_weight)
        histogram.bins["open"] &= is_coarse(histogram.bins)
    return histogram.bins


def distinct(source: Source, size: int) -> tuple[Floats, Floats]:
    """Return the ascending values and weights of rows with at most ``size``, padded with NaN."""
    rule = source.run(GaussRule(len(source.scan), size))
    return rule["location"].copy(), rule["weight"].copy()


def fine_bins(source: Source, cells: int, least: int) -> Structs:
    """Split bins until there are ``least``, and none holds much of the weight.

    That takes more passes only where outliers or long tails crowd the rest into a few bins.
    """

    def is_coarse(bins: Structs) -> Mask:
        heaviest = bins["weight"].sum() * _HEAVIEST_BIN / cells
        return np.asarray((bins["weight"] > heaviest) | (bins.size <= least))

    return refined_bins(source, lambda bins: cells if bins.size == 1 else cells // 2, is_coarse)


def origins_of(scan: Structs) -> Floats:
    """Return the middle of each row's range, where an offset would cost digits; and else 0."""
    with np.errstate(invalid="ignore", over="ignore"):
        middle = 0.5 * scan["low"] + 0.5 * scan["high"]
        return np.where(abs(middle) > scan["high"] - scan["low"], middle, 0.0)


def two_points(bins: Structs, origin: Floats | float = 0.0) -> tuple[Floats, Floats]:
    """Return two points in each bin, less ``origin``, that keep its weight, mean and variance.

    They lie a deviation from the mean. Where an end of the bin is nearer than that, one lies on it,
    and the other lies further out and is lighter.
    """
    with np.errstate(all="ignore"):
        low, high, std = bins["low"] - origin, bins["high"] - origin, bins["std"]
        means = low + bins["offset"]
        # In deviations. The distance to the upper point is the inverse of this.
        down = np.fmin(np.fmax(std / (high - means), 1), (means - low) / std)
        has_two = (std > 0) & (down > 0) & (down < np.inf)
        offsets = np.where(has_two, [-down * std, std / down], 0.0)
        shares = np.where(has_two, 1 / (1 + np.array([down, 1 / down]) ** 2), [[1.0], [0.0]])
        return np.clip(means + offsets, low, high).T, (shares * bins["weight"]).T


def _without_padding(block: Block) -> list[Block]:
    return [Block.of(block.x[:, : block.lengths[0]], block.w[:, : block.lengths[0]])]


def in_memory(source: Source) -> ShortSamples:
    """Return the samples as one block, into which a long one is gathered."""
    if isinstance(source, ShortSamples):
        return source
    if (count := source.scan["used"][0]) > MAX_SORTED:
        raise ValueError(
            "widths, sizes, medians and nested codebooks need all values in memory, and take up "
            f"to {MAX_SORTED:,}, not {count:,}: round the values, and pass the distinct ones "
            "with their counts as weights"
        )
    blocks = source.run(Sum(_without_padding))
    x = np.hstack([block.x for block in blocks])
    return ShortSamples(Block.of(x, np.hstack([block.w for block in blocks])), source.scan)


def in_order(source: Source) -> Block:
    """Return each row sorted."""
    return in_memory(source).ordered
