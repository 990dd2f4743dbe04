"""Each valley says how sure it is, and the BIC beside it waits until it is read."""

import copy
import pickle
import re
import tracemalloc
import warnings

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import released_0_3
from kinds_of_groups import mixed
from numpy.testing import assert_allclose, assert_array_equal
from samples import KINDS, levels
from scipy.stats import norm

import kproduct
from kproduct._cluster import choosing

pytestmark = pytest.mark.kernels

SINGLE_GROUPS = {
    "flat": lambda rng, shape: rng.random(shape),
    "normal": lambda rng, shape: rng.normal(size=shape),
    "lognormal": lambda rng, shape: rng.lognormal(size=shape),
}


def vouched(x, k):
    with warnings.catch_warnings(action="ignore", category=kproduct.FitWarning):
        return kproduct.cluster(x, k, method="valleys", axis=1, labels=False)


@pytest.mark.parametrize("n", [30, 45, 100, 300, 1000, 5000])
@pytest.mark.parametrize("shape", SINGLE_GROUPS)
def test_single_groups_are_seldom_split(rng, shape, n):
    x = SINGLE_GROUPS[shape](rng, (min(3000, 1_000_000 // n), n))
    assert np.mean(kproduct.cluster(x, axis=1, labels=False).k > 1) <= 0.05


@pytest.mark.parametrize("n", [15, 30, 100, 300, 1000])
def test_p_values_of_flat_samples_tell_the_truth(rng, n):
    p = np.nan_to_num(vouched(rng.random((2000, n)), 2).p_values[:, 0], nan=1)
    assert 0.03 <= np.mean(p < 0.05) <= 0.07
    assert np.mean(p < 0.01) <= 0.02
    assert 0.1 <= np.mean(p < 0.2) <= 0.24


@pytest.mark.parametrize(
    ("distance", "share"), [(3, 0.5), (3.5, 0.5), (4, 0.2), (5, 0.3), (7, 0.5)]
)
def test_depth_is_that_of_the_true_density(rng, distance, share):
    places = np.linspace(0, distance, 1001)
    density = (1 - share) * norm.pdf(places) + share * norm.pdf(places, distance)
    lowest = 200 + density[200:800].argmin()
    truth = density[lowest] / min(density[:lowest].max(), density[lowest:].max())
    result = kproduct.cluster(mixed(rng, 200_000, [0, distance], 1, [1 - share, share]))
    assert result.depths == pytest.approx([truth], abs=0.06)
    assert result.valleys[0, 0] < places[lowest] < result.valleys[0, 1]
    assert result.p_values[0] < 1e-9


def test_gaps_are_empty_and_an_outlier_has_the_chance_of_its_gap(rng):
    assert kproduct.cluster(mixed(rng, 300, [0, 20])).depths.tolist() == [0]
    x = [0, 0.1, 0.2, 10]
    result = kproduct.cluster(x)
    flat = np.sort(rng.random((400_000, 4)))
    as_wide = np.diff(flat).max(axis=1) >= 0.98 * np.ptp(flat, axis=1)
    assert result.p_values == pytest.approx([as_wide.mean()], rel=0.2)


def test_a_given_k_needs_less_evidence(rng):
    x = np.hstack([rng.normal(0, 1, (200, 38)), rng.normal(4, 1.2, (200, 62))])
    given, left_out = vouched(x, 2), kproduct.cluster(x, axis=1)
    assert np.mean(given.k == 2) >= 0.9 > np.mean(left_out.k == 2)
    assert np.mean(abs(given.breaks - 1.8) < 1.2) >= 0.85
    sure = left_out.k == 2
    assert_array_equal(given.p_values[sure, 0], left_out.p_values[sure, 0])
    assert np.nanmedian(given.p_values[~sure]) > 0.05


def test_a_given_k_takes_a_slight_dip_that_is_no_chance(rng):
    x = mixed(rng, 400_000, [0, 2.45])
    result = kproduct.cluster(x, 2, method="valleys")
    assert (kproduct.cluster(x).k, result.k) == (1, 2)
    assert result.depths[0] > 0.8
    assert result.p_values[0] < 1e-6


def test_the_figures_exist_where_valleys_do(rng, tmp_path):
    x = np.array([mixed(rng, 600, [0, 5, 11]), rng.normal(size=600)])
    for result in (kproduct.cluster(x[0], 3), kproduct.cluster(x[0], range(1, 5))):
        assert (result.depths, result.p_values) == (None, None)
    many = kproduct.cluster(x, axis=1)
    many.save(tmp_path / "many.json")
    for result in (many, kproduct.load(tmp_path / "many.json"), pickle.loads(pickle.dumps(many))):
        assert result.depths.shape == result.p_values.shape == result.valleys.shape[:2]
        for row, alone in enumerate(map(kproduct.cluster, x)):
            assert_array_equal(result.select(row).depths, alone.depths)
            assert_array_equal(result.select(row).p_values, alone.p_values)


def test_results_of_the_last_release_have_unknown_figures_and_still_plot():
    old = kproduct.load(released_0_3.FOLDER / "decades.json")
    assert_array_equal([old.depths, old.p_values], np.full((2, old.k - 1), np.nan))
    assert "depth" not in repr(old) + old._repr_html_()
    assert old.plot(released_0_3.DECADES).get_xscale() == "function"
    plt.close("all")


def test_texts_show_the_figures(rng, file, command):
    x = mixed(rng, 200, [0, 4.5])
    result = kproduct.cluster(x)
    depth, p = f"{result.depths[0]:.2g}", f"{result.p_values[0]:.2g}"
    assert f"depths=[{depth}], p_values=[{p}]" in repr(result)
    assert f"<td>{depth}</td><td>{p}</td>" in result._repr_html_()
    dates = np.datetime64("2024") + (x * 1e6).astype("m8[s]")
    assert f"<td>{depth}</td><td>{p}</td>" in kproduct.cluster(dates)._repr_html_()
    heading, _, names, first, *_ = command("cluster", file("\n".join(map(str, x)))).out.splitlines()
    assert heading.endswith("k chosen by valleys")
    assert (names.split()[-2:], first.split()[-2:]) == (["depth", "p-value"], [depth, p])


def test_a_break_outside_every_valley_shows_no_figures(rng):
    result = kproduct.cluster(mixed(rng, 2000, [0, 12]), range(3, 5), choose="valleys")
    p_values = re.findall(r"<td>([^<]*)</td></tr>", result._repr_html_())
    assert list(map(bool, p_values)) == [*(abs(result.breaks - 6) < 3), False]


def test_the_plot_shows_the_axis_and_the_evidence(rng):
    x = pd.Series(np.exp(mixed(rng, 3000, [0, 5], 0.8, [2, 1])), name="$delay$")
    for data in (pd.to_timedelta(x, "s"), x):
        result = kproduct.cluster(data)
        ax = result.plot(data)
        ax.figure.canvas.draw()
        assert (ax.get_xscale(), ax.get_xlabel()[:9]) == ("function", "$delay$ (")
        assert [text.get_text() for text in ax.texts] == ["p < 0.001"]
        ((places, heights),) = (
            line.get_data() for line in ax.lines if line.get_label() == "dip and peaks"
        )
        stairs = [patch.get_data() for patch in ax.patches if patch.get_zorder()]
        bars, edges = sum(each.values - each.baseline for each in stairs), stairs[0].edges
        for low, high, height in zip(places[:6:2], places[1::2], heights[::2], strict=False):
            under = bars[(low <= edges[:-1]) & (edges[1:] <= high)]
            assert height == pytest.approx(under.mean(), rel=0.25)
        assert heights[2] < min(heights[0], heights[4])
    plt.close("all")


def test_the_bic_is_worked_out_once_and_only_if_it_is_read(rng, monkeypatch):
    x = levels(rng, 5000, 3).reshape(50, -1)
    truth = kproduct.cluster(x, range(1, 10), axis=1).bic
    calls, compare = [], choosing.compare
    monkeypatch.setattr(choosing, "compare", lambda *given: calls.append(1) or compare(*given))
    result = kproduct.cluster(x, axis=1)
    repr(result), result.predict(x), result.to_frame()
    x[:] = 0  # the result must not read the caller's array again
    assert not calls
    for each in (result, result, copy.copy(result)):
        assert_array_equal(list(each.bic.values()), list(truth.values()))
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("rows", "wrap"), [pytest.param(300, np.asarray, marks=pytest.mark.slow), (40, da.from_array)]
)
def test_results_hold_no_copy_of_lazy_or_very_many_values(rng, rows, wrap):
    row = levels(rng, 30_000, 3).round(1)
    x = wrap(np.tile(row, (rows, 1)))
    truth = kproduct.cluster(x[:1], axis=1).bic
    tracemalloc.start()
    result = kproduct.cluster(x, axis=1, labels=False)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < x.nbytes / 4
    assert_array_equal(list(result.bic.values()), np.repeat(list(truth.values()), rows, axis=1))


@pytest.mark.filterwarnings("ignore::kproduct.FitWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_the_bic_of_a_long_sample_has_four_digits(rng, kind):
    x, w = KINDS[kind](rng, 150_000), rng.integers(1, 4, 150_000)
    for weights in (None, w):
        exact = kproduct.cluster(x, range(1, 10), weights=weights).bic
        quick = kproduct.cluster(x, weights=weights).bic
        largest = max(map(abs, exact.values()))  # a BIC may pass through 0
        assert_allclose(list(quick.values()), list(exact.values()), 0, 1e-4 * largest)


def test_a_valley_does_not_reach_over_a_small_group_within_it(rng):
    x = np.r_[mixed(rng, 20_000, [0, 40]), rng.normal(12, 1, 300)]
    result = kproduct.cluster(x)
    assert result.sizes.tolist() == [10_000, 300, 10_000]
    assert result.valleys[0, 1] < 12.5
    assert result.valleys[1, 0] > 11.5
