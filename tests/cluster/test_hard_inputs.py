"""Inputs of the kinds that break clustering libraries."""

import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import METHODS, B, digits

import kproduct

pytestmark = pytest.mark.kernels

every_method = pytest.mark.parametrize("method", METHODS)


def read_only(x):
    x = x.astype(float)
    x.flags.writeable = False
    return x


FORMS = {
    "+1e6": lambda b: b + 1e6,
    "+1.7e9": lambda b: b + 1.7e9,
    "*1e200": lambda b: b * 1e200,
    "*1e-200": lambda b: b * 1e-200,
    "whole float range": lambda b: (b - 11) * 1.6e307,
    "float32": lambda b: (293.1 + b / 100).astype("f4"),
    "read-only": read_only,
    "reversed": lambda b: b[::-1].astype(float)[::-1],
    "strided": lambda b: np.repeat(b, 2).astype(float)[::2],
    "unaligned": lambda b: np.frombuffer(b"." + b.astype(float).tobytes(), offset=1),
    **{code: lambda b, code=code: b.astype(code) for code in (">f8", "f2", "i1", "u8", "g", "O")},
    "column": lambda b: b.reshape(-1, 1),
    "fortran": lambda b: np.asfortranarray(b.reshape(-1, 3)),
    "list": lambda b: b.tolist(),
    "decimals": lambda b: [decimal.Decimal(v) for v in b.tolist()],
    "shuffled index": lambda b: pd.Series(b, np.random.default_rng(0).permutation(b.size)),
    "categorical": lambda b: pd.Series(b, dtype="category"),
    "frame of one column": lambda b: pd.DataFrame({"a": b}),
    "polars": pl.Series,
    "arrow": lambda b: pa.chunked_array([b[:4], b[4:]]),
}


@every_method
@pytest.mark.parametrize("repeats", [1, 16_000])
@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_sample(form, repeats, method):
    x = FORMS[form](np.tile(B, repeats))
    before = np.array(x).copy()
    result = kproduct.cluster(x, np.int64(3), method=method)
    assert digits(result.labels) == "000111222" * repeats
    assert (result.labels.shape, result.labels.dtype) == (before.shape, np.int32)
    assert result.gvf == pytest.approx(1 - 6 / 606, rel=1e-4)
    assert_array_equal(np.array(x), before)


def test_memory_map(tmp_path):
    np.save(tmp_path / "x.npy", np.tile(B, 20_000).astype("f4"))
    result = kproduct.cluster(np.load(tmp_path / "x.npy", mmap_mode="r"), 3)
    assert_array_equal(result.centers, [1, 11, 21])


@pytest.mark.parametrize("method", ["auto", "optimal"])
@pytest.mark.parametrize(
    ("x", "weights", "k", "labels", "centers"),
    [
        ([-1e10, 0, 1, 2, 10, 11, 12], None, 3, "0111222", [-1e10, 1, 11]),
        ([-3.4e38, 0, 1, 2, 10, 11, 12], None, 3, "0111222", [-3.4e38, 1, 11]),
        ([0, 1e-5, 3e-5, 1], None, 3, "0012", [5e-6, 3e-5, 1]),
        (np.uint16([0, 1, 100, 101, 60000, 60001, 65535]), None, 4, "0011223", None),
        ([0, 0, 0, 0, 10, 11, 20, 21], None, 3, "00001122", [0, 10.5, 20.5]),
        ([1, 5, 5, 5, 5, 5, 5, 9], None, 3, "01111112", [1, 5, 9]),
        ([4, 4, 7, 9, 9], None, 3, "00122", [4, 7, 9]),
        ([1, 2, 6], None, 1, "000", [3]),
        ([0, 4, 6, 10], [100, 1, 1, 1], 2, "0111", [0, 20 / 3]),
        ([0, 4, 6, 10], [1e302, 1e300, 1e300, 1e300], 2, "0111", [0, 20 / 3]),
        ([0, 1, 10, 11, 1000], [1, 1, 1, 1, 0], 2, "00111", [0.5, 10.5]),
        ([3, 5, 1270, 1273, 122273], None, 3, "00112", [4, 1271.5, 122273]),
        ([1, 1 + 2**-52, 1 + 2**-51], None, 3, "012", None),
        ([True, False, True], None, 2, "101", [0, 1]),
    ],
)
def test_right_answers(x, weights, k, labels, centers, method):
    result = kproduct.cluster(x, k, weights=weights, method=method)
    assert digits(result.labels) == labels
    assert (np.diff(result.breaks) > 0).all()
    if centers is not None:
        assert_allclose(result.centers, centers, rtol=1e-14)
    if weights is None:
        assert digits(np.searchsorted(result.round_breaks(), x)) == labels


@every_method
def test_one_cluster(method):
    result = kproduct.cluster([1, 2, 6], 1, method=method)
    assert (result.inertia, result.breaks.size, result.gvf) == (14, 0, 0)


@every_method
@pytest.mark.parametrize(
    "x",
    [
        [1, 2, np.nan, 10, 11],
        [1, 2, None, 10, 11],
        [1, 2, pd.NA, 10, 11],
        pd.Series([1, 2, None, 10, 11], dtype="Int64"),
        pd.Series([1, 2, None, 10, 11], dtype="float64[pyarrow]"),
        pl.Series([1, 2, None, 10, 11]),
        pa.array([1, 2, None, 10, 11]),
        np.ma.masked_equal([1, 2, 999, 10, 11], 999),
        np.ma.masked_invalid([1, 2, np.inf, 10, 11]),
    ],
)
def test_missing_values(x, method):
    result = kproduct.cluster(x, 2, method=method)
    assert result.labels.tolist() == [0, 0, -1, 1, 1]
    assert (result.centers.tolist(), result.n_missing) == ([1.5, 10.5], 1)
    assert result.predict(np.nan) == -1
    with pytest.raises(ValueError, match=r"missing value .* position 2"):
        kproduct.cluster(x, 2, method=method, nan_policy="raise")


@every_method
@pytest.mark.parametrize(("n", "at"), [(5, 2), (400_000, 0), (400_000, 1500), (400_000, 399_999)])
def test_infinity_is_located(rng, n, at, method):
    x = rng.random(n)
    x[at] = -np.inf
    with pytest.raises(ValueError, match=f"infinite value at position {at}:"):
        kproduct.cluster(x, 2, method=method)


@every_method
@pytest.mark.parametrize("repeats", [1, 40_000])
def test_too_few_distinct_values(method, repeats):
    with pytest.warns(kproduct.FitWarning, match="only 2 distinct"):
        result = kproduct.cluster([1, 1, 2, 2, 2] * repeats, 4, method=method)
    assert (result.k, result.centers.tolist()) == (2, [1, 2])
    with pytest.warns(kproduct.FitWarning, match="only 1 distinct"):
        result = kproduct.cluster([7, 7, 7, 7] * repeats, 2, method=method)
    assert (result.k, result.inertia, result.gvf) == (1, 0, 1)
    with pytest.raises(ValueError, match="distinct values"):
        kproduct.roots([1, 1, 2, 2, 2] * repeats, 4)


@pytest.mark.parametrize("fit", [kproduct.cluster, kproduct.roots, kproduct.fit_mixture])
@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"weights": [1, -1, 1]}, ValueError, "weights"),
        ({"weights": [1, np.inf, 1]}, ValueError, "weights"),
        ({"weights": [1, np.nan, 1]}, ValueError, "weights"),
        ({"weights": [0, 0, 0]}, ValueError, "weights"),
        ({"weights": [1, 1]}, ValueError, "weights"),
        ({"weights": ["a"] * 3}, TypeError, "weights"),
        ({"x": []}, ValueError, "empty"),
        ({"x": [np.nan, None]}, ValueError, "missing"),
        ({"x": ["1", "2"]}, TypeError, "text: convert"),
        ({"x": pd.Series(["1", "2"])}, TypeError, "text: convert"),
        ({"weights": np.array(["2020"] * 3, "M8")}, TypeError, "dates"),
        ({"x": [datetime.date(2020, 1, 1), 2]}, TypeError, "dates"),
        ({"x": [[1, 2], [3]]}, ValueError, "ragged"),
        ({"x": {1, 2, 3}}, TypeError, "pass a list"),
        ({"x": 2**62 + B}, ValueError, "subtract their minimum"),
        ({"x": pd.DataFrame({"a": B, "b": B})}, ValueError, "one column, or axis"),
        ({"x": pl.DataFrame({"a": B, "b": B})}, ValueError, "one column, or axis"),
        ({"k": 0}, ValueError, "at least 1"),
        ({"k": 2.5}, TypeError, "integer"),
        ({"k": True}, TypeError, "integer"),
        ({"axis": 1}, ValueError, "axis"),
        ({"threads": 0}, ValueError, "threads"),
        ({"nan_policy": "propagate"}, ValueError, "'omit', 'raise'"),
    ],
)
def test_bad_arguments(fit, arguments, error, words):
    with pytest.raises(error, match=words):
        fit(**{"x": [1, 2, 3], "k": 2, **arguments})


@pytest.mark.parametrize("fit", [kproduct.cluster, kproduct.fit_mixture])
def test_complex_values_are_for_the_plane(fit):
    with pytest.raises(TypeError, match="complex numbers: use cluster_plane"):
        fit([1j, 2], 2)


@pytest.mark.parametrize("fit", [kproduct.roots, kproduct.fit_mixture])
@pytest.mark.parametrize("x", [np.array(["2020", "2021"], "M8"), [datetime.date(2020, 1, 1)]])
def test_dates_are_for_cluster_alone(fit, x):
    with pytest.raises(TypeError, match="dates"):
        fit(x, 1)


def test_bad_options():
    with pytest.raises(ValueError, match="'auto', 'kp', 'optimal'"):
        kproduct.cluster(B, 2, method="jenks")
    with pytest.raises(ValueError, match="empty range"):
        kproduct.cluster(B, range(3, 3))
    with pytest.raises(ValueError, match="centers"):
        kproduct.criterion(B, [np.nan])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("repeats", [1, 5000])
def test_subnormal_values(method, repeats):
    x = np.tile(B, repeats) * 5e-324
    assert digits(kproduct.cluster(x, 3, method=method).labels[:9]) == "000111222"
    assert kproduct.cluster(x, 1, method=method).centers.tolist() == [11 * 5e-324]
    assert kproduct.cluster(x * 0 + 5e-324, 1, method=method).centers.tolist() == [5e-324]
