"""The search for the minimum of J in three dimensions or more, where no formula gives it.

The points lie about the origin on their principal axes, within a distance near 1. Products of
distances are kept as logarithms. Arrays of distances have a row for each centre.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._common.arrays import Floats

MOST_PLANE_ROOTS = 32  # that the exact solver gives

_SEARCHED_POINTS = 1000  # beyond so many, the search runs on a summary
_LEAST_SQUARE = 1e-200  # of a distance, so that a centre on a point has a logarithm
_FIRST_CYCLES = 6  # they find the basin, in which Newton's steps converge fast
_LLOYD_STEPS = 8
_MOST_STEPS = 300
_MOST_UNKNOWNS = 1000  # of Newton's step, whose memory is their square; beyond, cycles go on
_BLOCK = 1 << 16  # numbers in the temporary arrays of a Newton step
_ROUGH, _FINE = 1e-4, 1e-10  # steps at which a descent has settled, and the answer
_GAIN = 1e-6  # in log J, by which a move must be better than chance


class Problem(NamedTuple):
    """Points by coordinate, in shape (d, n), and the logarithms of their weights."""

    points: Floats
    log_weights: Floats

    def log_squares(self, center: Floats) -> Floats:
        """Return the log of each point's squared distance from a centre."""
        offsets = self.points - center[:, None]
        return np.asarray(np.log(np.einsum("dn,dn->n", offsets, offsets) + _LEAST_SQUARE))

    def log_terms(self, centers: Floats) -> Floats:
        """Return the log of each point's term in J."""
        return np.asarray(sum(map(self.log_squares, centers), self.log_weights))


class Descent(NamedTuple):
    """Where a descent ended."""

    log_j: float
    centers: Floats


def search(points: Floats, weights: Floats, k: int, plane_roots: Callable[..., Any]) -> Floats:
    """Descend from each start, move a centre while that lowers J, and polish the best."""
    with np.errstate(divide="ignore"):
        whole = Problem(np.ascontiguousarray(points.T), np.log(weights))
    summary = _summary(whole, k)
    descents = (_descend(summary, start) for start in _starts(summary, k, plane_roots))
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


def _summary(problem: Problem, k: int) -> Problem:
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


def _starts(problem: Problem, k: int, plane_roots: Callable[..., Any]) -> Iterator[Floats]:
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
        in_plane = plane_roots(points[0] + 1j * points[1], k, weights=weights)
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
    if centers.size > _MOST_UNKNOWNS:
        return _settle_by_cycles(problem, centers, tolerance)
    logs = problem.log_terms(centers)
    damping = 0.0
    for _ in range(_MOST_STEPS):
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
    for _ in range(10 * _MOST_STEPS):
        before, centers = centers, _cycle(problem, centers)
        if np.abs(centers - before).max() < tolerance:
            break
    return Descent(_log_sum(problem.log_terms(centers)), centers)


def _log_sum(logs: Floats) -> float:
    return float(logs.max() + np.log(np.exp(logs - logs.max()).sum()))


def _newton_step(downhill: Floats, curvature: Floats, damping: float) -> Floats:
    """Return NaN where the damped curvature is not positive, since that step could climb."""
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
    rows = max(_BLOCK // (k * d), 1)
    for start in range(0, shares.size, rows):
        own = shares[start : start + rows]
        offsets = problem.points[:, start : start + rows] - centers[:, :, None]
        inverses = 1 / (np.einsum("kdn,kdn->kn", offsets, offsets) + _LEAST_SQUARE)
        pulls = (offsets * inverses[:, None]).reshape(k * d, -1)
        downhill += pulls @ own
        curvature += 2 * (pulls * own) @ pulls.T
        stiffness += inverses @ own
    for j in range(k):  # J is quadratic in each centre alone
        curvature[j * d : (j + 1) * d, j * d : (j + 1) * d] = stiffness[j] * np.eye(d)
    return downhill, curvature
