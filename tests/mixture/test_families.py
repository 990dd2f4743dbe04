"""Mixtures of each family, against SciPy's distributions and against their own truth."""

import dataclasses
import json
import pickle
import subprocess
import sys

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from random_mixtures import FAMILIES, Truth, drawn, lopsided
from samples import assert_same
from scipy import integrate, stats
from scipy.special import softmax

import kproduct
from kproduct import Histogram
from kproduct._mixture import FAMILY_NAMES, families, search, selection

each_family = pytest.mark.parametrize("family", FAMILIES)
COUNTS = ["poisson", "negative_binomial"]
PARAMETERS = {"t": 3, "poisson": 1, "exponential": 1}  # of a component; the other families have 2


@each_family
@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 30), marks=pytest.mark.slow)])
def test_the_likelihood_is_scipys_and_the_bic_finds_k(family, seeds):
    right = 0
    for seed in seeds:
        truth, x = drawn(family, seed)
        k = len(truth.shares)
        mixture = kproduct.fit_mixture(x, k, family=family)
        fitted = Truth.fitted(mixture)
        assert mixture.log_likelihood == pytest.approx(fitted.log_likelihood(x), rel=1e-9)
        assert mixture.log_likelihood >= truth.log_likelihood(x)
        assert_allclose(mixture.means, fitted.means, rtol=1e-9)
        assert_allclose(mixture.variances, [each.var() for each in fitted.components], rtol=1e-9)
        count = k * (1 + PARAMETERS.get(family, 2)) - 1
        assert mixture.bic[k] == pytest.approx(count * np.log(2000) - 2 * mixture.log_likelihood)
        right += kproduct.fit_mixture(x, range(1, 5), family=family).k == k
    assert right >= 0.9 * len(seeds)


@each_family
def test_a_fit_is_at_a_maximum_of_scipys_likelihood(family):
    _, x = drawn(family, 1, 500)
    mixture = kproduct.fit_mixture(x, 2, family=family)
    fitted = Truth.fitted(mixture)
    for name, field in [("means", mixture.means), ("deviations", mixture.deviations)]:
        for nudge in 1e-4 * np.diag(mixture.deviations):
            down, up = (
                Truth.fitted(with_field(mixture, name, field + each)).log_likelihood(x)
                for each in (-nudge, nudge)
            )
            bend = 2 * fitted.log_likelihood(x) - up - down
            # The vertex of the parabola lies within 3e-6 deviations.
            assert abs(up - down) <= 0.06 * bend + 1e-11


def with_field(mixture, name, values):
    return dataclasses.replace(
        mixture, family=mixture.family, _shapes=mixture._shapes, **{name: values}
    )


@each_family
@pytest.mark.parametrize("count", [40, pytest.param(1000, marks=pytest.mark.slow)])
@pytest.mark.filterwarnings("ignore::kproduct.FitWarning")
def test_lopsided_mixtures_end_near_the_truth_or_above_it(family, count):
    stuck = 0
    for seed in range(count):
        truth, x = lopsided(family, seed)
        mixture = kproduct.fit_mixture(x, len(truth.shares), family=family)
        stuck += not mixture.log_likelihood >= truth.log_likelihood(x) - 3
    assert stuck <= 0.003 * count


@pytest.mark.parametrize(
    ("family", "sizes", "components"),
    [
        (
            "normal",
            [12_800, 600, 1200, 5400],
            [stats.norm(*each) for each in [(8.5, 2), (15, 0.6), (22, 0.2), (24.6, 0.5)]],
        ),
        ("poisson", [250, 250, 4500], [stats.poisson(mean) for mean in (2, 8, 100)]),
        (
            "lognormal",
            [5000, 15_000],
            [stats.lognorm(0.33, scale=np.exp(0.9)), stats.lognorm(0.73, scale=np.exp(1.49))],
        ),
    ],
)
def test_a_large_group_does_not_take_the_components_of_small_ones(rng, family, sizes, components):
    truth = Truth(sizes / np.sum(sizes), components)
    for _ in range(10):
        x = np.concatenate([each.rvs(n, rng) for each, n in zip(components, sizes, strict=True)])
        mixture = kproduct.fit_mixture(x, len(sizes), family=family)
        assert mixture.log_likelihood >= truth.log_likelihood(x)
        assert_allclose(mixture.means, truth.means, rtol=0.2)


