from fractions import Fraction

import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from remembered import remembered
from samples import KINDS, WatchedColumn, levels, random_problem, with_marker

import kproduct
from kproduct._study.scenarios import SCENARIOS

pytestmark = pytest.mark.kernels

VALUES = st.one_of(
    st.integers(-5, 5).map(float),
    st.floats(-100, 100, width=32),
    st.sampled_from([-1e10, 1e15, -3.4e38, 1e9 + 1, 1e9 + 2, 1e9 + 4]),
)
WEIGHTS = st.sampled_from([1.0, 1.0, 2.0, 0.25, 1e6, 1e-6])


@given(
    st.lists(st.tuples(VALUES, WEIGHTS), min_size=1, max_size=9), st.integers(1, 5), st.booleans()
)
def test_optimal_equals_brute_force(pairs, k, weighted):
    x, w = map(list, zip(*pairs, strict=True))
    w, k = w if weighted else None, min(k, len(set(x)))
    best = oracles.brute_force_inertia(x, k, w)
    result = kproduct.cluster(x, k, weights=w, method="optimal")
    assert oracles.exact_inertia(x, result.labels.tolist(), w) <= best * (1 + Fraction(1, 10**12))
    assert result.inertia == pytest.approx(float(best), rel=1e-9, abs=0)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("n", "k"), [(3000, 5), (3000, 100), (150_000, 2), (150_000, 16), (25_000, 80)]
)
@pytest.mark.parametrize("kind", KINDS)
def test_optimal_equals_exact_peer(rng, kind, n, k, weighted):
    x, w = KINDS[kind](rng, n), rng.lognormal(size=n) if weighted else None
    result = kproduct.cluster(x, k, weights=w, method="optimal")
    ours = oracles.inertia(x, result.labels, w)
    assert result.inertia == pytest.approx(ours, rel=1e-9)
    if "far" in kind:  # the peer's prefix sums lose digits beside the far value, so leave it out
        near = abs(x) < 100
        x, w, k = x[near], w[near] if weighted else None, k - 1
    assert ours == pytest.approx(remembered(oracles.peer_inertia)(x - x[0], k, w), rel=1e-9)


@pytest.mark.parametrize("seed", range(30))
def test_many_clusters_on_uneven_data(seed):
    """The relaxed bounds must hold where the cost is far from smooth in k."""
    rng = np.random.default_rng(seed)
    k = int(rng.integers(13, 40))
    groups = rng.integers(2, 2 * k)
    members = rng.choice(groups, 200 * k, p=rng.dirichlet(np.full(groups, 0.5)))
    x = rng.normal(members, rng.lognormal(-2, 1, groups)[members]).round(rng.integers(2, 6))
    w = rng.lognormal(0, rng.uniform(0, 3), x.size)
    result = kproduct.cluster(x, k, weights=w, method="optimal")
    ours = oracles.inertia(x, result.labels, w)
    assert ours == pytest.approx(oracles.peer_inertia(x, k, w), rel=1e-9)


def test_pruning_soon_leaves_few_enough_values_to_keep(rng):
    column = WatchedColumn(rng.normal(size=150_000))
    kproduct.cluster(column, 16, method="optimal", labels=False)
    assert column.passes == 3  # for the range, the first bins, and the values near the breaks


@pytest.mark.parametrize("n", [3000, 10_000, pytest.param(40_000, marks=pytest.mark.slow)])
def test_largest_k(rng, n):
    x = rng.normal(size=n)
    result = kproduct.cluster(x, 1024, method="optimal")
    assert result.inertia == pytest.approx(oracles.peer_inertia(x, 1024), rel=1e-9)
    with pytest.raises(ValueError, match="at most 1,024"):
        kproduct.cluster(x, 1025, method="optimal")


@pytest.mark.parametrize("marker", [-9999.0, -3.4e38, -1.79e308])
@pytest.mark.parametrize("method", ["auto", "optimal"])
def test_marker_stands_alone(rng, method, marker):
    x = with_marker(levels(rng, 600_000), marker)
    result = kproduct.cluster(x, 7, method=method)
    np.testing.assert_array_equal(result.labels == 0, x == marker)
    np.testing.assert_allclose(result.centers[1:], range(6), atol=0.01)


