"""Each contender as a function of (x, k), with a way to get its centres outside the timing."""

import ckmeans
import ckwrap
import flash1dkmeans
import jenkspy
import kmeans1d
import numpy as np
from sklearn.cluster import KMeans

import kproduct

from .measure import inertia, race, report


def _jenks_centers(x, breaks):
    labels = np.searchsorted(breaks[1:-1], x)
    return np.bincount(labels, x) / np.bincount(labels)


PEERS = {
    "ckmeans": (ckmeans.ckmeans, lambda _, groups: [group.mean() for group in groups]),
    "ckwrap": (lambda x, k: ckwrap.ckmeans(np.asarray(x, float), k), lambda _, r: r.centers),
    "kmeans1d": (kmeans1d.cluster, lambda _, r: r.centroids),
    "jenkspy": (jenkspy.jenks_breaks, _jenks_centers),
    "flash1dkmeans": (
        lambda x, k: flash1dkmeans.kmeans_1d(x, k, random_state=0),
        lambda _, r: r[0],
    ),
    "KMeans": (
        lambda x, k: KMeans(k, random_state=0).fit(x[:, None]),
        lambda _, r: r.cluster_centers_[:, 0],
    ),
}


def compare(case, x, k, method, peers, targets, others=None, **options):
    """Race a method against peers, in a loop over the rows if `x` has them.

    The quality is the inertia of each answer's centres over that of the first peer, an exact one.
    """
    rows = np.atleast_2d(x)
    options["axis"] = 1 if x.ndim == 2 else None
    calls = {f"`{method}`": lambda: kproduct.cluster(x, k, method=method, **options).centers}
    for name in peers:
        fit = PEERS[name][0]
        fit(rows[0][:1000], k)  # one of them compiles
        calls[name] = lambda fit=fit: [fit(each, k) for each in rows]
    times = race(calls | (others or {}))
    for name in peers:
        centers = list(map(PEERS[name][1], rows, times[name].answer))
        times[name] = times[name]._replace(answer=centers)
    for name in others or ():
        times[name] = times[name]._replace(answer=None)
    best = inertia(x, times[peers[0]].answer)

    def quality(centers):
        return "" if centers is None else f"{inertia(x, centers) / best:.6f}"

    return report(case, times, quality, targets)
