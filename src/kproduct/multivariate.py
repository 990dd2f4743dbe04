"""The K-Product criterion for points of any dimension, for those who study the method.

Its minimum is a poor guide to the clusters once there are more than a few. To cluster such points,
use k-means.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ._common.arguments import check_k
from ._common.arrays import Array, Floats, Mask, as_floats
from ._common.errors import warn
from ._data.checks import checked_source, reject_empty
from ._data.containers import as_array
from ._data.intake import as_data
from ._plane.kp import MAX_ROOTS as MAX_PLANE_ROOTS
from ._roots import roots as exact_roots

__all__ = ["Clustering", "cluster", "criterion", "roots"]

# Points lie on a line or in a plane if they leave it by no more than this many roundings.
_FLAT = 16 * np.finfo(float).eps

_SEARCHED_POINTS = 1000  # beyond so many, the search runs on a summary
_MIN_SQUARE = 1e-200  # of a distance, so that a centre on a point has a logarithm
_FIRST_CYCLES = 6  # they find the basin, in which Newton's steps converge fast
_LLOYD_STEPS = 8
_MAX_STEPS = 300
_MAX_UNKNOWNS = 1000  # of Newton's step, whose memory is their square; beyond, cycles go on
_NEWTON_BLOCK = 1 << 16  # numbers in the temporary arrays of a Newton step
_ROUGH, _FINE = 1e-4, 1e-10  # the steps at which a descent, and the answer, have converged
_GAIN = 1e-6  # in log J, by which a move must be better than chance


@dataclass(frozen=True, eq=False, kw_only=True)
class Clustering:
    """The result of `cluster`.

    Attributes
    ----------
    roots, centers : ndarray of shape (k, d)
        The minimum of J that was found, and the mean of the points nearest to each root. A root
        that attracts no point is its own centre.
    labels : ndarray of int32
        Each point's nearest root, and -1 where a coordinate is missing.
    sizes : ndarray of shape (k,)
        Each cluster's sum of weights.
    inertia : float
        The sum of squared distances from the points to their centres.
    exact : bool
        Whether the roots are proved to be the minimum.

    Examples
    --------
    >>> from kproduct import multivariate
    >>> multivariate.cluster([[0, 0, 0], [0, 0, 1], [9, 9, 0], [9, 9, 1]], 2).exact
    True
    """

    roots: Floats
    centers: Floats
    labels: Array
    sizes: Floats
    inertia: float
    exact: bool

    def predict(self, points: Any) -> Array:
        """Label new points by their nearest root.

        Parameters
        ----------
        points : array_like of shape (n, d)

        Returns
        -------
        ndarray of int32
            -1 where a coordinate is missing.

        Examples
        --------
        >>> from kproduct import multivariate
        >>> multivariate.cluster([[0, 0, 0], [9, 9, 9]], 2).predict([[8, 8, 8]])
        array([1], dtype=int32)
        """
        table = _table(points, "points", self.roots.shape[1])
        checked_source(as_data(_markers(table)).single(None))
        return _nearest(table, self.roots)


def criterion(points: Any, centers: Any, *, weights: Any = None) -> float:
    """Return J: the sum over the points of the product of their squared distances to the centres.

    Parameters
    ----------
    points : array_like of shape (n, d)
        Rows with a missing coordinate are left out.
    centers : array_like of shape (k, d)
    weights : array_like of shape (n,), optional

    Returns
    -------
    float
        Infinite only if J itself is beyond the range of float64.

    Examples
    --------
    >>> from kproduct import multivariate
    >>> round(multivariate.criterion([[0, 0, 0], [1, 2, 2]], [[0, 0, 0], [1, 2, 0]]), 9)
    36.0
    """
    sample = _sample(points, weights)
    locations = _table(centers, "centers", sample.table.shape[1])
    if not locations.size or not np.isfinite(locations).all():
        raise ValueError("centers must be one or more points, all finite")
    logs = np.log(sample.weights)
    with np.errstate(divide="ignore", over="ignore"):
        for center in locations:
            logs += 2 * (np.log(_half_distances(sample.points, center)) + np.log(2))
        return float(np.exp(np.logaddexp.reduce(logs)))


def roots(points: Any, k: int, *, weights: Any = None) -> Floats:
    """Return k points that minimise J.

    The minimum is exact for points on a line, for points in a plane with k up to 32, and for k
    distinct points. Otherwise it is the best of several descents, none from a random start.

    Parameters
    ----------
    points : array_like of shape (n, d)
        Rows with a missing coordinate are left out.
    k : int
    weights : array_like of shape (n,), optional

    Returns
    -------
    ndarray of shape (k, d)
        In the order of their coordinates.

    Raises
    ------
    ValueError
        If there are fewer than k distinct points, or a coordinate is infinite.

    Examples
    --------
    >>> from kproduct import multivariate
    >>> multivariate.roots([[1, 1, 1], [2, 2, 2], [6, 6, 6]], 1).round(9)
    array([[3., 3., 3.]])
    """
    found, _ = _minimum(_sample(points, weights), k := check_k(k))
    if len(found) < k:
        raise ValueError(f"there are only {len(found)} distinct point(s): pass a smaller k")
    return found


def cluster(points: Any, k: int, *, weights: Any = None) -> Clustering:
    """Give each point to its nearest root, and take the means: the paper's two steps.

    Parameters
    ----------
    points : array_like of shape (n, d)
        Rows with a missing coordinate are left out, and get the label -1.
    k : int
        With fewer distinct points, there is a warning and a cluster for each.
    weights : array_like of shape (n,), optional

    Returns
    -------
    Clustering

    Examples
    --------
    >>> from kproduct import multivariate
    >>> multivariate.cluster([[0, 0, 0], [0, 0, 1], [9, 9, 0], [9, 9, 1]], 2).centers
    array([[0. , 0. , 0.5],
           [9. , 9. , 0.5]])
    """
    sample = _sample(points, weights)
    found, exact = _minimum(sample, k := check_k(k))
    if len(found) < k:
        warn(f"there are only {len(found)} distinct point(s), so k is {len(found)}, not {k}")
    labels = _nearest(sample.table, found)
    own = labels[sample.used]
    sizes = np.bincount(own, sample.weights, len(found)).astype(float)
    centers = found.copy()
    for j in np.flatnonzero(sizes):
        centers[j] = (sample.weights[own == j] / sizes[j]) @ sample.points[own == j]
    with np.errstate(over="ignore"):
        inertia = float(sample.weights @ np.square(sample.points - centers[own]).sum(axis=1))
    return Clustering(
        roots=found, centers=centers, labels=labels, sizes=sizes, inertia=inertia, exact=exact
    )


class _Sample(NamedTuple):
    """All the rows, which of them count, and those points with their weights."""

    table: Floats
    used: Mask
    points: Floats
    weights: Floats


def _table(points: Any, name: str, columns: int | None = None) -> Floats:
    table = as_floats(as_array(points, name))
    if table.ndim != 2 or not table.shape[1] or columns not in (None, table.shape[1]):
        raise ValueError(f"{name} must have the shape (n, {columns or 'd'}), not {table.shape}")
    return table


def _markers(table: Floats) -> Floats:
    """Return a number for each row that is infinite or missing if any coordinate is."""
    markers = np.zeros(len(table))
    if not np.isfinite(table).all():
        markers[np.isnan(table).any(axis=1)] = np.nan
        markers[np.isinf(table).any(axis=1)] = np.inf
    return markers


def _sample(points: Any, weights: Any) -> _Sample:
    """Check the input as one dimension does, so that the errors are the same."""
    table = _table(points, "points")
    markers = _markers(table)
    data = as_data(markers, weights)
    reject_empty(checked_source(data.single(None)).scan)
    shares = np.ones(len(table)) if data.weights is None else data.weights.whole()[0]
    used = (shares > 0) & ~np.isnan(markers)
    return _Sample(table, used, table if used.all() else table[used], shares[used])


def _half_distances(points: Floats, center: Floats) -> Floats:
    """Return half of each distance, which neither overflows nor underflows on the way."""
    return np.asarray(np.hypot.reduce(np.abs(0.5 * points - 0.5 * center), axis=1))


def _nearest(table: Floats, locations: Floats) -> Array:
    unit = np.abs(locations).max() or 1.0  # so that no square near the roots leaves float64's range
    columns = np.ascontiguousarray(table.T) / unit
    with np.errstate(over="ignore"):
        squares = np.array([np.square(columns - each[:, None]).sum(0) for each in locations / unit])
    return np.where(np.isnan(squares[0]), -1, squares.argmin(axis=0)).astype(np.int32)


def _first_distinct(points: Floats, most: int) -> Floats:
    """Return the distinct points, or at least ``most`` of them."""
    few = np.unique(points[: 4 * most], axis=0)
    return few if len(few) >= most else np.unique(points, axis=0)


def _minimum(sample: _Sample, k: int) -> tuple[Floats, bool]:
    """Return the roots, and whether they are proved to be the minimum."""
    distinct = _first_distinct(sample.points, k + 1)
    if len(distinct) <= k:
        return distinct, True

    # Work about the mean, on the principal axes, in a unit that keeps every product in range.
    size = np.abs(sample.points).max()
    shares = sample.weights / sample.weights.max()
    points = sample.points / size
    mean = shares @ points / shares.sum()
    points -= mean
    reach = np.abs(points).max()
    points /= reach
    axes = np.linalg.svd(points * np.sqrt(shares)[:, None], full_matrices=False)[2]
    points = points @ axes.T

    # Projecting a centre onto the points' own line or plane shortens its distance to all of them.
    off_axis = np.abs(points).max(axis=0) * reach > _FLAT * np.sqrt(len(axes))
    found = np.zeros((k, len(axes)))
    exact = True
    if k == 1:
        pass  # J is the sum of squares, which is least at the mean
    elif not off_axis[1:].any():
        found[:, 0] = exact_roots(points[:, 0], k, weights=shares)
    elif not off_axis[2:].any() and k <= MAX_PLANE_ROOTS:
        in_plane = exact_roots(points[:, 0] + 1j * points[:, 1], k, weights=shares)
        found[:, 0], found[:, 1] = in_plane.real, in_plane.imag
    else:
        found, exact = _search_minimum(points, shares, k), False
    found = (found @ axes * reach + mean) * size
    return found[np.lexsort(found.T[::-1])], exact


class Problem(NamedTuple):
    """Points by coordinate, in shape (d, n), and the logarithms of their weights."""

    points: Floats
    log_weights: Floats

    def log_squares(self, center: Floats) -> Floats:
        """Return the log of each point's squared distance from a centre."""
        offsets = self.points - center[:, None]
        return np.asarray(np.log(np.einsum("dn,dn->n", offsets, offsets) + _MIN_SQUARE))

    def log_terms(self, centers: Floats) -> Floats:
        """Return the log of each point's term in J."""
        return np.asarray(sum(map(self.log_squares, centers), self.log_weights))