@pytest.mark.slow
@each_family
def test_intervals_cover_the_truth(family):
    covered = {"means": [], "deviations": [], "proportions": [], "breaks": []}
    for seed in range(200):
        truth, x = drawn(family, seed, k=2 + seed % 2)
        mixture = kproduct.fit_mixture(x, len(truth.shares), family=family)
        errors = mixture.standard_errors(x)
        true = truth.means, [each.std() for each in truth.components], truth.shares
        for name, values in zip(covered, [*true, truth.breaks], strict=True):
            misses = abs(getattr(mixture, name) - values)
            covered[name] += list(misses < 1.96 * errors[name][: len(values)])
    assert 0.92 <= np.mean(covered.pop("means")) <= 0.98
    assert 0.92 <= np.mean(covered.pop("breaks")) <= 0.98
    assert all(0.9 <= np.mean(each) <= 0.985 for each in covered.values())


@pytest.mark.parametrize(("family", "seed"), [("beta", 56), ("beta", 482), ("gamma", 662)])
def test_a_wide_component_is_not_split_at_the_cost_of_two_narrow_ones(family, seed):
    truth, x = drawn(family, seed)
    assert kproduct.fit_mixture(x, 3, family=family).log_likelihood >= truth.log_likelihood(x)


def test_the_standard_errors_of_one_component_are_the_textbooks(rng):
    x = rng.normal(1e6, 3, 500)
    errors = kproduct.fit_mixture(x, 1).standard_errors(x)
    expected = x.std() / np.sqrt([500, 1000, np.inf, np.nan])
    assert_allclose(np.ravel(list(errors.values())), expected, 1e-5)
    counts = rng.poisson(4, 500)
    errors = kproduct.fit_mixture(counts, 1, family="poisson").standard_errors(counts)
    assert_allclose(
        [errors["means"][0], errors["deviations"][0]],
        np.sqrt([counts.mean(), 0.25]) / 500**0.5,
        1e-5,
    )


def test_shared_variances_have_one_standard_error(rng):
    x = np.r_[rng.normal(0, 1, 900), rng.normal(50, 1, 100)]
    mixture = kproduct.fit_mixture(x, 2, variance="equal")
    errors = mixture.standard_errors(x)
    assert_allclose(errors["deviations"], mixture.deviations / 2000**0.5, 1e-5)
    assert_allclose(errors["proportions"], np.sqrt(0.09 / 1000), 1e-5)


@pytest.mark.parametrize("offset", [0, 1e9])
def test_the_standard_error_of_a_break_is_the_textbooks(rng, offset):
    # With one variance, the break is the middle plus variance * log(p / q) / distance.
    x = np.r_[rng.normal(0, 1, 900), rng.normal(12, 1, 100)] + offset
    mixture = kproduct.fit_mixture(x, 2, variance="equal")
    variance, distance, odds = mixture.variances[0], np.ptp(mixture.means), np.log(9)
    pull = variance * odds / distance**2
    of_means = variance * ((0.5 + pull) ** 2 / 900 + (0.5 - pull) ** 2 / 100)
    of_variance = (odds / distance) ** 2 * 2 * variance**2 / 1000
    of_odds = (variance / distance) ** 2 * (1 / 900 + 1 / 100)
    expected = np.sqrt(of_means + of_variance + of_odds)
    assert_allclose(mixture.standard_errors(x)["breaks"], [expected, np.nan], 1e-3)


def test_a_missing_break_has_no_error_and_no_warning(rng):
    x = np.r_[rng.normal(0, 3, 500), rng.normal(0.2, 0.3, 500)]
    mixture = kproduct.fit_mixture(x, 2)
    errors = mixture.standard_errors(x)
    assert np.isnan([*mixture.breaks, *errors["breaks"]]).all()
    assert np.isfinite(errors["means"]).all()


def test_errors_that_the_data_does_not_determine_are_nan(rng):
    x = np.r_[rng.normal(0, 1, 300), 50]
    with pytest.warns(kproduct.FitWarning, match="some standard errors are NaN"):
        errors = kproduct.fit_mixture(x, 2).standard_errors(x)
    assert np.isnan(errors["deviations"]).tolist() == [False, True]


