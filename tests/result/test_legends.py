"""`fmt`, which writes the numbers in the names of classes."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest

import kproduct

INCOMES = pd.Series([48_100.0, 51_700, 52_300, 60_900, 61_200, 70_000], name="v")
FIT = kproduct.cluster(INCOMES, 3, pin=[52_000, 61_000])
BOUNDS = ["≤ 52,000", "52,000 – 61,000", "> 61,000"]


@pytest.mark.parametrize(
    ("names", "fmt", "legend"),
    [
        ("bounds", "{:,.0f}", BOUNDS),
        ("bounds", lambda v: f"€{v / 1000:g}k", ["≤ €52k", "€52k – €61k", "> €61k"]),
        ("ranges", "{:.0f} m", ["48100 m – 51700 m", "52300 m – 60900 m", "61200 m – 70000 m"]),
        (None, "{:.1e}", ["(-inf, 5.2e+04]", "(5.2e+04, 6.1e+04]", "(6.1e+04, inf)"]),
    ],
)
def test_every_container_gets_the_same_legend(names, fmt, legend):
    frame = pl.from_pandas(INCOMES.to_frame())
    found = [
        FIT.cut(INCOMES, names=names, fmt=fmt),
        FIT.cut(INCOMES.to_numpy(), names=names, fmt=fmt),
        FIT.cut(frame["v"], names=names, fmt=fmt),
        frame.select(FIT.cut(pl.col("v"), names=names, fmt=fmt))["v"],
        FIT.cut(dd.from_pandas(INCOMES, 2), names=names, fmt=fmt).compute(),
    ]
    assert [list(each) for each in found] == [np.repeat(legend, 2).tolist()] * len(found)


def test_groups_circles_and_dates():
    keys = list("aabb")
    groups = kproduct.cluster([1, 9, 100, 900], 2, by=keys)
    names = groups.cut([1, 9, 100, 900], by=keys, names="bounds", fmt="{:g} t")
    assert names.tolist() == ["≤ 5 t", "> 5 t", "≤ 500 t", "> 500 t"]
    hours = kproduct.cluster([23, 1, 11, 13], 2, period=24)
    assert hours.cut([12], names="bounds", fmt="{:02.0f}:00").tolist() == ["10:00 – 20:00"]
    days = pd.Series(pd.to_datetime(["2024-01-09", "2024-02-20"])).dt.tz_localize("Asia/Tokyo")
    names = kproduct.cluster(days, 2).cut(days, names="bounds", fmt="{:%d %b, %H h}")
    assert names.tolist() == ["≤ 01 Feb, 00 h", "> 01 Feb, 00 h"]


def test_the_ranges_of_dense_data_may_meet(rng):
    x = pd.Series(rng.uniform(0, 100, 100_000))
    legend = kproduct.cluster(x, 2, pin=50).cut(x, names="ranges", fmt="{:.0f}").cat.categories
    assert legend.tolist() == ["0 – 50", "50 – 100"]


@pytest.mark.parametrize(
    ("result", "options", "words"),
    [
        (FIT, {"fmt": "%.1f"}, "must be a format such as"),
        (FIT, {"fmt": "{:d}"}, "cannot write 52000.0"),
        (FIT, {"fmt": "{value}"}, "cannot write"),
        (FIT, {"fmt": "{:g}", "names": list("abc")}, "bounds or ranges"),
        (FIT, {"fmt": lambda v: round(v, -5), "names": "bounds"}, "add digits"),
        (FIT, {"fmt": lambda v: "some", "names": "ranges"}, "add digits"),
        (kproduct.fit_mixture(INCOMES, 1), {"fmt": "{:g}"}, "leave out any fmt"),
    ],
)
def test_a_format_that_cannot_serve_is_refused(result, options, words):
    with pytest.raises(ValueError, match=words):
        result.cut(INCOMES, **options)