class Descent(NamedTuple):
    """Where a descent ended."""

    log_j: float
    centers: Floats


def _search_minimum(points: Floats, weights: Floats, k: int) -> Floats:
    """Descend from each start, move a centre while that lowers J, and polish the best."""
    with np.errstate(divide="ignore"):
        whole = Problem(np.ascontiguousarray(points.T), np.log(weights))
    summary = _thinned(whole, k)
    descents = (_descend(summary, start) for start in _starts(summary, k))
    best = min(descents, key=lambda descent: descent.log_j)
    failures, j = 0, 0
    while failures < k:
        moved = best.centers.copy()
        moved[j] = summary.points[:, summary.log_terms(best.centers).argmax()]
        descent = _descend(summary, np.roll(moved, -j - 1, axis=0))  # the others give way first
        if descent.log_j < best.log_j - _GAIN:
            best, failures = descent, 0
        else:
            failures += 1
        j = (j + 1) % k
    return _settle(whole, best.centers, _FINE).centers


def _thinned(problem: Problem, k: int) -> Problem:
    """Take points at even steps of their share of J and of the weight, and reweigh them."""
    if problem.log_weights.size <= _SEARCHED_POINTS:
        return problem
    far = problem.log_weights + k * problem.log_squares(np.zeros(len(problem.points)))
    chances = (_shares(far) + _shares(problem.log_weights)) / 2
    steps = (np.arange(_SEARCHED_POINTS) + 0.5) / _SEARCHED_POINTS
    taken, counts = np.unique(np.searchsorted(np.cumsum(chances), steps), return_counts=True)
    log_weights = problem.log_weights[taken] + np.log(counts / chances[taken])
    return Problem(problem.points[:, taken], log_weights)


def _shares(logs: Floats) -> Floats:
    terms = np.exp(logs - logs.max())
    return np.asarray(terms / terms.sum())


def _starts(problem: Problem, k: int) -> Iterator[Floats]:
    """Yield points picked for the largest product, k-means from those, and the plane's roots."""
    points, weights = problem.points, _shares(problem.log_weights)
    picked = np.zeros((k, len(points)))
    logs = problem.log_weights + problem.log_squares(picked[0])
    for j in range(k):
        picked[j] = points[:, logs.argmax()]
        logs = (logs if j else problem.log_weights) + problem.log_squares(picked[j])
    yield picked

    means = picked.copy()
    for _ in range(_LLOYD_STEPS):
        labels = np.argmin([problem.log_squares(mean) for mean in means], axis=0)
        for j in np.flatnonzero(np.bincount(labels, weights)).tolist():
            means[j] = np.average(points[:, labels == j], 1, weights[labels == j])
    yield means

    with contextlib.suppress(ValueError):  # k is too large, or too few points differ in the plane
        in_plane = exact_roots(points[0] + 1j * points[1], k, weights=weights)
        lifted = np.zeros_like(picked)
        lifted[:, 0], lifted[:, 1] = in_plane.real, in_plane.imag
        # In an order that no rotation changes, since a cycle depends on it.
        yield lifted[np.argsort(abs(in_plane))]


