"""The optimal partition, the default, and the choice of k."""

import ckmeans
import numpy as np

import kproduct

from . import release
from .kp import scaling
from .measure import levels, race, report, speed_heading
from .peers import compare

PEERS = ["ckmeans", "ckwrap", "kmeans1d", "flash1dkmeans", "KMeans"]


def table():
    rng = np.random.default_rng(0)
    yield speed_heading("Inertia / optimum")
    x = levels(10**7)
    peers = ["ckmeans", "KMeans"]
    yield from compare("n=1e7, k=6, the default", x, 6, "auto", peers, {"ckmeans": 100})
    others, targets = {"`np.sort`": lambda: np.sort(x)}, {"ckmeans": 40, "`np.sort`": 1}
    yield from compare("n=1e7, k=6, six levels", x, 6, "optimal", PEERS, targets, others)
    normal, skewed = rng.normal(size=10**6), rng.lognormal(0, 2, 10**6)
    yield from compare("n=1e6, k=16, normal", normal, 16, "optimal", PEERS, {"ckmeans": 10})
    yield from compare("n=1e6, k=16, lognormal σ=2", skewed, 16, "optimal", PEERS, {"ckmeans": 5})
    small = levels(10**4)
    yield from compare("n=1e4, k=6", small, 6, "optimal", [*PEERS, "jenkspy"], {"ckmeans": 1})
    peers = ["kmeans1d", "flash1dkmeans", "KMeans"]
    yield from compare("n=1e6, k=256, normal", normal, 256, "optimal", peers, {"kmeans1d": 1})
    rows = rng.normal(size=(2048, 4096)).astype(np.float32)
    yield from compare(
        "2,048 rows of 4,096 float32, k=16", rows, 16, "optimal", PEERS, {"ckmeans": 4}
    )
    x = levels(10**6)
    calls = {"`auto`": lambda: kproduct.cluster(x), "ckmeans": lambda: ckmeans.ckmeans_optimal(x)}
    calls[release.NAME] = lambda: release.package().cluster(x)
    targets = {"ckmeans": 5, release.NAME: 1}
    yield from report("n=1e6, k from 1 to 9", race(calls), lambda r: f"chose {r.k}", targets)
    yield from scaling("optimal", ["float64"], 200)
