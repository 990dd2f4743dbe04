"""Polars expressions, beside Polars' own `cut`."""

import numpy as np
import polars as pl

import kproduct

from . import release
from .measure import race, report, speed_heading


def _case(frame, k):
    fit, column = kproduct.cluster(frame["v"], k, labels=False), pl.col("v")
    theirs = column.cut(fit.breaks.tolist())
    expected = fit.predict(frame["v"])

    def run(expression):
        return lambda: frame.lazy().select(expression).collect(engine="streaming").to_series()

    def agreement(classes):
        return f"{np.mean(classes.to_physical().to_numpy() == expected):.0%}"

    for name, ours in {"predict": fit.predict(column), "cut": fit.cut(column)}.items():
        times = race({"kproduct": run(ours), "Polars' `cut`": run(theirs)}, budget=8)
        yield from report(f"`{name}`, k={k}", times, agreement, {"Polars' `cut`": 1 / 1.5})


def _groups(frame):
    keys = np.random.default_rng(1).integers(100, size=len(frame))
    frame = frame.with_columns(g=keys)

    def run(package):
        fit = package.cluster(frame["v"], 32, by=frame["g"])
        query = frame.lazy().select(fit.predict(pl.col("v"), by=pl.col("g")))
        return lambda: (query.collect(engine="streaming").to_series(), fit.labels)

    def agreement(answer):
        return f"{np.mean(answer[0].to_numpy() == answer[1]):.0%}"

    times = race({"kproduct": run(kproduct), release.NAME: run(release.package())}, budget=8)
    return report("`predict`, 100 groups, k=32", times, agreement, {release.NAME: 4})


def table():
    yield speed_heading("Labels that equal `predict`'s")
    frame = pl.DataFrame({"v": np.random.default_rng(0).normal(size=10**7)})
    for k in (5, 256):
        yield from _case(frame, k)
    yield from _groups(frame)
