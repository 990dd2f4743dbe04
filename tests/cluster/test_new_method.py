"""A new method is a function and its two rows: nothing else needs to know of it."""

import itertools

import numpy as np
import pytest
from samples import assert_same

import kproduct
from kproduct._cluster.choosing import FITS
from kproduct._cluster.request import METHODS, Method
from kproduct._passes.partition import Boundaries, describe

NAME = "least-sum-of-ranges"
X = np.array([0.0, 1, 2, 3, 4, 5, 6, 7, 8, 11, 30, 31, 70])


def fit(source, request):
    """Minimise the sum of the clusters' ranges, by trying all cuts. A centre is a midrange."""
    centers, breaks = [], []
    for row in source.block.sorted().x:
        cuts = itertools.combinations(range(1, row.size), request.k - 1)
        partitions = (np.split(row, each) for each in cuts)
        allowed = (p for p in partitions if min(map(len, p)) >= (request.min_size or 1))
        best = min(allowed, key=lambda parts: sum(map(np.ptp, parts)))
        centers.append([(part[0] + part[-1]) / 2 for part in best])
        breaks.append([(a[-1] + b[0]) / 2 for a, b in itertools.pairwise(best)])
    (clusters,) = describe(
        source, [Boundaries(np.array(centers), np.array(breaks))], request.method
    )
    clusters.table["center"] = centers
    return clusters


@pytest.fixture(autouse=True)
def new_row(monkeypatch):
    monkeypatch.setitem(METHODS, NAME, Method("ranges", ("min_size", "gvf")))
    monkeypatch.setitem(FITS, NAME, fit)


def test_its_own_cost_is_minimised_under_min_size():
    result = kproduct.cluster(X, 2, method=NAME, min_size=4)
    assert (result.method, result.sizes.tolist()) == (NAME, [9, 4])
    assert result.centers.tolist() == [4, 40.5]
    assert kproduct.cluster(X, 2, method=NAME).sizes.tolist() == [12, 1]


@pytest.mark.parametrize("axis", [None, 1])
def test_it_is_saved_and_loaded_by_its_whole_name(tmp_path, axis):
    x = X if axis is None else np.array([X, 2 * X])
    result = kproduct.cluster(x, 2, method=NAME, min_size=4, axis=axis, labels=False)
    result.save(tmp_path / "model.json")
    loaded = kproduct.load(tmp_path / "model.json")
    assert np.ravel(loaded.method).tolist() == [NAME] * np.size(result.k)
    assert_same(loaded, result)


def test_its_centres_are_not_taken_for_means_of_dates():
    result = kproduct.cluster(X.astype("m8[s]"), 2, method=NAME, min_size=4)
    assert (result.centers / np.timedelta64(1, "s")).tolist() == [4, 40.5]


@pytest.mark.filterwarnings("ignore::kproduct.FitWarning")
@pytest.mark.parametrize("rule", [{"k": range(2, 4)}, {"k": range(1, 4), "gvf": 0.9}, {}])
def test_it_answers_under_any_rule_for_k(rule):
    result = kproduct.cluster(X, method=NAME, **rule)
    assert result.method == NAME
    np.testing.assert_array_equal(result.centers, (result.minima + result.maxima) / 2)


def test_a_limit_that_its_row_lacks_is_refused():
    with pytest.raises(ValueError, match=f'pin.*method="{NAME}"'):
        kproduct.cluster(X, 2, method=NAME, pin=5)


def test_a_row_alone_gives_a_known_cost_another_name(monkeypatch):
    monkeypatch.setitem(METHODS, "least-distances", METHODS["medians"])
    monkeypatch.setitem(FITS, "least-distances", FITS["medians"])
    result = kproduct.cluster(X, 2, method="least-distances", min_size=4)
    assert result.method == "least-distances"
    assert_same(result, kproduct.cluster(X, 2, method="medians", min_size=4), skip=["method"])
