"""Timing contenders side by side, and setting out the figures."""

import os
import platform
import re
import time
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kproduct._core import kernels

TARGETS = []


class Timed(NamedTuple):
    seconds: float
    answer: Any


def levels(shape, k=6, sigma=0.15, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(0, sigma, shape)
    x += rng.integers(0, k, shape, dtype=np.int8)
    return x


def race(contenders, turn=0.2, budget=25, most_rounds=5):
    """Return each contender's best time.

    They take turns, so that a busy spell on the machine falls on all alike, and all get the same
    number. A turn repeats the call for `turn` seconds. No round begins after `budget` seconds.
    """
    best, begun = {}, time.perf_counter()
    for _ in range(most_rounds):
        for name, call in contenders.items():
            turn_begun = now = time.perf_counter()
            while now - turn_begun < turn:
                start = time.perf_counter()
                answer = call()
                now = time.perf_counter()
                if name not in best or now - start < best[name].seconds:
                    best[name] = Timed(now - start, answer)
        if time.perf_counter() - begun > budget:
            break
    return best


def row(*cells):
    return {"cells": list(map(str, cells))}


def heading(*names):
    return {"heading": list(names)}


def paragraph(text):
    return {"text": text}


def speed_heading(quality):
    return heading("Case", "Contender", "Time", "Time / ours", quality)


def report(case, times, quality, targets=None):
    """Yield the record of a race. The first contender is ours.

    A target is the least ratio of a contender's time to ours; under 1, it allows us to be slower.
    """
    ours = next(iter(times.values())).seconds
    for name, (seconds, _) in times.items():
        if least := (targets or {}).get(name):
            ratio = seconds / ours
            target(f"{case}: {name} / ours ≥ {least:.3g}", figure(ratio), ratio >= least)
    yield {
        "case": case,
        "seconds": {name: float(f"{timed.seconds:.4g}") for name, timed in times.items()},
        "quality": {name: quality(timed.answer) for name, timed in times.items()},
    }


def target(goal, measured, met):
    """Note a target. They are printed after the tables, and stay out of the manual."""
    TARGETS.append(f"{'met   ' if met else 'MISSED'}  {goal}: {measured}")


def figure(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def duration(seconds):
    factor, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{figure(seconds * factor)} {unit}"


def inertia(x, centers, weights=None):
    """Return the sum of squared distances to the nearest centre, a row at a time."""
    total, rows = 0.0, np.atleast_2d(x)
    weights = np.broadcast_to(1.0 if weights is None else weights, rows.shape)
    for values, points, own in zip(rows, np.atleast_2d(centers), weights, strict=True):
        values, points = values.astype(float), np.sort(points).astype(float)
        nearest = points[np.searchsorted((points[1:] + points[:-1]) / 2, values)]
        total += np.nansum(own * (values - nearest) ** 2)
    return total


def megabytes(field, status=None):
    """Read a figure such as VmHWM, the peak resident memory, from Linux."""
    status = status or Path("/proc/self/status").read_text()
    return int(re.search(rf"{field}:\s*(\d+)", status)[1]) * 1024 / 1e6


def with_extra_memory(call):
    """Return what a call returns, and by how many megabytes it raised the memory in use."""
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = megabytes("VmRSS")
    answer = call()
    return answer, megabytes("VmHWM") - before


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def processor():
    info = Path("/proc/cpuinfo").read_text()
    name, family = (re.search(rf"{key}\s*: (.*)", info) for key in ("model name", "cpu family"))
    cpu = f"{name[1]} (family {family[1]})" if name and family else platform.machine()
    return f"{os.cpu_count()} cores of {cpu}"


def machine():
    packages = "numpy polars dask dask-ml scikit-learn ckmeans ckwrap kmeans1d jenkspy mapclassify"
    system = f"{platform.system()}, Python {platform.python_version()}"
    versions = ", ".join(f"{name} {version(name)}" for name in [*packages.split(), "flash1dkmeans"])
    build = kernels.__name__.rpartition(".")[2]
    yield paragraph(f"{processor()}, the `{build}` build, {system}; {versions}.")
