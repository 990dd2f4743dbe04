"""The passes that the methods run."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Array, Counts, Floats, Structs, add_fields, blank_structs
from ..._core import kernels
from ..._sources.base import Block, Opening, Pass, Source


class MomentSums(NamedTuple):
    """Each row's range, and its Chebyshev moments on that range."""

    ranges: Structs
    sums: Floats


@dataclass
class Moments(Opening[MomentSums]):
    """The Chebyshev moments that fix k roots."""

    rows: int
    k: int
    foresight: Callable[[Source, int], bool] | None = field(default=None, compare=False)

    def suits(self, sample: Callable[[], Source | None]) -> bool:
        if self.foresight is None:
            return True
        return (drawn := sample()) is not None and self.foresight(drawn, self.k)

    def start(self) -> MomentSums:
        ranges = np.empty(self.rows, kernels.RANGE)
        ranges["low"] = np.inf
        ranges["high"] = -np.inf
        return MomentSums(ranges, np.zeros((self.rows, kernels.moment_count(self.k))))

    def feed(self, summary: MomentSums, block: Block) -> MomentSums:
        kernels.add_moments(block, ranges=summary.ranges, sums=summary.sums)
        return summary

    def merge(self, summary: MomentSums, later: MomentSums) -> MomentSums:
        kernels.merge_moments(*later, ranges=summary.ranges, sums=summary.sums)
        return summary

    def extent(self, summary: MomentSums) -> tuple[float, float]:
        low, high = summary.ranges.item()
        return low, high


@dataclass(eq=False, repr=False)
class GaussRule(Pass[Structs]):
    """The nodes of each row's Gauss rule, padded with NaN; see ``_core/kp/gauss_rule.pxi``."""

    rows: int
    size: int

    def start(self) -> Structs:
        return blank_structs((self.rows, self.size), kernels.NODE)

    def feed(self, summary: Structs, block: Block) -> Structs:
        rule = np.empty_like(summary)
        kernels.reduce_values(block.sorted(), rules=rule)
        return self.merge(summary, rule)

    def merge(self, summary: Structs, later: Structs) -> Structs:
        rule = np.empty((self.rows, self.size), kernels.NODE)
        kernels.merge_rules(summary, later, rules=rule)
        return rule


@dataclass(eq=False, repr=False)
class Tally(Pass[Structs]):
    """The sums and extremes of each cluster."""

    breaks: Floats
    ks: Counts
    rulers: Structs

    def start(self) -> Structs:
        tallies = np.empty(self.rulers.shape, kernels.TALLY)
        kernels.clear_tallies(tallies=tallies)
        return tallies

    def feed(self, summary: Structs, block: Block) -> Structs:
        kernels.tally_rows(block, self.breaks, self.ks, self.rulers, tallies=summary)
        return summary

    def merge(self, summary: Structs, later: Structs) -> Structs:
        kernels.merge_tallies(later, tallies=summary)
        return summary


class Sifted(NamedTuple):
    """The cells of a plan, and the values that fell in them if those were asked for."""

    cells: Structs
    kept: list[Floats]  # each a row of values, and a row of their weights if they have any


@dataclass(eq=False, repr=False)
class Sift(Pass[Sifted]):
    """A histogram of one sample's open bins; see ``_core/histogram/plan.pxi``."""

    splits: Structs
    index: Array
    size: int
    keep: bool
    skips_missing = True

    def start(self) -> Sifted:
        return Sifted(np.zeros(self.size, kernels.CELL), [])

    def feed(self, summary: Sifted, block: Block) -> Sifted:
        kept = np.empty((2, block.x.shape[1] if self.keep else 0))
        count = kernels.sift(block, self.splits, self.index, cells=summary.cells, kept=kept)
        if self.keep:
            rows = 2 if block.w.size else 1
            summary.kept.append(kept[:rows, :count].copy())
        return summary

    def merge(self, summary: Sifted, later: Sifted) -> Sifted:
        kernels.merge_cells(later.cells, cells=summary.cells)
        return Sifted(summary.cells, summary.kept + later.kept)


class Expected(NamedTuple):
    """Each row's log-likelihood, and the sums that an M step needs."""

    likelihoods: Floats
    sums: Structs


@dataclass(eq=False, repr=False)
class Expectation(Pass[Expected]):
    """The E step of a Gaussian mixture; without ``sums``, its log-likelihood alone."""

    components: Structs
    ks: Counts
    sums: bool

    def start(self) -> Expected:
        rows, k = self.components.shape
        return Expected(np.zeros(rows), np.zeros((rows, k if self.sums else 0), kernels.EXPECTED))

    def feed(self, summary: Expected, block: Block) -> Expected:
        kernels.expect_rows(
            block, self.components, self.ks, likelihoods=summary.likelihoods, sums=summary.sums
        )
        return summary

    def merge(self, summary: Expected, later: Expected) -> Expected:
        return Expected(
            summary.likelihoods + later.likelihoods, add_fields(summary.sums, later.sums)
        )


def gaussians(proportions: Floats, means: Floats, stds: Floats) -> Structs:
    """Return the components of mixtures, as `Expectation` takes them."""
    components = np.empty(means.shape, kernels.COMPONENT)
    components["proportion"] = proportions
    components["mean"] = means
    components["std"] = stds
    return components


@dataclass(eq=False, repr=False)
class Criterion(Pass[float]):
    """The paper's criterion J, for one sample."""

    centers: Floats

    def start(self) -> float:
        return 0.0

    def feed(self, summary: float, block: Block) -> float:
        return summary + kernels.sum_products(block, self.centers)

    def merge(self, summary: float, later: float) -> float:
        return summary + later
