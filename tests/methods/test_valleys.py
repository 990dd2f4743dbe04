"""With k left out, the answer is the number of groups that valleys separate."""

import re
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kinds_of_groups import KINDS, mixed
from samples import assert_same, levels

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


def test_too_many_groups_warn_with_advice_that_works(rng, file, fitted):
    x = levels(rng, 3000, 14)
    with pytest.warns(kproduct.FitWarning, match=r"14 groups.*k=range\(1, 15\)"):
        assert kproduct.cluster(x).k == 9
    assert kproduct.cluster(x, range(1, 15), choose="valleys").k == 14
    path = file("\n".join(map(str, x)))
    advice = re.search(r"or (-k .*)", fitted(path)[1])[1]
    result, remarks = fitted(path, *advice.split())
    assert (result["k"], remarks) == (14, "")


def test_the_command_says_what_chose(rng, file, command):
    path = file("\n".join(map(str, rng.random(2000))))
    done = command("cluster", path)
    assert "1 cluster (optimal)" in done.out
    assert "by valleys" in done.out
    assert "-k 5 divides it" in done.err
    done = command("cluster", path, "--choose", "bic")
    assert "by BIC" in done.out
    assert "hump" not in done.err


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