@each_family
@pytest.mark.parametrize("seed", [1, 2])
def test_what_a_mixture_says_of_new_values(family, seed):
    _, x = drawn(family, seed)
    mixture = kproduct.fit_mixture(x, 1 + seed, family=family)
    fitted = Truth.fitted(mixture)
    logs = fitted.joint_logs(x)
    assert_allclose(mixture.pdf(x), np.exp(logs).sum(axis=0), 1e-8)
    assert_allclose(mixture.cdf(x + 0.25), fitted.cdf(x + 0.25), 1e-8)
    assert_allclose(mixture.predict_proba(x), softmax(logs, axis=0).T, atol=1e-8)
    assert_array_equal(mixture.predict(x), logs.argmax(axis=0))
    assert_allclose(mixture.cdf([-np.inf, np.nan, np.inf]), [0, np.nan, 1])
    assert_allclose(mixture.pdf([-np.inf, np.nan, np.inf]), [0, np.nan, 0])

    sides = np.floor(mixture.breaks) + np.array([[0], [1]])
    if family not in COUNTS:
        sides = mixture.breaks + np.array([[-1e-9], [1e-9]])
    below, above = (np.diagonal(np.diff(fitted.joint_logs(each), axis=0)) for each in sides)
    assert ((below < 0) & (above > 0)).all()

    def mislabelled(at):
        return np.sort(np.exp(fitted.joint_logs(np.atleast_1d(at))), axis=0)[:-1].sum()

    if family in COUNTS:
        expected = mislabelled(np.arange(10_000))
    else:
        ends = np.sort(
            [each.ppf([1e-9, 0.01, 0.5, 0.99, 1 - 1e-9]) for each in fitted.components], None
        )
        expected = integrate.quad(
            mislabelled, ends[0], ends[-1], points=[*ends, *mixture.breaks], limit=200
        )[0]
    assert mixture.error_rate == pytest.approx(expected, rel=1e-4, abs=1e-8)


def test_values_outside_the_support_get_no_label():
    mixture = kproduct.fit_mixture([1, 2, 3, 40, 50], 2, family="poisson")
    assert mixture.predict([-1, 2.5, 0, None]).tolist() == [-1, -1, 0, -1]
    assert mixture.pdf([-1, 2.5]).tolist() == [0, 0]
    assert np.isnan(mixture.predict_proba([2.5])).all()


@pytest.mark.parametrize(
    ("family", "bad", "words"),
    [
        ("gamma", 0, 'takes only values over 0, .*family="negative_binomial" for counts'),
        ("lognormal", -1.5, 'takes only values over 0, .*family="normal" or family="t"$'),
        ("exponential", 0, "takes only values over 0"),
        ("weibull", -1, 'family="normal"'),
        ("beta", 0, r"over 0 and under 1, .*\(x \* \(n - 1\) \+ 0.5\) / n"),
        ("beta", 1, "over 0 and under 1"),
        ("poisson", 0.5, "takes only whole numbers from 0, .*: round it"),
        ("negative_binomial", -1, 'whole numbers from 0, .*family="normal"'),
    ],
)
@pytest.mark.parametrize("wrap", [np.asarray, lambda x: da.from_array(x, 30_000)])
def test_a_value_outside_the_support_is_located(family, bad, words, wrap):
    x = np.full(70_000, 0.5 if family == "beta" else 1.0)
    x[65_432] = bad
    with pytest.raises(ValueError, match=words) as caught:
        kproduct.fit_mixture(wrap(x), 1, family=family)
    assert "position 65432" in str(caught.value)


@each_family
def test_long_samples_weights_and_dask(family):
    truth, x = drawn(family, 2, 60_000)
    mixture = kproduct.fit_mixture(x, 3, family=family)
    assert mixture.log_likelihood == pytest.approx(Truth.fitted(mixture).log_likelihood(x), 1e-9)
    assert mixture.log_likelihood >= truth.log_likelihood(x)
    lazy = da.from_array(np.append(x, np.nan), 25_000)
    assert_same(kproduct.fit_mixture(lazy, 3, family=family), mixture, 1e-4, skip=["n_missing"])
    errors = mixture.standard_errors(x)["means"]
    assert_allclose(mixture.standard_errors(lazy)["means"], errors, 1e-5)
    assert_array_equal(mixture.predict(lazy)[:-1], mixture.predict(x))
    for weight, observations in [(4, 4), (1e-30, 1)]:
        weighted = kproduct.fit_mixture(x, 3, weights=weight, family=family)
        assert_allclose(weighted.means, mixture.means, atol=0.02 * errors.max())
        assert weighted.log_likelihood == pytest.approx(weight * mixture.log_likelihood, 1e-7)
        found = weighted.standard_errors(x, weights=weight)["means"]
        assert_allclose(found, errors / observations**0.5, 1e-2)


