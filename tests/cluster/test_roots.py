import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from remembered import remembered
from samples import KINDS, WatchedColumn, levels, with_marker

import kproduct

pytestmark = pytest.mark.kernels


def assert_roots(found, expected, x):
    assert_allclose(found, expected, rtol=0, atol=1e-9 * np.ptp(x) + np.spacing(abs(x).max()))


@pytest.mark.parametrize("k", [1, 2, 6, 7, 12, 16, 32])
@pytest.mark.parametrize("kind", KINDS)
def test_roots_match_400_digits(rng, kind, k):
    x = KINDS[kind](rng, 600)
    expected = oracles.precise_roots(x, k)
    assert_roots(kproduct.roots(x, k), expected, x)
    # Repeating a sample keeps its roots, and takes it through many blocks, in and out of order.
    long = np.tile(x, 500)
    for each in (long, np.sort(long), rng.permutation(long)):
        assert_roots(kproduct.roots(each, k), expected, x)


@pytest.mark.parametrize("k", [3, 9, 20])
@pytest.mark.parametrize("kind", ["uniform", "lognormal"])
def test_weighted_roots_match_400_digits(rng, kind, k):
    x, w = KINDS[kind](rng, 300), rng.lognormal(size=300)
    expected = oracles.precise_roots(x, k, w)
    assert_roots(kproduct.roots(x, k, weights=w), expected, x)
    assert_roots(kproduct.roots(np.tile(x, 999), k, weights=np.tile(w, 999)), expected, x)


@pytest.mark.parametrize("kind", ["uniform", "normal"])
def test_256_roots(rng, kind):
    x = KINDS[kind](rng, 600)
    assert_roots(kproduct.roots(x, 256), remembered(oracles.precise_roots)(x, 256), x)


@pytest.mark.parametrize(("kind", "k", "passes"), [("levels", 6, 1), ("lognormal", 12, 2)])
def test_only_ill_conditioned_moments_cost_a_second_pass(rng, kind, k, passes):
    column = WatchedColumn(KINDS[kind](rng, 60_000))
    kproduct.roots(column, k)
    assert column.passes == passes


@pytest.mark.parametrize("marker", [-9999.0, 1e12, -3.4e38])
def test_repeated_far_value_gets_one_root(rng, marker):
    x = with_marker(levels(rng, 600_000), marker)
    for found in (kproduct.roots(x, 7), kproduct.Sketch().update(x).roots(7)):
        assert np.isclose(found, marker).sum() == 1
        assert (abs(found - 2.5) < 3).sum() == 6


@pytest.mark.parametrize("k", [1, 2, 3, 4])
def test_roots_are_the_papers_hankel_solution(rng, k):
    x = levels(rng, 200, k)
    assert_allclose(kproduct.roots(x, k), oracles.hankel_roots(x, k), atol=1e-9)


def test_no_perturbation_lowers_the_criterion(rng):
    x = levels(rng, 300, 4, 0.2)
    best = kproduct.roots(x, 4)
    least = kproduct.criterion(x, best)
    for scale in np.geomspace(1e-5, 1, 200):
        assert kproduct.criterion(x, best + rng.normal(0, scale, 4)) > least


def test_criterion_is_equation_one(rng):
    x, w, centers = rng.normal(size=200_000), rng.random(200_000), np.array([1, -1, 0.5])
    expected = np.sum(w * np.prod((x[:, None] - centers) ** 2, axis=1))
    assert kproduct.criterion(x, centers, weights=w) == pytest.approx(expected, rel=1e-12)
    assert kproduct.criterion([0, np.nan], [1e200, 1e200, 1e-200, 1e-200]) == pytest.approx(1)


@given(st.lists(st.integers(-1000, 1000), min_size=1, max_size=12, unique=True), st.integers(1, 4))
def test_noiseless_levels_are_recovered(values, repeats):
    x = np.repeat(values, repeats)
    assert_allclose(kproduct.roots(x, len(values)), sorted(values), atol=2e-6)
    assert_array_equal(kproduct.cluster(x, len(values), method="kp").centers, sorted(values))


def test_two_balanced_gaussians(rng):
    half = rng.normal(2, 0.7, 500_000)
    assert_allclose(kproduct.roots([half, -half], 2), np.hypot(2, 0.7) * np.array([-1, 1]), 2e-3)


def test_kp_is_roots_then_nearest_then_means(rng):
    x = levels(rng, 1000, sigma=0.2)
    roots = oracles.precise_roots(x, 6)
    labels = abs(x[:, None] - roots).argmin(axis=1)
    result = kproduct.cluster(x, 6, method="kp")
    assert_array_equal(result.labels, labels)
    assert_allclose(result.roots, roots)
    assert_allclose(result.breaks, (roots[1:] + roots[:-1]) / 2)
    assert_allclose(result.centers, [x[labels == j].mean() for j in range(6)])


def test_root_that_attracts_nothing_stays():
    result = kproduct.cluster([-1.1, -1, -0.9, 0.9, 1, 1.1], 3, method="kp")
    assert_array_equal(result.sizes, [3, 0, 3])
    assert_allclose(result.centers, [-1, 0, 1], atol=1e-12)


def test_value_midway_between_roots_goes_down():
    assert kproduct.cluster([0.1, 0.2, 0.3], 2, method="kp").labels.tolist() == [0, 0, 1]


@pytest.mark.parametrize("decades", range(1, 12))
def test_roots_that_part_close_values_lose_a_digit_for_each_tenfold_step(rng, decades):
    for _ in range(12):
        groups, step = rng.integers(2, 5), 10.0**-decades
        x = (np.linspace(0, 1, groups)[:, None] + step * np.arange(3)).ravel() * rng.uniform(1, 1e9)
        k, w = groups + rng.integers(1, 3), rng.uniform(0.1, 1, x.size)
        error = abs(kproduct.roots(x, k, weights=w) - oracles.precise_roots(x, k, w)).max()
        assert error <= np.ptp(x) * max(1e-9, 1e-14 / step)
