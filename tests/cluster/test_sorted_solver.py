"""The solver for sorted values, on random families whose truth Fisher's table gives."""

import itertools
import subprocess
import sys
from fractions import Fraction

import dask.array as da
import numpy as np
import oracles
import pytest
from samples import assert_same

from kproduct import cluster

pytestmark = pytest.mark.kernels

METHOD_OF = {"squares": "optimal", "distances": "medians"}
SHAPES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "levels": lambda rng, n: rng.integers(0, 6, n) + rng.normal(0, 0.03, n),
    "grid": lambda rng, n: np.arange(float(n)),
    "integers": lambda rng, n: rng.integers(0, n, n).astype(float),
    "copies": lambda rng, n: (np.arange(n) % 5) ** 2 + 64.0 * (np.arange(n) // 5),
    "doubling": lambda rng, n: 2.0 ** np.arange(n),
    "far groups": lambda rng, n: rng.normal(size=n) + 1e14 * rng.integers(0, 3, n) ** 3,
    "all scales": lambda rng, n: rng.choice([-1, 1], n) * 10 ** rng.uniform(-300, 308, n),
}
EXACT_SHAPES = ["grid", "integers", "copies"]


def cost_of(x, w, labels, cost):
    pairs = sorted(zip(labels.tolist(), map(oracles.exact, x), map(oracles.exact, w), strict=True))
    runs = itertools.groupby(pairs, lambda each: each[0])
    return sum(oracles.run_cost([each[1:] for each in run], cost) for _, run in runs)


def draw(shape, seed, longest):
    """Distinct values with weights, and k."""
    rng = np.random.default_rng(seed)
    x, counts = np.unique(SHAPES[shape](rng, rng.integers(8, longest)), return_counts=True)
    decades = 0 if shape in EXACT_SHAPES else rng.choice([0, 0, 1, 8, 40])
    w = counts * 10 ** rng.uniform(-decades, decades, x.size)
    return rng, x, w, min(int(x.size ** rng.uniform(0.2, 0.95)) + 1, x.size)


def assert_best(result, x, w, cost, truth, same_cuts):
    least, cuts = truth
    assert result.k == len(cuts) - 1
    assert cost_of(x, w, result.labels, cost) <= least * (1 + Fraction(1, 10**12))
    if same_cuts:
        assert np.cumsum(np.bincount(result.labels)).tolist() == cuts[1:]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("cost", METHOD_OF)
@pytest.mark.parametrize("shape", SHAPES)
def test_the_optimum_and_its_ties(shape, cost, seed):
    _, x, w, k = draw(shape, seed, 25 if shape == "all scales" else 50)
    result = cluster(x, k, weights=w, method=METHOD_OF[cost])
    assert_best(result, x, w, cost, oracles.best_cuts(x, w, k, cost), shape in EXACT_SHAPES)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("cost", METHOD_OF)
@pytest.mark.parametrize("shape", SHAPES)
def test_least_sizes_and_pins(shape, cost, seed):
    rng, x, w, k = draw(shape, seed, 25 if shape == "all scales" else 50)
    size = np.median(w) * rng.uniform(0.3, 1) * x.size / k
    pinned = rng.choice([0, rng.integers(1, x.size)])

    def allowed(start, stop):
        return w[start:stop].sum() >= size and not start < pinned < stop

    options = {"min_size": size, "pin": x[pinned - 1] if pinned else None}
    if (truth := oracles.best_cuts(x, w, k, cost, allowed)) is None:
        with pytest.raises(ValueError, match="size of"):
            cluster(x, k, weights=w, method=METHOD_OF[cost], **options)
    else:
        result = cluster(x, k, weights=w, method=METHOD_OF[cost], **options)
        assert result.sizes.min() >= size
        assert_best(result, x, w, cost, truth, same_cuts=False)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("shape", [shape for shape in SHAPES if shape != "all scales"])
def test_widths(shape, seed):
    rng, x, w, _ = draw(shape, seed, 70)
    width = np.median(np.diff(x)) * rng.uniform(1, 50)
    truth = oracles.best_cuts(x, w, allowed=lambda start, stop: x[stop - 1] - x[start] <= width)
    result = cluster(x, weights=w, width=width)
    assert_best(result, x, w, "squares", truth, shape in EXACT_SHAPES)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("cost", METHOD_OF)
