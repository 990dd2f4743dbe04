import tracemalloc

import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import assert_same, levels
from scipy.special import softmax
from sklearn.mixture import GaussianMixture

import kproduct
from kproduct._methods import mixture as em
from kproduct._study.scenarios import SCENARIOS


def two_humps(rng, n):
    return np.where(rng.random(n) < 0.3, rng.normal(0, 0.5, n), rng.normal(4, 1.5, n))


@pytest.mark.parametrize("variance", ["equal", "unequal"])
@pytest.mark.parametrize("n", [500, 200_000])
def test_result_is_a_fixed_point_of_em_with_its_true_likelihood(rng, n, variance):
    x, w = two_humps(rng, n), rng.random(n) + 1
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
    x = two_humps(rng, n) + 1e9 - 1e9  # so that the offset rounds nothing
    plain, moved = (kproduct.fit_mixture(v, range(1, 4)) for v in (x, x * scale + shift))
    assert_allclose((moved.means - shift) / scale, plain.means, atol=1e-6)
    assert_allclose(moved.variances / scale**2, plain.variances, rtol=1e-5)
    assert moved.log_likelihood + n * np.log(scale) == pytest.approx(plain.log_likelihood)


def test_bic_chooses_k_and_the_variance_model(rng):
    equal = kproduct.fit_mixture(levels(rng, 900, 3, 0.15), variance="auto")
    unequal = kproduct.fit_mixture(two_humps(rng, 900), variance="auto")
    assert (equal.k, equal.variance, unequal.k, unequal.variance) == (3, "equal", 2, "unequal")
    assert min(equal.bic, key=equal.bic.get) == 3


@pytest.mark.parametrize("n", [300, 30_000])
def test_ties_and_saturation_stay_finite(rng, n):
    x = np.minimum(levels(rng, n, 4, 0.15) * 300, 860).round()
    fit = kproduct.fit_mixture(x, 5)
    assert fit.variances.min() >= 1 / 12 - 1e-9
    assert fit.log_likelihood == pytest.approx(oracles.log_likelihood(x, fit))


def test_weights_equal_repeats_and_missing_values_are_dropped(rng):
    x, w = two_humps(rng, 300), rng.integers(0, 4, 300)
    weighted = kproduct.fit_mixture(np.append(x, np.nan), 2, weights=np.append(w, 5))
    assert_same(weighted, kproduct.fit_mixture(np.repeat(x, w), 2), 1e-7, skip=["n_missing"])
    assert weighted.n_missing == 1
    assert weighted.predict([np.nan, 1e6]).tolist() == [-1, 1]
    assert np.isnan(weighted.predict_proba([np.nan])).all()


@pytest.mark.parametrize("n", [60, 3000])
def test_each_row_equals_its_own_fit(rng, n):
    x = two_humps(rng, 5 * n).reshape(5, n)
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


def test_not_converging_warns(rng, monkeypatch):
    monkeypatch.setattr(em, "MOST_ROUNDS", 1)
    with pytest.warns(kproduct.FitWarning, match="did not converge") as caught:
        assert not kproduct.fit_mixture(rng.normal(size=2000), 6).converged
    assert caught[0].filename == __file__


def test_memory_does_not_grow_as_n_times_k(rng):
    x = levels(rng, 2_000_000, 12)
    kproduct.fit_mixture(x[:50_000], 12)
    tracemalloc.start()
    kproduct.fit_mixture(x, 12)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes
