import tracemalloc
import warnings

import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import assert_same, levels
from scipy.special import softmax
from scipy.stats import norm
from sklearn.mixture import GaussianMixture

import kproduct
from kproduct._study.scenarios import SCENARIOS

pytestmark = pytest.mark.kernels


def two_modes(rng, n):
    return np.where(rng.random(n) < 0.3, rng.normal(0, 0.5, n), rng.normal(4, 1.5, n))


@pytest.mark.parametrize("variance", ["equal", "unequal"])
@pytest.mark.parametrize("n", [500, 200_000])
def test_result_is_a_fixed_point_of_em_with_its_true_likelihood(rng, n, variance):
    x, w = two_modes(rng, n), rng.random(n) + 1
    fit = kproduct.fit_mixture(x, 2, weights=w, variance=variance)
    assert (fit.converged, fit.variance) == (True, variance)
    assert fit.log_likelihood == pytest.approx(oracles.log_likelihood(x, fit, w), rel=1e-12)
    chances = softmax(oracles.log_densities(x, fit), axis=1)
    assert_allclose(fit.predict_proba(x), chances, atol=1e-12)
    assert_array_equal(fit.predict(x), chances.argmax(axis=1))
    masses = w @ chances
    variances = w @ (chances * (x[:, None] - fit.means) ** 2) / masses
    if variance == "equal":
        variances[:] = np.average(variances, weights=masses)
    assert_allclose(fit.proportions, masses / w.sum(), atol=1e-4)
    assert_allclose(fit.means, (w * x) @ chances / masses, atol=1e-4)
    assert_allclose(fit.variances, variances, rtol=1e-3)
    parameters = 4 if variance == "equal" else 5
    assert fit.bic == {2: pytest.approx(parameters * np.log(w.sum()) - 2 * fit.log_likelihood)}


def test_likelihood_is_at_least_scikit_learns(rng):
    wins = []
    for scenario in SCENARIOS.values():
        k = scenario.means.size
        x = np.vstack([scenario.draw(sigma, 10, rng)[0] for sigma in (0.05, 0.15, 0.25, 0.4)])
        fits = kproduct.fit_mixture(x, k, axis=1)
        assert (np.diff(fits.means) >= 0).all()
        for row, ours in zip(x[..., None], fits.log_likelihood, strict=True):
            wins.append(ours >= GaussianMixture(k, random_state=0).fit(row).score(row) * row.size)
    assert np.mean(wins) >= 0.99


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e120, 0), (1, 1e9)])
@pytest.mark.parametrize("n", [400, 50_000])
def test_units_change_only_the_units(rng, n, scale, shift):
    x = two_modes(rng, n) + 1e9 - 1e9  # so that the offset rounds nothing
    plain, moved = (kproduct.fit_mixture(v, range(1, 4)) for v in (x, x * scale + shift))
    assert_allclose((moved.means - shift) / scale, plain.means, atol=1e-6)
    assert_allclose(moved.variances / scale**2, plain.variances, rtol=1e-5)
    assert moved.log_likelihood + n * np.log(scale) == pytest.approx(plain.log_likelihood)


def test_bic_chooses_k_and_the_variance_model(rng):
    equal = kproduct.fit_mixture(levels(rng, 900, 3, 0.15), variance="auto")
    unequal = kproduct.fit_mixture(two_modes(rng, 900), variance="auto")
    assert (equal.k, equal.variance, unequal.k, unequal.variance) == (3, "equal", 2, "unequal")
    assert min(equal.bic, key=equal.bic.get) == 3


@pytest.mark.parametrize("n", [300, 30_000])
def test_ties_and_saturation_stay_finite(rng, n):
    x = np.minimum(levels(rng, n, 4, 0.15) * 300, 860).round()
    fit = kproduct.fit_mixture(x, 5)
    assert fit.variances.min() >= 1 / 12 - 1e-9
    assert fit.log_likelihood == pytest.approx(oracles.log_likelihood(x, fit))


