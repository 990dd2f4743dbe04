"""Programs written against the names and flags that release 0.2.0 (commit ab179ef) added.

With that commit on the path, running this file records its answers and what it saves:
``PYTHONPATH=OLD/src python tests/released_0_2.py``. The records never change.
"""

import dataclasses
import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import xarray as xr
from released import HOLED, LONG, NEW, ROWS, SKEWED, W, X, run, spread

import kproduct
from kproduct.sklearn import KProduct, KProductDiscretizer

FOLDER = Path(__file__).parent / "fixtures" / "release-0.2.0"

KEYS = np.array(list("ab") * 45)
DATES = np.datetime64("2024-03-30", "ns") + (X * 1e15).astype("m8[ns]")
ZONED = pd.Series(DATES).dt.tz_localize("UTC").dt.tz_convert("Europe/Paris")
POINTS = X + 1j * (np.arange(90) % 2 + 0.2 * spread(90, 0.4142135623730951))
MARKED = np.where(np.isnan(HOLED), -9999, HOLED)
RASTER = xr.DataArray(
    MARKED[:90].reshape(2, 5, 9), dims=("band", "y", "x"), attrs={"_FillValue": -9999.0}
)
FRAME = pd.DataFrame({"a": X, "b": 10 * X[::-1]})

CALLS = {
    "precompile": kproduct.precompile,
    "k left out": lambda: kproduct.cluster(X),
    "k left out, long": lambda: kproduct.cluster(LONG, labels=False),
    "choose bic": lambda: kproduct.cluster(X, choose="bic"),
    "choose valleys": lambda: kproduct.cluster(X, range(2, 6), choose="valleys", method="kp"),
    "by": lambda: kproduct.cluster(X, 3, by=KEYS, weights=W),
    "by, predict": lambda: kproduct.cluster(X, 3, by=KEYS).predict(NEW, by=list("abzbab")),
    "by, roots": lambda: kproduct.roots(X, 3, by=KEYS),
    "by, mixture": lambda: kproduct.fit_mixture(X, 3, by=KEYS),
    "nodata": lambda: kproduct.cluster(MARKED, 3, nodata=-9999),
    "named axes": lambda: kproduct.cluster(RASTER, 3, axis=("y", "x")),
    "dates": lambda: kproduct.cluster(DATES, 3),
    "dates, by": lambda: kproduct.cluster(DATES, 3, by=KEYS, method="optimal"),
    "durations": lambda: kproduct.cluster((X * 1000).astype("m8[s]"), 3, weights=W),
    "round dates": lambda: kproduct.cluster(ZONED, 3).round_breaks(),
    "cut": lambda: kproduct.cluster(SKEWED, 4).cut(pd.Series(SKEWED[:20])),
    "cut, Polars": lambda: kproduct.cluster(X, 3).cut(pl.Series(X[:9])),
    "cut, frame": lambda: kproduct.cluster(FRAME, 3, axis=0).cut(FRAME[:6]),
    "cut, zoned": lambda: kproduct.cluster(ZONED, 3).cut(ZONED[:6]),
    "split": lambda: kproduct.cluster(X, 3).split(NEW),
    "to_frame": lambda: kproduct.cluster(X, 3, by=KEYS).to_frame(),
    "to_frame, Polars": lambda: kproduct.fit_mixture(X, 3).to_frame("polars"),
    "pdf": lambda: kproduct.fit_mixture(X, 3).pdf(NEW),
    "cdf": lambda: kproduct.fit_mixture(X, 3).cdf(NEW),
    "crossings": lambda: kproduct.fit_mixture(X, 3).breaks,
    "sketch": lambda: kproduct.Sketch(16).update(X).cluster(choose="bic"),
    "plane": lambda: kproduct.cluster_plane(POINTS, 6, weights=W),
    "plane, kp": lambda: kproduct.cluster_plane(POINTS, 3, method="kp", labels=False),
    "plane, to_frame": lambda: kproduct.cluster_plane(FRAME, 3, threads=1).to_frame(),
    "complex roots": lambda: kproduct.roots(POINTS, 3),
    "complex criterion": lambda: kproduct.criterion(POINTS, [0, 1 + 1j]),
    "quantize": lambda: kproduct.quantize(ROWS, 2),
    "quantize, groups": lambda: kproduct.quantize(
        ROWS.T, 2, axis=0, group_size=20, importance=W[:45], threads=1
    ),
    "dequantize": lambda: kproduct.quantize(FRAME, 2, axis=0).dequantize(),
}
COMMANDS = {
    "k left out": "cluster -c flipper_length_mm --json",
    "choose": "cluster -c bill_length_mm -k 1-4 --choose bic --lines 2-200 --json",
    "plane": "plane -x bill_length_mm -y bill_depth_mm -k 3 --json",
    "plane, kp": "plane -x 3 -y 4 -k 2 --method kp --weights year --json",
}
SAVED = {
    "chosen": CALLS["k left out"],
    "groups": CALLS["by"],
    "mixtures": CALLS["by, mixture"],
    "raster": CALLS["named axes"],
    "nodata": CALLS["nodata"],
    "zoned": lambda: kproduct.cluster(ZONED, 3),
    "plane": CALLS["plane"],
    "plane-kp": CALLS["plane, kp"],
}
PICKLED = SAVED | {
    "chosen-dates": lambda: kproduct.cluster(DATES),
    "sketch": lambda: kproduct.Sketch(16).update(HOLED),
    "codebook": CALLS["quantize, groups"],
    "codebook-frame": lambda: kproduct.quantize(pl.DataFrame({"a": X}), 2, axis=0),
    "clusterer": lambda: KProduct(None).fit(X),
    "discretizer": lambda: KProductDiscretizer(3).fit(FRAME.to_numpy()),
}


