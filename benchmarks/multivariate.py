"""The criterion in three dimensions and more: its minimum, its speed, and what it finds."""

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

from kproduct import multivariate

from .measure import heading, paragraph, race, report, row, speed_heading, target

PROBLEMS = 200
RANDOM_STARTS = 30


def blobs(rng, n, d, k, sigma):
    """Return points around k centres, the nearest two of which lie 1 apart; and the centres."""
    centers = rng.normal(size=(k, d))
    centers /= np.min(cdist(centers, centers) + np.diag(np.full(k, np.inf)))
    return centers[np.arange(n) % k] + sigma * rng.normal(size=(n, d)), centers


def best_random_descent(rng, points, k):
    """Sweep from random points, all starts at once, by code that is not the package's."""
    points = (points - points.mean(axis=0)) / (scale := points.std())
    centers = points[rng.random((RANDOM_STARTS, len(points))).argsort()[:, :k]]
    squares = np.array([cdist(centers[:, j], points, "sqeuclidean") for j in range(k)]) + 1e-20
    for _ in range(200):
        product = squares.prod(axis=0)
        for j in range(k):
            others = product / squares[j]
            mean = others @ points / others.sum(axis=1, keepdims=True)
            squares[j] = cdist(mean, points, "sqeuclidean") + 1e-20
            product = others * squares[j]
    return product.sum(axis=1).min() * scale ** (2 * k)


def minimum(rng):
    as_low = 0
    for _ in range(PROBLEMS):
        d, k = rng.integers(3, 17), rng.integers(2, 13)
        points, _ = blobs(rng, 200, d, k, rng.choice([0.05, 0.15, 0.5]))
        ours = multivariate.criterion(points, multivariate.roots(points, k))
        as_low += ours <= best_random_descent(rng, points, k) * (1 + 1e-6)
    share = f"{as_low / PROBLEMS:.1%}"
    target("J no higher than the best of 30 random descents in 95%", share, as_low >= 190)
    return paragraph(
        f"On {PROBLEMS} problems with d from 3 to 16 and k from 2 to 12, J is no higher than the "
        f"best of {RANDOM_STARTS} random descents in {share}."
    )


def table():
    rng = np.random.default_rng(0)
    yield heading("d", "k", "Every cluster found: these roots", "k-means")
    for d in (3, 8):
        for k in (2, 3, 6, 12):
            found = np.zeros(2)
            for _ in range(20):
                points, truth = blobs(rng, 50 * k, d, k, 0.1)
                kmeans = KMeans(k, n_init=10, random_state=0).fit(points).cluster_centers_
                for i, centers in enumerate([multivariate.cluster(points, k).centers, kmeans]):
                    found[i] += cdist(truth, centers).min(axis=1).max() < 0.25
            yield row(d, k, *(f"{count / 20:.0%}" for count in found))
    yield minimum(rng)
    points, _ = blobs(rng, 10**5, 3, 6, 0.15)
    peer = "`KMeans(n_init=10)`"
    calls = {
        "kproduct": lambda: multivariate.cluster(points, 6).inertia,
        peer: lambda: KMeans(6, n_init=10, random_state=0).fit(points).inertia_,
    }
    yield speed_heading("Inertia")
    yield from report("n=1e5, d=3, k=6", race(calls), "{:,.0f}".format, {peer: 1})
