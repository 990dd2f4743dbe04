"""The Bayesian information criterion, and the optimal partitions that it compares."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Counts, Floats
from ..._core import kernels
from ..._sources.base import (
    Block,
    Fit,
    Slices,
    Source,
    Together,
    concatenate,
    select_rows,
    weight_units,
)
from ..optimum.best import best_each
from ..request import Request
from ..steps.clusters import Clusters, Postponed
from ..steps.passes import Expectation


class Comparison(NamedTuple):
    """The optimal partition at each of some ks, and how the BIC ranks them.

    Attributes
    ----------
    observations : ndarray of shape (rows,)
    bic : ndarray of shape (rows, ks)
    best : ndarray of shape (rows,)
        The column of each row's lowest BIC.
    """

    ks: range
    partitions: list[Clusters]
    observations: Floats
    bic: Floats
    best: Counts


def compare(source: Source, request: Request) -> Comparison:
    """Find the optimal partitions, and score each as the Gaussian mixture of its clusters."""
    ks = request.tried
    partitions = best_each(source, ks, request._replace(method="optimal"))
    total = np.fmax(partitions[0].table["size"], 0).sum(axis=1)
    n = observations(source, total)
    tasks = []
    for each in partitions:
        components = np.empty(each.table.shape, kernels.COMPONENT)
        kernels.components_of(each.table, each.ks, n, components=components)
        tasks.append(Expectation(components, each.ks, sums=False))
    likelihoods = np.array([each.likelihoods for each in source.run(Together(tasks))])
    found = np.array([each.ks for each in partitions])
    with np.errstate(all="ignore"):
        likelihoods *= n / (total * weight_units(source))
    return Comparison(ks, partitions, n, *rank(bic(likelihoods, 3 * found - 1, n), found, ks))


def postpone(source: Slices, request: Request) -> Postponed:
    """Return the BIC of `compare`, to be worked out if it is read."""
    x, w, lengths = source.block
    kept = Slices(Block(x.copy(), w.copy(), lengths), source.scan)  # the caller may change theirs
    makers = np.empty(len(source.scan), object)
    makers.fill(lambda: compare(kept, request).bic)
    return Postponed(makers, np.arange(makers.size))


def observations(source: Source, total_weight: Floats) -> Floats:
    """Return the n of the BIC. Weights are counts, unless they average under 1: then shares."""
    return np.asarray(np.maximum(np.maximum(total_weight, source.scan["used"]), 1))


def bic(log_likelihood: Floats, parameters: Counts, n: Floats) -> Floats:
    """Return the Bayesian information criterion; lower is better."""
    return np.asarray(parameters * np.log(n) - 2 * log_likelihood)


def rank(scores: Floats, found: Counts, ks: Sequence[int]) -> tuple[Floats, Counts]:
    """Return each row's scores, NaN where it had too few values for k, and its best column.

    ``scores`` and ``found`` have an entry for each k, and in it one for each row.
    """
    table = np.ascontiguousarray(np.where(ks == found.T, scores.T, np.nan))
    return table, np.fmin(table, np.inf).argmin(axis=1)


def pick(options: Sequence[Fit], best: Counts) -> Fit:
    """Return row r of ``options[best[r]]`` for each r, padded to the width of the widest."""
    return select_rows(concatenate(options), best * best.size + np.arange(best.size))
