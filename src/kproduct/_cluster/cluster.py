"""`cluster`: check the arguments, and take the short way or the general one."""

from typing import Any, Literal

from .._common.arguments import check_fit_options
from .._data.intake import as_data
from .._data.samples import Axis, NanPolicy
from .request import request_for
from .result import Clustering
from .small_call import small_call


def cluster(
    x: Any,
    k: int | range | None = None,
    *,
    weights: Any = None,
    method: str = "auto",
    choose: Literal["valleys", "bic"] | None = None,
    gap: Any = None,
    width: Any = None,
    gvf: float | None = None,
    min_size: float | None = None,
    pin: Any = None,
    scale: str | tuple[str, float] | None = None,
    period: float | None = None,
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
        It is never changed. It may also be a `Histogram`.
    k : int, range or None, default None
        The number of clusters, up to 1,024, or a range from which to `choose` it.
        None finds the groups that valleys separate, however many.
    weights : array_like, optional
        One finite weight of 0 or more per value. With `axis` they broadcast against `x`, and a
        single run of weights as long as the axis lies along it. xarray pairs them by name.
    method : {"auto", "kp", "optimal", "valleys", "medians"}, default "auto"
        ``"kp"`` is the K-Product algorithm [1]_, which is right on separated clusters.
        ``"optimal"`` is the least-squares partition: Jenks's natural breaks, or exact k-means.
        ``"auto"`` always gives that optimum too, by KP where its clusters are clearly separated;
        with k left out, it cuts in the valleys where the optimum does not. ``"valleys"``
        cuts in the k-1 strongest dips, even faint ones: see the result's `p_values`.
        ``"medians"`` has the least sum of absolute distances.
    choose : {"valleys", "bic"}, optional
        The rule that picks k: the number of modes with valleys between them, or the lowest BIC.
        By default, valleys when `k` is left out, and the BIC for a given range.
    gap : float or duration, optional
        Instead of `k`: cut wherever neighbouring values are more than this apart. For dates it is
        a duration, or text such as ``"30min"``. There may be any number of clusters.
    width : float or duration, optional
        Instead of `k`: the fewest clusters that each span at most this, and among those the least
        squares. With `gap`, both hold.
    gvf : float, optional
        Instead of `k`: the least k whose optimum reaches this GVF. A range for `k` limits it.
    min_size : float, optional
        The least size, or sum of weights, of every cluster. Equal values are never split. Where
        valleys decide, a smaller group joins its neighbour across the weaker valley.
    pin : float, date or a list of those, optional
        Breaks that are fixed; the others are the best that remain. A value on one goes below it.
    scale : {"log", "log1p", "asinh"} or a pair of one and a number, optional
        Fit on this scale, as suits skewed data. A number, as in ``("asinh", 150)``, divides `x`
        first. Centres, breaks, extremes, valleys, `pin` and new data are in the units of `x`.
        Variances, inertia, `gvf`, `gap` and `width` are on the scale, with natural logarithms.
    period : float, optional
        The values lie on a circle of this length, such as 24 for hours, and each cluster is an arc.
        The result's locations lie from its `start` to a period further.
    axis : int, str or tuple of those, optional
        Fit each slice along this axis, or xarray dimension, on its own. By default all of `x`
        is one sample.
    by : array_like, optional
        A key for each value. Each distinct key gets a fit of its own, and a missing key none.
    nodata : float, optional
        A number that counts as missing, here and in new data. By default, an xarray's
        ``_FillValue`` or ``nodata`` attribute.
    nan_policy : {"omit", "raise"}, default "omit"
        Whether missing values are left out, with the label -1, or rejected.
    labels : bool, default True
        Whether to label each value. False saves a pass and four bytes a value.
    threads : int, optional
        By default all cores, within ``OMP_NUM_THREADS`` and a container's quota. The result does
        not depend on it.

    Returns
    -------
    Clustering

    Raises
    ------
    TypeError
        If `x` does not hold real numbers, or `k` is not an integer.
    ValueError
        If `x` is empty or holds an infinity or a value that its `scale` cannot take; if another
        argument is out of range; if two arguments do not go together; or if no partition of a
        single sample keeps `min_size` and `pin`.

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
    >>> kproduct.cluster([1, 4, 100, 400, 1e4, 4e4], 3, scale="log").centers.round()
    array([2.e+00, 2.e+02, 2.e+04])
    >>> kproduct.cluster([23, 1, 11, 13], 2, period=24).labels
    array([1, 1, 0, 0], dtype=int32)
    """
    request = request_for(k, method, choose)
    threads = check_fit_options(nan_policy, threads)
    data = as_data(x, weights, axis, by, nodata, kinds="MmH")
    has_no_limits = gap is width is gvf is min_size is pin is period is None
    if has_no_limits and request.rule is None:
        result = small_call(data, request.fixed_k, method, scale, labels, nan_policy)
        if result is not None:
            return result
    from .general_call import general_call  # a script of small calls need not wait for its modules

    given = {"k": k, "choose": choose, "gap": gap, "width": width, "gvf": gvf, "pin": pin}
    given |= {"min_size": min_size, "scale": scale, "period": period}
    return general_call(x, data, request, given, nan_policy, labels, threads)
