import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import KINDS, METHODS, B, assert_same, levels

import kproduct

pytestmark = pytest.mark.kernels


@st.composite
def problems(draw):
    """Continuous data, so that the optimum is unique."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    kind = draw(st.sampled_from(["levels", "normal", "uniform", "lognormal"]))
    x = KINDS[kind](rng, draw(st.sampled_from([20, 300, 3000, 40_000])))
    return x, draw(st.integers(1, 7)), draw(st.sampled_from(METHODS)), rng


@given(problems())
def test_fields_describe_the_labels(problem):
    x, k, method, rng = problem
    w = rng.random(x.size)
    result = kproduct.cluster(x, k, weights=w, method=method)
    assert_array_equal(result.labels, np.searchsorted(result.breaks, x))
    assert_array_equal(result.labels, result.predict(x))
    assert_array_equal(result.labels, np.searchsorted(result.round_breaks(), x))
    for j in np.unique(result.labels):
        v, u = x[result.labels == j], w[result.labels == j]
        mean = np.average(v, weights=u)
        expected = [mean, u.sum(), np.average((v - mean) ** 2, weights=u), v.min(), v.max()]
        fields = result.centers, result.sizes, result.variances, result.minima, result.maxima
        assert_allclose([field[j] for field in fields], expected, rtol=1e-9, atol=1e-13)
    total = np.sum(w * (x - np.average(x, weights=w)) ** 2)
    assert result.inertia == pytest.approx(result.sizes @ result.variances)
    assert result.gvf == pytest.approx(1 - result.inertia / total)


@pytest.mark.parametrize("scale", [1, 1e-150, 1e-90, 1e90, 1e150])
@pytest.mark.parametrize("kind", ["levels", "sorted", "repeated far value", "tied"])
def test_fields_of_a_long_sample_count_its_late_extremes(rng, kind, scale):
    x = KINDS[kind](rng, 300_000)
    x[-7], x[200_000] = x.max() + 0.5, x.min() - 0.5
    result = kproduct.cluster(x * scale, 7, method="kp")
    for j in np.unique(result.labels):
        v = x[result.labels == j]
        assert (result.minima[j], result.maxima[j]) == (v.min() * scale, v.max() * scale)
        found = [result.sizes[j], result.centers[j] / scale, result.variances[j] / scale**2]
        assert_allclose(found, [v.size, v.mean(), v.var()], rtol=1e-10, atol=1e-13)


@given(problems(), st.sampled_from([-3.0, 1e-100, 7e80]), st.sampled_from([0, 1e3]))
def test_results_follow_shifts_and_scalings(problem, scale, shift):
    x, k, method, _ = problem
    plain, moved = (kproduct.cluster(v, k, method=method) for v in (x, (x + shift) * scale))
    assert_array_equal(moved.labels, plain.labels if scale > 0 else k - 1 - plain.labels)
    assert_allclose(np.sort(moved.centers / scale - shift), plain.centers, atol=1e-8)


@given(problems())
def test_order_is_irrelevant(problem):
    x, k, method, rng = problem
    order = rng.permutation(x.size)
    plain, shuffled = (kproduct.cluster(v, k, method=method) for v in (x, x[order]))
    assert_same(dataclasses.replace(plain, labels=plain.labels[order]), shuffled, 1e-7)


@given(problems())
def test_integer_weights_equal_repeats_and_zero_equals_absence(problem):
    x, k, method, rng = problem
    w = rng.permutation(np.arange(x.size) % 4)
    weighted = kproduct.cluster(x, k, weights=w, method=method, labels=False)
    assert_same(weighted, kproduct.cluster(np.repeat(x, w), k, method=method, labels=False), 1e-7)


@given(problems())
def test_omitting_equals_dropping(problem):
    x, k, method, rng = problem
    holes = rng.integers(0, x.size + 1, 3)
    omitted = kproduct.cluster(np.insert(x, holes, np.nan), k, method=method)
    assert omitted.n_missing == 3
    assert_same(omitted, kproduct.cluster(x, k, method=method), 1e-7, ["labels", "n_missing"])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["levels", "lognormal"])
def test_thread_count_changes_no_bit(rng, kind, method):
    x = KINDS[kind](rng, 500_000)
    assert_same(*(kproduct.cluster(x, 6, method=method, threads=n) for n in (1, 3)))


@pytest.mark.parametrize("k", [3, 30, 60])
def test_value_on_a_break_goes_down(rng, k):
    result = kproduct.cluster(rng.random(500), k)
    assert_array_equal(result.predict(result.breaks), range(k - 1))
    assert_array_equal(result.predict(np.nextafter(result.breaks, 2)), range(1, k))
    assert_array_equal(result.predict([-5, np.nan, 99]), [0, -1, k - 1])


def test_round_breaks_are_roundest():
    assert kproduct.cluster(B, 3).round_breaks().tolist() == [5, 15]
    assert kproduct.cluster([-3, -2, 0.5, 0.9], 2).round_breaks().tolist() == [0]
    assert kproduct.cluster([0.121, 0.122, 0.138, 0.139], 2).round_breaks().tolist() == [0.13]


def test_result_is_frozen_picklable_and_not_iterable(rng):
    result = kproduct.cluster(levels(rng, 100), 6, labels=False)
    assert result.labels is None
    assert_same(result, pickle.loads(pickle.dumps(result)))
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.k = 2
    with pytest.raises(TypeError):
        iter(result)
