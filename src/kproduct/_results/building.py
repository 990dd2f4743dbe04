"""From a method's answer to a `Clustering`."""

from typing import Any

import numpy as np

from .._common.arrays import Array, Counts
from .._common.errors import Finding, warn_of
from .._inputs.codec import Places
from .._inputs.data import Data
from .._methods.clusters import Clusters
from .._methods.request import Request
from . import remarks
from .choice import GIVEN, Choice
from .clustering import Clustering
from .shapes import per_k, per_slice


def build_clustering(
    fit: Clusters,
    places: Places,
    missing: Counts,
    request: Request,
    data: Data,
    labels: Any = None,
    approximate: bool = False,
) -> Clustering:
    """Make the result of a fit, and warn of whatever is amiss in it."""
    shape = data.samples.shape
    k = per_slice(fit.ks, shape)
    if shape is not None or k != request.k or request.rule is not None:
        warn_of(_findings(fit, request, data))

    def each(rows: Array, fewer: int = 0) -> Array:
        """Give rows the shape of the fits. A single fit loses its padding."""
        if shape is None:
            return rows[0, : k - fewer]
        return rows.reshape(*shape, rows.shape[1])

    method = per_slice(fit.method, shape)
    by_kp = method == "kp" if shape is None else (method == "kp").any()
    return Clustering(
        centers=each(places.centers),
        sizes=each(fit.table["size"].copy()),
        variances=each(places.variances),
        minima=each(places.minima),
        maxima=each(places.maxima),
        breaks=each(places.breaks, fewer=1),
        labels=labels,
        inertia=per_slice(places.inertia, shape),
        gvf=per_slice(fit.verdict["gvf"], shape),
        k=k,
        method=method,
        n_missing=per_slice(missing, shape),
        roots=each(places.roots) if by_kp else None,
        bic=per_k(fit.evidence.bic, request.ks, shape),
        approximate=approximate,
        axis=data.axis,
        context=data.context,
        choice=_choice(fit, places, request, shape),
    )


def _choice(
    fit: Clusters, places: Places, request: Request, shape: tuple[int, ...] | None
) -> Choice:
    if fit.evidence.valleys is None:
        return GIVEN if request.rule is None else Choice(request.rule)
    valleys = places.decode(fit.evidence.valleys)
    if shape is None:
        return Choice(request.rule, valleys[0, ~np.isnan(valleys[0, :, 0])])
    return Choice(request.rule, valleys.reshape(*shape, *valleys.shape[1:]))


def _findings(fit: Clusters, request: Request, data: Data) -> list[Finding]:
    least = request.k if request.ks is None else request.ks[0]
    findings = remarks.on_too_few(fit.ks, least, data, fit.table)
    if fit.evidence.groups is not None:
        findings += remarks.on_too_many_groups(fit.evidence.groups, request.k, data)
    elif request.ks is not None:
        findings += remarks.on_the_edge(fit.ks, request.ks, data)
    return findings
