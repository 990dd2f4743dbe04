"""Groups and rasters."""

import json
import tempfile
import time
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

import kproduct

from . import measure, release
from .command import run
from .measure import duration, levels, race, report, row, speed_heading, target


def _groups():
    rng = np.random.default_rng(0)
    shares = rng.lognormal(0, 1, 10_000)
    keys = np.r_[np.arange(10_000).repeat(5), rng.choice(10_000, 950_000, p=shares / shares.sum())]
    frame = pd.DataFrame({"v": levels(keys.size, 3), "c": rng.permutation(keys)})
    peer = "`groupby().transform` of single fits"
    old = release.package()
    calls = {
        "`by=`": lambda: kproduct.cluster(frame.v, 3, by=frame.c).labels,
        release.NAME: lambda: old.cluster(frame.v, 3, by=frame.c).labels,
        peer: lambda: frame.groupby("c").v.transform(lambda v: kproduct.cluster(v, 3).labels),
    }

    def inertia(labels):
        means = frame.groupby(["c", np.asarray(labels)]).v.transform("mean")
        return f"{((frame.v - means) ** 2).sum():,.2f}"

    return report(
        "1e6 values in 10,000 groups, k=3", race(calls), inertia, {peer: 10, release.NAME: 1.5}
    )


def _command():
    def fit(**env):
        return run("-m", "kproduct", "cluster", path, "-k", 3, "--by", "c", "--json", **env).stdout

    def inertia(out):
        return f"{sum(fit['inertia'] for fit in json.loads(out).values()):,.2f}"

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "groups.csv")
        keys = [f"g{i % 20_000}" for i in range(200_000)]
        pd.DataFrame({"c": keys, "v": levels(len(keys), 3)}).to_csv(path, index=False)
        times = race({"`--by`": fit, release.NAME: lambda: fit(**release.environment())})
    return report("the command, 20,000 groups of ten, `--json`", times, inertia, {release.NAME: 1})


def _tile(block_id=None):
    return levels((1000, 1000), seed=block_id).astype("f4")


def _raster():
    tiles = da.map_blocks(_tile, chunks=((1000,) * 10,) * 2, meta=np.empty((0, 0), "f4"))
    raster = xr.DataArray(tiles, dims=("y", "x"), attrs={"_FillValue": -9999})
    kproduct.cluster(raster[:10, :10], 6)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before, start = measure.megabytes("VmRSS"), time.perf_counter()
    error = abs(kproduct.cluster(raster, 6, labels=False).centers - np.arange(6)).max()
    return time.perf_counter() - start, error, measure.megabytes("VmHWM") - before


def table():
    yield speed_heading("Inertia")
    yield from _groups()
    yield from _command()
    seconds, error, extra = measure.in_new_process(_raster)
    target("a lazy raster of 400 MB: under 100 MB", f"{extra:.0f} MB", extra < 100)
    yield measure.heading("Case", "Time", "Worst centre's error", "Extra memory")
    yield row(
        "a Dask-backed raster of 400 MB, k=6", duration(seconds), f"{error:.1g}", f"{extra:.0f} MB"
    )
