"""Every container with every entry point, and the inputs that containers make easy to misread."""

import subprocess
import sys

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from containers import MAKERS
from numpy.testing import assert_allclose, assert_array_equal
from samples import assert_same

import kproduct
from kproduct.sklearn import KProduct, KProductDiscretizer

X, W = np.array([1, 2, np.nan, 4, 20, 21, 23]), np.array([3, 1, np.nan, 1, 2, 1, 1])
LABELS, MEANS, KEPT = (
    [0, 0, -1, 0, 1, 1, 1],
    [1.8, 21],
    np.repeat([1, 2, 4, 20, 21, 23], [3, 1, 1, 2, 1, 1]),
)


def codes(classes):
    classes = classes.compute() if dask.is_dask_collection(classes) else classes
    if isinstance(classes, pl.Series):
        return classes.to_physical().cast(int).fill_null(-1)
    return classes.cat.codes if isinstance(classes, pd.Series) else classes


ENTRIES = {
    "cluster": (lambda x, w: kproduct.cluster(x, 2, weights=w).centers, MEANS),
    "labels": (lambda x, w: kproduct.cluster(x, 2, weights=w).labels, LABELS),
    "axis": (lambda x, w: kproduct.cluster(x, 2, weights=w, axis=0).centers, MEANS),
    "roots": (lambda x, w: kproduct.roots(x, 1, weights=w), [KEPT.mean()]),
    "criterion": (lambda x, w: kproduct.criterion(x, [0], weights=w), (KEPT**2).sum()),
    "mixture": (lambda x, w: kproduct.fit_mixture(x, 2, weights=w).means, MEANS),
    "sketch": (lambda x, w: kproduct.Sketch().update(x, w).cluster(2).centers, MEANS),
    "predict": (lambda x, _: kproduct.fit_mixture(KEPT, 2).predict(x), LABELS),
    "cut": (lambda x, _: codes(kproduct.cluster(KEPT, 2).cut(x)), LABELS),
    "split": (
        lambda x, _: [len(dask.compute(p)[0]) for p in kproduct.cluster(KEPT, 2).split(x)],
        [3, 3],
    ),
    "estimator": (lambda x, w: KProduct(2).fit(x, sample_weight=w).cluster_centers_[:, 0], MEANS),
    "score": (lambda x, w: KProduct(2).fit(KEPT).score(x, sample_weight=w), -12.8),
}


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("container", MAKERS)
def test_every_container_at_every_entry(container, entry):
    call, expected = ENTRIES[entry]
    assert_allclose(np.asarray(call(MAKERS[container](X), MAKERS[container](W))), expected)


@pytest.mark.parametrize("container", MAKERS)
def test_every_container_by_group(container):
    x, w, keys = (MAKERS[container](each) for each in (X, W, np.array([7, 7, 7, 7, 5, 5, np.nan])))
    if dask.is_dask_collection(x):
        with pytest.raises(TypeError, match="map_partitions"):
            kproduct.cluster(x, 1, weights=w, by=keys)
    else:
        result = kproduct.cluster(x, 1, weights=w, by=keys)
        assert (result.groups.tolist(), result.labels.tolist()) == ([5, 7], [0, 0, -1, 0, 0, 0, -1])
        assert_allclose(result.centers, [[61 / 3], [1.8]])


def test_no_library_is_imported_unasked():
    code = """import sys, kproduct
r = kproduct.cluster([1, 2, None, 9], 1, by=list("aabb"), nodata=9)
r._repr_html_(), r.cut([1], by=["a"]), kproduct.quantize([1.0, 2], 1).dequantize()
print({"pandas", "polars", "pyarrow", "xarray", "torch", "dask", "scipy"} & set(sys.modules))"""
    assert subprocess.check_output([sys.executable, "-W", "ignore", "-c", code]).strip() == b"set()"


@pytest.mark.parametrize(
    "reorder",
    [
        lambda d: d.shuffle("key"),
        lambda d: d.set_index("key"),
        lambda d: d.merge(
            d[["key"]].drop_duplicates().repartition(npartitions=1).shuffle("key", npartitions=9),
            on="key",
            broadcast=False,
        ),
    ],
)
def test_shuffled_dask_frame(rng, reorder):
    frame = pd.DataFrame({"x": rng.normal(size=9000), "key": rng.integers(0, 99, 9000)})
    frame["w"] = np.exp(frame.x)
    lazy = reorder(dd.from_pandas(frame, 9))
    result = kproduct.cluster(lazy.x, 2, weights=lazy.w, method="optimal")
    expected = kproduct.cluster(frame.x, 2, weights=frame.w, method="optimal")
    assert_same(result, expected, 1e-9, skip=["labels"])
    labelled = lazy.assign(label=result.cut(lazy.x)).compute()
    assert_array_equal(labelled.label.cat.codes, expected.predict(labelled.x))
    for unsafe in (lambda: result.labels, lambda: result.predict(lazy.x)):
        with pytest.warns(kproduct.FitWarning, match="shuffled.*cut"):
            unsafe()


