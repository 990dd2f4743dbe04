"""Compiled and interpreted kernels give the same labels, ties included."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import KINDS, METHODS, assert_same, interpreted

import kproduct
from kproduct._kernels.jit import KERNELS

pytestmark = pytest.mark.filterwarnings("ignore::kproduct.FitWarning")


def both_ways(call):
    with interpreted(KERNELS, longest=np.inf):
        slow = call()
    return slow, call()


@given(
    st.lists(st.integers(0, 6), min_size=1, max_size=12),
    st.sampled_from([1, 2, 3, 4, None]),
    st.sampled_from(METHODS),
    st.sampled_from([1, 0.1, 1e-200]),
)
def test_symmetric_data_ties_alike(half, k, method, scale):
    x = np.r_[half, 12 - np.array(half)] * scale
    assert_same(*both_ways(lambda: kproduct.cluster(x, k, method=method)), 1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_clusters_and_mixtures_agree(rng, kind):
    x, w = KINDS[kind](rng, 300), rng.random(300)
    assert_same(*both_ways(lambda: kproduct.cluster(x, 6, weights=w)), 1e-9)
    slow, fast = both_ways(lambda: kproduct.fit_mixture(x, 2))
    assert slow.log_likelihood == pytest.approx(fast.log_likelihood, rel=1e-7)
    np.testing.assert_array_equal(slow.predict(x), fast.predict(x))


def test_value_midway_between_roots_goes_down():
    for result in both_ways(lambda: kproduct.cluster([0.1, 0.2, 0.3], 2, method="kp")):
        assert result.labels.tolist() == [0, 0, 1]
