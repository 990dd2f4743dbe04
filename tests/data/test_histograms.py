"""Counts in buckets, as an input to `cluster` and `fit_mixture`."""

import itertools
import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import oracles
import pytest
import random_groups
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.patches import StepPatch
from numpy.testing import assert_allclose, assert_array_equal
from samples import assert_same
from scipy import optimize, stats

import kproduct
from kproduct import Histogram

pytestmark = pytest.mark.kernels

CLOSED_LEFT = Path(__file__).parents[1] / "fixtures/format-6/histogram.json"
PROMETHEUS = np.array([0, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, np.inf])


def latencies(rng, n, *parts, edges=PROMETHEUS):
    """Draw a cumulative histogram of parts, which are pairs of a share and a distribution."""
    chances = np.diff(sum(share * each.cdf(edges) for share, each in parts))
    return Histogram(rng.multinomial(n, chances).cumsum(), edges, cumulative=True)


@pytest.fixture
def two_modes(rng):
    fast, slow = stats.lognorm(0.7, scale=0.015), stats.lognorm(0.9, scale=2)
    return latencies(rng, 20_000, (0.9, fast), (0.1, slow))


@pytest.mark.parametrize("scale", [None, "log"])
def test_one_mode_is_one_group_in_any_buckets(rng, scale):
    for _ in range(150):
        n, median, spread = (
            int(10 ** rng.uniform(1.5, 8)),
            10 ** rng.uniform(-2.7, 1.2),
            rng.uniform(0.2, 2.5),
        )
        shapes = [stats.lognorm(spread, scale=median), stats.gamma(spread**-2, scale=median)]
        histogram = latencies(rng, n, (1, shapes[rng.integers(2)]))
        assert kproduct.cluster(histogram, scale=scale).k == 1, histogram.counts


@pytest.mark.parametrize("scale", [None, "log"])
def test_a_real_second_mode_is_found(rng, scale):
    for _ in range(100):
        fast = 10 ** rng.uniform(-2, -1.3)
        slow = fast * 10 ** rng.uniform(1.7, 2)
        share, n = rng.uniform(0.05, 0.95), int(10 ** rng.uniform(3, 7))
        shapes = [stats.lognorm(rng.uniform(0.2, 0.6), scale=each) for each in (fast, slow)]
        histogram = latencies(rng, n, *zip([share, 1 - share], shapes, strict=True))
        result = kproduct.cluster(histogram, scale=scale)
        assert result.k == 2, histogram.counts
        assert result.sizes[0] / n == pytest.approx(share, abs=0.05)
        assert result.valleys[0, 0] <= result.breaks[0] <= result.valleys[0, 1]
        assert np.isin(result.valleys, PROMETHEUS).all()


def test_counts_beyond_an_empty_bucket_are_a_group():
    assert kproduct.cluster(Histogram([500, 0, 300], [0, 1, 2, np.inf])).k == 2
    assert kproduct.cluster(Histogram([500, 300], [0, 1, np.inf])).k == 1
    assert kproduct.cluster(Histogram([500], [0, np.inf])).k == 1


@pytest.mark.parametrize("unevenness", [1, 5])
def test_random_densities_in_random_buckets(unevenness):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        density = random_groups.plain_density(rng)
        x = density.draw(rng)
        widths = rng.uniform(1, unevenness, int(3 * np.ptp(x) / density.deviations.min()))
        edges = x.min() + np.r_[0, widths.cumsum()] * (1.001 * np.ptp(x) / widths.sum())
        assert kproduct.cluster(Histogram(*np.histogram(x, edges))).k == len(density.means)