def test_weights_equal_repeats_and_missing_values_are_dropped(rng):
    x, w = two_modes(rng, 300), rng.integers(0, 4, 300)
    weighted = kproduct.fit_mixture(np.append(x, np.nan), 2, weights=np.append(w, 5))
    assert_same(weighted, kproduct.fit_mixture(np.repeat(x, w), 2), 1e-7, skip=["n_missing"])
    assert weighted.n_missing == 1
    assert weighted.predict([np.nan, 1e6]).tolist() == [-1, 1]
    assert np.isnan(weighted.predict_proba([np.nan])).all()


@pytest.mark.parametrize("n", [60, 3000])
def test_each_row_equals_its_own_fit(rng, n):
    x = two_modes(rng, 5 * n).reshape(5, n)
    x[1], x[3], x[4, ::2] = 7.0, np.nan, np.nan
    with pytest.warns(kproduct.FitWarning, match="2 slice"):
        many = kproduct.fit_mixture(x.T, 2, axis=0)
    assert many.k.tolist() == [2, 1, 2, 0, 2]
    assert many.means[1, 0] == 7
    assert np.isfinite(many.log_likelihood[1])
    for i in (0, 2, 4):
        one = kproduct.fit_mixture(x[i], 2)
        assert_allclose(many.means[i], one.means, atol=1e-7)
        assert_allclose(many.predict_proba(x.T)[:, i], one.predict_proba(x[i]), atol=1e-6)


def test_memory_does_not_grow_as_n_times_k(rng):
    x = levels(rng, 2_000_000, 12)
    kproduct.fit_mixture(x[:50_000], 12)
    tracemalloc.start()
    kproduct.fit_mixture(x, 12)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes


@pytest.mark.parametrize("n", [6, 10, 20])
def test_few_values_do_not_each_get_a_component(rng, n):
    x = rng.normal(size=(200, n)) + 20 * (np.arange(n) % 2)
    with warnings.catch_warnings(action="ignore"):
        assert np.mean(kproduct.fit_mixture(x, axis=1).k == 2) >= 0.8


def test_short_lists_and_strays_off_the_grid(rng):
    assert kproduct.fit_mixture([1, 2, 4, 50, 53, 57]).k == 2
    assert kproduct.fit_mixture([0, 1, 2, 10, 11, 12, 20, 21, 22]).k == 3
    assert kproduct.fit_mixture(np.repeat([1, 2, 3, 101, 102, 103], 3)).k == 2
    for n in (340, 3400):
        x = rng.normal(rng.choice([190, 217], n), 6.5).round()
        for strays in ([], [x[0] + 0.01], [x.mean()] * 2):
            assert kproduct.fit_mixture(np.append(x, strays), range(1, 7)).k == 2


def test_exact_levels_get_a_sixth_of_their_step():
    np.testing.assert_allclose(kproduct.fit_mixture([0] * 50 + [1] * 50, 2).deviations, 1 / 6)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_breaks_density_and_distribution(rng, scale):
    x = np.concatenate([rng.normal(0, 1, 900), rng.normal(5, 2, 300), rng.normal(14, 1, 300)])
    fit = kproduct.fit_mixture(x * scale, 3)
    at, parts = np.array([-30, 0, 2.5, 14, np.nan]), norm(fit.means / scale, fit.deviations / scale)
    np.testing.assert_allclose(
        fit.pdf(at * scale) * scale, parts.pdf(at[:, None]) @ fit.proportions
    )
    np.testing.assert_allclose(fit.cdf(at * scale), parts.cdf(at[:, None]) @ fit.proportions)
    odds = parts.pdf(fit.breaks[:, None] / scale) * fit.proportions
    np.testing.assert_allclose(np.diag(odds), np.diag(odds, 1))
    assert ((fit.means[:-1] < fit.breaks) & (fit.breaks < fit.means[1:])).all()
    np.testing.assert_array_equal(fit.to_frame().break_above, [*fit.breaks, np.nan])


def test_a_swamped_component_has_no_break(rng):
    fit = kproduct.fit_mixture(np.append(rng.normal(0, 1, 9000), rng.normal(1, 5, 1000)), 2)
    assert np.isnan(fit.breaks).all()


def test_breaks_and_densities_of_groups(rng):
    x, keys = np.append(levels(rng, 300, 3), [1, 2]), [0] * 300 + [1] * 2
    with pytest.warns(kproduct.FitWarning):
        both = kproduct.fit_mixture(x, 3, by=keys)
    for key, own in enumerate([kproduct.fit_mixture(x[:300], 3), kproduct.fit_mixture([1, 2], 2)]):
        np.testing.assert_allclose(both.breaks[key, : own.k - 1], own.breaks)
        np.testing.assert_allclose(both.cdf([1.2], by=[key]), own.cdf([1.2]))


# Pearson's crabs of Naples (1894): the counts at ratios from 0.5835, in steps of 0.004.
CRABS = [1, 3, 5, 2, 7, 10, 13, 19, 20, 25, 40, 31, 60, 62, 54, 74, 84, 86, 96, 85, 75, 47, 43, 24]
CRABS += [19, 9, 5, 0, 1]


def test_rounded_values_get_no_components_of_their_own():
    for n in (500, 50_000):
        draws = (np.random.default_rng(seed).normal(50, 3, n).round() for seed in range(10))
        assert sum(kproduct.fit_mixture(x).k == 1 for x in draws) >= 9
    assert kproduct.fit_mixture(0.5835 + 0.004 * np.arange(29), weights=CRABS).k <= 2
    assert kproduct.fit_mixture(np.repeat([1, 2, 3, 101, 102, 103], 30)).k == 2
    assert kproduct.fit_mixture(np.repeat([0, 1, 2, 3], 100)).k == 4


@pytest.mark.parametrize("times", [1, 50])
def test_levels_of_very_different_scales(rng, times):
    parts = [(1, 0.3, 700), (60, 4, 150), (2200, 150, 150)]
    x = np.concatenate([rng.normal(mean, std, n * times) for mean, std, n in parts])
    assert_allclose(kproduct.fit_mixture(x, 3).means, [1, 60, 2200], rtol=0.05)


def test_a_wasted_twin_is_given_to_the_worst_outlier(rng):
    x = np.r_[rng.normal(0, 1, 300), rng.normal(6, 1, 300), 40, -30]
    assert kproduct.fit_mixture(x, 2, variance="equal").log_likelihood >= -1605.6


@pytest.mark.parametrize("seed", range(12))
def test_no_two_components_are_alike_without_a_warning(seed):
    rng = np.random.default_rng(seed)
    spike, errors = np.ones(15_000), 1 + rng.geometric(0.75, 550)
    kmers = np.r_[
        spike, errors, rng.normal(65, 20, 4500).clip(1).round(), rng.pareto(1, 50) // 0.01
    ]
    rows = [kmers] if seed % 2 else rng.standard_t(4, (20, 200))
    for variance, k in [("equal", 2), ("equal", 4), ("unequal", 8)]:
        with warnings.catch_warnings(record=True, action="always") as caught:
            mixture = kproduct.fit_mixture(rows, k, axis=1, variance=variance)
        findings = [each for warning in caught for each in warning.message.findings]
        told = [row for each in findings if "same mean" in str(each.text) for row in each.rows]
        places = np.stack([mixture.means, mixture.deviations], axis=-1)
        apart = abs(np.diff(places, axis=1)).max(axis=-1) / mixture.deviations[:, 1:]
        assert set(np.flatnonzero((apart < 0.01).any(axis=1))) <= set(told)
        assert len(rows) == 1 or len(told) <= 5


def test_twins_that_nothing_can_part_are_pointed_out():
    x = np.repeat([1, 2, 3, 4, 5], [1, 3000, 100_000, 3000, 1])
    with pytest.warns(kproduct.FitWarning, match="nearly the same mean and deviation.*: lower k"):
        kproduct.fit_mixture(x, 2, variance="equal")


@pytest.mark.filterwarnings("ignore::kproduct.FitWarning")
def test_a_few_values_that_lie_close_by_chance_seldom_take_a_component(rng):
    x = rng.integers(0, 3, (1000, 100)) + rng.normal(0, 0.3, (1000, 100))
    errors = abs(kproduct.fit_mixture(x, 3, axis=1).means - [0, 1, 2]).max(axis=1)
    assert np.mean(errors > 0.5) < 0.08
