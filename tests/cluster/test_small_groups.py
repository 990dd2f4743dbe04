"""A valley is judged by the groups beside it, and the user learns what was left out."""

import re

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kinds_of_groups import mixed
from numpy.testing import assert_allclose, assert_array_equal
from random_groups import (
    RECORDINGS,
    a_heavy_far_group,
    has_its_breaks,
    recorded_sample,
    sample_with_a_small_group,
)

import kproduct
from kproduct import Histogram

pytestmark = pytest.mark.kernels


def test_small_groups_are_found():
    draws = map(sample_with_a_small_group, range(1000, 1060))
    found = [has_its_breaks(kproduct.cluster(x).breaks, x, valleys) for x, valleys in draws]
    assert np.mean(found) >= 0.96


def test_a_heavy_far_group_adds_just_itself(rng):
    rises = []
    for recording in RECORDINGS:
        for seed in range(1000, 1012):
            x, _ = recorded_sample(seed, recording)
            both = np.append(x, a_heavy_far_group(rng, x))
            rises.append(kproduct.cluster(both, labels=False).k - kproduct.cluster(x).k)
    assert np.mean(np.equal(rises, 1)) >= 0.97


def k_mers(r, errors):
    return np.r_[r.geometric(0.9, errors), r.poisson(29, 4000), r.poisson(58, 3000)]


def two_heaps(r):
    return np.r_[r.lognormal(4, 1, 640).round().clip(max=700), [1440] * 53, [3010] * 89]


HARD = {
    "4% near": (2, lambda r: np.r_[r.normal(0, 1, 96_000), r.normal(4.5, 0.7, 4000)]),
    "1% further": (2, lambda r: np.r_[r.normal(0, 1, 99_000), r.normal(6, 1, 1000)]),
    "k-mers": (3, lambda r: k_mers(r, 30_000)),
    "k-mers with half the errors": (3, lambda r: k_mers(r, 15_000)),
    "two heaps beyond a tail": (3, two_heaps),
    "the root of counts": (1, lambda r: np.sqrt(r.poisson(3.5, 10_000))),
}


@pytest.mark.parametrize("kind", HARD)
def test_hard_kinds_are_right_on_nine_seeds_in_ten(kind):
    k, make = HARD[kind]
    assert sum(kproduct.cluster(make(np.random.default_rng(s))).k == k for s in range(10)) >= 9


@pytest.mark.parametrize(
    "repeat", [lambda r, x: r.choice(x, x.size), lambda r, x: x.repeat(2)], ids=["drawn", "twice"]
)
def test_repeated_rows_make_no_groups(rng, repeat):
    x = [repeat(rng, rng.lognormal(0, 2, 500)) for _ in range(400)]
    assert np.mean(kproduct.cluster(x, axis=1).k > 1) <= 0.015


@pytest.mark.parametrize("seconds", [1, 60, 300, 3600])
def test_the_rates_of_a_histogram_have_its_groups(seconds):
    bounds = [0, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, np.inf]
    seen = np.array([410, 2520, 6890, 8560, 8950, 9010, 9080, 9330, 9800, 9960, 9995, 10000])
    rates = Histogram(seen / seconds, bounds, cumulative=True)
    assert kproduct.cluster(rates, scale="log").breaks.tolist() == [0.1]


def test_a_light_dip_between_heavy_buckets_has_its_depth():
    counts = [170_000, 400_000, 180_000, 25_000, 5000, 700, 150, 370, 160, 30]
    result = kproduct.cluster(Histogram(counts, 2.0 ** np.arange(11)), scale="log")
    assert_allclose(result.depths, [150 / 370], atol=0.07)


def with_a_notch(rng):
    return np.r_[rng.normal(0, 1, 100_000), rng.normal(3.5, 0.01, 80)]


def test_a_valley_that_is_left_out_is_named_with_a_call_that_cuts_there(rng, tmp_path):
    x = with_a_notch(rng)
    result = kproduct.cluster(x)
    result.save(tmp_path / "fit.json")
    slices = kproduct.cluster([x, rng.normal(size=x.size)], axis=1)
    for text in repr(result), result._repr_html_(), repr(kproduct.load(tmp_path / "fit.json")):
        assert re.search(r"significant valley near 3\.\d+ .* pass k=2 and method=.*valleys", text)
        assert "No valley" not in text
    assert (repr(slices.select(0)), "significant" in repr(slices.select(1))) == (
        repr(result),
        False,
    )
    place = float(re.search(r"near (\S+)", repr(result))[1])
    assert_allclose(kproduct.cluster(x, k=2, method="valleys").breaks, [place], 1e-5)