def _descend(problem: Problem, start: Floats) -> Descent:
    centers = start
    for _ in range(_FIRST_CYCLES):
        centers = _cycle(problem, centers)
    return _settle(problem, centers, _ROUGH)


def _cycle(problem: Problem, centers: Floats) -> Floats:
    """Put each centre at the mean that is weighted by the product of distances to the others."""
    centers = centers.copy()
    own = [problem.log_squares(center) for center in centers]
    logs = sum(own, problem.log_weights)
    for j in range(len(centers)):
        logs = logs - own[j]
        centers[j] = problem.points @ _shares(logs)
        logs += problem.log_squares(centers[j])
    return centers


def _settle(problem: Problem, centers: Floats, tolerance: float) -> Descent:
    """Take Newton's steps, damped until each lowers J, and stop at one under the tolerance."""
    if centers.size > _MAX_UNKNOWNS:
        return _settle_by_cycles(problem, centers, tolerance)
    logs = problem.log_terms(centers)
    damping = 0.0
    for _ in range(_MAX_STEPS):
        downhill, curvature = _derivatives(problem, centers, _shares(logs))
        while True:
            step = _newton_step(downhill, curvature, damping).reshape(centers.shape)
            if np.abs(step).max() < tolerance:
                return Descent(_log_sum(logs), centers + step)
            if np.isfinite(step).all():
                later = problem.log_terms(centers + step)
                if _log_sum(later) < _log_sum(logs) + 1e-13:  # near the end, J is flat to rounding
                    break
            damping = max(4 * damping, 0.02)
        centers, logs = centers + step, later
        damping = damping / 4 if damping > 0.002 else 0.0
    return Descent(_log_sum(logs), centers)


def _settle_by_cycles(problem: Problem, centers: Floats, tolerance: float) -> Descent:
    for _ in range(10 * _MAX_STEPS):
        before, centers = centers, _cycle(problem, centers)
        if np.abs(centers - before).max() < tolerance:
            break
    return Descent(_log_sum(problem.log_terms(centers)), centers)


def _log_sum(logs: Floats) -> float:
    return float(logs.max() + np.log(np.exp(logs - logs.max()).sum()))


def _newton_step(downhill: Floats, curvature: Floats, damping: float) -> Floats:
    """Return NaN where the damped curvature is not positive, since that step could go uphill."""
    damped = curvature + np.diag(damping * curvature.diagonal())
    try:
        np.linalg.cholesky(damped)
        return np.asarray(np.linalg.solve(damped, downhill), float)
    except np.linalg.LinAlgError:
        return np.full(downhill.size, np.nan)


def _derivatives(problem: Problem, centers: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Return minus the gradient of J, and its Hessian, both over 2 J."""
    k, d = centers.shape
    downhill, curvature, stiffness = np.zeros(k * d), np.zeros((k * d, k * d)), np.zeros(k)
    rows = max(_NEWTON_BLOCK // (k * d), 1)
    for start in range(0, shares.size, rows):
        own = shares[start : start + rows]
        offsets = problem.points[:, start : start + rows] - centers[:, :, None]
        inverses = 1 / (np.einsum("kdn,kdn->kn", offsets, offsets) + _MIN_SQUARE)
        pulls = (offsets * inverses[:, None]).reshape(k * d, -1)
        downhill += pulls @ own
        curvature += 2 * (pulls * own) @ pulls.T
        stiffness += inverses @ own
    for j in range(k):  # J is quadratic in each centre alone
        curvature[j * d : (j + 1) * d, j * d : (j + 1) * d] = stiffness[j] * np.eye(d)
    return downhill, curvature
