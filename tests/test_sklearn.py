import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import B, levels
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from kproduct import FitWarning
from kproduct.sklearn import KProduct, KProductDiscretizer

ENCODINGS = ["ordinal", "onehot", "onehot-dense"]


@pytest.mark.filterwarnings("ignore::kproduct.FitWarning")
@parametrize_with_checks(
    [KProductDiscretizer(encode=encode) for encode in ENCODINGS]
    + [KProductDiscretizer(encode="onehot", handle_missing="bin")]
)
def test_discretizer_passes_the_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("handle_missing", ["pass", "bin"])
@pytest.mark.parametrize("encode", ENCODINGS)
def test_discretizer_round_trip_keeps_nan(encode, handle_missing):
    X = np.c_[[*B, np.nan], [*B // 15, 1]]
    options = {"encode": encode, "handle_missing": handle_missing, "method": "optimal"}
    binner = KProductDiscretizer([3, 2], **options).fit(X)
    encoded = binner.transform(X)
    assert encoded.shape[1] == len(binner.get_feature_names_out())
    assert_array_equal(
        binner.inverse_transform(encoded), np.c_[[*B // 10 * 10 + 1, np.nan], X[:, 1]]
    )
    assert_allclose(binner.bin_edges_[0], [0, 6, 16, 22])


def test_discretizer_names_its_output():
    frame = pd.DataFrame({"a": B, "b": -B}, index=list("rstuvwxyz"))
    out = KProductDiscretizer(3).set_output(transform="pandas").fit_transform(frame)
    pd.testing.assert_frame_equal(
        out, pd.DataFrame({"a": B // 10, "b": 2 - B // 10}, frame.index, dtype=float)
    )
    names = KProductDiscretizer(2, encode="onehot").fit(frame).get_feature_names_out()
    assert names.tolist() == ["a_0", "a_1", "b_0", "b_1"]


def test_every_feature_has_a_last_bin_for_missing_values_even_if_none_was_fitted():
    fitted = pd.DataFrame({"a": [0, 1, 9, None], "b": [0, 5, 9, 9]})
    new = pd.DataFrame({"a": [None, 8], "b": [5, None]})
    binner = KProductDiscretizer([2, 3], handle_missing="bin").fit(fitted)
    assert binner.transform(new).tolist() == [[2, 1], [1, 3]]
    out = binner.set_params(encode="onehot-dense").set_output(transform="pandas").transform(new)
    assert list(out) == ["a_0", "a_1", "a_missing", "b_0", "b_1", "b_2", "b_missing"]
    assert out.to_numpy().tolist() == [[0, 0, 1, 0, 1, 0, 0], [0, 1, 0, 0, 0, 0, 1]]


def test_a_pipeline_on_a_table_with_gaps_zeros_and_skew(rng):
    n = 3000
    income = np.where(
        rng.random(n) < 0.15, np.nan, np.exp(rng.choice([7, 9, 13], n) + rng.random(n))
    )
    claims = pd.array(rng.negative_binomial(0.2, 0.01, n), "Int64")
    claims[rng.random(n) < 0.1] = None
    table = pd.DataFrame({"income": income, "claims": claims, "age": rng.integers(18, 90, n)})
    y = np.isnan(income) | (income < 5000)  # on a linear axis, 1,800 and 13,000 share a bin
    bins = functools.partial(KProductDiscretizer, 3, encode="onehot", handle_missing="bin")
    columns = make_column_transformer(
        (bins(scale="log"), ["income"]), (bins(scale="log1p"), ["claims"]), (bins(), ["age"])
    )
    scores = cross_val_score(make_pipeline(columns, LogisticRegression()), table, y, cv=3)
    assert scores.tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("column", "options", "words"),
    [
        ([0, 1, 2], {"scale": "log"}, "log1p"),
        ([1, np.inf, 2], {}, "infinity"),
        ([np.nan] * 3, {}, "missing"),
        (list("xyz"), {}, "could not convert"),
        (pd.to_datetime([1, 2, 3]), {"scale": "log"}, "scale is for numbers"),
        ([1, 1, 2], {"min_size": 2}, "min_size"),
        ([1, 2, 3], {"n_bins": [2, 0]}, "n_bins must be at least 1"),
    ],
)
def test_each_error_names_its_column(column, options, words):
    table = pd.DataFrame({"good": [1, 2, 3, 4], "bad": pd.Series(column).reindex(range(4))})
    with pytest.raises((TypeError, ValueError), match=f"^feature 'bad': .*{words}"):
        KProductDiscretizer(**{"n_bins": 2} | options).fit(table)


def test_warnings_and_later_errors_name_their_column_too():
    table = pd.DataFrame({"good": [1, 2, 3], "bad": [5, 5, 5]})
    with pytest.warns(FitWarning, match="^feature 1: "):
        KProductDiscretizer(2).fit(table.to_numpy())
    binner = KProductDiscretizer([2, 1]).fit(table)
    with pytest.raises(TypeError, match=r"^feature 'bad': .*holds dates"):
        binner.transform(table.assign(bad=pd.Timestamp(0)))
    with pytest.raises(ValueError, match=r"^feature 'bad': it has bins 0 to 0"):
        binner.inverse_transform([[0, 1]])


def test_clusterer_agrees_with_kmeans(rng):
    X, w = levels(rng, 300, 3)[:, None], rng.random(300)
    theirs = KMeans(3, init=[[0], [1], [2]]).fit(X, sample_weight=w)
    for ours in (
        KProduct(3).fit(data, sample_weight=w) for data in (X, X[:, 0], pd.Series(X[:, 0]))
    ):
        assert_allclose(ours.cluster_centers_, theirs.cluster_centers_)
        assert_array_equal(ours.labels_, theirs.labels_)
        assert ours.inertia_ == pytest.approx(theirs.inertia_)
        assert ours.score(X + 0.3, None, w) == pytest.approx(theirs.score(X + 0.3, None, w))


def test_clusterer_in_a_pipeline_and_a_search(rng):
    X = levels(rng, 300, 3)[:, None]
    pipeline = make_pipeline(StandardScaler(), KProduct())
    grid = {"kproduct__n_clusters": [1, 2, 3, 4, 5]}
    # The inertia always falls with k, so the search is scored against the true levels.
    search = GridSearchCV(pipeline, grid, scoring="adjusted_rand_score", error_score="raise")
    search.fit(X, X[:, 0].round())
    assert search.best_params_ == {"kproduct__n_clusters": 3}
    assert_array_equal(pickle.loads(pickle.dumps(search)).predict(X), X[:, 0].round())
    assert_array_equal(clone(search.best_estimator_).fit_predict(X), X[:, 0].round())


def test_clusterer_errors():
    with pytest.raises(NotFittedError):
        KProduct().predict(B)
    with pytest.raises(ValueError, match="select a column"):
        KProduct(2).fit(np.c_[B, B])
