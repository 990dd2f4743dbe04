"""From breaks to clusters: the step that every partition ends with."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._common.arrays import Counts, Floats, Structs
from .._core import kernels
from .._sources.base import Slices, Source, Together
from .passes import Tally


class Clusters(NamedTuple):
    """A partition of each row, padded with NaN.

    Attributes
    ----------
    table, verdict : ndarray
        See `Cluster` and `Verdict` in ``_core/clusters/verdict.pxi``.
    roots : ndarray of shape (rows, k)
        NaN in the rows that KP did not answer.
    bic : ndarray of shape (rows, choices)
        Without columns when k was given.
    groups, valleys : ndarray of shapes (rows, 1) and (rows, any, 2)
        The number of groups and the ends of valleys; without columns unless they chose k.
    """

    table: Structs
    breaks: Floats
    ks: Counts
    verdict: Structs
    missing: Counts
    roots: Floats
    bic: Floats
    groups: Floats
    valleys: Floats


def describe(
    source: Source, cuts: Sequence[tuple[Floats, Floats]], bins: Structs | None = None
) -> list[Clusters]:
    """Tally several partitions in one pass. Each is given by guessed centres and breaks.

    The sums are taken about the guesses. Where one was too poor to leave the variance its
    digits, the pass is repeated about the mean. The ``bins`` of a single sample spare the pass
    where they can.
    """
    scan, results = source.scan, [_undescribed(source.scan, *cut) for cut in cuts]
    if bins is None and isinstance(source, Slices):
        for each in results:
            kernels.describe_block(
                source.block, scan, each.roots, each.breaks, each.table, each.ks, each.verdict
            )
        return results
    tallies = [Tally(r.breaks, r.ks, np.empty(r.roots.shape, kernels.RULER)) for r in results]
    for result, task in zip(results, tallies, strict=True):
        kernels.choose_row_rulers(result.roots, result.breaks, scan, result.ks, task.rulers)
    for _ in range(kernels.MOST_TALLIES):
        again = False
        for result, task, sums in zip(results, tallies, _sums(source, tallies, bins), strict=True):
            again |= kernels.describe_rows(sums, result.roots, scan, task.rulers, result.table)
            kernels.judge_rows(result.table, result.ks, scan, result.verdict)
        if not again:
            break
    return results


def _undescribed(scan: Structs, guesses: Floats, breaks: Floats) -> Clusters:
    count, k = guesses.shape
    table, verdict = np.empty((count, k), kernels.CLUSTER), np.empty(count, kernels.VERDICT)
    ks, none = np.empty(count, np.int64), np.empty((count, 0))
    return Clusters(table, breaks, ks, verdict, scan["missing"], guesses, none, none, none)


def _sums(source: Source, tallies: list[Tally], bins: Structs | None) -> list[Structs]:
    if bins is not None:
        sums = [each.start() for each in tallies]
        if all(
            kernels.tally_bins(bins, each.breaks[0, : each.ks[0] - 1], each.rulers[0], own[0])
            for each, own in zip(tallies, sums, strict=True)
        ):
            return sums
    return source.run(Together(tallies))


def midpoints(points: Floats) -> Floats:
    """Return the breaks midway between each row's ascending points."""
    breaks = np.empty((len(points), points.shape[1] - 1))
    kernels.between_points(points, breaks)
    return breaks
