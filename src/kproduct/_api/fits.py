"""The public functions: check the arguments, run a method on the data, build the result."""

from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._common.arguments import check_k, check_ks, check_option, check_rule
from .._common.arrays import Array, Floats
from .._inputs.containers import as_array, is_dask
from .._inputs.data import take_in
from .._inputs.times import cluster_times
from .._methods import criterion as criteria
from .._methods.auto import auto, kp_is_promising
from .._methods.choose import choose as choose_k
from .._methods.kp import kp, minimum
from .._methods.mixture import mixture
from .._methods.optimal import optimal
from .._methods.passes import Moments
from .._results.clustering import Clustering, build_clustering, label
from .._results.mixture import Mixture, build_mixture
from .._results.remarks import check_roots, remark_on_k
from .._sources.base import Source
from .._sources.values import as_floats, as_points
from .running import Job, run

Method = Literal["auto", "kp", "optimal"]
Variance = Literal["unequal", "equal", "auto"]
NanPolicy = Literal["omit", "raise"]
Axis = int | str | tuple[int | str, ...] | None
_METHODS = {"auto": auto, "kp": kp, "optimal": optimal}


def cluster(
    x: Any,
    k: int | range | None = None,
    *,
    weights: Any = None,
    method: Method = "auto",
    choose: Literal["valleys", "bic"] | None = None,
    axis: Axis = None,
    by: Any = None,
    nodata: float | None = None,
    nan_policy: NanPolicy = "omit",
    labels: bool = True,
    threads: int | None = None,
) -> Clustering:
    """Divide one-dimensional data into clusters.

    Parameters
    ----------
    x : array_like
        Real numbers, dates or durations: a list, an array or memory map of any dtype and layout,
        a pandas, Polars or Arrow column, an xarray or PyTorch array, or a Dask array or Series.
        It is never changed.
    k : int, range or None, default None
        The number of clusters, up to 1,024, or a range from which to `choose` it.
        None counts the groups that valleys separate, from 1 to 9.
    weights : array_like, optional
        One finite weight of 0 or more per value. With `axis` they broadcast against `x`, and a
        single run of weights as long as the axis lies along it. xarray pairs them by name.
    method : {"auto", "kp", "optimal"}, default "auto"
        ``"kp"`` is the K-Product algorithm [1]_, which is right on separated clusters.
        ``"optimal"`` is the least-squares partition: Jenks's natural breaks, or exact k-means.
        ``"auto"`` keeps KP's answer if its clusters are clearly separated, and else finds the
        optimum.
    choose : {"valleys", "bic"}, optional
        The rule that picks k: the number of humps with valleys between them, or the lowest BIC.
        By default, valleys when `k` is left out, and the BIC for a given range.
    axis : int, str or tuple of those, optional
        Fit each slice along this axis, or xarray dimension, on its own. By default all of `x`
        is one sample.
    by : array_like, optional
        A key for each value. Each distinct key gets a fit of its own, and a missing key none.
    nodata : float, optional
        A number that counts as missing, here and in new data. By default, an xarray's
        ``_FillValue`` or ``nodata`` attribute.
    nan_policy : {"omit", "raise"}, default "omit"
        Whether missing values are left out, with the label -1, or refused.
    labels : bool, default True
        Whether to label each value. False saves a pass and four bytes a value.
    threads : int, optional
        By default, all cores. The result does not depend on it.

    Returns
    -------
    Clustering

    Raises
    ------
    TypeError
        If `x` does not hold real numbers, or `k` is not an integer.
    ValueError
        If `x` is empty or holds an infinity, or another argument is out of range.

    Warns
    -----
    FitWarning
        If there are fewer distinct values than `k`, or the range of `k` may be too narrow.

    References
    ----------
    .. [1] N. Paul, M. Terre and L. Fety, "A Global Algorithm for Clustering Univariate
       Observations".

    Examples
    --------
    >>> import kproduct
    >>> result = kproduct.cluster([1, 2, float("nan"), 10, 11], 2)
    >>> result.centers
    array([ 1.5, 10.5])
    >>> result.labels
    array([ 0,  0, -1,  1,  1], dtype=int32)
    >>> kproduct.cluster([[0, 1, 9, 10], [5, 6, 7, 50]], 2, axis=1).centers
    array([[ 0.5,  9.5],
           [ 6. , 50. ]])
    >>> kproduct.cluster([1, 2, 9, 30, 50, 51], 2, by=list("aaabbb")).labels
    array([0, 0, 1, 0, 1, 1], dtype=int32)
    """
    ks = check_ks(k)
    check_option(method, "method", tuple(_METHODS))
    rule = check_rule(choose, k)
    if isinstance(ks, range):
        chooser = partial(choose_k, ks=ks, rule=rule, by_kp=method == "kp")
        job = Job(chooser, 1 + sum(ks) // 8, nan_policy, threads)
    else:
        foresight = kp_is_promising if method == "auto" else None
        opening = None if method == "optimal" else Moments(1, ks, foresight)
        job = Job(partial(_METHODS[method], k=ks), 1 + ks // 16, nan_policy, threads, opening)
    data = take_in(x, weights, axis, by, nodata, kinds="Mm")
    if data.x.array.dtype.kind in "Mm":
        fit, result = cluster_times(job, ks, data)
        found = result._labels(data, job.threads) if labels else None
    else:
        fit = run(job, data)
        result = build_clustering(fit, ks, data)
        found = label(fit.breaks, fit.ks, data, job.threads) if labels else None
    remark_on_k(fit.ks, ks, data, fit.table, groups=fit.groups)
    if found is not None and type(found) is not np.ndarray and not is_dask(x):
        found = found.compute()  # only a Dask collection itself gets lazy labels
    result.__dict__["labels"] = found
    if data.shuffled and labels:
        result.__dict__["_shuffled"] = True
    return result


class _Roots(NamedTuple):
    roots: Floats


def _roots(source: Source, k: int) -> _Roots:
    return _Roots(minimum(source, k))


def roots(
    x: Any,
    k: int,
    *,
    weights: Any = None,
    axis: Axis = None,
    by: Any = None,
    nodata: float | None = None,
    nan_policy: NanPolicy = "omit",
    threads: int | None = None,
) -> Array:
    """Return the global minimum of the K-Product `criterion`, ascending.

    This is step 1 of the algorithm. The roots are a slightly biased estimate of the cluster
    means; ``cluster(x, k, method="kp")`` adds the step that removes the bias.

    Parameters
    ----------
    x, weights, axis, by, nodata, nan_policy, threads
        As for `cluster`. `x` may also be complex, for points of the plane.
    k : int
        The number of roots; for complex data, up to 32.

    Returns
    -------
    ndarray of shape (..., k)
        Accurate to 1e-9 of the data's range. With `axis` or `by`, a sample of fewer than `k`
        distinct values gets those values, padded with NaN. Complex roots are sorted by real and
        then imaginary part; J is as accurate there, but roots that nearly coincide are less so.

    Raises
    ------
    ValueError
        For a single sample, if there are fewer than `k` distinct values; and as for `cluster`.

    Examples
    --------
    >>> import kproduct
    >>> kproduct.roots([0, 0, 3, 3, 3, 7], 3).round(9) + 0
    array([0., 3., 7.])
    >>> kproduct.roots([1j, 1j, 2 + 0j], 2)
    array([0.+1.j, 2.+0.j])
    """
    k = check_k(k)
    job = Job(partial(_roots, k=k), 1 + k // 16, nan_policy, threads, Moments(1, k))
    data = take_in(x, weights, axis, by, nodata, kinds="c")
    if data.x.array.dtype.kind == "c":
        from .plane import plane_roots

        return plane_roots(data, k, nan_policy, threads)
    found = run(job, data).roots.reshape(*data.slices or (), k)
    if data.slices is None:
        return check_roots(found)
    remark_on_k(np.isfinite(found).sum(axis=-1).reshape(-1), k, data)
    return found


def criterion(x: Any, centers: ArrayLike, *, weights: Any = None) -> float:
    """Return the K-Product criterion J: the sum over `x` of its squared distances, multiplied.

    Parameters
    ----------
    x, weights
        As for `cluster`; `x` may also be complex. Missing values are left out.
    centers : array_like of shape (k,)
        Finite numbers, real or complex, in any order.

    Returns
    -------
    float
        ``sum(weights * prod(abs(x - centers[j]) ** 2 for j in range(k)))``.

    Examples
    --------
    >>> import kproduct
    >>> kproduct.criterion([0, 1, 3], [0, 1])
    36.0
    """
    given = as_array(centers, "centers", "c")
    points = as_points(given) if given.dtype.kind == "c" else as_floats(given)
    if points.ndim != 1 or not points.size or not np.isfinite(points).all():
        raise ValueError("centers must be a flat, non-empty list of finite numbers")
    data = take_in(x, weights, kinds="c")
    if "c" in (points.dtype.kind, data.x.array.dtype.kind):
        from .plane import plane_criterion

        return plane_criterion(data, points)
    return run(Job(partial(criteria.criterion, centers=points)), data)[0]


def fit_mixture(
    x: Any,
    k: int | range | None = None,
    *,
    weights: Any = None,
    variance: Variance = "unequal",
    axis: Axis = None,
    by: Any = None,
    nodata: float | None = None,
    nan_policy: NanPolicy = "omit",
    threads: int | None = None,
) -> Mixture:
    """Fit a mixture of Gaussians, by EM from KP's clusters and a few other fixed starts.

    Parameters
    ----------
    x, weights, axis, by, nodata, nan_policy, threads
        As for `cluster`.
    k : int, range or None, default None
        The number of components, or a range from which the BIC chooses. None is 1 to 9.
    variance : {"unequal", "equal", "auto"}, default "unequal"
        Whether the components share one variance. ``"auto"`` lets the BIC decide.

    Returns
    -------
    Mixture

    Warns
    -----
    FitWarning
        If EM does not converge, and as for `cluster`.

    Examples
    --------
    >>> import numpy as np, kproduct
    >>> rng = np.random.default_rng(0)
    >>> x = np.concatenate([rng.normal(0, 1, 4000), rng.normal(5, 2, 1000)])
    >>> mixture = kproduct.fit_mixture(x, range(1, 5))
    >>> mixture.k, mixture.proportions.round(1)
    (2, array([0.8, 0.2]))
    """
    ks = check_ks(k)
    check_option(variance, "variance", ("unequal", "equal", "auto"))
    tried = ks if isinstance(ks, range) else [ks]
    job = Job(partial(mixture, ks=tried, variance=variance), 2 * tried[-1], nan_policy, threads)
    data = take_in(x, weights, axis, by, nodata)
    fit = run(job, data)
    remark_on_k(fit.ks, ks, data, converged=fit.converged)
    return build_mixture(fit, tried, data)
