"""Clustering in the plane, beside k-means."""

import numpy as np
from bkmeans import BKMeans
from sklearn.cluster import KMeans

import kproduct
from tests.samples import constellation, noisy_symbols

from . import measure, release
from .measure import race, report, row, target

DRAWS = 200


def _points(name, n):
    return noisy_symbols(np.random.default_rng(0), constellation(name), n).view(float).reshape(n, 2)


def _memory():
    points = np.empty((10**7, 2))
    for i, part in enumerate(np.split(points, 100)):
        z = noisy_symbols(np.random.default_rng(i), constellation("16-QAM"), len(part))
        part[:] = z.view(float).reshape(-1, 2)
    before = measure.megabytes("VmRSS")
    labels = kproduct.cluster_plane(points, 16).labels
    return measure.megabytes("VmHWM") - before - labels.nbytes / 1e6


def _race(case, points, k, peers, targets):
    def fit(peer):
        return lambda: peer.fit(points).inertia_

    old = release.package()
    calls = {
        "`cluster_plane`": lambda: kproduct.cluster_plane(points, k).inertia,
        release.NAME: lambda: old.cluster_plane(points, k).inertia,
    }
    times = race(calls | {name: fit(peer) for name, peer in peers.items()})
    least = min(timed.answer for timed in times.values())
    yield from report(
        case, times, lambda inertia: f"{inertia / least:.4f}", targets | {release.NAME: 1}
    )


def _finds_all(name, case, seed):
    rng = np.random.default_rng(seed)
    symbols = constellation(name) * np.exp(2j * np.pi * rng.random()) + 1e6 * (case == "offset")
    strays = [10 ** rng.uniform(2, 9) * np.exp(2j * np.pi * rng.random())] * (case == "stray")
    z = np.append(noisy_symbols(rng, symbols, 50 * symbols.size), strays)
    found = kproduct.cluster_plane(z, symbols.size + len(strays), labels=False).centers
    return abs(symbols[:, None] - found).min(axis=1).max() < 0.25


def table():
    yield measure.speed_heading("Inertia / least")
    peers = {"`KMeans`": KMeans(16, random_state=0)}
    yield from _race("16-QAM, n=1e7", _points("16-QAM", 10**7), 16, peers, {"`KMeans`": 10})
    peers = {
        "`KMeans(n_init=10)`": KMeans(64, n_init=10, random_state=0),
        "bkmeans": BKMeans(n_clusters=64, random_state=0),
    }
    blob = np.random.default_rng(0).normal(size=(20_000, 2))
    for case, points in (("64-QAM", _points("64-QAM", 20_000)), ("One Gaussian", blob)):
        yield from _race(f"{case}, n=2e4, k=64", points, 64, peers, {"`KMeans(n_init=10)`": 3})

    extra = measure.in_new_process(_memory)
    target(
        "16-QAM, n=1e7: under 100 MB beyond the input and labels", f"{extra:.0f} MB", extra < 100
    )
    yield measure.paragraph(
        f"At n=1e7, `cluster_plane` needs {extra:.0f} MB beyond its input and labels."
    )

    yield measure.heading(
        "Every symbol found", "Rotated", "At an offset of 1e6", "Beside an outlier"
    )
    for name in ("16-QAM", "64-QAM", "256-QAM", "8-PSK", "32-APSK"):
        shares = [
            np.mean([_finds_all(name, case, seed) for seed in range(DRAWS)])
            for case in ("plain", "offset", "stray")
        ]
        target(f"{name}: every symbol in 99% of draws", f"{min(shares):.1%}", min(shares) >= 0.99)
        yield row(name, *(f"{share:.1%}" for share in shares))
