"""`cluster_plane`: check the arguments, run a method on the points, and build the result."""

from functools import partial
from typing import Any, Literal

import numpy as np

from .._common.arguments import check_fit_options, check_k, check_option
from .._common.errors import Finding, Setting, Text, warn_of
from .._data.samples import run
from .._result.fits import stored_labels
from . import PLANE_METHODS, kp, search
from .passes import Bounds, PlanePartition
from .points import as_point_data
from .result import PlaneClustering, label_points


def cluster_plane(
    z: Any,
    k: int,
    *,
    weights: Any = None,
    method: Literal["search", "kp"] = "search",
    nan_policy: Literal["omit", "raise"] = "omit",
    labels: bool = True,
    threads: int | None = None,
) -> PlaneClustering:
    """Divide points of the plane into clusters, with no random start.

    Parameters
    ----------
    z : array_like
        Complex values of any shape, or an array or frame of two real columns. It may be a Dask
        collection, and is never changed. A point is missing if either coordinate is.
    k : int
        The number of clusters, up to 1,024; for ``"kp"``, up to 32.
    weights : array_like, optional
        One finite weight of 0 or more per point.
    method : {"search", "kp"}, default "search"
        ``"search"`` looks for the least-squares partition, and is not proved to find it.
        ``"kp"`` assigns each point to the nearest of the `roots`. That is right on a few clusters
        in a ring, and blind to any inside it.
    nan_policy, labels, threads
        As for `cluster`.

    Returns
    -------
    PlaneClustering

    Raises
    ------
    ValueError
        If `z` has another shape, is empty or holds an infinity, or `k` is out of range.

    Warns
    -----
    FitWarning
        If there are fewer distinct points than `k`, or KP leaves a cluster empty.

    Examples
    --------
    >>> import kproduct
    >>> result = kproduct.cluster_plane([0, 1j, 10, 10 + 1j], 2)
    >>> result.centers
    array([ 0.+0.5j, 10.+0.5j])
    >>> result.predict([[1, 5], [9, -5]])
    array([0, 1], dtype=int32)
    """
    check_option(method, "method", PLANE_METHODS)
    k = check_k(k)
    if method == "kp":
        kp.check_root_count(k)
    threads = check_fit_options(nan_policy, threads)
    data = as_point_data(z, weights)

    solve = partial(kp.fit if method == "kp" else search.fit, k=k)
    fit, missing, _ = run(solve, data, 1, Bounds(), nan_policy, threads)
    warn_of(_findings(fit, k))
    found = None
    if labels:
        found = label_points(fit.centers, fit.roots, data, threads)
        found = stored_labels(found, z, data)
    return PlaneClustering(
        **fit._asdict(),
        labels=found,
        k=fit.centers.size,
        method=method,
        n_missing=missing.item(),
        context=data.context,
        codec=data.codec,
    )


def _findings(fit: PlanePartition, k: int) -> list[Finding]:
    found = fit.centers.size
    if found < k:
        points = "point(s)" if fit.roots is None else "point(s) that KP can tell apart"
        problem = f"there are only {found} distinct {points}, so k is {found}, not {k}"
        return [Finding(Text(problem))]
    if fit.roots is not None and not fit.sizes.all():
        problem = f"{np.sum(fit.sizes == 0)} of the roots have no point near them: use "
        return [Finding(Text(problem, Setting("method", "search")))]
    return []
