"""Slow, obvious versions of the algorithms. Nothing here imports the package."""

import itertools
from fractions import Fraction

import gmpy2
import mpmath
import numpy as np
import pytest
from remembered import remembered
from scipy.special import logsumexp
from scipy.stats import norm


def exact(number):
    """A number as a fraction of GMP, whose arithmetic is ten times as fast as Python's."""
    return gmpy2.mpq(Fraction(np.asarray(number).item()))


def precise_roots(x, k, weights=None):
    """The zeros of the k-th orthogonal polynomial, by Stieltjes's procedure at 400 digits."""
    values, where = np.unique(x, return_inverse=True)
    masses = np.bincount(where, weights).tolist()
    with mpmath.workdps(400):
        points = [mpmath.mpf(v) - mpmath.mpf(float(values[0])) for v in values.tolist()]
        before, now = [0] * len(points), [mpmath.mpf(1)] * len(points)
        matrix, last_norm = np.zeros((k, k)), None
        for j in range(k):
            squares = [w * p * p for w, p in zip(masses, now, strict=True)]
            size = mpmath.fsum(squares)
            a, b = mpmath.fdot(squares, points) / size, size / last_norm if j else 0
            matrix[j, j] = a
            if j:
                matrix[j, j - 1] = mpmath.sqrt(b)
            after = [(t - a) * p - b * q for t, p, q in zip(points, now, before, strict=True)]
            before, now, last_norm = now, after, size
    return values[0] + np.linalg.eigvalsh(matrix)


def hankel_roots(x, k):
    """Theorem 1 of the paper, to the letter."""
    powers = np.vander(x, k)
    y = np.linalg.solve(powers.T @ powers, powers.T @ x**k)
    return np.sort(np.roots([1, *-y]).real)


def exact_inertia(x, labels, weights=None):
    weights = [1] * len(x) if weights is None else weights
    total = Fraction(0)
    for label in set(labels):
        rows = zip(x, weights, labels, strict=True)
        pairs = [(exact(v), exact(w)) for v, w, own in rows if own == label]
        mean = sum(v * w for v, w in pairs) / sum(w for _, w in pairs)
        total += sum(w * (v - mean) ** 2 for v, w in pairs)
    return total


def brute_force_inertia(x, k, weights=None):
    """The least inertia over every way to cut the distinct values, in exact fractions."""
    return min(
        exact_inertia(x, [sum(v >= cut for cut in cuts) for v in x], weights)
        for cuts in itertools.combinations(sorted(set(x))[1:], k - 1)
    )


def inertia(x, labels, weights=None):
    """The inertia of a labelling, in two passes."""
    weights = np.ones(len(x)) if weights is None else weights
    total = 0.0
    for label in np.unique(labels):
        v, w = x[labels == label].astype(float), weights[labels == label]
        v = v - v[0]
        total += np.sum(w * (v - np.average(v, weights=w)) ** 2)
    return total


def peer_inertia(x, k, weights=None):
    x = np.array(x, float)
    ckwrap = pytest.importorskip("ckwrap")  # it has no wheels for some platforms
    result = ckwrap.ckmeans(x, k) if weights is None else ckwrap.ckmeans(x, k, weights)
    return inertia(x, result.labels, weights)


def passes_the_check(fits):
    """Tell which fits are clearly separated, by the check in docs/mathematics.md."""
    centers, sizes = fits.centers, fits.sizes
    inertias = sizes * fits.variances
    gaps = np.diff(centers)
    midpoints = centers[:, :-1] + gaps / 2
    in_order = (fits.maxima[:, :-1] <= midpoints) & (midpoints < fits.minima[:, 1:])
    with np.errstate(all="ignore"):
        merged = 1 / (1 / sizes[:, :-1] + 1 / sizes[:, 1:])
        gains = 0
        upward = inertias[:, :-1], (fits.maxima - centers)[:, :-1]
        downward = inertias[:, 1:], (centers - fits.minima)[:, 1:]
        for own, reach in (upward, downward):
            gains += np.fmax(own * (1 - (gaps - reach) ** 2 / (reach**2 + own / merged)), 0)
    is_tight = inertias.max(axis=1) < 0.15 * (merged * gaps**2).min(axis=1)
    return in_order.all(axis=1) & is_tight & (gains.sum(axis=1) <= 0.05 * inertias.sum(axis=1))


def log_densities(x, mixture):
    scale = np.sqrt(mixture.variances)
    return np.log(mixture.proportions) + norm.logpdf(np.asarray(x)[:, None], mixture.means, scale)