def use(thing):
    """What a saved thing is good for."""
    if isinstance(thing, kproduct.Sketch):
        return [thing.count, thing.n_missing, thing.update(W).roots(3)]
    if isinstance(thing, kproduct.Codebook):
        return [thing, thing.dequantize(), type(thing.dequantize()).__name__]
    if isinstance(thing, kproduct.PlaneClustering):
        return [thing, thing.predict(POINTS[:9]), thing.to_frame()]
    if isinstance(thing, KProductDiscretizer):
        return [thing.bin_edges_[1], thing.transform(FRAME.to_numpy()[:6])]
    if isinstance(thing, KProduct):
        return [thing.cluster_centers_, thing.labels_, thing.predict(NEW)]
    if thing.groups is not None:
        classes = thing.predict(NEW, by=KEYS[:6])
    elif thing.axis is not None:
        classes = thing.cut(RASTER.transpose("x", "y", "band"))
    elif thing.centers.dtype.kind == "M":
        classes = thing.cut(ZONED[:6])
    else:
        classes = thing.predict([*NEW, -9999])
    return [thing, thing.groups, thing.nodata, thing.timezone, thing.to_frame(), classes]


def plain(value):
    """Return a value in JSON's types. Dates are text, so that they are compared to the tick."""
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.name[0] != "_"]
        return {name: plain(getattr(value, name)) for name in names}
    if isinstance(value, pd.DataFrame | pl.DataFrame):
        return {name: plain(value[name]) for name in value.columns}
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(plain, value))
    array = np.asarray(value)
    if array.dtype.kind == "c":
        return [array.real.tolist(), array.imag.tolist()]
    if array.dtype.kind in "MmO" and value is not None:
        return array.astype(str).tolist()
    return array.tolist()


def record(folder, calls, commands, saved, pickled, use):
    folder.mkdir(parents=True)
    answers = {"calls": {name: plain(call()) for name, call in calls.items()}}
    answers["commands"] = {name: run(line) for name, line in commands.items()}
    answers["files"] = {}
    for name, make in saved.items():
        make().save(folder / f"{name}.json")
        answers["files"][f"{name}.json"] = plain(use(kproduct.load(folder / f"{name}.json")))
    for name, make in pickled.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(make()))
        answers["files"][f"{name}.pickle"] = plain(use(make()))
    (folder / "answers.json").write_text(json.dumps(answers) + "\n")


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        record(FOLDER, CALLS, COMMANDS, SAVED, PICKLED, use)
