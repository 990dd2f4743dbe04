import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import B, levels
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from kproduct.sklearn import KProduct, KProductDiscretizer

ENCODINGS = ["ordinal", "onehot", "onehot-dense"]


@pytest.mark.filterwarnings("ignore::kproduct.FitWarning")
@parametrize_with_checks([KProductDiscretizer(encode=encode) for encode in ENCODINGS])
def test_discretizer_passes_the_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("encode", ENCODINGS)
def test_discretizer_round_trip_passes_nan(encode):
    X = np.c_[[*B, np.nan], [*B // 15, 1]]
    binner = KProductDiscretizer([3, 2], encode=encode, method="optimal").fit(X)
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
