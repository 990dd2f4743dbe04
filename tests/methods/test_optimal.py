from fractions import Fraction

import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import KINDS, levels, random_problem, with_marker

import kproduct
from kproduct._methods.steps.histogram import Histogram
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
    assert ours == pytest.approx(oracles.peer_inertia(x - x[0], k, w), rel=1e-9)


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


def test_pruning_leaves_few_values(rng, monkeypatch):
    left, refine = [], Histogram.refine
    monkeypatch.setattr(
        Histogram, "refine", lambda h, n: left.append(h.open_values) or refine(h, n)
    )
    kproduct.cluster(rng.normal(size=150_000), 16, method="optimal")
    assert left[0] == 150_000
    assert 0 < left[1] < 30_000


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


@pytest.mark.slow
def test_auto_is_never_badly_wrong(rng):
    ratios, by_kp = [], 0
    for _ in range(10_000):
        x, k, w = random_problem(rng)
        result = kproduct.cluster(x, k, weights=w)
        ratios.append(result.inertia / oracles.peer_inertia(x, k, w))
        by_kp += result.method == "kp"
    assert by_kp > 2000  # so the check has been put to the test
    assert np.mean(np.array(ratios) <= 1.02) >= 0.999
    assert max(ratios) < 1.1


@pytest.mark.parametrize(("letter", "sigma"), [("A", 0.15), ("B", 0.08), ("C", 0.04)])
def test_auto_answers_with_kp_on_separated_clusters(rng, letter, sigma):
    family = [each for name, each in SCENARIOS.items() if name[0] == letter]
    x = np.vstack([each.draw(sigma, 500, rng)[0] for each in family])
    assert np.mean(kproduct.cluster(x, family[0].means.size, axis=1).method == "kp") >= 0.9