@pytest.mark.filterwarnings("ignore::kproduct.FitWarning")
@each_family
@pytest.mark.parametrize("variance", ["unequal", "auto"])
def test_each_slice_and_group_has_its_own_fit(rng, tmp_path, family, variance):
    x = np.array([drawn(family, seed, 300)[1] for seed in range(5)])
    x[3], x[4], x[1, :99] = x[3, 0], np.nan, np.nan
    w = rng.integers(0, 3, x.shape)
    options = {"k": range(1, 4), "family": family, "variance": variance}
    slices = kproduct.fit_mixture(x, axis=1, weights=w, **options)
    keys = np.arange(5)[:, None].repeat(300, 1)
    groups = kproduct.fit_mixture(x, by=keys, weights=w, **options)
    assert_same(slices, groups, 1e-9, skip=["axis"])
    assert slices.k[3:].tolist() == [1, 0]
    assert (slices.predict(x)[4] == -1).all()
    errors = slices.standard_errors(x, weights=w)["means"]
    assert_allclose(groups.standard_errors(x, weights=w, by=keys)["means"], errors, 1e-4)
    for row in range(3):
        repeated = np.repeat(x[row], w[row])
        alone, selected = kproduct.fit_mixture(repeated, **options), slices.select(row)
        assert_same(selected, alone, 2e-3, skip=["n_missing", "bic"])
        assert_allclose(errors[row, : alone.k], alone.standard_errors(repeated)["means"], 1e-2)
        assert slices.error_rate[row] == selected.error_rate
        assert_array_equal(slices.predict(x)[row], selected.predict(x[row]))
        assert [each.std() for each in slices.distributions()[row]] == pytest.approx(
            selected.deviations
        )
    slices.save(tmp_path / "model.json")
    for again in (kproduct.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(slices))):
        assert_same(again, slices)
        assert (again.family, again.select(0).family) == (family, family)
        assert_array_equal(again.pdf(x), slices.pdf(x))


@pytest.mark.parametrize("family", ["t", "lognormal", "gamma", "negative_binomial"])
def test_equal_components_share_all_but_their_location(family):
    _, x = drawn(family, 1)
    mixture = kproduct.fit_mixture(x, 2, family=family, variance="equal")
    first, second = (each.args[0] for each in mixture.distributions())
    assert first == pytest.approx(second)
    count = 2 + PARAMETERS.get(family, 2)
    assert mixture.bic[2] == pytest.approx(count * np.log(2000) - 2 * mixture.log_likelihood)


@each_family
@pytest.mark.parametrize("cumulative", [False, True])
def test_histograms(family, cumulative):
    truth, x = drawn(family, 1, 50_000)
    edges = np.quantile(x, np.linspace(0.01, 0.99, 25), method="lower")
    edges = np.r_[-np.inf, np.unique(edges), np.inf]
    counts = np.bincount(np.searchsorted(edges, x, "left" if cumulative else "right") - 1)
    histogram = Histogram(counts.cumsum() if cumulative else counts, edges, cumulative=cumulative)
    mixture = kproduct.fit_mixture(histogram, range(1, 4), family=family)
    assert mixture.k == 2
    closing = edges - (family in COUNTS and not cumulative)
    for model, holds in [(Truth.fitted(mixture), np.isclose), (truth, np.greater)]:
        chances = np.diff(model.cdf(closing))
        assert holds(mixture.log_likelihood, counts[counts > 0] @ np.log(chances[counts > 0]))
    assert (
        abs(mixture.means - truth.means) < 4 * mixture.standard_errors(histogram)["means"]
    ).all()
    mixture.plot(histogram).figure.canvas.draw()
    plt.close("all")


def test_a_bucket_outside_the_support_is_refused_unless_it_is_empty():
    assert (
        kproduct.fit_mixture(Histogram([0, 5, 9, 2], [-2, -1, 1, 2, 4]), 1, family="gamma").k == 1
    )
    with pytest.raises(ValueError, match="in the bucket from -2 to -1"):
        kproduct.fit_mixture(Histogram([1, 5], [-2, -1, 1]), 1, family="gamma")
    with pytest.raises(ValueError, match=r"in the bucket from 1\.2 to 1\.8"):
        kproduct.fit_mixture(Histogram([1, 5, 1], [0, 1.2, 1.8, 3]), 1, family="poisson")


