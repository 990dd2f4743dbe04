import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import KINDS, METHODS, B, assert_same

import kproduct


def mixed_rows(rng, n):
    x = np.array([make(rng, n) for make in KINDS.values()])
    x[::3, ::7] = np.nan
    return x


@pytest.mark.filterwarnings("ignore:the chosen k")
@pytest.mark.parametrize("k", [6, range(2, 8)])
@pytest.mark.parametrize("n", [90, 4096, 40_000])
@pytest.mark.parametrize("method", METHODS)
def test_each_row_equals_its_own_fit(rng, method, n, k):
    x, w = mixed_rows(rng, n), rng.random(n)
    many = kproduct.cluster(x, k, weights=w, method=method, axis=1)
    for i, row in enumerate(x):
        one = kproduct.cluster(row, k, weights=w, method=method)
        assert (many.k[i], many.method[i], many.n_missing[i]) == (one.k, one.method, one.n_missing)
        assert_array_equal(many.labels[i], one.labels)
        assert_array_equal(many.centers[i, : one.k], one.centers)
        assert_array_equal(many.breaks[i, : one.k - 1], one.breaks)
        assert many.inertia[i] == one.inertia
    assert_array_equal(many.predict(x), many.labels)


def test_roots_of_each_row(rng):
    x = mixed_rows(rng, 200)
    assert_array_equal(kproduct.roots(x.T, 7, axis=0), [kproduct.roots(row, 7) for row in x])


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_any_axis_with_broadcast_weights(rng, axis):
    x, w = rng.normal(size=(30, 20, 40)).astype("f4"), rng.random((20, 1))
    many = kproduct.cluster(x, 3, weights=w, axis=axis)
    rows, weights = (np.moveaxis(a, axis, -1) for a in np.broadcast_arrays(x, w))
    assert (many.centers.shape, many.labels.shape) == ((*rows.shape[:2], 3), x.shape)
    one = kproduct.cluster(rows[4, 9], 3, weights=weights[4, 9])
    assert_array_equal(many.centers[4, 9], one.centers)
    assert_array_equal(np.moveaxis(many.labels, axis, -1)[4, 9], one.labels)


def test_many_batches_on_any_thread_count(rng):
    x = rng.normal(size=(9000, 64))
    one, three = (kproduct.cluster(x, 4, axis=1, threads=n) for n in (1, 3))
    assert_same(one, three)
    assert_array_equal(one.centers[-1], kproduct.cluster(x[-1], 4).centers)


@pytest.mark.parametrize("method", METHODS)
def test_poor_slices_are_padded_and_spoil_nothing(method):
    x = np.array([np.full(9, 7), B, np.full(9, np.nan), B // 15])
    with pytest.warns(kproduct.FitWarning, match="3 slice"):
        result = kproduct.cluster(x, 3, method=method, axis=1)
    nan = np.nan
    assert_allclose(result.centers, [[7, nan, nan], [1, 11, 21], [nan] * 3, [0, 1, nan]])
    assert result.k.tolist() == [1, 3, 0, 2]
    assert_array_equal(result.labels, [[0] * 9, B // 10, [-1] * 9, B // 15])
    assert_array_equal(result.round_breaks()[1], [5, 15])


def test_columns_of_a_frame():
    result = kproduct.cluster(pd.DataFrame({"a": B, "b": B * 2.0}), 3, axis=0)
    assert_array_equal(result.centers, [[1, 11, 21], [2, 22, 42]])
    with pytest.raises(ValueError, match=r"shape \(any, 2\)"):
        result.predict(np.zeros((4, 3)))


def test_infinity_is_located_in_the_callers_array():
    x = np.ones((4, 5, 6))
    x[2, 3, 1] = np.inf
    with pytest.raises(ValueError, match=r"\(2, 3, 1\)"):
        kproduct.cluster(x, 1, axis=1)


def test_the_first_bad_value_is_reported_whichever_thread_meets_one_first(rng):
    x = rng.normal(size=(3000, 500))
    x[400:, 7] = np.inf
    with pytest.raises(ValueError, match=r"position \(400, 7\)"):
        kproduct.cluster(x, 3, axis=1, threads=3)
