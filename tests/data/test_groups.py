"""Fits with by=, and results as classes and tables."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import METHODS, B, assert_same, levels

import kproduct
from kproduct._data.keys import DASK_RECIPE


@pytest.fixture
def uneven(rng):
    keys = rng.permutation(np.repeat(np.arange(40), [*rng.integers(9, 400, 38), 3000, 40_000]))
    x = levels(rng, keys.size, 3, 0.2) + keys
    x[::50] = np.nan
    return x, rng.random(keys.size), keys


@pytest.mark.filterwarnings("ignore::kproduct.FitWarning")
@pytest.mark.parametrize("k", [3, range(1, 5), None])
@pytest.mark.parametrize("method", METHODS)
def test_each_group_equals_its_own_fit(uneven, method, k):
    x, w, keys = uneven
    many = kproduct.cluster(x, k, weights=w, by=keys, method=method)
    assert_same(many, kproduct.cluster(x, k, weights=w, by=keys, method=method, threads=1))
    for key, fit in zip(many.groups, map(many.select, many.groups), strict=True):
        one = kproduct.cluster(x[keys == key], k, weights=w[keys == key], method=method)
        assert_same(fit, one, skip=["labels"])
        assert_array_equal(many.labels[keys == key], one.labels)
    assert_array_equal(many.predict(x, by=keys), many.labels)


def test_mixtures_and_roots_by_group(uneven):
    x, w, keys = uneven
    many, roots = (fit(x, 3, weights=w, by=keys) for fit in (kproduct.fit_mixture, kproduct.roots))
    for key, fit in zip(many.groups, map(many.select, many.groups), strict=True):
        own = keys == key
        assert_same(fit, kproduct.fit_mixture(x[own], 3, weights=w[own]), 1e-6)
        assert_array_equal(roots[key], kproduct.roots(x[own], 3, weights=w[own]))
        assert_allclose(many.predict_proba(x, by=keys)[own], fit.predict_proba(x[own]))


DAYS = np.array(["2024-05-02", "2024-05-01", "NaT", "2024-05-02"], "M8[D]")
TEXT = ["b", "a", None, "b"]


@pytest.mark.parametrize(
    "keys",
    [
        TEXT,
        [2.5, -1, np.nan, 2.5],
        [True, False, None, True],
        [("b", 1), ("a", 2), None, ("b", 1)],
        np.ma.masked_equal([10**12, -5, 0, 10**12], 0),
        DAYS,
        DAYS.tolist(),
        pd.Series(DAYS).dt.tz_localize("Asia/Tokyo"),
        pd.Series(TEXT),
        pd.Categorical(TEXT, ["z", "b", "a"]),
        pl.Series(TEXT),
        pl.Series(TEXT, dtype=pl.Categorical),
        pl.Series(DAYS),
        pa.array(TEXT).dictionary_encode(),
    ],
)
def test_keys_of_any_type(keys, tmp_path):
    result = kproduct.cluster([1, 10, 99, 3], 1, by=keys)
    result.save(tmp_path / "groups.json")
    for each in (result, kproduct.load(tmp_path / "groups.json")):
        assert each.centers.tolist() == [[10], [2]]
        assert each.predict([1, 10, 99, 3], by=keys).tolist() == [0, 0, -1, 0]
        assert len(each.to_frame()) == len(each.to_frame("polars")) == 2


def test_poor_groups_spoil_nothing_and_warn_once():
    x, keys = [*B, 5, None, 7], [*"a" * 9, "b", "c", "d"]
    with pytest.warns(kproduct.FitWarning, match="weights.*'c'.*1 group.*'b'") as caught:
        result = kproduct.cluster(x, 3, by=keys, weights=[1] * 11 + [0])
    assert (len(caught), result.k.tolist()) == (1, [3, 1, 0, 0])
    assert result.predict([11, 11, 11, 11], by=list("abcz")).tolist() == [1, 0, -1, -1]
    assert [[part.tolist() for part in own] for own in result.split(x, by=keys)] == [
        B.reshape(3, 3).tolist(), [[5]], [], [],
    ]  # fmt: skip


def test_misuse_is_explained():
    result = kproduct.cluster(B, 1, by=B // 10)
    for call, words in [
        (lambda: result.predict(B), "pass by="),
        (lambda: kproduct.cluster(B, 1).predict(B, by=B), "leave out by="),
        (lambda: kproduct.cluster(B, 1, by=[1, 2]), "shape of by"),
        (lambda: kproduct.cluster(B, 1, by=B, axis=0), "by with axis is not supported"),
        (lambda: kproduct.cluster([1, 2, np.inf], 1, by=[2, 1, 1]), "position 2"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
    with pytest.warns(kproduct.FitWarning, match="none of the keys"):
        result.predict([1], by=["0"])


def test_the_recipe_for_dask_works(rng):
    frame = pd.DataFrame({"c": rng.integers(0, 3, 600), "v": levels(rng, 600, 3)})
    names = {"df": dd.from_pandas(frame, 7), "kproduct": kproduct}
    labelled = eval(DASK_RECIPE.partition(": ")[2], names).compute().sort_index()
    assert_array_equal(labelled.label, kproduct.cluster(frame.v, 3, by=frame.c).labels)


def test_cut_names_intervals_and_keeps_the_index():
    x = pd.Series([1, 2, None, 10, 11], list("vwxyz"), name="price")
    result, names = kproduct.cluster(x, 2), ["(-inf, 5]", "(5, inf)"]
    expected = pd.Categorical.from_codes([0, 0, -1, 1, 1], names, ordered=True)
    pd.testing.assert_series_equal(result.cut(x), pd.Series(expected, x.index, name="price"))
    classes = result.cut(pl.Series("price", [11, None, 1]))
    assert (classes.dtype, classes.to_list()) == (pl.Enum(names), [names[1], None, names[0]])
    assert result.cut(pd.Series([5.5, 7])).tolist() == ["(-inf, 6]", "(6, inf)"]
    assert [list(part.index) for part in result.split(x)] == [["v", "w"], ["y", "z"]]


@pytest.mark.parametrize("library", [pd, pl])
def test_cut_of_each_column(library):
    frame = library.DataFrame({"a": B, "b": B * 100})
    classes = kproduct.cluster(frame, 3, axis=0).cut(frame)
    assert (classes["a"][4], classes["b"][4]) == ("(5, 15]", "(500, 1500]")


def test_tables_keep_text_as_text():
    keys = ["<b>$x$</b>"] * 5 + ["=1+1"] * 4
    result = kproduct.cluster(B, 2, by=keys, method="optimal")
    for frame in (result.to_frame(), result.to_frame("polars")):
        assert list(frame["group"]) == [keys[0]] * 2 + [keys[-1]] * 2
        assert list(frame["center"]) == [1, 10.5, 12, 21]
    page = result._repr_html_()
    assert ("<td>&lt;b&gt;$x$&lt;/b&gt;</td>" in page, "<b>" in page) == (True, False)
    assert "and 140 more rows" in kproduct.cluster(np.eye(100), 2, axis=0)._repr_html_()
