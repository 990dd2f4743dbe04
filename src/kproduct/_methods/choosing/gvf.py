"""The least k whose optimum reaches a goodness of variance fit (GVF)."""

from collections.abc import Sequence

import numpy as np

from ..._common.arrays import Counts, Floats
from ..._sources.base import Source, replace_rows, select_rows
from ..optimum.best import best_each
from ..request import Request
from ..steps.clusters import Clusters, Evidence
from ..table import METHODS, module_of
from .bic import pick

_TOGETHER = 8  # the first ks share their passes; the rest are searched for one at a time
_ROUNDING = 1e-12  # a result's own GVF, passed back, gives its k


def by_gvf(source: Source, request: Request) -> Clusters:
    """Return that optimum, or the best of all if none reaches the GVF."""
    assert request.gvf is not None
    ks = request.tried
    goal = request.gvf - _ROUNDING
    first = _fits_at(source, ks[:_TOGETHER], request)
    gvfs = np.full((len(source.scan), len(ks)), np.nan)
    for column, each in enumerate(first):
        gvfs[:, column] = _gvf_at(each, ks[column], column == 0)
    held = _best_so_far(gvfs, goal)
    clusters = first[held.item()] if request.single else pick(first, held)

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
            better = rows & (_best_so_far(gvfs, goal) == column)
            if better.any():
                clusters = replace_rows(clusters, better, select_rows(own, better[rows]))
    last = np.flatnonzero(~np.isnan(gvfs).all(axis=0)).max(initial=0)
    return clusters._replace(evidence=Evidence(gvfs=gvfs[:, : last + 1]))


def _fits_at(source: Source, ks: Sequence[int], request: Request) -> list[Clusters]:
    """Return the method's partition at each k. Optimal ones share their passes."""
    if METHODS[request.method].is_optimum:
        return best_each(source, ks, request._replace(method="optimal"))
    return [module_of(request.method).fit(source, request.with_k(k)) for k in ks]


def _gvf_at(clusters: Clusters, k: int, even_if_fewer: bool) -> Floats:
    """Return each row's GVF, or NaN if it cannot have k clusters and fewer have been tried."""
    return np.where((clusters.ks == k) | even_if_fewer, clusters.verdict["gvf"], np.nan)


def _best_so_far(gvfs: Floats, goal: float) -> Counts:
    """Return the first column that reaches the goal, or else that of the highest GVF."""
    return np.asarray(np.minimum(np.fmax(gvfs, -1), goal).argmax(axis=1))


def _next_columns(low: Counts, high: Counts, count: int, request: Request) -> Counts:
    """Double until the goal is reached, and then halve."""
    if request.min_size is not None:  # more clusters may then fit worse, so none can be skipped
        return low + 1
    return np.where(high == count, np.minimum(2 * low + 1, count - 1), (low + high) // 2)
