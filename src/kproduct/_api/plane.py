"""The public functions for points of the plane."""

from functools import partial
from typing import Any, Literal

import numpy as np

from .._common.arguments import check_k, check_option
from .._common.arrays import Array
from .._common.errors import warn
from .._inputs.containers import is_dask
from .._inputs.data import Data, single_source
from .._inputs.points import take_points
from .._inputs.refusals import refuse_empty
from .._methods.plane import methods
from .._methods.plane.passes import Bounds
from .._results.new_data import warn_of_shuffle
from .._results.plane import PlaneClustering
from .._results.remarks import check_roots, remark_on_k
from .._sources.values import Along, Values, as_points
from .running import Job, run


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
    k = check_k(k)
    check_option(method, "method", ("search", "kp"))
    if method == "kp":
        _check_root_count(k, 'use method="search"')
    job = Job(partial(getattr(methods, method), k=k), 1, nan_policy, threads, Bounds())
    data = take_points(z, weights)
    source = single_source(data, job.nan_policy, job.threads, job.opening)
    refuse_empty(source.scan)
    fit = job.method(source)
    if fit.centers.size < k:
        found = fit.centers.size
        told = " that KP can tell apart" * (method == "kp")
        warn(f"there are only {found} distinct point(s){told}, so k is {found}, not {k}")
    elif method == "kp" and not fit.sizes.all():
        warn(f'{np.sum(fit.sizes == 0)} of the roots have no point near them: use method="search"')
    missing = int(source.scan["missing"][0])
    result = PlaneClustering(
        **fit._asdict(), labels=None, k=fit.centers.size, method=method, n_missing=missing
    )
    if labels:
        warn_of_shuffle(data)
        own = result._labels(data, job.threads)
        result.__dict__["labels"] = own.compute() if is_dask(own) and not is_dask(z) else own
    return result


def _check_root_count(k: int, advice: str) -> None:
    if k > methods.MOST_ROOTS:
        raise ValueError(
            f"in the plane, KP takes k up to {methods.MOST_ROOTS}, not {k:,}: {advice}"
        )


def plane_roots(data: Data, k: int, nan_policy: str, threads: int | None) -> Array:
    """Return `roots` of complex data: of one sample, or of each slice or group in turn."""
    _check_root_count(k, "ask for fewer, or use cluster_plane")
    if data.context.marks:
        raise TypeError("nodata is for real numbers: mark missing points with NaN")
    job = Job(partial(methods.minimum, k=k), 1, nan_policy, threads, Bounds())  # type: ignore[type-var]
    samples = _samples(data._replace(x=Values(data.x.array, as_points)))
    found = np.full((len(samples), k), complex(np.nan, np.nan))
    for row, sample in zip(found, samples, strict=True):
        source = single_source(sample, job.nan_policy, job.threads, job.opening)
        if data.slices is None:
            refuse_empty(source.scan)
        roots: Any = job.method(source) if source.scan["used"][0] else []
        row[: len(roots)] = roots
    if data.slices is None:
        return check_roots(found[0])
    remark_on_k(np.isfinite(found).sum(axis=1), k, data)
    return found.reshape(*data.slices, k)


def _samples(data: Data) -> list[Data]:
    if data.slices is None:
        return [data]
    if is_dask(data.x.array):
        raise TypeError("complex values in a Dask array are one sample: compute it to use axis")
    given = [data.x] if data.weights is None else [data.x, data.weights]
    if data.grouping is None:
        alongs = [Along(each, data.axes or ()) for each in given]
        return [Data(*(each.one(row) for each in alongs)) for row in range(alongs[0].count)]  # type: ignore[arg-type]
    flat = [each.flattened() for each in given]
    places = (data.grouping.positions(np.array([g]))[0] for g in range(data.grouping.count))
    return [Data(*(each.like(each.array[at]) for each in flat)) for at in places]  # type: ignore[arg-type]


def plane_criterion(data: Data, centers: Array) -> float:
    """Return `criterion` where the data or the centres are complex."""
    decode = data.x.decode if data.x.array.dtype.kind != "c" else as_points
    points = Values(data.x.array, lambda part: as_points(decode(part)))
    return run(Job(partial(methods.criterion, centers=centers)), data._replace(x=points))[0]
