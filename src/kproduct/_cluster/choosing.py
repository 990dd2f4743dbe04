"""The choice of k: by the valleys of the density, by the BIC, or by a GVF."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._common.arguments import MAX_CLUSTERS
from .._common.arrays import Counts, Floats, Mask, Structs
from .._core import kernels
from .._passes import sources
from .._passes.gaussians import e_step
from .._passes.partition import Clusters, Deferred, Evidence, empty_clusters
from .._passes.sources import Block, ShortSamples, Source, Sum, Together, replace_rows, select_rows
from .._result.choice import bic, rank
from . import auto, kp, limits
from .limits import best_each
from .request import METHODS, Request
from .valleys import cut_in, modes_of, pieces_of, strongest, valleys_of, without_light_rows
from .valleys import fit as fit_in_valleys

_TOGETHER = 8  # the first ks share their passes; the rest are searched for one at a time
_ROUNDING = 1e-12  # a result's own GVF, passed back, gives its k

# The function of each of the `METHODS`. It returns a partition under the request's method name.
FITS: dict[str, Callable[[Source, Request], Clusters]] = {
    "auto": auto.fit,
    "kp": kp.fit,
    "optimal": limits.fit,
    "valleys": fit_in_valleys,
    "medians": limits.fit,
}


def by_bic(source: Source, request: Request) -> Clusters:
    """Return the method's partition at the k whose optimum has the lowest BIC."""
    comparison = compare(source, request)
    if not METHODS[request.method].is_optimum:
        clusters = each_at(source, request, np.take(request.tried, comparison.best))
    elif request.single:  # it needs no padding
        clusters = comparison.partitions[comparison.best.item()]
    else:
        clusters = sources.pick(comparison.partitions, comparison.best)
    return clusters._replace(evidence=Evidence(comparison.bic))


def by_valleys(source: Source, request: Request) -> Clusters:
    """Return the method's partition at the number of groups that valleys separate."""
    pieces, points = pieces_of(source)
    overviews, valleys = valleys_of(source, pieces, 0, request.min_size)
    groups = overviews["valleys"] + 1
    ks = enough_for(groups, request)
    if request.k is not None:
        valleys = strongest(valleys, ks - 1)

    method = METHODS[request.method]
    if not method.follows_valleys:
        clusters = each_at(source, request, ks)
    elif method.is_optimum:  # the optimum stands if it agrees, or if k exceeds the groups
        clusters = each_at(source, request._replace(method="optimal"), ks)
        missed = (ks <= groups) & ~_lie_in(valleys, clusters)
        if missed.any():
            own = cut_in(source.take(missed), valleys[missed], clusters.table.shape[1])
            clusters = own if request.single else replace_rows(clusters, missed, own)
    else:
        clusters = cut_in(source, valleys, columns_for(request, ks))
        clusters = without_light_rows(source, clusters, request)
    modes = modes_of(source, pieces, clusters)
    bic = defer_bic(points, request) if request.keeps_points else compare(points, request).bic
    return clusters._replace(evidence=Evidence(bic, valleys, overviews, modes=modes))


def enough_for(groups: Counts, request: Request) -> Counts:
    """Return the first k allowed that is enough for each row's groups, or else the last."""
    if request.k is None:
        return groups
    return np.take(request.tried, np.searchsorted(request.tried, groups), mode="clip")


def _lie_in(valleys: Structs, clusters: Clusters) -> Mask:
    """Tell for each row whether every break lies in its valley."""
    count = min(valleys.shape[1], clusters.breaks.shape[1])
    breaks = clusters.breaks[:, :count]
    outside = (breaks < valleys["low"][:, :count]) | (breaks >= valleys["high"][:, :count])
    return np.asarray(~outside.any(axis=1))


def columns_for(request: Request, ks: Counts) -> int:
    """Return the width of the fits' tables. Many fits have columns for the largest k allowed."""
    return ks.item() if request.single else max(int(ks.max()), request.tried[-1])


def each_at(source: Source, request: Request, ks: Counts) -> Clusters:
    """Return the method's partition of each row at that row's k."""
    fit = FITS[request.method]
    if request.single:
        return fit(source, request.with_k(ks.item()))
    clusters = empty_clusters(np.empty((ks.size, columns_for(request, ks) - 1)), request.method)
    for k in sorted(set(ks.tolist())):
        clusters = replace_rows(clusters, ks == k, fit(source.take(ks == k), request.with_k(k)))
    return clusters


class Comparison(NamedTuple):
    """The optimal partition at each of some ks, and how the BIC ranks them."""

    partitions: list[Clusters]
    bic: Floats  # a row for each sample, and a column for each k
    best: Counts  # the column of each row's lowest BIC