def log_likelihood(x, mixture, weights=1):
    return np.sum(weights * logsumexp(log_densities(x, mixture), axis=1))


@remembered
def plane_minimum(z, w, k):
    """Return the least J in the plane, a ratio of two determinants of the complex moments."""
    with mpmath.workdps(600):
        points = [mpmath.mpc(point) - mpmath.mpc(z[0]) for point in z]
        powers = [
            [mpmath.sqrt(v) * p**j for p, v in zip(points, w, strict=True)] for j in range(k + 1)
        ]
        gram = mpmath.matrix([[mpmath.fdot(a, b, conjugate=True) for b in powers] for a in powers])
        return float(mpmath.re(mpmath.det(gram) / mpmath.det(gram[:k, :k])))


def best_cuts(values, weights, k=None, cost="squares", allowed=lambda start, stop: True):
    """Fisher's table in exact fractions: the least cost, and the cuts among the distinct values.

    Of equally good cuts, squares take the latest and distances the earliest. Without k, it takes
    the fewest clusters that are allowed. It returns None if there is no such partition.
    """
    pairs = [(exact(v), exact(w)) for v, w in zip(values, weights, strict=True)]
    n, lean = len(pairs), -1 if cost == "squares" else 1
    runs = {
        (start, stop): run_cost(pairs[start:stop], cost)
        for start, stop in itertools.combinations(range(n + 1), 2)
        if allowed(start, stop)
    }
    layer = {0: (0, [0])}
    for _ in range(k or n):
        options = {}
        for (start, stop), own in runs.items():
            if start in layer:
                total, cuts = layer[start]
                options.setdefault(stop, []).append((total + own, lean * start, [*cuts, stop]))
        layer = {stop: min(each)[::2] for stop, each in options.items()}
        if k is None and n in layer:
            break
    return layer.get(n)


def run_cost(pairs, cost):
    """The cost of ascending pairs of a value and a weight, as one cluster."""
    total = sum(w for _, w in pairs)
    if cost == "squares":
        mean = sum(v * w for v, w in pairs) / total
        return sum(w * (v - mean) ** 2 for v, w in pairs)
    running = itertools.accumulate(w for _, w in pairs)
    median = next(v for (v, _), so_far in zip(pairs, running, strict=True) if 2 * so_far >= total)
    return sum(w * abs(v - median) for v, w in pairs)


def least_cost(x, k, weights=None, cost="squares", min_size=0):
    """Fisher's table in floats, for some hundreds of values whose scales are alike."""
    x, where = np.unique(x, return_inverse=True)
    w = np.bincount(where, weights).astype(float)
    runs = np.full((x.size + 1, x.size + 1), np.inf)
    for start in range(x.size):
        v, u = x[start:] - x[start], w[start:]
        sizes, sums = np.cumsum(u), np.cumsum(u * v)
        own = np.cumsum(u * v * v) - sums**2 / sizes
        if cost == "distances":
            m = np.searchsorted(sizes, sizes / 2)
            own = sums - 2 * sums[m] - v[m] * (sizes - 2 * sizes[m])
        runs[start, start + 1 :] = np.where(sizes >= min_size, own, np.inf)
    best = runs[0]
    for _ in range(k - 1):
        best = (best[:, None] + runs).min(axis=0)
    return best[-1]


def circle_inertia(x, labels, period, weights=None):
    """The inertia of a labelling into arcs, in exact fractions. Each arc is opened at its best."""
    weights = np.ones(len(x)) if weights is None else np.asarray(weights)
    total = 0
    for label in np.unique(labels):
        own = labels == label
        places = [Fraction(float(v)) % Fraction(period) for v in np.asarray(x)[own]]
        lines = ([v + Fraction(period) * (v < first) for v in places] for first in set(places))
        total += min(exact_inertia(line, [0] * len(line), weights[own].tolist()) for line in lines)
    return total


def brute_force_circle(x, k, period, weights=None):
    """The least inertia of k arcs: every way to cut every rotation, in exact fractions."""
    places = [Fraction(float(v)) % Fraction(period) for v in x]
    lines = ([v + Fraction(period) * (v < first) for v in places] for first in set(places))
    return min(brute_force_inertia(line, min(k, len(set(line))), weights) for line in lines)


@remembered
def least_over_rotations(x, k, period, weights=None):
    """The least inertia of k arcs, by Fisher's table for every rotation."""
    values, where = np.unique(np.mod(x, period), return_inverse=True)
    masses = np.bincount(where, weights).astype(float)
    return min(least_cost(values + period * (values < v), k, masses) for v in values)