@pytest.mark.filterwarnings("ignore::kproduct.FitWarning")
@given(
    st.lists(st.tuples(st.integers(1, 9), st.integers(0, 4)), min_size=1, max_size=8),
    st.integers(1, 4),
    st.sampled_from(["auto", "optimal"]),
    st.booleans(),
)
def test_breaks_lie_on_the_edges_of_the_best_whole_buckets(buckets, k, method, cumulative):
    widths, counts = np.array([*buckets, (1, 1)]).T
    edges = np.r_[0, widths.cumsum()] - 7.0
    histogram = Histogram(counts.cumsum() if cumulative else counts, edges, cumulative=cumulative)
    result = kproduct.cluster(histogram, k, method=method)
    middles, filled = (edges[1:] + edges[:-1]) / 2, counts > 0
    least = oracles.brute_force_inertia(middles[filled].tolist(), result.k, counts[filled].tolist())
    assert (result.k, result.approximate) == (min(k, filled.sum()), True)
    assert result.inertia == pytest.approx(float(least))
    assert np.isin(result.breaks, edges).all()
    assert_array_equal(np.bincount(result.labels, counts), result.sizes)
    held, left_out = (edges[1:], edges[:-1]) if cumulative else (edges[:-1], edges[1:])
    for values in (histogram, held, left_out + np.sign(held - left_out) * 1e-13):
        assert_array_equal(result.predict(values), result.labels)
    own = [np.flatnonzero(filled & (result.labels == j)) for j in range(result.k)]
    assert result.minima.tolist() == [edges[each[0]] for each in own]
    assert result.maxima.tolist() == [edges[each[-1] + 1] for each in own]


@pytest.mark.parametrize("scale", [None, "log1p"])
def test_values_on_edges_get_the_classes_of_their_buckets(tmp_path, scale):
    y = np.repeat(np.arange(8), 250)
    fitted = kproduct.cluster(Histogram(*np.histogram(y, np.arange(9))), 2, scale=scale, pin=4)
    fitted.save(tmp_path / "fit.json")
    for result in (fitted, kproduct.load(tmp_path / "fit.json"), kproduct.load(CLOSED_LEFT)):
        assert np.bincount(result.predict(y)).tolist() == result.sizes.tolist() == [1000, 1000]
        assert result.cut([3, 4], names="bounds").tolist() == ["< 4", "≥ 4"]
        assert result.cut([3, 4], fmt="{:g}").tolist() == ["(-inf, 4)", "[4, inf)"]


def test_a_round_break_in_empty_buckets_keeps_a_value_on_it_above():
    result = kproduct.cluster(Histogram([5, 0, 5], [0, 10, 13, 20]), 2)
    x = [9.9, 10, 12.9, 13]
    for value, name in zip(x, result.cut(x, names="bounds"), strict=True):
        sign, bound = name.split()
        assert (value < float(bound)) == (sign == "<")


@pytest.mark.parametrize("running", [[0.1, 0.1 + 0.2, 0.3], [0.1, 0.3, 0.1 + 0.2]])
def test_the_rounding_of_cumulative_rates_is_forgiven(running):
    counts = Histogram(running, range(4), cumulative=True).counts
    assert (counts[:2].tolist(), counts[2]) == (pytest.approx([0.1, 0.2]), 0)
    assert Histogram([1e15, 1e15 + 1], range(3), cumulative=True).counts[1] == 1


def test_the_pair_that_numpy_gives_leads_to_histogram(rng):
    with pytest.raises(ValueError, match=r"pass kproduct.Histogram\(\*x\)"):
        kproduct.cluster(np.histogram(rng.normal(size=99)), 2)


@pytest.mark.parametrize(
    "options",
    [{"k": 3, "min_size": 900}, {"gvf": 0.95}, {"k": 3, "method": "medians"}, {"k": 3, "pin": 1}],
    ids=str,
)
def test_limits_on_a_scale(two_modes, options):
    result = kproduct.cluster(two_modes, scale="log", **options)
    logs = np.log([0.0025, *PROMETHEUS[1:-1], 20])
    plain = options | ({"pin": 0} if "pin" in options else {})
    expected = kproduct.cluster((logs[1:] + logs[:-1]) / 2, weights=two_modes.counts, **plain)
    assert_array_equal(result.labels, expected.labels)
    assert_allclose(result.centers, np.exp(expected.centers))
    assert np.isin(result.breaks, PROMETHEUS).all()
    assert (result.minima[0], result.maxima[-1], result.scale) == (0, np.inf, "log")


def test_more_buckets_than_a_short_sample_has_values(rng):
    x = np.r_[rng.normal(0, 1, 10**5), rng.normal(9, 2, 10**5)]
    histogram = Histogram(*np.histogram(x, 50_000))
    assert kproduct.cluster(histogram).sizes == pytest.approx([1e5, 1e5], rel=0.01)
    assert_allclose(
        kproduct.fit_mixture(histogram, 2).means, kproduct.fit_mixture(x, 2).means, atol=1e-4
    )