def compare(source: Source, request: Request) -> Comparison:
    """Find the optimal partitions, and score each as the Gaussian mixture of its clusters."""
    ks = request.tried
    partitions = best_each(source, ks, request._replace(method="optimal"))
    total = np.fmax(partitions[0].table["size"], 0).sum(axis=1)
    n = sources.observations(source, total)
    tasks = []
    for each in partitions:
        components = np.empty(each.table.shape, kernels.COMPONENT)
        kernels.components_of(each.table, each.ks, n, components=components)
        tasks.append(Sum(partial(e_step, components=components, ks=each.ks)))
    likelihoods = np.array(source.run(Together(tasks)))
    found = np.array([each.ks for each in partitions])
    with np.errstate(all="ignore"):
        likelihoods *= n / (total * sources.weight_units(source))
    return Comparison(partitions, *rank(bic(likelihoods, 3 * found - 1, n), found, ks))


def defer_bic(source: ShortSamples, request: Request) -> Deferred:
    """Return the BIC of `compare`, to be computed if it is read."""
    x, w, lengths = source.block
    copied = Block(x.copy(), w.copy(), lengths)  # since the caller may change their arrays
    kept = ShortSamples(copied, source.scan)
    makers = np.empty(len(source.scan), object)
    makers.fill(lambda: compare(kept, request).bic)
    return Deferred(makers, np.arange(makers.size))


def by_gvf(source: Source, request: Request) -> Clusters:
    """Return the optimum at the least k, or the best that was tried if none reaches the GVF."""
    assert request.gvf is not None
    ks = request.tried
    goal = request.gvf - _ROUNDING
    first = _fits_at(source, ks[:_TOGETHER], request)
    gvfs = np.full((len(source.scan), len(ks)), np.nan)
    for column, each in enumerate(first):
        gvfs[:, column] = _gvf_at(each, ks[column], column == 0)
    held = _best_so_far(gvfs, goal)
    clusters = first[held.item()] if request.single else sources.pick(first, held)

    # Each row's answer lies after the column `low`, and not after `high`.
    low = np.full(len(gvfs), len(first) - 1)
    high = np.where(gvfs[:, len(first) - 1] < goal, len(ks), 0)
    high[(gvfs >= goal).any(axis=1)] = 0
    while (searching := low + 1 < high).any():
        columns = _next_columns(low, high, len(ks), request)
        for column in sorted(set(columns[searching].tolist())):
            rows = searching & (columns == column)
            (own,) = _fits_at(source.take(rows), [ks[column]], request._replace(single=False))
            gvfs[rows, column] = _gvf_at(own, ks[column], request.min_size is None)
            short = gvfs[:, column] < goal
            low[rows & short] = column
            high[rows & ~short] = column
            if request.min_size is not None:
                high[rows & _has_levelled_off(gvfs, ks, column, goal)] = column
            better = rows & (_best_so_far(gvfs, goal) == column)
            if better.any():
                clusters = replace_rows(clusters, better, select_rows(own, better[rows]))
    last = np.flatnonzero(~np.isnan(gvfs).all(axis=0)).max(initial=0)
    return clusters._replace(evidence=Evidence(gvfs=gvfs[:, : last + 1]))


def _fits_at(source: Source, ks: Sequence[int], request: Request) -> list[Clusters]:
    """Return the method's partition at each k. Optimal ones share their passes."""
    if METHODS[request.method].is_optimum:
        return best_each(source, ks, request._replace(method="optimal"))
    return [FITS[request.method](source, request.with_k(k)) for k in ks]


def _gvf_at(clusters: Clusters, k: int, even_if_fewer: bool) -> Floats:
    """Return each row's GVF, or NaN if it cannot have k clusters and fewer have been tried."""
    return np.where((clusters.ks == k) | even_if_fewer, clusters.quality["gvf"], np.nan)


def _best_so_far(gvfs: Floats, goal: float) -> Counts:
    """Return the first column that reaches the goal, or else that of the highest GVF."""
    return np.asarray(np.minimum(np.fmax(gvfs, -1), goal).argmax(axis=1))


def _has_levelled_off(gvfs: Floats, ks: range, column: int, goal: float) -> Mask:
    """Tell where no k can reach the goal. The GVF is concave in k, so later gains are smaller."""
    gain = (gvfs[:, column] - gvfs[:, column - 1]) / ks.step
    return np.asarray(~(gvfs[:, column] + gain * (MAX_CLUSTERS - ks[column]) >= goal))


def _next_columns(low: Counts, high: Counts, count: int, request: Request) -> Counts:
    """Double until the goal is reached, and then halve."""
    if request.min_size is not None:  # more clusters may then fit worse, so none can be skipped
        return low + 1
    return np.where(high == count, np.minimum(2 * low + 1, count - 1), (low + high) // 2)
