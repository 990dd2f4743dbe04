"""From breaks to clusters: the passes with which every partition ends."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .._common.arrays import Array, Counts, Floats, Structs, empty_totals, nans
from .._core import kernels
from .sources import Block, Pass, ShortSamples, Source, Together, mapped


@dataclass(eq=False, repr=False)
class Totals(Pass[Structs]):
    """The sums and extremes of each cluster."""

    breaks: Floats
    ks: Counts
    affines: Structs

    def start(self) -> Structs:
        return empty_totals(self.affines.shape, kernels.TOTALS)

    def feed(self, summary: Structs, block: Block) -> Structs:
        kernels.sum_rows(block, self.breaks, self.ks, self.affines, totals=summary)
        return summary


class Boundaries(NamedTuple):
    """A partition of each row, padded with NaN: a guess at each centre, and the breaks."""

    guesses: Floats
    breaks: Floats


class Deferred(NamedTuple):
    """Rows of a table that is computed only if it is needed."""

    makers: Array  # for each row, the function that gives the table of its batch
    rows: Counts  # each row's number in that table

    def table(self) -> Floats:
        """Compute the rows, with one call for each batch."""
        tables = {maker: maker() for maker in dict.fromkeys(self.makers)}
        return np.array([tables[maker][row] for maker, row in zip(*self, strict=True)])


class Evidence(NamedTuple):
    """The evidence for a choice of k. Each array has a row for each sample."""

    bic: Floats | Deferred | None = None  # a column for each k that was tried
    valleys: Structs | None = None  # these two are structs of ``_core/valleys/search.pxi``
    overviews: Structs | None = None
    gvfs: Floats | None = None  # a column for each k that was tried
    modes: Floats | None = None  # a column for each cluster


class Clusters(NamedTuple):
    """A partition of each row, padded with NaN. Its structs are in ``_core/clusters``."""

    table: Structs  # a `Cluster` in each column
    breaks: Floats
    ks: Counts
    quality: Structs
    method: Array  # the name of the method that gave each row's answer
    roots: Floats  # NaN in the rows that KP did not answer
    starts: Floats  # where each row's circle is opened, and NaN on a line
    evidence: Evidence = Evidence()


def describe(
    source: Source,
    cuts: Sequence[Boundaries],
    method: str,
    bins: Structs | None = None,
    is_sorted: bool = False,
) -> list[Clusters]:
    """Compute the clusters of several partitions in one pass.

    The sums are taken about the guesses. Where one was too poor to leave the variance its
    digits, the pass is repeated about the mean. The ``bins`` of a single sample save the pass
    where they can.
    """
    results = [empty_clusters(cut.breaks, method) for cut in cuts]
    if bins is None and isinstance(source, ShortSamples):
        for cut, each in zip(cuts, results, strict=True):
            outputs = {"table": each.table, "ks": each.ks, "qualities": each.quality}
            kernels.describe_block(source.block, is_sorted, source.scan, *cut, **outputs)
        return results

    tasks = []
    for cut, each in zip(cuts, results, strict=True):
        affines = np.empty(cut.guesses.shape, kernels.AFFINE)
        kernels.choose_row_affines(
            cut.guesses, cut.breaks, source.scan, ks=each.ks, affines=affines
        )
        tasks.append(Totals(cut.breaks, each.ks, affines))
    for _ in range(kernels.MAX_SUMMING_PASSES):
        totals = _from_bins(bins, tasks) or source.run(Together(tasks))
        again = False
        for cut, each, task, sums in zip(cuts, results, tasks, totals, strict=True):
            again |= kernels.describe_rows(
                sums, cut.guesses, source.scan, affines=task.affines, table=each.table
            )
            kernels.assess_rows(each.table, each.ks, source.scan, qualities=each.quality)
        if not again:
            break
    return results


def empty_clusters(breaks: Floats, method: str) -> Clusters:
    """Allocate the clusters between rows of breaks."""
    rows, k = len(breaks), breaks.shape[1] + 1
    names = np.empty(rows, f"U{len(method)}")
    names.fill(method)
    return Clusters(
        table=np.empty((rows, k), kernels.CLUSTER),
        breaks=breaks,
        ks=np.empty(rows, np.int64),
        quality=np.empty(rows, kernels.QUALITY),
        method=names,
        roots=nans(rows, k),
        starts=nans(rows),
    )


def _from_bins(bins: Structs | None, tasks: list[Totals]) -> list[Structs] | None:
    """Return the totals of whole bins, unless one would differ from that of the values."""
    if bins is None:
        return None
    totals = [task.start() for task in tasks]
    for task, own in zip(tasks, totals, strict=True):
        if not kernels.sum_bins(
            bins, task.breaks[0, : task.ks[0] - 1], task.affines[0], totals=own[0]
        ):
            return None
    return totals


def around(points: Floats) -> Boundaries:
    """Return the partition that gives each value to the nearest of its row's ascending points."""
    breaks = np.empty((len(points), points.shape[1] - 1))
    kernels.between_points(points, breaks=breaks)
    return Boundaries(points, breaks)


@dataclass(eq=False, repr=False)
class Extremes(Pass[Structs]):
    """The range of the values between each two breaks. It is empty where none has weight."""

    breaks: Floats
    ks: Counts
    skips_missing = True

    def start(self) -> Structs:
        return empty_totals((len(self.breaks), self.breaks.shape[1] + 1), kernels.RANGE)

    def feed(self, summary: Structs, block: Block) -> Structs:
        kernels.widen_extremes(block, self.breaks, self.ks, extremes=summary)
        return summary


def wrapped(x: Floats, period: float, starts: Floats) -> Floats:
    """Return rows of values moved by whole periods, to lie above each row's start.

    With a start of NaN, they lie from 0 to just under the period.
    """
    locations = np.empty(x.shape)
    kernels.wrap_rows(x, period, starts, coords=locations)
    return locations


def opened(source: Source, period: float, starts: Floats) -> Source:
    """Return the samples with each value at or before its row's start moved on by a period."""
    line = mapped(source, partial(wrapped, period=period, starts=starts))
    as_one = Extremes(np.empty((len(starts), 0)), np.ones(len(starts), np.int64))
    ends = line.run(as_one)[:, 0]
    line.scan["low"] = ends["low"]
    line.scan["high"] = ends["high"]
    return line
