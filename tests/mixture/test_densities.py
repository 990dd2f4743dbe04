"""The families' densities and standard errors keep their digits, however narrow a component is."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import kproduct

pytestmark = pytest.mark.kernels


def _gamma(x, mean, variance):
    shape, rate = mean**2 / variance, mean / variance
    return shape * mpmath.log(rate * x) - rate * x - mpmath.log(x) - mpmath.loggamma(shape)


def _beta(x, mean, variance):
    total = mean * (1 - mean) / variance - 1
    a, b = mean * total, (1 - mean) * total
    powers = (a - 1) * mpmath.log(x) + (b - 1) * mpmath.log1p(-x)
    return powers + mpmath.loggamma(total) - mpmath.loggamma(a) - mpmath.loggamma(b)


def _poisson(x, mean, _):
    return x * mpmath.log(mean) - mean - mpmath.loggamma(x + 1)


def _negative_binomial(x, mean, variance):
    size, success = mean**2 / (variance - mean), mean / variance
    ways = mpmath.loggamma(x + size) - mpmath.loggamma(size) - mpmath.loggamma(x + 1)
    return ways + size * mpmath.log(success) + x * mpmath.log1p(-success)


LOG_DENSITIES = {
    "gamma": _gamma,
    "beta": _beta,
    "poisson": _poisson,
    "negative_binomial": _negative_binomial,
}
SAMPLES = {
    "wide gamma": ("gamma", lambda rng: np.append(rng.gamma(0.02, 1, 199), 1e-320)),
    "narrow gamma": ("gamma", lambda rng: rng.gamma(1e9, 1e5, 200)),
    "wide beta": ("beta", lambda rng: rng.beta(0.3, 0.4, 200)),
    "narrow beta": ("beta", lambda rng: rng.beta(2e9, 5e9, 200)),
    "small counts": ("poisson", lambda rng: rng.poisson(3, 200)),
    "large counts": ("poisson", lambda rng: rng.poisson(1e13, 200)),
    "small, dispersed": ("negative_binomial", lambda rng: rng.negative_binomial(0.5, 0.1, 200)),
    "large, dispersed": ("negative_binomial", lambda rng: rng.negative_binomial(50, 1e-10, 200)),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_the_likelihood_has_its_digits(rng, name):
    family, draw = SAMPLES[name]
    x = draw(rng).astype(float)
    mixture = kproduct.fit_mixture(x, 1, family=family)
    with mpmath.workdps(50):
        moments = mpmath.mpf(mixture.means[0]), mpmath.mpf(mixture.deviations[0]) ** 2
        expected = sum(LOG_DENSITIES[family](mpmath.mpf(value), *moments) for value in x)
    assert mixture.log_likelihood == pytest.approx(float(expected), rel=1e-11)


@pytest.mark.parametrize("name", [name for name in SAMPLES if name != "wide beta"])
def test_the_standard_error_of_a_mean_is_the_textbooks(rng, name):
    family, draw = SAMPLES[name]
    x = draw(rng)
    mixture = kproduct.fit_mixture(x, 1, family=family)
    assert_allclose(mixture.standard_errors(x)["means"], mixture.deviations / 200**0.5, 1e-3)


def test_the_standard_errors_of_large_counts(rng):
    x = np.r_[rng.poisson(1e9, 200), rng.poisson(3e9, 200)]
    errors = kproduct.fit_mixture(x, 2, family="poisson").standard_errors(x)
    assert_allclose(errors["means"], [2236, 3873], 1e-3)
