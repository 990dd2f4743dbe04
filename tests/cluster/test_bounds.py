"""The names of a map's legend."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import kproduct

X = [20, 59, 61, 90, 245, 255, 900]
FIT = kproduct.cluster([20, 59, 61, 90, 245, 255, 900], 3, pin=[60, 250])
LEGEND = ["≤ 60", "60 – 250", "> 250"]


def holds(name, value):
    if name == "all":
        return True
    if name[0] in "≤>":
        return (value <= float(name[2:])) == (name[0] == "≤")
    low, high = map(float, name.split(" – "))
    return low < value <= high


def test_every_container_gets_the_legend():
    named = np.take(LEGEND, FIT.labels).tolist()
    assert FIT.cut(X, names="bounds").tolist() == named
    assert FIT.cut(pd.Series(X), names="bounds").cat.categories.tolist() == LEGEND
    assert FIT.cut(pl.Series(X), names="bounds").to_list() == named
    assert FIT.cut(xr.DataArray(X), names="bounds").attrs["names"] == LEGEND
    assert FIT.cut(dd.from_pandas(pd.Series(X), 2), names="bounds").compute().tolist() == named


@given(
    st.lists(st.integers(1, 999), min_size=5, max_size=20, unique=True),
    st.lists(st.floats(-2000, 2000), min_size=1, max_size=20),
    st.integers(1, 5),
    st.sampled_from([None, "log"]),
)
def test_every_value_lies_within_the_bounds_that_name_it(fitted, new, k, scale):
    result = kproduct.cluster(fitted, k, scale=scale)
    assert all(map(holds, result.cut(fitted + new, names="bounds"), fitted + new))


def test_dates():
    days = pd.Series(pd.to_datetime(["2024-01-01", "2024-01-02", "2024-06-01"]))
    names = kproduct.cluster(days, 2).cut(days, names="bounds").cat.categories
    assert names.tolist() == ["≤ 2024-04-01", "> 2024-04-01"]


def test_each_group_has_its_own_and_a_misnamed_value_is_pointed_out():
    x, keys = [1, 2, 9, 30, 70, 71], list("aaabbb")
    result = kproduct.cluster(x, 2, by=keys)
    assert result.cut(x, by=keys, names="bounds").tolist()[1:5] == ["≤ 5", "> 5", "≤ 50", "> 50"]
    with pytest.warns(kproduct.FitWarning, match="between a break and the round number"):
        result.cut([5.1], by=["a"], names="bounds")


def test_a_mixture_has_none():
    with pytest.raises(ValueError, match='pass names="numbers"'):
        kproduct.fit_mixture(X, 2).cut(X, names="bounds")
