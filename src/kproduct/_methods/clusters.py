"""From breaks to clusters: the step that every partition ends with."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._common.arrays import Counts, Floats
from .._kernels import labels, quality, tally
from .._kernels.tables import CLUSTER, FRAME, SCAN, VERDICT
from .._sources.base import Source, Together
from .passes import Tally


class Clusters(NamedTuple):
    """A partition of each row, padded with NaN.

    Attributes
    ----------
    table, verdict : ndarray
        See `Cluster` and `Verdict` in `_kernels.tables`.
    roots : ndarray of shape (rows, k)
        NaN in the rows that KP did not answer.
    bic : ndarray of shape (rows, choices)
        Without columns when k was given.
    groups, valleys : ndarray of shapes (rows, 1) and (rows, any, 2)
        The number of groups and the ends of valleys; without columns unless they chose k.
    """

    table: Floats
    breaks: Floats
    ks: Counts
    verdict: Floats
    missing: Floats
    roots: Floats
    bic: Floats
    groups: Floats
    valleys: Floats


def describe(source: Source, cuts: Sequence[tuple[Floats, Floats]]) -> list[Clusters]:
    """Tally several partitions in one pass. Each is given by guessed centres and breaks.

    The sums are taken about the guesses. Where one was too poor to leave the variance its
    digits, the pass is repeated about the mean.
    """
    scan, tallies, results = source.scan, [], []
    for guesses, breaks in cuts:
        rows, k = guesses.shape
        frames, ks = np.empty((rows, len(FRAME), k)), np.empty(rows, np.int64)
        tally.frame_rows(guesses, breaks, scan, ks, frames)
        tallies.append(Tally(breaks, ks, frames))
        table, verdict = np.empty((rows, len(CLUSTER), k)), np.empty((rows, len(VERDICT)))
        no_choice = (np.empty((rows, 0)),) * 3
        results.append(
            Clusters(table, breaks, ks, verdict, scan[:, SCAN.missing], guesses, *no_choice)
        )
    for _ in range(3):
        again = False
        for i, sums in enumerate(source.run(Together(tallies))):
            result = results[i]
            again |= tally.describe_rows(sums, cuts[i][0], scan, tallies[i].frames, result.table)
            quality.judge_rows(result.table, result.ks, scan, result.verdict)
        if not again:
            break
    return results


def midpoints(centers: Floats, maxima: Floats, minima: Floats) -> Floats:
    """Return breaks midway between centres, and never across a cluster's own values."""
    breaks = np.empty((len(centers), centers.shape[1] - 1))
    labels.midpoints(maxima, minima, centers, breaks)
    return breaks
