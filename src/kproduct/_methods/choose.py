"""The choice of k: by the valleys of the density, or by the BIC."""

import numpy as np

from .._common.arrays import Counts, Mask, Structs
from .._sources.base import Source, replace_rows
from .bic import Candidates, compare, pick
from .clusters import Clusters, Evidence
from .relief import clearest, find_all
from .request import Request
from .table import METHODS, module_of
from .valleys import cut_in


def by_bic(source: Source, request: Request) -> Clusters:
    """Return the method's partition at the k whose optimum has the lowest BIC."""
    candidates = compare(source, request)
    ks = np.take(candidates.ks, candidates.best)
    return _at(source, request, ks, candidates)._replace(evidence=Evidence(candidates.bic))


def by_valleys(source: Source, request: Request) -> Clusters:
    """Return the method's partition at the number of groups that valleys separate."""
    candidates = compare(source, request)
    relief = find_all(source, candidates)
    groups = relief.summary["valleys"] + 1
    valleys = relief.valleys
    ks = groups
    if request.k is not None:  # take the first k of the range that is enough, or else its last
        ks = np.take(candidates.ks, np.searchsorted(candidates.ks, groups), mode="clip")
        valleys = clearest(valleys, ks - 1)

    method = METHODS[request.method]
    if method.follows_valleys:
        clusters = _at(source, request._replace(method="optimal"), ks, candidates)
        astray = np.ones(ks.size, bool)
        if method.least_squares:  # the optimum stands if it agrees, or if k exceeds the groups
            astray = (ks <= groups) & ~_lie_in(valleys, clusters)
        if astray.any():
            own = cut_in(source.take(astray), valleys[astray], clusters.table.shape[1])
            clusters = replace_rows(clusters, astray, own)
    else:
        clusters = _at(source, request, ks, candidates)
    return clusters._replace(evidence=Evidence(candidates.bic, groups, valleys, relief.smoothing))


def _lie_in(valleys: Structs, clusters: Clusters) -> Mask:
    """Tell for each row whether every break lies in its valley."""
    count = min(valleys.shape[1], clusters.breaks.shape[1])
    breaks = clusters.breaks[:, :count]
    outside = (breaks < valleys["low"][:, :count]) | (breaks >= valleys["high"][:, :count])
    return np.asarray(~outside.any(axis=1))


def _at(source: Source, request: Request, ks: Counts, candidates: Candidates) -> Clusters:
    """Return the method's partition of each row at that row's k. It may be a candidate already."""
    method = METHODS[request.method]
    columns = np.minimum(np.searchsorted(candidates.ks, ks), len(candidates.ks) - 1)
    if request.single:  # it needs no padding
        clusters: Clusters = candidates.partitions[columns.item()]
    else:
        clusters = pick(candidates.partitions, columns)
    unknown = ks[ks > candidates.ks[-1]] if method.least_squares else ks
    for k in sorted(set(unknown.tolist())):
        own = module_of(method).fit(source.take(ks == k), request.with_k(k))
        clusters = replace_rows(clusters, ks == k, own)
    return clusters
