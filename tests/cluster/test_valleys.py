"""With k left out, the answer is the number of groups that valleys separate."""

import re
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kinds_of_groups import HARD_KINDS, KINDS, is_right, mixed
from samples import CHOICE, assert_same, levels

import kproduct

pytestmark = pytest.mark.kernels

PENGUINS = pd.read_csv(Path(__file__).parent.parent.parent / "examples" / "penguins.csv")


@pytest.mark.parametrize("kind", KINDS)
def test_the_true_k_is_usually_found(kind):
    (k, make), rng = KINDS[kind], np.random.default_rng(7)
    draws = min(200, max(2, 400_000 // make(rng).size))
    found = kproduct.cluster([make(rng) for _ in range(draws)], axis=1, labels=False).k
    assert np.mean(found == k) >= 0.8


@pytest.mark.parametrize(
    ("x", "k"),
    [
        (np.repeat([1, 2, 3, 101, 102, 103], 3), 2),
        (np.repeat([1, 2, 3, 101, 102, 103], 3000), 2),
        (np.repeat([0, 1, 2, 3], 100), 4),
        ([0] * 50 + [1] * 50, 2),
        ([1, 2, 4, 50, 53, 57], 2),
        (np.arange(10), 1),
        ([7, 7, 7], 1),
        (PENGUINS.flipper_length_mm, 2),
        (PENGUINS.flipper_length_mm.fillna(PENGUINS.flipper_length_mm.mean()), 2),
    ],
)
def test_known_samples(x, k):
    assert kproduct.cluster(x).k == k


def test_ripples_of_a_sampled_signal_are_no_groups(rng):
    held = np.repeat(mixed(rng, 2000, [-5, 0, 5], 0.8), 20)
    x = held + rng.normal(0, 0.005, held.size)
    assert kproduct.cluster(x).k == 3


@settings(max_examples=40)
@given(
    st.integers(0, 999), st.integers(1, 6), st.sampled_from([12, 300, 5000]), st.integers(-90, 90)
)
def test_shifts_scalings_and_order_change_nothing(seed, k, n, power):
    rng = np.random.default_rng(seed)
    x = levels(rng, n, k, 0.2)
    assert kproduct.cluster((rng.permutation(x) + 1000) * 7.0**power).k == kproduct.cluster(x).k


@pytest.mark.parametrize("kind", ["two groups of counts, n=500", "narrow beside wide, n=1,000"])
def test_the_optimum_gives_way_where_it_cuts_into_the_wider_group(rng, kind):
    draws = [KINDS[kind][1](rng) for _ in range(100)]
    truth = np.repeat([0, 1], draws[0].size // 2)
    assert np.mean([is_right(kproduct.cluster(x), x, truth) for x in draws]) >= 0.9


@pytest.mark.parametrize(("n", "sigma"), [(100, 0.15), (1000, 0.2), (10_000, 0.27)])
def test_the_optimum_stands_between_like_groups(rng, n, sigma):
    fits = kproduct.cluster(levels(rng, (40, n), 4, sigma), axis=1)
    assert np.mean((fits.method == "optimal") & (fits.k == 4)) >= 0.95


@pytest.mark.parametrize(
    "kind", ["lognormal σ=2, n=1e5", "a rare group, 1% of 2,000", "nine levels, n=1e6"]
)
def test_a_sketch_has_the_groups_of_its_data(rng, kind):
    k, make = KINDS[kind]
    assert kproduct.Sketch().update(make(rng)).cluster().k == k


@pytest.mark.parametrize(
    ("k", "each", "sigma"), [(8, 100, 0.25), (16, 100, 0.22), (64, 1000, 0.2), (256, 200, 0.1)]
)
def test_combs_are_found_whole(rng, k, each, sigma):
    found = kproduct.cluster(levels(rng, (10, k * each), k, sigma), axis=1, labels=False).k
    assert np.median(found) == k
    assert abs(found - k).max() <= 2


@pytest.mark.parametrize("scale", [1e-315, 1, 1e306])
def test_a_sketch_finds_groups_at_any_scale(rng, scale):
    assert kproduct.Sketch().update(scale * levels(rng, 3000, 3)).cluster().k == 3


def test_every_source_counts_alike(rng):
    x = mixed(rng, 90_000, [0, 6, 12], noise=rng.standard_exponential)
    assert kproduct.cluster(x).k == kproduct.cluster(da.from_array(x, 20_000)).k == 3
    assert kproduct.cluster(x, weights=rng.random(x.size)).k == 3
    assert kproduct.Sketch().update(x).cluster().k == 3
    counts, edges = np.histogram(x, 200)
    assert kproduct.cluster(edges[1:], weights=counts).k == 3
    assert kproduct.cluster(np.datetime64("2024") + (x * 1e6).astype("m8[s]")).k == 3
    keys = np.repeat(["one", "two"], [30_000, 60_000])
    assert kproduct.cluster(x, by=keys).k.tolist() == [1, 2]


def test_either_rule_suits_any_range(rng):
    x = rng.lognormal(size=2000)
    by_valleys, by_bic = kproduct.cluster(x), kproduct.cluster(x, range(1, 10))
    assert (by_valleys.k, by_valleys.bic) == (1, by_bic.bic)
    assert by_bic.k == min(by_bic.bic, key=by_bic.bic.get) > 2
    assert_same(kproduct.cluster(x, choose="bic"), by_bic)
    assert kproduct.cluster(x, range(3, 8), choose="valleys").k == 3
    with pytest.raises(ValueError, match="nothing to choose"):
        kproduct.cluster(x, 3, choose="bic")
    with pytest.raises(ValueError, match="choose must be"):
        kproduct.cluster(x, choose="aic")


def test_too_many_groups_for_a_range_warn_with_advice_that_works(rng, file, fitted):
    x = levels(rng, 3000, 14)
    with pytest.warns(kproduct.FitWarning, match=r"14 groups.*k=14, or leave k out"):
        assert kproduct.cluster(x, range(1, 10), choose="valleys").k == 9
    assert kproduct.cluster(x, range(1, 15), choose="valleys").k == 14
    path = file("\n".join(map(str, x)))
    advice = re.search(r"pass (-k \d+)", fitted(path, "-k", "1-9", "--choose", "valleys")[1])[1]
    for options in (advice.split(), []):
        result, remarks = fitted(path, *options)
        assert (result["k"], remarks) == (14, "")


def test_the_command_says_what_chose(rng, file, command):
    path = file("\n".join(map(str, rng.random(2000))))
    done = command("cluster", path)
    assert "1 cluster (optimal)" in done.out
    assert "by valleys" in done.out
    assert done.err == "kproduct: there is one mode, with no valley\n"
    done = command("cluster", path, "--choose", "bic")
    assert "by BIC" in done.out
    assert "one mode" not in done.err


def test_the_plot_shades_the_valleys(rng):
    x = mixed(rng, 3000, [0, 10, 20])
    ax = kproduct.cluster(x).plot(x)
    spans = [patch for patch in ax.patches if patch.get_zorder() == 0]
    middles = [span.get_x() + span.get_width() / 2 for span in spans]
    np.testing.assert_allclose(middles, [5, 15], atol=1.5)
    assert len(ax.figure.axes) == 1
    legend = kproduct.cluster(x[:1000]).plot().get_legend()
    assert "no valley found" in [text.get_text() for text in legend.texts]
    dates = np.datetime64("2024") + (x * 1e6).astype("m8[s]")
    assert sum(p.get_zorder() == 0 for p in kproduct.cluster(dates).plot(dates).patches) == 2


@pytest.mark.parametrize("n", [100, 1000, 20_000])
def test_uneven_weights_make_no_groups(rng, n):
    x, w = rng.normal(size=(40, n)), rng.lognormal(size=(40, n))
    assert np.mean(kproduct.cluster(x, weights=w, axis=1).k == 1) >= 0.8


@pytest.mark.parametrize("kind", HARD_KINDS)
def test_hard_kinds_are_right_on_nine_seeds_in_ten(kind):
    draws = (HARD_KINDS[kind](np.random.default_rng(seed)) for seed in range(10))
    assert sum(is_right(kproduct.cluster(x), x, truth) for x, truth in draws) >= 9


def test_the_method_says_whose_breaks_they_are(rng):
    even, rare = levels(rng, 900, 3), mixed(rng, 10_020, [0, 12], shares=[10_000, 20])
    assert_same(
        kproduct.cluster(even), kproduct.cluster(even, 3, method="optimal"), skip=["bic", *CHOICE]
    )
    result = kproduct.cluster(rare)
    assert (result.method, result.sizes.tolist()) == ("valleys", [10_000, 20])
    ((low, high),) = result.valleys
    assert low <= rare[9999::-1].max() <= result.breaks[0] < rare[10_000:].min() <= high
    for method in ("optimal", "kp"):
        at_that_k = kproduct.cluster(rare, 2, method=method)
        assert_same(kproduct.cluster(rare, method=method), at_that_k, 1e-12, skip=["bic", *CHOICE])
    assert kproduct.cluster(even, method="valleys").method == "valleys"
    assert kproduct.cluster(even, 3).valleys is None


def test_a_given_k_takes_the_clearest_valleys(rng, tmp_path):
    x = mixed(rng, 6000, [0, 3.5, 20])
    two, three = (kproduct.cluster(x, k, method="valleys") for k in (2, 3))
    assert (two.sizes.tolist(), two.chosen_by, three.k) == ([4000, 2000], None, 3)
    with pytest.warns(kproduct.FitWarning, match="only 3 group.*optimal"):
        assert_same(kproduct.cluster(x, 5, method="valleys"), three)
    with pytest.warns(kproduct.FitWarning, match="under 3 group.* for 1 slice"):
        both = kproduct.cluster([x, rng.normal(size=6000)], 3, method="valleys", axis=1)
    both.save(tmp_path / "both.json")
    loaded = kproduct.load(tmp_path / "both.json")
    assert (loaded.k.tolist(), loaded.valleys.shape) == ([3, 1], (2, 2, 2))
    np.testing.assert_array_equal(loaded.select(0).valleys, three.valleys)


def test_slices_may_have_more_than_nine_groups(rng):
    x = np.array([levels(rng, 40_000, k) for k in (2, 16)])
    for data in (x, x[:, :3000]):
        result = kproduct.cluster(data, axis=1)
        assert (result.k.tolist(), list(result.bic)) == ([2, 16], list(range(1, 10)))
        np.testing.assert_array_equal(result.labels, data.round())


@pytest.mark.parametrize(
    "kind", ["20 far values beside 10,000", "three a factor of ten apart", "zeros and a gamma"]
)
def test_every_source_and_unit_cuts_alike(rng, kind):
    x, _ = HARD_KINDS[kind](rng)
    labels, order = kproduct.cluster(x).labels, rng.permutation(x.size)
    dates = np.datetime64("2024-01-01") + (x * 1e12).astype("m8[ns]")
    for other in (da.from_array(x, 300), 1.8 * x + 32, dates):
        np.testing.assert_array_equal(kproduct.cluster(other).labels, labels)
    np.testing.assert_array_equal(kproduct.cluster(x[order]).labels, labels[order])
    np.testing.assert_array_equal(kproduct.cluster(-x).labels, labels.max() - labels)
    np.testing.assert_array_equal(kproduct.cluster(x, by=x * 0).labels, labels)


@pytest.mark.parametrize("total", [1, 100])
def test_a_histogram_of_shares(total):
    x = np.linspace(-4, 8, 49)
    shares = np.exp(-(x**2) / 2) + np.exp(-((x - 4) ** 2) / 2)
    assert kproduct.cluster(x, weights=total * shares / shares.sum()).k == 2


def test_the_rule_for_outliers(rng):
    x = levels(rng, 3000, 3)  # which span about 2.7
    assert kproduct.cluster([*x, 40]).k == 3
    assert kproduct.cluster([*x, 70]).sizes[3:].tolist() == [1]
    assert kproduct.cluster([-1.7e308, *x, 1e9, 1e9]).sizes[[0, 4]].tolist() == [1, 2]


def test_texts_say_how_k_was_chosen(rng):
    one, three = kproduct.cluster(rng.normal(size=500)), kproduct.cluster(levels(rng, 500, 3))
    assert f"method optimal, GVF {three.gvf:.4f}, k chosen by valleys" in three._repr_html_()
    for text in (repr, kproduct.Clustering._repr_html_):
        assert ["No valley was found" in text(each) for each in (one, three)] == [True, False]
        assert "pass" not in text(one) + text(three)


EXTREMES = st.sampled_from([0, 1, -1, 1e-320, 1e-300, 1 + 2e-16, 1e15, 1.7e308, -1.7e308])


@pytest.mark.filterwarnings("ignore::kproduct.FitWarning")
@settings(max_examples=400)
@given(
    st.lists(
        st.tuples(
            EXTREMES | st.integers(0, 30) | st.floats(-1e3, 1e3),
            st.sampled_from([1, 1, 1, 2, 7, 1000, 0.3, 1e-30, 1e30]),
        ),
        min_size=1,
        max_size=60,
    ),
    st.sampled_from([None, 2, 5]),
    st.booleans(),
)
def test_any_sample_gets_valleys_that_part_its_values(pairs, k, weighted):
    x, weights = np.array(pairs, float).T
    result = kproduct.cluster(x, k, weights=weights if weighted else None, method="valleys")
    lows, highs = result.valleys.T
    assert (result.sizes > 0).all()
    assert ((lows <= result.maxima[:-1]) & (result.maxima[:-1] <= result.breaks)).all()
    assert ((result.breaks < result.minima[1:]) & (result.minima[1:] <= highs)).all()
    for figures in (result.depths, result.p_values):
        assert ((figures >= 0) & (figures <= 1)).all()
