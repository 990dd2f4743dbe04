"""How a sample was recorded, stored or weighted does not change its groups."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kinds_of_groups import mixed
from numpy.testing import assert_allclose, assert_array_equal
from random_groups import RECORDINGS, has_its_breaks, recorded_sample

import kproduct

pytestmark = pytest.mark.kernels


def test_random_densities_are_right_however_they_were_recorded():
    right = {}
    for recording in RECORDINGS:
        draws = (recorded_sample(seed, recording) for seed in range(500, 540))
        found = [has_its_breaks(kproduct.cluster(x).breaks, x, valleys) for x, valleys in draws]
        right[recording] = np.mean(found)
    assert min(right.values()) >= 0.85, right
    assert np.mean(list(right.values())) >= 0.95, right


def durations(r):
    milliseconds = np.repeat([2, 3, 4, 5, 6], [100, 600, 900, 500, 100])
    clock = r.integers(0, 1000) + np.arange(milliseconds.size)
    return (clock + milliseconds / 1000) - clock


def latencies(r):
    fast = [r.normal(750, 50, 8000), r.normal(1160, 60, 5500), r.lognormal(7.3, 0.6, 1000)]
    return np.r_[*fast, r.uniform(1e4, 1e5, 800)]


def k_mers(r):
    errors = np.r_[np.ones(15_000), 1 + r.geometric(0.75, 550)]
    return np.r_[errors, r.normal(65, 20, 4500).clip(1).round()]


def heaped_twice(r):
    ages = r.normal(100, 25, 50_000)
    steps = r.choice([10, 5, 1], ages.size, p=[0.3, 0.2, 0.5])
    return steps * np.rint(ages / steps)


def groups(*allowed):
    return lambda breaks: breaks.size + 1 in allowed


# Each kind's maker, and a check of its breaks.
RECORDED = {
    "rounded": (lambda r: mixed(r, 10**4, [20, 28], 1.5, [3, 7]).round(), groups(2)),
    "rounded, n=1e6": (lambda r: mixed(r, 10**6, [20, 28], 1.5, [3, 7]).round(), groups(2)),
    "rounded to a deviation": (lambda r: mixed(r, 10**5, [0, 4, 8, 12]).round(), groups(4)),
    "ion channels": (lambda r: r.binomial(5, 0.7, 10**5) + r.normal(0, 0.24, 10**5), groups(5, 6)),
    "latencies": (latencies, lambda breaks: np.sum(abs(breaks - 950) < 100) == 1),
    "cytometry": (
        lambda r: np.r_[
            r.normal(50, 120, 7300), r.lognormal(6.9, 0.5, 2600), r.lognormal(9, 1, 60)
        ],
        groups(2),
    ),
    "zeros and earnings": (lambda r: np.r_[np.zeros(360), r.gamma(3, 7000, 2400)], groups(2)),
    "zeros and prices": (
        lambda r: np.r_[np.zeros(130), r.exponential(50, 870).round(2)],
        lambda breaks: breaks.size == 1 and breaks[0] < 1,
    ),
    "k-mers": (k_mers, lambda breaks: breaks.size == 1 and 4 <= breaks[0] <= 20),
    "logged counts": (lambda r: np.log1p(r.poisson(3, 10_000)), groups(1)),
    "two groups of logged counts": (
        lambda r: np.log1p(
            np.r_[r.negative_binomial(2, 0.25, 4000), r.negative_binomial(4, 0.01, 1000)]
        ),
        groups(2),
    ),
    "doubling buckets": (
        lambda r: np.repeat([1, 2, 4, 8, 16], [100, 900, 3000, 900, 100]),
        groups(1),
    ),
    "float noise": (durations, groups(1)),
    "heaped on tens and fives": (heaped_twice, groups(1)),
}


@pytest.mark.parametrize("kind", RECORDED)
def test_recorded_kinds_are_right_on_nine_seeds_in_ten(kind):
    make, is_right = RECORDED[kind]
    draws = (make(np.random.default_rng(seed)) for seed in range(10))
    assert sum(is_right(kproduct.cluster(x, labels=False).breaks) for x in draws) >= 9


def test_histograms_as_weights():
    assert kproduct.cluster([1, 2, 4, 8, 16], weights=[100, 900, 3000, 900, 100]).k == 1
    counts = [1000, 100, 20, 5, 2, 5, 20, 50, 80, 50, 20, 5]
    for k in (2, None):
        (cut,) = kproduct.cluster(range(1, 13), k, weights=counts, method="valleys").breaks
        assert 4 < cut < 6


def assert_one_answer(x, k, chunks):
    """Fit the same values in every form, and compare the valleys."""
    values, counts = np.unique(x, return_counts=True)
    options = {"method": "valleys", "labels": False}
    first, *others = (
        kproduct.cluster(x, k, **options),
        kproduct.cluster(x[::-1].astype(float), k, **options),
        kproduct.cluster(values, k, weights=counts, **options),
        kproduct.cluster(da.from_array(x.astype(float), chunks), k, **options),
        kproduct.cluster([x, x], k, axis=1, **options).select(1),
    )
    for other in others:
        assert_array_equal(other.breaks, first.breaks)
        assert_array_equal(other.valleys, first.valleys)
        assert_array_equal(other.depths, first.depths)
        assert_array_equal(other.p_values, first.p_values)
    return first


@pytest.mark.parametrize("k", [4, None])
def test_half_floats_have_one_answer(rng, k):
    x = (rng.integers(0, 4, 200_000) + rng.normal(0, 0.25, 200_000)).astype(np.float16)
    assert assert_one_answer(x, k, 70_000).k == 4


@settings(max_examples=40)
@given(st.integers(0, 9999), st.sampled_from(list(RECORDINGS)))
def test_one_set_of_values_has_one_answer(seed, recording):
    x, _ = recorded_sample(seed, recording)
    assert_one_answer(x, None, x.size // 3)


@pytest.mark.parametrize("scale", [1e-300, 1e-3, 1, 1e6, 1e300])
def test_equal_weights_of_any_size_change_nothing(rng, scale):
    x = mixed(rng, 90, [0, 6, 14])
    plain, weighted = kproduct.cluster(x), kproduct.cluster(x, weights=np.full(90, scale))
    assert (plain.k, weighted.sizes.size) == (3, 3)
    assert_allclose(weighted.breaks, plain.breaks, atol=0.5)


@pytest.mark.parametrize(("shift", "scale"), [(1e15, 1), (0, 1e-305), (0, 1e307), (-9, 1e307)])
def test_extreme_places_change_nothing(rng, shift, scale):
    x = (8 * mixed(rng, 3000, [0, 5, 12])).round() / 8
    assert_array_equal(kproduct.cluster((x + shift) * scale).labels, kproduct.cluster(x).labels)
