"""Data and comparisons that several test modules use."""

import dataclasses

import numpy as np

B = np.array([0, 1, 2, 10, 11, 12, 20, 21, 22])
METHODS = ["auto", "optimal", "kp"]


def levels(rng, n, k=6, sigma=0.1):
    return rng.integers(0, k, n) + rng.normal(0, sigma, n)


def with_marker(x, marker=-9999.0, every=300):
    x = x.copy()
    x[::every] = marker
    return x


KINDS = {
    "levels": levels,
    "levels + 1000": lambda rng, n: levels(rng, n) + 1000,
    "levels + 1e9": lambda rng, n: levels(rng, n) + 1e9,
    "16 levels": lambda rng, n: levels(rng, n, 16),
    "one far value": lambda rng, n: np.append(levels(rng, n - 1), 1e6),
    "repeated far value": lambda rng, n: with_marker(levels(rng, n), every=30),
    "lognormal": lambda rng, n: rng.lognormal(0, 2, n),
    "normal": lambda rng, n: rng.normal(size=n),
    "uniform": lambda rng, n: rng.random(n),
    "sorted": lambda rng, n: np.sort(levels(rng, n)),
    "tied": lambda rng, n: rng.normal(0, 20, n).round(),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
}


def digits(labels):
    return "".join(map(str, np.ravel(labels)))


def assert_same(a, b, rtol=0.0, skip=()):
    """Compare every field of two results."""
    for field in dataclasses.fields(a):
        left, right = getattr(a, field.name), getattr(b, field.name)
        if field.name in skip:
            continue
        if isinstance(left, dict):
            assert list(left) == list(right)
            left, right = list(left.values()), list(right.values())
        if np.asarray(left).dtype.kind == "f":
            assert np.shape(left) == np.shape(right)
            np.testing.assert_allclose(left, right, rtol=rtol, atol=rtol, err_msg=field.name)
        else:
            np.testing.assert_array_equal(left, right, err_msg=field.name)
