"""The paper's criterion and its minimum, on the line or in the plane."""

from functools import partial
from typing import Any

import numpy as np

from ._cluster import kp
from ._cluster.kp import check_roots
from ._common.arguments import check_fit_options, check_k
from ._common.arrays import Array, as_floats
from ._common.errors import warn_of
from ._data.containers import as_array
from ._data.intake import as_data
from ._data.metadata import reject_other_unit
from ._data.samples import ONE_AT_A_TIME, Axis, NanPolicy, run
from ._passes.sources import Sum, weight_units
from ._result.choice import on_too_few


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
        Accurate to 1e-9 of the data's range, if `k` values of like weight lie at least 1e-5 of that
        range apart. Where roots must separate closer values, each tenfold step costs a digit.
        With `axis` or `by`, a sample of fewer than `k` distinct values gets those values, padded
        with NaN. Complex roots are sorted by real and then imaginary part; J is as accurate there,
        but roots that nearly coincide are less so.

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
    threads = check_fit_options(nan_policy, threads)
    data = as_data(x, weights, axis, by, nodata, kinds="c")
    if data.codec.dtype.kind == "c":
        from ._plane import kp as in_plane
        from ._plane.passes import Bounds
        from ._plane.points import read_as_points

        in_plane.check_root_count(k)
        solve = partial(in_plane.minimum, k=k)
        found = run(solve, read_as_points(data), ONE_AT_A_TIME, Bounds(), nan_policy, threads)[0]
    else:
        solve = partial(kp.minimum, k=k)
        found = run(solve, data, 1 + k // 16, kp.Moments(1, k), nan_policy, threads)[0]
    if data.shape is None:
        return check_roots(found[0])
    warn_of(on_too_few(np.isfinite(found).sum(axis=1), k, data))
    return found.reshape(*data.shape, k)


def criterion(x: Any, centers: Any, *, weights: Any = None) -> float:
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
    data = as_data(x, weights, kinds="c")
    reject_other_unit(centers, data.context.unit, "centers")
    if "c" in (given.dtype.kind, data.codec.dtype.kind):  # real numbers are then points too
        from ._plane.points import as_points, read_as_points

        data, locations = read_as_points(data), as_points(given)
    else:
        locations = as_floats(given)
    if locations.ndim != 1 or not locations.size or not np.isfinite(locations).all():
        raise ValueError("centers must be a flat, non-empty list of finite numbers")
    task = Sum(partial(kp.criterion, locations))
    return float(run(lambda source: source.run(task) / float(weight_units(source)[0]), data)[0])