def test_t_components_ignore_outliers(rng):
    x = np.r_[rng.normal(0, 1, 300), rng.normal(6, 1, 300), 40, -30]
    for variance in ("equal", "unequal"):
        mixture = kproduct.fit_mixture(x, 2, family="t", variance=variance)
        assert_allclose(mixture.means, [0, 6], atol=0.15)


@pytest.mark.parametrize("family", ["t", "lognormal", "gamma"])
@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_units_change_only_the_units(family, unit):
    _, x = drawn(family, 1)
    plain, scaled = (kproduct.fit_mixture(each, 2, family=family) for each in (x, x * unit))
    assert_allclose(scaled.deviations / unit, plain.deviations, 1e-3)
    assert scaled.log_likelihood + 2000 * np.log(unit) == pytest.approx(plain.log_likelihood)
    errors = scaled.standard_errors(x * unit)["means"] / unit
    assert_allclose(errors, plain.standard_errors(x)["means"], 1e-2)


@pytest.mark.parametrize("family", ["lognormal", "gamma"])
def test_rounded_values_get_no_components_of_their_own(rng, family):
    shape = stats.lognorm(0.35, scale=9) if family == "lognormal" else stats.gamma(8)
    assert kproduct.fit_mixture(shape.rvs(3000, rng).round(), range(1, 6), family=family).k == 1


@pytest.mark.filterwarnings("ignore::kproduct.FitWarning")
@each_family
@settings(max_examples=25)
@given(
    st.lists(st.sampled_from([1, 1, 2, 3, 4, 50, 51, 9999, 10**9]), min_size=1, max_size=12),
    st.sampled_from([1, 2, 4, range(1, 4)]),
)
def test_any_short_sample_has_a_sound_mixture(family, values, k):
    x = np.array(values) / (1e9 + 1) if family == "beta" else np.array(values) - (family in COUNTS)
    mixture = kproduct.fit_mixture(x, k, family=family)
    assert mixture.proportions.sum() == pytest.approx(1)
    assert (np.diff(mixture.means) >= 0).all()
    assert np.isfinite([*mixture.deviations, mixture.error_rate]).all()
    expected = Truth.fitted(mixture).log_likelihood(x)
    assert mixture.log_likelihood == pytest.approx(expected, rel=1e-4, abs=1e-2)


@pytest.mark.filterwarnings("ignore::kproduct.FitWarning")
def test_a_start_gains_nothing_by_collapsing_onto_one_value(rng):
    # Without the penalty on such spikes, 23 of these fits end with a component of one value.
    mixtures = kproduct.fit_mixture(rng.gamma(4, 1, (150, 30)), 2, family="gamma", axis=1)
    assert np.count_nonzero(30 * mixtures.proportions.min(axis=1) < 1.5) <= 18


@pytest.mark.parametrize("family", ["normal", "gamma"])
def test_the_bic_penalises_a_component_on_one_value_and_no_other(rng, family):
    def penalty(x):
        mixture = kproduct.fit_mixture(x, 2, family=family)
        return mixture.bic[2] - (5 * np.log(x.size) - 2 * mixture.log_likelihood)

    bulk = rng.gamma(20, 1, 60)
    assert penalty(np.append(bulk, 500)) > 5
    assert penalty(np.append(bulk, rng.gamma(20, 25, 30))) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("family", ["normal", "gamma"])
def test_running_out_of_steps_warns(monkeypatch, family):
    monkeypatch.setattr(selection, "CONVERGENCE", search.Round(gain=0.0, steps=1))
    with pytest.warns(kproduct.FitWarning, match="^the fit did not converge") as caught:
        assert not kproduct.fit_mixture(drawn(family, 0)[1], 3, family=family).converged
    assert caught[0].filename == __file__


@each_family
@pytest.mark.parametrize("with_data", [False, True])
def test_the_plot_draws_the_density_on_its_axis(family, with_data):
    _, x = drawn(family, 4)
    mixture = kproduct.fit_mixture(x, 2, family=family)
    ax = mixture.plot(x if with_data else None)
    ax.figure.canvas.draw()
    (line,) = [each for each in ax.lines if each.get_label() == "mixture"]
    places, heights = line.get_data()
    along = ax.xaxis.get_transform().transform(places)
    along = along * (np.log(10) if ax.get_xscale() == "log" else 1)
    share = np.ptp(mixture.cdf(places[[0, -1]]))
    assert integrate.trapezoid(heights, along) == pytest.approx(share, abs=0.1)
    plt.close("all")


