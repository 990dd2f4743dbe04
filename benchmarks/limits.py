"""Dates, and fits that say what a cluster must be."""

from functools import partial

import ckmeans
import ckwrap
import microagg1d
import numpy as np

import kproduct

from . import measure, release
from .measure import duration, heading, levels, race, report, row, speed_heading, target


def _ticks():
    return (levels(5 * 10**6) * 1e14).astype(np.int64)


def _memory_of_dates():
    x = _ticks().view("M8[ns]")
    kproduct.cluster(x[:99], 6)
    return measure.with_extra_memory(lambda: kproduct.cluster(x, 6, labels=False))[1]


def dates():
    ticks, old = _ticks(), release.package()
    calls = {
        "kproduct": lambda: kproduct.cluster(ticks.view("M8[ns]"), 6, labels=False),
        "the same as integers": lambda: kproduct.cluster(ticks, 6, labels=False),
        release.NAME: lambda: old.cluster(ticks.view("M8[ns]"), 6, labels=False),
    }
    yield speed_heading("GVF")
    case, goals = "5e6 `datetime64[ns]`, k=6, no labels", {"the same as integers": 0.5}
    yield from report(case, race(calls), lambda fit: f"{fit.gvf:.6f}", goals)
    extra = measure.in_new_process(_memory_of_dates)
    target("5e6 dates: under 20 MB", f"{extra:.0f} MB", extra < 20)
    yield measure.paragraph(f"The dates need {extra:.0f} MB beyond their own array.")


def _by_sorting(x, gap):
    order = np.argsort(x)
    labels = np.empty(x.size, np.int32)
    labels[order] = np.append(0, np.cumsum(np.diff(x[order]) > gap))
    return labels


def _by_ckmeans(x, k):
    groups = ckmeans.ckmeans(x, k)
    return lambda: np.searchsorted([group[-1] for group in groups], x)


# Each case's data at a size, and its arguments.
CASES = {
    "gap": (lambda n: levels(n, 100, 0.02) + 100 * (np.arange(n) % 10), lambda n: {"gap": 0.3}),
    "pin": (levels, lambda n: {"k": 6, "pin": 2.2}),
    "min_size": (lambda n: levels(n, 8), lambda n: {"k": 8, "min_size": n // 8 - n // 10**4}),
    "width": (lambda n: levels(n, 8), lambda n: {"width": 1.15}),
    "medians": (lambda n: levels(n, 8), lambda n: {"k": 8, "method": "medians"}),
}


def _race(name, n, others, goals):
    make, options = CASES[name]
    x = make(n)
    calls = {"kproduct": lambda: kproduct.cluster(x, **options(n)).labels}
    calls[release.NAME] = lambda: release.package().cluster(x, **options(n)).labels
    calls |= {peer: lambda call=call: call(x) for peer, call in others.items()}

    def quality(labels):
        labels = labels() if callable(labels) else labels
        if name == "gap":
            return f"{labels.max() + 1:,} clusters"
        if name == "medians":
            parts = (x[labels == j] for j in range(8))
            return f"absolute error {sum(abs(part - np.median(part)).sum() for part in parts):,.1f}"
        means = np.bincount(labels, x) / np.bincount(labels)
        return f"k={labels.max() + 1}, inertia {np.sum((x - means[labels]) ** 2):,.1f}"

    return report(
        f"`{name}`, n=1e{len(str(n)) - 1}", race(calls), quality, {release.NAME: 1} | goals
    )


def _at_size(name, n):
    make, options = CASES[name]
    x = make(n)
    call = {"": lambda: kproduct.cluster(x, **options(n))}
    times, extra = measure.with_extra_memory(lambda: race(call, budget=6))
    return times[""].seconds, extra


def _hard_medians():
    clean, rng = levels(10**6, 8), np.random.default_rng(0)
    samples = {
        "kproduct": clean,
        "with one value at 9,999": np.append(clean, 9999),
        "on Cauchy values": rng.standard_cauchy(10**6),
    }
    times = race(
        {name: partial(kproduct.cluster, x, 8, method="medians") for name, x in samples.items()}
    )
    for name, x in samples.items():
        fit = times[name].answer
        least = ckwrap.ckmedians(x, 8)
        ratio = abs(x - fit.centers[fit.labels]).sum() / abs(x - least.centers[least.labels]).sum()
        times[name] = times[name]._replace(answer=ratio)
        if name != "kproduct":
            share = times[name].seconds / times["kproduct"].seconds
            target(f"medians {name}: at most twice the time", f"{share:.2f}", share <= 2)
    return report("`medians` again", times, lambda ratio: f"{ratio:.6f} of ckwrap's error")


def _memory_of_sizes():
    x = np.random.default_rng(0).random(10**6)
    kproduct.cluster(x[:99], 6, min_size=5)
    return measure.with_extra_memory(lambda: kproduct.cluster(x, 1024, min_size=5))[1]


def _many_small_clusters():
    x = np.random.default_rng(0).normal(size=10**5)
    packages = {"kproduct": kproduct, release.NAME: release.package()}
    calls = {name: partial(each.cluster, x, 1000, min_size=50) for name, each in packages.items()}
    case, times = "`min_size=50`, n=1e5, k=1,000", race(calls, budget=5)
    yield from report(case, times, lambda fit: f"inertia {fit.inertia:.4f}", {release.NAME: 1})
    extra = measure.in_new_process(_memory_of_sizes)
    target("`min_size=5`, n=1e6, k=1,024: under 300 MB", f"{extra:.0f} MB", extra < 300)
    yield measure.paragraph(f"`min_size=5` at n=1e6 and k=1,024 needs {extra:.0f} MB.")


def table():
    yield speed_heading("Answer")
    sorting, free, plain = "`argsort`, `diff`, `cumsum`", "ckmeans, no limit", "kproduct, no pin"
    yield from _race("gap", 10**7, {sorting: lambda x: _by_sorting(x, 0.3)}, {sorting: 5})
    yield from _race("pin", 10**7, {plain: lambda x: kproduct.cluster(x, 6).labels}, {plain: 0.5})
    # microagg1d chooses k itself. At this size, the most clusters that fit are these eight.
    size = CASES["min_size"][1](10**6)["min_size"]
    microagg1d.univariate_microaggregation(levels(99), 5)  # it compiles
    peers = {free: lambda x: _by_ckmeans(x, 8)}
    same = {"microagg1d": lambda x: microagg1d.univariate_microaggregation(x, size)}
    yield from _race("min_size", 10**6, peers | same, {free: 1})
    yield from _race("width", 10**6, peers, {free: 1})
    peers = {"ckwrap": lambda x: ckwrap.ckmedians(x, 8).labels}
    yield from _race("medians", 10**6, peers, {"ckwrap": 5})
    yield from _hard_medians()
    yield from _many_small_clusters()

    yield heading("In a new process", "n", "Time", "At ten times n", "Ratio", "Ratio of memory")
    for name, n in [("gap", 10**7), ("pin", 10**7), *((name, 10**6) for name in list(CASES)[2:])]:
        small, large = (measure.in_new_process(_at_size, name, size) for size in (n, 10 * n))
        time, memory = np.divide(large, small)
        most = 13 if n == 10**6 else 10 * np.log(10 * n) / np.log(n)
        goal = f"`{name}` at ten times the size: time and memory at most {most:.1f} times"
        target(goal, f"{time:.1f} and {memory:.1f}", max(time, memory) <= most)
        times = duration(small[0]), duration(large[0])
        yield row(f"`{name}`", f"1e{len(str(n)) - 1}", *times, f"{time:.1f}", f"{memory:.1f}")
