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

TARGETS = []


class Timed(NamedTuple):
    seconds: float
    answer: Any


def levels(shape, k=6, sigma=0.15, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(0, sigma, shape)
    x += rng.integers(0, k, shape, dtype=np.int8)
    return x


def race(contenders, rounds=5, turn=0.5, patience=15):
    """Return each contender's best time.

    They take turns, so that a busy spell on the machine falls on all alike. A turn repeats the
    call for `turn` seconds. One that has used up `patience` seconds gets no more turns.
    """
    best, spent = {}, dict.fromkeys(contenders, 0.0)
    for round_ in range(rounds):
        for name, call in contenders.items():
            begun = time.perf_counter()
            if spent[name] > patience and (round_ > 1 or spent[name] > 2 * patience):
                continue
            while True:
                start = time.perf_counter()
                answer = call()
                now = time.perf_counter()
                if name not in best or now - start < best[name].seconds:
                    best[name] = Timed(now - start, answer)
                if now - begun > turn:
                    break
            spent[name] += now - begun
    return best


def row(*cells):
    return "| " + " | ".join(map(str, cells)) + " |"


def heading(*names):
    return row(*names) + "\n" + row(*["---"] * len(names))


def speed_heading(quality):
    return heading("Case", "Contender", "Time", "Time / ours", quality)


def report(case, times, quality, targets=None):
    """Yield a row for each contender. The first is ours.

    A target is the least ratio of a contender's time to ours; under 1, it allows us to be slower.
    """
    ours, shown = next(iter(times.values())).seconds, case
    for name, (seconds, answer) in times.items():
        ratio = seconds / ours
        if least := (targets or {}).get(name):
            target(f"{case}: {name} / ours ≥ {least:.3g}", figure(ratio), ratio >= least)
        yield row(shown, name, duration(seconds), figure(ratio), quality(answer))
        shown = ""


def target(goal, measured, met):
    """Note a target. They are printed after the tables, and stay out of the manual."""
    TARGETS.append(f"{'met   ' if met else 'MISSED'}  {goal}: {measured}")


def figure(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def duration(seconds):
    factor, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{figure(seconds * factor)} {unit}"


def inertia(x, centers):
    """Return the sum of squared distances to the nearest centre, a row at a time."""
    total = 0.0
    for values, points in zip(np.atleast_2d(x), np.atleast_2d(centers), strict=True):
        points = np.sort(points).astype(float)
        nearest = points[np.searchsorted((points[1:] + points[:-1]) / 2, values)]
        total += np.sum((values - nearest) ** 2)
    return total


def megabytes(field, status=None):
    """Read a figure such as VmHWM, the peak resident memory, from Linux."""
    status = status or Path("/proc/self/status").read_text()
    return int(re.search(rf"{field}:\s*(\d+)", status)[1]) * 1024 / 1e6


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def machine():
    info = Path("/proc/cpuinfo").read_text()
    name, family = (re.search(rf"{key}\s*: (.*)", info) for key in ("model name", "cpu family"))
    cpu = f"{name[1]} (family {family[1]})" if name and family else platform.machine()
    packages = "numpy numba polars dask scikit-learn ckmeans ckwrap kmeans1d jenkspy flash1dkmeans"
    system = f"{platform.system()}, Python {platform.python_version()}"
    yield f"{os.cpu_count()} cores of {cpu}, {system}."
    yield ", ".join(f"{name} {version(name)}" for name in [*packages.split(), "dask-ml"]) + "."