@pytest.mark.parametrize("shape", ["normal", "cauchy", "levels", "grid", "integers", "copies"])
def test_clusters_long_enough_for_strides(shape, cost, seed):
    rng = np.random.default_rng(seed)
    n, k = rng.integers(300, 700), int(rng.integers(6, 14))
    x, w = SHAPES[shape](rng, n), rng.lognormal(size=n) if seed % 2 else np.ones(n)
    size = rng.uniform(0.3, 0.85) * w.sum() / k if seed % 3 == 0 else None
    result = cluster(x, k, weights=w, method=METHOD_OF[cost], min_size=size)
    found = w @ abs(x - result.centers[result.labels]) ** (2 if cost == "squares" else 1)
    assert found == pytest.approx(oracles.least_cost(x, k, w, cost, size or 0), rel=1e-9)


@pytest.mark.parametrize("seed", range(40))
def test_more_clusters_than_levels_under_a_least_size(seed):
    """Each further cluster then raises the cost, so the penalty must turn into a reward."""
    rng = np.random.default_rng(seed)
    x, k = SHAPES["levels"](rng, 300), int(rng.integers(7, 10))
    size = rng.integers(26, 300 // k + 1)
    least = oracles.least_cost(x, k, min_size=size)
    assert cluster(x, k, min_size=size).inertia == pytest.approx(least, rel=1e-9)


@pytest.mark.parametrize("k", [97, 700, 1024])
def test_an_even_grid_has_its_larger_clusters_first(k):
    n = 20_011
    sizes = cluster(np.arange(n), k).sizes.tolist()
    assert sizes == [n // k + 1] * (n % k) + [n // k] * (k - n % k)


@pytest.mark.parametrize("options", [{}, {"method": "medians"}, {"min_size": 3}])
def test_a_row_has_the_same_answer_alone_in_any_batch_and_on_any_threads(rng, options):
    rows = [SHAPES[shape](rng, n) for shape in ["normal", *EXACT_SHAPES] for n in (300, 500, 900)]
    keys = np.repeat(range(len(rows)), list(map(len, rows)))
    for threads in (1, 2):
        together = cluster(np.concatenate(rows), 5, by=keys, threads=threads, **options)
        for key, row in enumerate(rows):
            assert_same(together.select(key), cluster(row, 5, labels=False, **options))


def test_markers_do_not_hide_the_others_under_a_least_size():
    least = -np.finfo(float).max
    assert cluster([least, least, 0, 1, 2, 10, 11, 12, 30, 31, 32], 4, min_size=2).inertia == 6


def test_medians_give_a_far_outlier_its_own_cluster(rng):
    x = rng.random(10**5)
    with_outlier = cluster(np.append(x, 9999), 8, method="medians")
    assert with_outlier.centers.tolist() == [*cluster(x, 7, method="medians").centers, 9999]


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak memory from /proc")
@pytest.mark.parametrize("options", ["1024, min_size=5", "1024, method='medians'", "width=1e-3"])
def test_memory_does_not_grow_with_k(options):
    code = f"""
import re, numpy, kproduct
peak = lambda: int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
x = numpy.random.default_rng(0).random(10**5)
kproduct.cluster(x[:5200], {options})
before = peak()
print(kproduct.cluster(x, {options}).k, peak() - before)"""
    k, kilobytes = map(int, subprocess.check_output([sys.executable, "-c", code]).split())
    assert k > 900
    assert kilobytes < 100_000  # a table of n by k would take over 700,000


@pytest.mark.parametrize("form", [np.asarray, lambda x: da.from_array(x, 9000)])
def test_a_long_sample_that_is_short_for_its_k_is_gathered_with_its_weights(rng, form):
    x, w = rng.normal(size=40_000), rng.lognormal(size=40_000)
    x[::50] = np.nan
    w[1::50] = 0
    result = cluster(form(x), 64, weights=form(1e30 * w))
    used = ~np.isnan(x) & (w > 0)
    assert (result.n_missing, result.sizes.sum()) == (800, pytest.approx(1e30 * w[used].sum()))
    assert result.inertia == pytest.approx(1e30 * oracles.peer_inertia(x[used], 64, w[used]))