@pytest.mark.parametrize("scale", [None, "log"])
def test_a_result_is_named_drawn_and_saved(two_modes, tmp_path, scale):
    result = kproduct.cluster(two_modes, scale=scale)
    (edge,) = result.breaks
    assert result.cut(two_modes, names="bounds")[[0, -1]].tolist() == [f"≤ {edge}", f"> {edge}"]
    assert result.cut([99], names="ranges").tolist() == [f"{edge} – inf"]
    ax = result.plot(two_modes)
    bars = [patch.get_data() for patch in ax.patches if isinstance(patch, StepPatch)]
    areas = [(each.values - each.baseline) @ np.diff(np.log(each.edges)) for each in bars]
    assert_allclose(areas / np.sum(areas), result.sizes / 20_000)
    assert ax.get_xscale() == "log"
    assert np.isfinite(result.plot().get_xlim()).all()
    plt.close("all")
    result.save(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["version"] == 6
    assert_same(kproduct.load(tmp_path / "model.json"), result, skip=["labels"])


def log_likelihood(histogram, proportions, means, deviations):
    below = stats.norm.cdf(histogram.edges[:, None], means, deviations) @ proportions
    filled = histogram.counts > 0
    return histogram.counts[filled] @ np.log(np.diff(below)[filled].clip(1e-300))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("variance", ["unequal", "equal"])
def test_a_mixture_maximises_the_probability_of_the_buckets(seed, variance):
    rng = np.random.default_rng(seed)
    k = 1 + seed % 3
    deviations = rng.uniform(1, 1.6 if variance == "unequal" else 1, k)
    truth = rng.dirichlet([9] * k), 7.0 * np.arange(k), deviations
    edges = np.r_[-np.inf, np.arange(-2, 7 * k - 3, 1.6) + rng.uniform(0, 0.8), np.inf]
    parts = zip(truth[0], map(stats.norm, *truth[1:]), strict=True)
    histogram = latencies(rng, 10**5, *parts, edges=edges)
    mixture = kproduct.fit_mixture(histogram, range(1, 5), variance=variance)
    assert (mixture.k, mixture.converged) == (k, True)
    assert_allclose(mixture.deviations, deviations, rtol=0.025)  # the middles' are up to 10% over
    found = mixture.proportions, mixture.means, mixture.deviations
    assert mixture.log_likelihood == pytest.approx(log_likelihood(histogram, *found), rel=1e-11)
    parameters = 2 * k if variance == "equal" else 3 * k - 1
    assert mixture.bic[k] == pytest.approx(parameters * np.log(1e5) - 2 * mixture.log_likelihood)

    def loss(free):
        shares, spreads = np.exp(free[:k]), np.exp(free[2 * k :])
        return -log_likelihood(histogram, shares / shares.sum(), free[k : 2 * k], spreads)

    spreads = np.log(deviations[:1] if variance == "equal" else deviations)
    best = optimize.minimize(loss, np.r_[np.log(truth[0]), truth[1], spreads])
    assert mixture.log_likelihood > -best.fun - 1e-4


@pytest.mark.parametrize(("shift", "unit"), [(1e9, 1), (0, 1e-30), (-5, 1e30)])
def test_a_mixture_follows_the_units(rng, shift, unit):
    counts, edges = np.histogram(np.r_[rng.normal(0, 1, 900), rng.normal(5, 1, 500)], 16, (-4, 12))
    plain = kproduct.fit_mixture(Histogram(counts, edges), 2)
    moved = kproduct.fit_mixture(Histogram(counts, shift + unit * edges), 2)
    assert_allclose((moved.means - shift) / unit, plain.means, atol=1e-4)
    assert moved.log_likelihood == pytest.approx(plain.log_likelihood)


def test_a_far_bucket_has_its_true_probability():
    histogram = Histogram([10**6, 10**6, 0, 1], [-1, 0, 1, 900, 901])
    mixture = kproduct.fit_mixture(histogram, 1)
    normal = stats.norm(mixture.means[0], mixture.deviations[0])
    near = 1e6 * np.log(np.diff(normal.cdf([-1, 0, 1]))).sum()
    assert mixture.log_likelihood == pytest.approx(near + normal.logsf(900), rel=1e-12)


@pytest.mark.filterwarnings("ignore::kproduct.FitWarning")
def test_every_tiny_histogram_has_a_sound_mixture():
    for counts in itertools.product([0, 1, 500], repeat=3):
        for edges in ([0, 1, 2, 9], [-np.inf, 1, 2, np.inf]) * any(counts):
            mixture = kproduct.fit_mixture(Histogram(counts, edges), range(1, 3))
            found = mixture.proportions, mixture.means, mixture.deviations
            expected = log_likelihood(Histogram(counts, edges), *found)
            assert mixture.log_likelihood == pytest.approx(expected, abs=1e-6)


def test_a_mixture_is_drawn_over_its_buckets(two_modes):
    ax = kproduct.fit_mixture(two_modes, 3).plot(two_modes)
    (bars,) = [patch.get_data() for patch in ax.patches if isinstance(patch, StepPatch)]
    assert_allclose(bars.edges[1:-1], PROMETHEUS[1:-1])
    plt.close("all")


def test_the_callers_arrays_are_copied():
    counts, edges = np.array([1.0, 2]), np.array([0.0, 1, 2])
    histogram = Histogram(counts, edges)
    counts[0] = edges[0] = -9
    assert (histogram.counts[0], histogram.edges[0]) == (1, 0)


@pytest.mark.parametrize(
    ("counts", "edges", "cumulative", "words"),
    [
        ([1, 2], [0, 2, 1], False, "edges must rise, but that at position 2 is 1 after 2"),
        ([1, 2], [0, np.inf, np.inf], False, "edges must rise"),
        ([1, 2], [0, np.nan, 3], False, "edges must rise"),
        ([1], [-np.inf, np.inf], False, "both edges are infinite"),
        ([1, -2], [0, 1, 2], False, "not negative, but that at position 1 is -2"),
        ([1, None], [0, 1, 2], False, "must be finite"),
        ([1, 2], [1, 2], True, "2 counts need 3 edges, not 2: if those are upper bounds"),
        ([0, 1, 2], [1, 2], False, "pass the counts first"),
        ([], [1], False, "at least one bucket"),
        ([[1, 2]], [0, 1, 2], False, "one dimension"),
        ([5, 4], [0, 1, 2], True, "cannot fall, but that at position 1 is 4 after 5"),
    ],
)
def test_bad_histograms(counts, edges, cumulative, words):
    with pytest.raises(ValueError, match=words):
        Histogram(counts, edges, cumulative=cumulative)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weights": [1, 1, 1]}, "its counts say what each bucket weighs"),
        ({"axis": 0}, "fit each histogram on its own"),
        ({"period": 24}, "pass the buckets' middles"),
        ({"k": 2, "method": "kp"}, 'use method="optimal"'),
        ({"k": 2, "pin": 1.5}, "must be one of the edges, unlike 1.5"),
        ({"scale": "log"}, 'in the bucket from -0.5 to 1 is 0 or less.*scale="log1p"'),
    ],
)
def test_what_a_histogram_does_not_go_with(options, words):
    with pytest.raises(ValueError, match=words):
        kproduct.cluster(Histogram([1, 2, 3], [-0.5, 1, 2, 3]), **options)


def test_empty_buckets_may_lie_off_the_scale():
    histogram = Histogram([0, 0, 4, 0, 4], [-np.inf, -1, 0, 1, 2, 4])
    assert kproduct.cluster(histogram, 2, scale="log").labels.tolist() == [0, 0, 0, 1, 1]
    with pytest.raises(ValueError, match="every count of the Histogram is 0"):
        kproduct.cluster(Histogram([0], [0, 1]), 1, scale="log")


@pytest.mark.parametrize("use", [lambda h: kproduct.roots(h, 1), kproduct.Sketch().update])
def test_other_functions_say_what_takes_a_histogram(use):
    with pytest.raises(TypeError, match=r"pass it to cluster\(\) or fit_mixture"):
        use(Histogram([1], [0, 1]))
