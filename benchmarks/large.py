"""The sketch, and Dask on two small workers."""

import logging
import time

import ckmeans
import dask.array as da
import numpy as np
from dask_ml.cluster import KMeans
from distributed import Client, LocalCluster

import kproduct

from . import measure, release
from .measure import duration, inertia, levels, race, report, row

CHUNK = 5_000_000
SMALL_CHUNK = 250_000  # on the larger ones, dask-ml's workers run out of memory


def _chunk(size, block_id=None):
    return levels(size, seed=block_id[0])


def generated(n, size=CHUNK):
    return da.map_blocks(_chunk, size, chunks=((size,) * (n // size),), meta=np.empty(0))


def _peak():
    return measure.megabytes("VmHWM")


def _sketch():
    def quality(answer):
        ours = not isinstance(answer, list)
        centers = answer.cluster(6).centers if ours else [group.mean() for group in answer]
        return f"{inertia(x, centers) / inertia(x, exact):.6f}"

    x, old = levels(10**6), release.package()
    exact = [group.mean() for group in ckmeans.ckmeans(x, 6)]
    calls = {
        "`Sketch.update`": lambda: kproduct.Sketch().update(x),
        release.NAME: lambda: old.Sketch().update(x),
        "ckmeans": lambda: ckmeans.ckmeans(x, 6),
    }
    yield measure.speed_heading("Inertia / optimum")
    yield from report("n=1e6, k=6", race(calls), quality, {"ckmeans": 1, release.NAME: 1})


def table():
    yield from _sketch()
    fits = {
        "`optimal`": lambda x: kproduct.cluster(x, 6, method="optimal").centers,
        "generating the values once": lambda x: x.sum().compute(),
        "dask-ml KMeans": lambda x: (
            KMeans(6, random_state=0).fit(x[:, None]).cluster_centers_[:, 0]
        ),
    }
    ours, generating, theirs = fits
    cases = [(ours, 8, CHUNK), (ours, 9, CHUNK), (generating, 9, CHUNK)]
    cases += [(ours, 7, SMALL_CHUNK), (theirs, 7, SMALL_CHUNK)]
    yield measure.heading(
        "Dask, two workers of 1 GB",
        "n",
        "Chunk",
        "Time",
        "Per value",
        "Worst centre's error",
        "Workers' peak so far",
    )
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit="1GB", **settings) as workers,
        Client(workers) as client,
    ):
        fits[ours](generated(4 * CHUNK))
        for name, power, size in cases:
            start = time.perf_counter()
            centers = fits[name](generated(10**power, size))
            seconds = time.perf_counter() - start
            error = f"{abs(np.sort(centers) - np.arange(6)).max():.1g}" if np.ndim(centers) else ""
            each, peak = f"{seconds * 1e9 / 10**power:,.1f} ns", max(client.run(_peak).values())
            yield row(
                name, f"1e{power}", f"{size:,}", duration(seconds), each, error, f"{peak:.0f} MB"
            )
