import datetime
from fractions import Fraction

import dask.array as da
import dask.dataframe as dd
import matplotlib.dates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import METHODS, assert_same

import kproduct
from kproduct.sklearn import KProduct, KProductDiscretizer

DAYS = np.array(["2024-01-01", "2024-01-02", "2024-06-01", "2024-06-02", "NaT"], "M8[D]")
CENTERS, LABELS = np.array(["2024-01-01T12", "2024-06-01T12"], "M8[h]"), [0, 0, 1, 1, -1]
ZONED = pd.Series(DAYS).dt.tz_localize("UTC").dt.tz_convert("Asia/Kolkata")
FORMS = {
    **{unit: DAYS.astype(f"M8[{unit}]") for unit in ("D", "s", "ns")},
    "list": DAYS.tolist(),
    "timestamps": ZONED.tolist(),
    "pandas": pd.Series(DAYS),
    "zoned": ZONED,
    "Polars": pl.Series(DAYS),
    "Polars, zoned": pl.from_pandas(ZONED.dt.as_unit("ms")),
    "Arrow": pa.array(DAYS),
    "Arrow, zoned": pa.array(ZONED),
    "Dask": da.from_array(DAYS, 2),
    "Dask, zoned": dd.from_pandas(ZONED, 2),
}


@pytest.mark.parametrize("form", FORMS)
def test_dates_in_any_container(form):
    result = kproduct.cluster(FORMS[form], 2)
    assert_array_equal(result.centers, CENTERS)
    assert_array_equal([result.minima, result.maxima], DAYS[:4].reshape(2, 2).T)
    assert_allclose([*result.variances, result.inertia / 4], 43_200**2)
    assert (np.asarray(result.labels).tolist(), result.n_missing) == (LABELS, 1)
    for other in FORMS.values():
        assert np.asarray(result.predict(other)).tolist() == LABELS


@pytest.mark.parametrize("fitted", ["D", "ns", "zoned", "Polars", "list"])
@pytest.mark.parametrize("unit", ["s", "ns"])
def test_estimators(fitted, unit):
    new = DAYS.astype(f"M8[{unit}]")
    model = KProduct(2).fit(FORMS[fitted])
    assert (model.predict(new[:, None]).tolist(), model.score(new)) == (LABELS, -4 * 43_200**2)
    frame = pd.DataFrame({"day": list(FORMS[fitted]), "v": [1, 1, 2, 2, 2]})
    binner = KProductDiscretizer(2).fit(frame)
    encoded = binner.transform(frame.assign(day=new))
    assert_array_equal(encoded[:, 0], [0, 0, 1, 1, np.nan])
    assert list(binner.inverse_transform(encoded)[2]) == [CENTERS[1], 2]


@given(
    st.lists(st.integers(0, 9), min_size=1, max_size=5),
    st.integers(-(2**63) + 1, -(2**40)),
    st.integers(2**40, 2**63 - 10),
    st.sampled_from(METHODS),
)
def test_nanoseconds_are_kept_across_centuries(steps, early, late, method):
    counts = np.array([[start + step for step in steps] for start in (early, late)])
    result = kproduct.cluster(counts.view("M8[ns]"), 2, method=method)
    assert_array_equal(
        [result.minima.view(int), result.maxima.view(int)], [counts.min(1), counts.max(1)]
    )
    for center, own in zip(result.centers.view(int).tolist(), counts.tolist(), strict=True):
        assert abs(center - Fraction(sum(own), len(own))) <= Fraction(1, 2)
    assert_allclose(result.variances, np.var(steps) * 1e-18, atol=1e-23)
    on = result.breaks[0] + np.array([0, 1], "m8[ns]")
    assert result.predict(on).tolist() == [0, 1]


def test_each_group_and_row_has_its_own_origin():
    steps = np.array([0, 1, 2, 1000, 1001, 1002])
    x = np.add.outer([10**17, 17 * 10**17], steps).view("M8[ns]")
    for result in (kproduct.cluster(x, 2, axis=1), kproduct.cluster(x, 2, by=[[0], [1]])):
        assert_array_equal(result.centers, x[:, [1, 4]])
        assert result.labels.tolist() == [[0, 0, 0, 1, 1, 1]] * 2


def test_dates_that_nanoseconds_cannot_reach():
    x = np.array(["1066-10-14", "1066-10-16", "2500-01-01"], "M8[D]")
    result = kproduct.cluster(x, 2)
    assert result.centers[0] == np.datetime64("1066-10-15")
    assert result.predict(np.array(["1700", "2200"], "M8[ns]")).tolist() == [0, 1]


def test_durations():
    x = [datetime.timedelta(minutes=m) for m in (1, 2, 170, 190)]
    result = kproduct.cluster(x, 2, weights=[1, 3, 1, 1])
    assert_array_equal(result.centers, np.array([105, 10_800], "m8[s]"))
    assert result.cut(pd.Series(x))[0] == "(-inf, 2 h]"
    with pytest.raises(TypeError, match="fitted to durations, and x holds dates"):
        result.predict(DAYS)
    assert result.predict([None]) == -1


def test_round_breaks_follow_the_zones_clock():
    assert kproduct.cluster(DAYS, 2).round_breaks() == np.datetime64("2024-04-01")
    result = kproduct.cluster(ZONED, 2)
    assert result.round_breaks() == np.datetime64("2024-03-31T18:30")
    assert result.cut(ZONED)[0] == "(-inf, 2024-04-01]"
    assert result.to_frame().minimum[0] == result.to_frame("polars")["minimum"][0] == ZONED[0]
    close = np.array(["2024-05-05T10:41:07", "2024-05-05T10:43:50"], "M8[s]")
    assert kproduct.cluster(close, 2).round_breaks() == np.datetime64("2024-05-05T10:42")


@pytest.mark.parametrize("x", [ZONED, DAYS - DAYS[0], np.array([0, 1, 9, 10]).view("M8[ns]")])
def test_they_plot_and_save(x, tmp_path):
    result = kproduct.cluster(x, 2)
    result.save(tmp_path / "times.json")
    loaded = kproduct.load(tmp_path / "times.json")
    assert_same(result, loaded, skip=["labels"])
    assert (loaded.timezone, loaded.predict(x).tolist()) == (
        result.timezone,
        result.labels.tolist(),
    )
    ax = loaded.plot(x)
    ax.figure.canvas.draw()
    assert sum((p.get_data().values - p.get_data().baseline).sum() for p in ax.patches) == 4
    if x is ZONED:
        assert_allclose(ax.lines[0].get_xdata(), matplotlib.dates.date2num(CENTERS))
    plt.close("all")