@pytest.mark.parametrize("count", [1500, pytest.param(10_000, marks=pytest.mark.slow)])
def test_the_default_is_always_the_optimum(rng, count):
    by_kp = 0
    for _ in range(count):
        x, k, w = random_problem(rng)
        result = kproduct.cluster(x, k, weights=w)
        assert result.inertia == pytest.approx(oracles.peer_inertia(x, k, w), rel=1e-9)
        by_kp += result.method == "kp"
    assert by_kp > count / 5  # so the proof has been put to the test


@pytest.mark.parametrize(("n", "k", "sigma"), [(9, 2, 0.2), (14, 3, 0.16), (30, 3, 0.17)])
def test_kp_answers_just_where_it_passes_its_check_and_is_the_optimum(rng, n, k, sigma):
    x = levels(rng, (20_000, n), k, sigma)
    auto, kp, best = (kproduct.cluster(x, k, axis=1, method=m) for m in ("auto", "kp", "optimal"))
    np.testing.assert_array_equal(auto.labels, best.labels)
    passes = oracles.passes_the_check(kp)
    is_optimum = (kp.labels == best.labels).all(axis=1)
    assert (passes & ~is_optimum).any()
    np.testing.assert_array_equal(auto.method == "kp", passes & is_optimum)
    np.testing.assert_array_equal(auto.roots[passes & is_optimum], kp.roots[passes & is_optimum])


@pytest.mark.parametrize("repeats", [1, 5000])
def test_a_partition_that_passes_the_check_may_still_be_replaced(repeats):
    result = kproduct.cluster(np.tile([1, 4, 5, 5, 6, 19, 27, 37, 39], repeats), 2)
    assert (result.method, result.inertia) == ("optimal", pytest.approx(273.8 * repeats))


@pytest.mark.parametrize("offset", [0, 1e9, 1e15, -1e15])
@pytest.mark.parametrize("method", ["auto", "optimal", "medians"])
def test_an_offset_does_not_change_the_gvf(rng, offset, method):
    assert kproduct.cluster(offset + np.arange(3) / 8, 2, method=method).gvf == pytest.approx(0.75)
    x = rng.integers(0, 40, 50_000) / 8
    gvfs = [kproduct.cluster(each, 5, method=method).gvf for each in (x, offset + x)]
    assert gvfs[0] == pytest.approx(gvfs[1], rel=1e-12)


@pytest.mark.parametrize("n", [4, 12, 300])
@pytest.mark.parametrize("seed", range(25))
def test_weights_that_lie_far_apart(seed, n):
    rng = np.random.default_rng(seed)
    x, w = np.arange(n) ** 2.0 + rng.random(n), 10 ** rng.uniform(-40, 80, n)
    if seed < 2 and n == 4:
        x, w = np.array([1.0, 16, 17, 18]), np.array([1e20, 1, 1e50, 1e80])
    k = 2 + seed % 2
    result = kproduct.cluster(x, k, weights=w)
    if n < 100:
        least = oracles.brute_force_inertia(x, k, w)
    else:  # which the bins solve, unless a limit that rules out nothing sends it to be sorted
        by_sorting = kproduct.cluster(x, k, weights=w, min_size=1e-50)
        least = oracles.exact_inertia(x, by_sorting.labels.tolist(), w)
    assert oracles.exact_inertia(x, result.labels.tolist(), w) <= least * (1 + Fraction(1, 10**12))
    assert result.inertia == pytest.approx(float(least), rel=1e-9)
    np.testing.assert_allclose(result.sizes, np.bincount(result.labels, w), rtol=1e-12)


def test_a_cluster_too_light_to_weigh_is_refused():
    with pytest.raises(ValueError, match="under 1e-300 of the heaviest"):
        kproduct.cluster([0, 1], 2, weights=[1e-100, 1e280])
    assert kproduct.cluster([0, 1], 2, weights=[1e-10, 1e280]).sizes.tolist() == [1e-10, 1e280]
    assert kproduct.cluster([0, 1, 9], 2, weights=[1e-100, 1e280, 1e280]).k == 2


@pytest.mark.parametrize(("letter", "sigma"), [("A", 0.15), ("B", 0.08), ("C", 0.04)])
def test_auto_answers_with_kp_on_separated_clusters(rng, letter, sigma):
    family = [each for name, each in SCENARIOS.items() if name[0] == letter]
    x = np.vstack([each.draw(sigma, 500, rng)[0] for each in family])
    assert np.mean(kproduct.cluster(x, family[0].means.size, axis=1).method == "kp") >= 0.9