@pytest.mark.parametrize(
    "fit",
    [
        lambda x, w: kproduct.cluster(x, 2, weights=w).centers,
        lambda x, w: KProduct(2).fit(x.to_frame(), sample_weight=w).result_.centers,
    ],
)
def test_indexes_that_differ_pair_by_position_with_a_warning(fit):
    frame = pd.DataFrame({"x": [1, 2, 10, 11], "w": [100, 1, 1, 1]})
    x = frame.x.sort_values(ascending=False)
    with pytest.warns(kproduct.FitWarning, match=r"indexes differ.*reindex\(x.index\)"):
        assert_allclose(fit(x, frame.w), [1.5, 1110 / 101])
    assert_allclose(fit(x, frame.w.reindex(x.index)), [102 / 101, 10.5])


BIG = [1_700_000_000_000_000_000 + step for step in (0, 1, 2, 1000, 1001, 1002)]


@pytest.mark.parametrize(
    "x",
    [
        [*BIG, None],
        [*BIG, np.nan],
        pd.Series([*BIG, None], dtype="Int64"),
        pl.Series([*BIG, None]),
        pl.Series([2**100, 2**100 + 1, None], dtype=pl.Int128),
        pa.array([*BIG, None]),
        dd.from_pandas(pd.Series([*BIG, None], dtype="Int64"), 2),
    ],
)
def test_large_integers_beside_a_null_are_not_blurred(x):
    with pytest.raises(ValueError, match="subtract their minimum"):
        kproduct.cluster(x, 2)


def test_masks_survive_lists_estimators_and_broadcasting():
    x = np.ma.masked_equal([1, 2, -9999, 10, 11], -9999)
    assert kproduct.cluster([x, x], 2, axis=1).centers.tolist() == [[1.5, 10.5]] * 2
    assert KProduct(2).fit(x[:, None]).result_.centers.tolist() == [1.5, 10.5]
    assert_array_equal(KProductDiscretizer(2).fit_transform(x[:, None]).T, [[0, 0, np.nan, 1, 1]])
    for data in (np.ones((2, 5)), da.ones((2, 5))):
        with pytest.raises(ValueError, match="weights must be finite"):
            kproduct.cluster(data, 1, weights=abs(x), axis=1)


@pytest.mark.parametrize(
    ("x", "axis", "words"),
    [
        (pl.Series("pair", [{"a": 1, "b": 2}]), None, "Struct column 'pair'"),
        (pl.DataFrame({"v": [1.0], "day": np.array(["2020"], "M8[D]")}), 0, "column 'day'"),
        (pd.DataFrame({"v": [1.0], "name": ["a"]}), 0, "column 'name'"),
        (pl.col("v"), None, "by="),
        (pd.DataFrame({"v": [1], "c": [1]}).groupby("c").v, None, "by="),
        (xr.Dataset({"v": ("x", [1])}), None, "one of its variables"),
    ],
)
def test_what_is_not_a_column_is_named(x, axis, words):
    with pytest.raises(TypeError, match=words):
        kproduct.cluster(x, 1, axis=axis)


def test_errors_name_the_right_argument():
    with pytest.warns(kproduct.FitWarning, match="weights are all 0") as caught:
        kproduct.cluster([[1, 2], [3, 4]], 2, weights=[[1, 1], [0, 0]], axis=1)
    assert "distinct" not in str(caught[0].message)
    with pytest.raises(TypeError, match=r"^n_bins must"):
        KProductDiscretizer("auto").fit([[1], [2]])


NULLABLE = {
    "list": list,
    "pandas": lambda items: pd.Series(items, dtype="Int64"),
    "pandas, Arrow": lambda items: pd.Series(items, dtype="int64[pyarrow]"),
    "Polars": pl.Series,
    "Polars, 128 bits": lambda items: pl.Series(items, dtype=pl.Int128),
}


@pytest.mark.parametrize("container", NULLABLE)
@pytest.mark.parametrize("n", [50, 40_000])
def test_integers_with_gaps_give_the_answer_of_floats(rng, container, n):
    items = [None if rng.random() < 0.1 else each for each in rng.integers(-99, 999, n).tolist()]
    expected = kproduct.cluster(np.array(items, float), 4)
    result = kproduct.cluster(NULLABLE[container](items), 4)
    assert result.n_missing == items.count(None)
    assert_array_equal(result.labels, expected.labels)
    assert_allclose(result.centers, expected.centers, rtol=1e-13)


@pytest.mark.parametrize("container", NULLABLE)
def test_a_gap_does_not_let_large_integers_be_rounded(container):
    with pytest.raises(ValueError, match="subtract their minimum"):
        kproduct.cluster(NULLABLE[container]([2**60, None, 2**60 + 1, 2**60 + 2]), 2)