def test_the_command_names_a_valley_that_is_left_out(rng, file, fitted):
    path = file("\n".join(map(str, with_a_notch(rng))))
    _, remarks = fitted(path)
    place, advice = re.search(r"near (\S+) .* pass (.*)", remarks).groups()
    result, remarks = fitted(path, *advice.replace(" and", "").split())
    assert (result["breaks"], remarks) == ([pytest.approx(float(place), 1e-5)], "")


@pytest.mark.parametrize("n", [30, 300, 3000, 100_000])
@pytest.mark.parametrize("shape", ["uniform", "normal", "lognormal", "exponential"])
def test_a_plain_group_gets_no_remark(rng, shape, n):
    x = getattr(rng, shape)(size=(min(200, 10**6 // n), n))
    for values in x, (10 * x).round():
        fits = kproduct.cluster(values, axis=1, labels=False)
        assert sum("significant" in repr(fits.select(i)) for i in range(len(x))) <= len(x) // 100


def saturated(r):
    return np.r_[r.normal(0, 1, 62_000), r.normal(3.8, 0.7, 3000), r.normal(9, 0.02, 56)]


def test_a_minimum_size_passes_over_saturated_events():
    draws = (saturated(np.random.default_rng(seed)) for seed in range(10))
    fits = (kproduct.cluster(x, 2, method="valleys", min_size=500) for x in draws)
    assert sum(abs(fit.breaks[0] - 2.9) < 0.4 for fit in fits) >= 9


@pytest.mark.parametrize("method", ["auto", "valleys", "optimal", "medians"])
def test_a_small_group_joins_the_neighbour_across_its_weaker_valley(rng, method):
    x = mixed(rng, 2100, [0, 20, 26], 0.7, [1000, 100, 1000])
    assert kproduct.cluster(x, method=method, min_size=100).sizes.tolist() == [1000, 100, 1000]
    for data in x, da.from_array(x, 500):
        assert kproduct.cluster(data, method=method, min_size=101).sizes.tolist() == [1000, 1100]
    weighted = kproduct.cluster(x, weights=0.5, method=method, min_size=51)
    assert weighted.sizes.tolist() == [500, 550]


def test_a_minimum_size_of_a_histograms_groups():
    buckets = Histogram([50, 900, 50, 0, 2, 60, 2, 0, 0, 50, 900, 50], np.arange(13))
    assert kproduct.cluster(buckets, min_size=64).sizes.tolist() == [1000, 64, 1000]
    assert kproduct.cluster(buckets, min_size=65).sizes.tolist() == [1064, 1000]


@pytest.mark.parametrize(("k", "method"), [(None, "auto"), (None, "valleys"), (2, "valleys")])
def test_a_sample_under_the_minimum_size_has_no_fit(rng, k, method):
    x = np.array([mixed(rng, 40, [0, 20])] * 2)
    x[1, 5:] = np.nan
    with pytest.raises(ValueError, match="min_size"):
        kproduct.cluster(x[1], k, method=method, min_size=6)
    with pytest.warns(kproduct.FitWarning, match="min_size"):
        assert kproduct.cluster(x, k, method=method, min_size=6, axis=1).k.tolist() == [2, 0]


@pytest.mark.filterwarnings("ignore::kproduct.FitWarning")
@settings(max_examples=60)
@given(st.integers(0, 999), st.sampled_from([None, 2, 4]), st.integers(1, 250))
def test_every_group_has_the_minimum_size_alone_or_in_a_batch(seed, k, min_size):
    rng = np.random.default_rng(seed)
    shares = rng.dirichlet(np.full(6, 0.7), 3)
    x = np.array([rng.choice(6, 600, p=p) + rng.normal(0, 0.12, 600) for p in shares])
    options = {"method": "valleys", "min_size": min_size}
    together = kproduct.cluster(x, k, axis=1, **options)
    assert np.nanmin(together.sizes) >= min_size
    for row, values in enumerate(x):
        alone = kproduct.cluster(values, k, **options)
        assert_array_equal(together.select(row).breaks, alone.breaks)
        assert alone.valleys.shape == (alone.k - 1, 2)
