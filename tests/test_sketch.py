import pickle

import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import KINDS, levels, with_marker

import kproduct
from kproduct import Sketch
from kproduct._study.scenarios import SCENARIOS

pytestmark = pytest.mark.kernels


def assert_roots(sketch, x, ks, weights=None):
    for k in ks:
        expected = kproduct.roots(x, k, weights=weights)
        slack = 1e-8 * np.ptp(x) + np.spacing(abs(x).max())
        assert_allclose(sketch.roots(k), expected, rtol=0, atol=slack)


@settings(max_examples=100)
@given(st.sampled_from(list(KINDS)), st.integers(0, 10**6), st.integers(1, 60), st.booleans())
def test_any_chunking_and_merge_tree(kind, seed, pieces, weighted):
    rng = np.random.default_rng(seed)
    x, w = KINDS[kind](rng, 3000), rng.random(3000) if weighted else np.ones(3000)
    chunks = np.split(np.arange(3000), np.sort(rng.integers(0, 3001, pieces)))
    parts = [Sketch().update(x[chunk], w[chunk] if weighted else None) for chunk in chunks]
    while len(parts) > 1:
        parts.append(parts.pop(rng.integers(len(parts))) + parts.pop(rng.integers(len(parts))))
    assert_roots(parts[0], x, [1, 6, 7, 32, 64], w)


@pytest.mark.parametrize("kind", ["drift", "marker", "offset", "single values"])
@pytest.mark.slow
def test_ten_thousand_chunks(rng, kind):
    x = levels(rng, 10_000 if kind == "single values" else 200_000)
    x = {"drift": x + np.linspace(0, 500, x.size), "marker": with_marker(x), "offset": x + 1e9}.get(
        kind, x
    )
    sketch = Sketch()
    for chunk in np.split(x, 10_000):
        sketch.update(chunk)
    assert (sketch.count, sketch.minimum, sketch.maximum) == (x.size, x.min(), x.max())
    assert_roots(sketch, x, [2, 7, 16, 64])


@pytest.mark.parametrize("name", SCENARIOS)
@pytest.mark.parametrize("sigma", [0.05, 0.15, 0.25])
def test_cluster_is_within_one_percent(rng, name, sigma):
    scenario = SCENARIOS[name]
    x, k = scenario.draw(sigma, 100, rng)[0].ravel(), scenario.means.size
    result = Sketch().update(x).cluster(k)
    assert (result.approximate, result.method, result.labels) == (True, "sketch", None)
    assert "approximate=True" in repr(result)
    assert np.sum((x - result.centers[result.predict(x)]) ** 2) < 1.01 * oracles.peer_inertia(x, k)


def test_k_is_chosen(rng):
    assert Sketch().update(levels(rng, 50_000, 4)).cluster().k == 4


@pytest.mark.parametrize(
    "chunk", [([1, np.inf],), (["a"],), ([1, 2], [1, -1]), ([1, 2], [1]), ([1, 2], [1e308] * 2)]
)
def test_refused_chunk_changes_nothing(rng, chunk):
    sketch = Sketch().update(levels(rng, 500))
    before = pickle.dumps(sketch)
    with pytest.raises((ValueError, TypeError)):
        sketch.update(*chunk)
    assert pickle.dumps(sketch) == before


def test_empty_sketch_is_neutral_and_size_is_fixed(rng):
    sketch = Sketch().update(levels(rng, 500))
    for other in (Sketch() + sketch, sum([sketch, Sketch()]), pickle.loads(pickle.dumps(sketch))):
        assert_array_equal(other.roots(6), sketch.roots(6))
    size = len(pickle.dumps(sketch))
    assert len(pickle.dumps(sketch.update(levels(rng, 60_000)))) == size


def test_errors_name_the_way_out():
    with pytest.raises(ValueError, match="update it"):
        Sketch().roots(1)
    with pytest.raises(ValueError, match="make a larger one"):
        Sketch(4).update(range(9)).cluster(5)
    with pytest.raises(ValueError, match="size must be"):
        Sketch(0)
