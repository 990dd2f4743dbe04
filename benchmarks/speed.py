"""Today's code beside the release and the peers, on long samples, small types and short rows."""

import os
import subprocess
import sys

import ckmeans
import cv2
import dask
import dask.array as da
import ml_dtypes
import numpy as np
from skimage.filters import threshold_multiotsu

import kproduct

from . import release
from .measure import heading, inertia, levels, race, report, row, speed_heading, target


def against_release(case, x, k, least, others=None, targets=None, theirs=None, **options):
    """The quality is each answer's inertia over the release's, where an answer has one."""
    old, theirs = release.package(), x if theirs is None else theirs
    calls = {
        "kproduct": lambda: kproduct.cluster(x, k, **options).inertia,
        release.NAME: lambda: old.cluster(theirs, k, **options).inertia,
    }
    times = race(calls | {name: call for name, (call, _) in (others or {}).items()})
    for name, (_, score) in (others or {}).items():
        times[name] = times[name]._replace(answer=score and score(times[name].answer))
    best = np.sum(times[release.NAME].answer)

    def quality(found):
        return "" if found is None else f"{np.sum(found) / best:.6f}"

    return report(case, times, quality, {release.NAME: least} | (targets or {}))


def _ckmeans(x, k):
    def score(rows):
        return sum(group.size * group.astype(float).var() for groups in rows for group in groups)

    return {"ckmeans": (lambda: [ckmeans.ckmeans(each, k) for each in np.atleast_2d(x)], score)}


def _optimal(x, k):
    return {"`optimal`": (lambda: kproduct.cluster(x, k, method="optimal").inertia, float)}


def _cut_at(x, thresholds):
    labels = np.searchsorted(np.ravel(thresholds), x)
    return inertia(x, np.bincount(labels, x) / np.bincount(labels))


def long_samples():
    x, normal = levels(10**7), np.random.default_rng(0).normal(size=10**7)
    within = {"`optimal`": 1 / 1.1}
    yield from against_release("The default, n=1e7, k=6", x, 6, 2, _optimal(x, 6), within)
    holed = x.copy()
    holed[::1000] = np.nan
    yield from against_release("The same, one NaN in 1,000", holed, 6, 2.5)
    yield from against_release("The same, σ=0.05: KP answers", levels(10**7, sigma=0.05), 6, 0.9)
    yield from against_release("`optimal`, n=1e7, k=16, normal", normal, 16, 1.5, method="optimal")
    yield from against_release("The default, likewise", normal, 16, 1, _optimal(normal, 16), within)


def small_types():
    for dtype, k, scale in [("uint8", 2, 100), ("uint8", 4, 45), ("int16", 6, 4000)]:
        x = ((levels(10**7, k) + 0.8) * scale).clip(0).astype(dtype)
        image, score = x.reshape(2500, -1), lambda cuts, x=x: _cut_at(x, cuts)
        others = {"`np.bincount`": (lambda x=x: np.bincount(x), None)}
        if k == 2:
            otsu = cv2.THRESH_BINARY + cv2.THRESH_OTSU
            others["OpenCV's Otsu"] = (
                lambda i=image, o=otsu: cv2.threshold(i, 0, 255, o)[0],
                score,
            )
        if dtype == "uint8":
            others["`threshold_multiotsu`"] = (
                lambda i=image, k=k: threshold_multiotsu(i, k),
                score,
            )
        case, targets = (
            f"{dtype}, n=1e7, k={k}, no labels",
            {"`np.bincount`": 3, "OpenCV's Otsu": 1},
        )
        yield from against_release(case, x, k, 1, others, targets, labels=False)
    coarse = np.random.default_rng(0).normal(size=10**7).astype(ml_dtypes.bfloat16)
    halves = np.random.default_rng(0).normal(size=10**7).astype(np.float16)
    yield from against_release("float16, n=1e7, k=16", halves, 16, 4)
    case = "bfloat16; the release gets it as float16"
    yield from against_release(case, coarse, 16, 4, theirs=coarse.astype(np.float16))


def short_rows():
    rng, options = np.random.default_rng(0), {"axis": 1, "method": "optimal"}
    for length, least in [(64, 4), (128, 2)]:
        x = rng.normal(size=(16384, length)).astype(np.float32)
        case = f"16,384 rows of {length} float32, k=16"
        yield from against_release(case, x, 16, least, _ckmeans(x, 16), **options)
        weights = rng.lognormal(size=x.shape)
        yield from against_release(
            f"Rows of {length}, weighted", x, 16, least, weights=weights, **options
        )
    x = rng.normal(size=(128, 4096)).astype(np.float32)
    yield from against_release("128 rows of 4,096, k=256", x, 256, 3, **options)
    x = levels(100, 5)
    yield from against_release("One call, n=100, k=5", x, 5, 1.5, _ckmeans(x, 5))


def _for_avx2():
    code = """from benchmarks.speed import *
kproduct.precompile()
rows = against_release("The default, n=1e7, k=6, compiled for AVX2", levels(10**7), 6, 2)
print(*rows, sep="\\n")
"""
    env = os.environ | {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
    return subprocess.check_output([sys.executable, "-c", code], env=env, text=True).splitlines()


def _computations(package):
    made = []

    def scheduler(graph, keys, **options):
        made.append(keys)
        return dask.get(graph, keys, **options)

    with dask.config.set(scheduler=scheduler):
        result = package.cluster(da.from_array(levels(10**7), 10**6), 6, method="optimal")
    return len(made), result.inertia


def table():
    yield speed_heading("Inertia / the release's")
    for rows in (long_samples, _for_avx2, small_types, short_rows):
        yield from rows()
    yield ""
    yield heading("Dask, `optimal`, n=1e7, k=6", "Computations", "Inertia")
    ours, theirs = _computations(kproduct), _computations(release.package())
    target("Dask: a computation fewer", f"{ours[0]} against {theirs[0]}", ours[0] < theirs[0])
    for name, (count, cost) in (("kproduct", ours), (release.NAME, theirs)):
        yield row(name, count, f"{cost:.4f}")
