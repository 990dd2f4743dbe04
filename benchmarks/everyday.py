"""Calls on a few hundred values, in the containers that people have, and many short samples."""

import importlib
import subprocess
import sys
from functools import partial

import ckmeans
import numpy as np
import pandas as pd
import polars as pl

import kproduct

from . import release
from .measure import Timed, in_new_process, inertia, levels, race, report, speed_heading
from .peers import compare

K = 5
FIRST_FIT = """
import time, numpy as np
x = np.random.default_rng(0).lognormal(size=3000)
start = time.perf_counter()
import kproduct
fit = kproduct.cluster(x, 5)
print(time.perf_counter() - start, fit.inertia)
"""


def _means_of(x, labels):
    return np.bincount(labels, x) / np.bincount(labels)


def _alone(name, x):
    """Time a peer, in a process that has no other: one with both of these has crashed."""
    fit = partial(importlib.import_module(name).cluster, x, K)
    fit()  # which may compile
    seconds, answer = race({name: fit})[name]
    return Timed(seconds, inertia(x, _means_of(x, getattr(answer, "clusters", answer))))


def _one_call(n):
    x, rng = levels(n, K), np.random.default_rng(1)
    with_a_gap = np.append(x, np.nan)
    forms = {
        "an array": (x, {}),
        "a list": (x.tolist(), {}),
        "a pandas Series": (pd.Series(x), {}),
        "a pandas Series with a gap": (pd.Series(with_a_gap), {}),
        "a Polars Series with a gap": (pl.Series(with_a_gap, nan_to_null=True), {}),
        "weights": (x, {"weights": rng.uniform(0.99, 1.01, n)}),
        '`scale="log"`': (np.exp(x), {"scale": "log"}),
    }
    for name, (values, options) in forms.items():
        times = race(
            {
                "kproduct": partial(kproduct.cluster, values, K, **options),
                release.NAME: partial(release.package().cluster, values, K, **options),
                "ckmeans, on the bare array": partial(ckmeans.ckmeans, x, K),
            }
        )
        for contender, (seconds, answer) in times.items():
            if isinstance(answer, list):
                centers = [group.mean() for group in answer]
            else:
                centers = np.log(answer.centers) if answer.scale else answer.centers
            times[contender] = Timed(seconds, inertia(x, centers))
        if name == "an array":
            for peer in ("optimal1dclustering", "fast1dkmeans"):
                times[peer] = in_new_process(_alone, peer, x)
        least = min(timed.answer for timed in times.values())
        slowest = 1 if n > 100 else 1.3 if name == "an array" else 3
        goals = {"ckmeans, on the bare array": 1 / slowest, release.NAME: 1}
        yield from report(f"n={n:,}, {name}", times, partial(_over, least), goals)


def _over(least, found):
    return f"{found / least:.6f}"


def _cut():
    x = pd.Series(levels(1000, K))
    fit = kproduct.cluster(x, K)
    edges = [-np.inf, *fit.breaks, np.inf]

    def quality(classes):
        return _over(fit.inertia, inertia(x, _means_of(x, classes.cat.codes)))

    times = race({"kproduct": lambda: fit.cut(x), "`pd.cut`": lambda: pd.cut(x, edges)})
    return report("`cut` of a Series of 1,000", times, quality, {"`pd.cut`": 1 / 1.5})


def _first_fit():
    """Time the import and the first fit in new processes, which have imported NumPy already."""
    best = {}
    for _ in range(15):
        for name, variables in {"kproduct": None, release.NAME: release.environment()}.items():
            printed = subprocess.check_output([sys.executable, "-c", FIRST_FIT], env=variables)
            timed = Timed(*map(float, printed.split()))
            best[name] = min(best.get(name, timed), timed)
    least = min(timed.answer for timed in best.values())
    return report("Import and first fit, n=3,000", best, partial(_over, least), {release.NAME: 2})


def table():
    yield speed_heading("Inertia / least")
    for n in (100, 1000):
        yield from _one_call(n)
    yield from _cut()
    yield from _first_fit()
    for length, goal in [(100, 2.5), (20, 3)]:
        x = levels((2 * 10**6 // length, length), 3)
        case = f"{len(x):,} rows of {length}, three levels"
        yield from compare(case, x, 3, ["ckmeans"], {release.NAME: goal})