class Rayleigh(families.Weibull):
    bounds = ((-np.inf, np.inf), (np.log(0.5), np.log(0.5)))


def test_the_command_offers_every_family():
    assert list(FAMILY_NAMES) == list(families.FAMILIES) == list(FAMILIES)


def test_a_new_family_is_a_class_and_a_row(rng, monkeypatch, tmp_path):
    monkeypatch.setitem(families.FAMILIES, "rayleigh", Rayleigh())
    x = np.r_[rng.rayleigh(1, 4000), rng.rayleigh(100, 2000)]
    kproduct.fit_mixture(x, 2, family="rayleigh").save(tmp_path / "model.json")
    mixture = kproduct.load(tmp_path / "model.json")
    assert_allclose(
        [mixture.means, mixture.deviations],
        stats.rayleigh.stats(0, [1, 100]) ** np.c_[1, 0.5].T,
        0.06,
    )


@pytest.mark.parametrize(
    "change", [{"family": "cauchy"}, {"degrees_of_freedom": [1, 9]}, {"family": "beta"}]
)
def test_a_damaged_file_is_refused(tmp_path, change):
    path = tmp_path / "model.json"
    kproduct.fit_mixture(drawn("t", 1)[1], 2, family="t").save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(ValueError, match="inconsistent"):
        kproduct.load(path)


def test_only_other_families_need_scipy():
    code = """
import sys; sys.modules["scipy"] = None
import kproduct
x = [1, 2, 3, 11, 12, 14]
mixture = kproduct.fit_mixture(x, 2)
mixture.standard_errors(x), mixture.error_rate, mixture.cdf(x)
kproduct.fit_mixture(kproduct.Histogram([3, 9, 2], [0, 1, 2, 3]), 1)
print("fitted")
kproduct.fit_mixture(x, 2, family="gamma")"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "fitted\n"
    assert "install kproduct with its 'scipy' extra" in done.stderr


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_the_command(file, command, tmp_path, suffix):
    _, x = drawn("gamma", 1, 300)
    path, out = file("v\n" + "\n".join(map(repr, x.tolist())) + "\nNaN\n"), tmp_path / f"o.{suffix}"
    mixture = kproduct.fit_mixture(x, 2, family="gamma")
    options = [path, "-k", 2, "--family", "gamma"]
    shown = command("mixture", *options, "-o", out, "--probabilities", "--save", tmp_path / "m").out
    assert f"error rate {100 * mixture.error_rate:.3g}%" in shown
    assert f"{mixture.means[1]:.6g} ({mixture.standard_errors(x)['means'][1]:.2g})" in shown
    assert f"{mixture.breaks[0]:.6g} ({mixture.standard_errors(x)['breaks'][0]:.2g})" in shown
    read = {"csv": pl.read_csv, "parquet": pl.read_parquet}.get(suffix)
    written = read(out) if read else pl.read_excel(out, engine="openpyxl")
    chances = written["probability_0", "probability_1"].to_numpy()
    assert_allclose(chances, mixture.predict_proba([*x, None]), atol=1e-9)
    printed = command("predict", tmp_path / "m", path, "--probabilities").out
    assert printed.startswith("v,cluster,probability_0,probability_1\n")
    found = json.loads(command("mixture", *options, "--json").out)
    assert_allclose(found["standard_errors"]["means"], mixture.standard_errors(x)["means"])


def test_the_commands_refusals(file, refused, command, tmp_path):
    path = file("v\n3\n0\n5\n")
    error = refused("mixture", path, "--family", "gamma")
    assert "--family gamma takes only values over 0, unlike a value at line 3" in error
    assert "name its file with -o" in refused("mixture", path, "--probabilities")
    command("cluster", path, "-k", 2, "--save", tmp_path / "m")
    assert "holds no mixture" in refused("predict", tmp_path / "m", path, "--probabilities")


def test_the_command_points_out_a_class_that_surrounds_another(rng, file, command):
    def remarks(*parts):
        return command("mixture", file("\n".join(map(str, np.concatenate(parts)))), "-k", 2).err

    narrow = rng.normal(1, 0.1, 500)
    assert "class 0 lies on both sides of class 1" in remarks(rng.normal(0, 2, 500), narrow)
    assert remarks(rng.normal(-9, 2, 500), narrow) == ""
