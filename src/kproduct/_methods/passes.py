"""The passes that the methods run."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._common.arrays import Array, Counts, Floats, Structs, add_fields
from .._core import kernels
from .._kernels import bins, tally
from .._kernels.tables import CELL, TALLY
from .._sources.base import Block, Opening, Pass, Source

Values = list[tuple[Floats, Floats]]  # runs of values, each with its weights or none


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
        kernels.add_moments(block, *summary)
        return summary

    def merge(self, summary: MomentSums, later: MomentSums) -> MomentSums:
        kernels.merge_moments(*summary, *later)
        return summary

    def extent(self, summary: MomentSums) -> tuple[float, float]:
        low, high = summary.ranges.item()
        return low, high


@dataclass
class GaussRule(Pass[Structs]):
    """The nodes of each row's Gauss rule, padded with NaN; see ``_core/kp/gauss_rule.pxi``."""

    rows: int
    size: int

    def start(self) -> Structs:
        return np.full((self.rows, self.size), np.nan, kernels.NODE)

    def feed(self, summary: Structs, block: Block) -> Structs:
        rule = np.empty_like(summary)
        kernels.reduce_values(block.sorted(), rule)
        return self.merge(summary, rule)

    def merge(self, summary: Structs, later: Structs) -> Structs:
        rule = np.empty((self.rows, self.size), kernels.NODE)
        kernels.merge_rules(summary, later, rule)
        return rule


@dataclass
class Tally(Pass[Floats]):
    """The sums and extremes of each cluster."""

    breaks: Floats
    ks: Counts
    frames: Floats

    def start(self) -> Floats:
        empty = np.empty((len(self.ks), len(TALLY), self.frames.shape[2]))
        tally.clear_tally(empty)
        return empty

    def feed(self, summary: Floats, block: Block) -> Floats:
        tally.tally_rows(*block, self.breaks, self.ks, self.frames, summary)
        return summary

    def merge(self, summary: Floats, later: Floats) -> Floats:
        for each in (TALLY.weight, TALLY.sum, TALLY.squares):
            summary[:, each] += later[:, each]
        summary[:, TALLY.least] = np.minimum(summary[:, TALLY.least], later[:, TALLY.least])
        summary[:, TALLY.most] = np.maximum(summary[:, TALLY.most], later[:, TALLY.most])
        return summary


class Sifted(NamedTuple):
    """The cells of a plan, and the values that fell in them if those were asked for."""

    cells: Floats
    values: Values


@dataclass
class Sift(Pass[Sifted]):
    """A histogram of one sample's open bins; see `_kernels.bins`."""

    plan: Floats
    index: Array
    size: int
    keep: bool
    skips_missing = True

    def start(self) -> Sifted:
        return Sifted(np.zeros((self.size, len(CELL))), [])

    def feed(self, summary: Sifted, block: Block) -> Sifted:
        x, w = block.x[0, : block.lengths[0]], block.w[0, : block.lengths[0]]
        out_x, out_w = np.empty(x.size * self.keep), np.empty(w.size * self.keep)
        kept = bins.sift(x, w, self.plan, self.index, summary.cells, out_x, out_w)
        if self.keep:
            summary.values.append((out_x[:kept].copy(), out_w[:kept].copy()))
        return summary

    def merge(self, summary: Sifted, later: Sifted) -> Sifted:
        bins.merge_cells(summary.cells, later.cells)
        return Sifted(summary.cells, summary.values + later.values)


class Expected(NamedTuple):
    """Each row's log-likelihood, and the sums that an M step needs."""

    likelihoods: Floats
    sums: Structs


@dataclass
class Expectation(Pass[Expected]):
    """The E step of a Gaussian mixture; without ``sums``, its log-likelihood alone."""

    components: Structs
    ks: Counts
    sums: bool

    def start(self) -> Expected:
        rows, k = self.components.shape
        return Expected(np.zeros(rows), np.zeros((rows, k if self.sums else 0), kernels.EXPECTED))

    def feed(self, summary: Expected, block: Block) -> Expected:
        kernels.expect_rows(block, self.components, self.ks, *summary)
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
