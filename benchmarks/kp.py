"""K-Product: speed and memory."""

from pathlib import Path

import numpy as np

import kproduct

from . import measure
from .measure import duration, levels, race, row, target
from .peers import compare


def at_scale(method, form):
    """Return the memory used at n=1e8 beyond the input and labels, and the times at 1e7 and 1e8."""
    x = levels(10**8)
    x = {
        "float64": lambda: x,
        "float32": lambda: x.astype("f4"),
        "strided": lambda: x.repeat(2)[::2],
    }[form]()
    kproduct.cluster(x[:500_000], 6, method=method)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = measure.megabytes("VmRSS")
    labels = kproduct.cluster(x, 6, method=method).labels
    extra = measure.megabytes("VmHWM") - before - labels.nbytes / 1e6
    sizes = (10**7, 10**8)
    times = race({n: lambda n=n: kproduct.cluster(x[:n], 6, method=method).centers for n in sizes})
    return extra, *(times[n].seconds for n in sizes), abs(times[10**8].answer - np.arange(6)).max()


def scaling(method, forms, limit):
    yield ""
    yield measure.heading(
        "n=1e8", "Time", "Time / that at 1e7", "Worst centre's error", "Extra memory"
    )
    for form in forms:
        extra, small, large, error = measure.in_new_process(at_scale, method, form)
        target(f"{method}, {form}, n=1e8: under {limit} MB", f"{extra:.0f} MB", extra < limit)
        figures = duration(large), f"{large / small:.1f}", f"{error:.1g}", f"{max(extra, 0):.0f} MB"
        yield row(f"`{method}`, {form}", *figures)


def table():
    yield measure.speed_heading("Inertia / optimum")
    x = levels(10**7)
    others, targets = {"`x.sum()`": x.sum}, {"`x.sum()`": 1 / 4}
    yield from compare(
        "n=1e7, k=6, no labels", x, 6, "kp", ["ckmeans"], targets, others, labels=False
    )
    targets = {"ckmeans": 50, "KMeans": 50}
    yield from compare("n=1e7, k=6", x, 6, "kp", list(targets), targets)
    yield from compare("n=100, k=3", levels(100, 3), 3, "kp", ["ckwrap"], {"ckwrap": 1 / 3})
    yield from compare(
        "100,000 rows of 100, k=3", levels((100_000, 100), 3), 3, "kp", ["ckmeans"], {"ckmeans": 2}
    )
    yield from scaling("kp", ["float64", "float32", "strided"], 100)
