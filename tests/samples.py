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


class WatchedColumn:
    """A column that is read a slice at a time, as one in a file is. It counts what is read."""

    ndim = 1

    def __init__(self, values, on_read=lambda: None):
        self.values, self.on_read, self.lengths = values, on_read, []
        self.dtype, self.size, self.shape = values.dtype, values.size, values.shape

    def __getitem__(self, rows):
        self.lengths.append(self.values[rows].size)
        self.on_read()
        return self.values[rows]

    @property
    def passes(self):
        return round(sum(self.lengths) / self.size)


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


def random_problem(rng):
    """Data, k and perhaps weights, near enough to separated clusters to tempt KP."""
    k = int(rng.integers(2, 11))
    n = k + int(10 ** rng.uniform(0.3, 3))
    groups = max(1, k + rng.choice([0, 0, 0, -1, 1, 2]))
    means = np.cumsum(rng.uniform(1, rng.choice([1, 2, 6]), groups))
    spreads = 10 ** rng.uniform(-2.3, -0.3) * rng.uniform(rng.choice([0.2, 1]), 1, groups)
    labels = rng.choice(groups, n, p=rng.dirichlet(np.full(groups, rng.choice([1, 5, 50]))))
    noises = [rng.normal(size=n), rng.standard_t(3, n), rng.exponential(size=n), rng.random(n)]
    x = means[labels] + spreads[labels] * noises[rng.integers(4)]
    if rng.random() < 0.1:
        x[0] = means[-1] * 10 ** rng.uniform(0, 2)
    return x, k, rng.lognormal(0, 2, n) if rng.random() < 0.3 else None


def digits(labels):
    return "".join(map(str, np.ravel(labels)))


# These are attributes, but no fields.
CHOICE = ["chosen_by", "valleys", "depths", "p_values", "gvfs", "scale", "period", "start"]
PLACES = ["centers", "means", "roots", "breaks", "valleys", "minima", "maxima", "start"]
SHARES = ["gvf", "gvfs", "depths", "p_values"]


def scale_of(result, name, values):
    """Return the size beside which a figure near 0 is rounded: the data's, or the figures' own."""
    if name in SHARES:
        return 1.0
    if name in PLACES:
        known = (getattr(result, each, None) for each in [*PLACES, "deviations"])
        values = np.concatenate([np.ravel(each) for each in known if each is not None])
    return min(np.nanmax(np.abs(values), initial=0), 1.0)


def assert_same(a, b, rtol=0.0, skip=()):
    """Compare all that two results tell."""
    for name in [field.name for field in dataclasses.fields(a)] + CHOICE:
        if name in skip:
            continue
        left, right = getattr(a, name, None), getattr(b, name, None)
        if isinstance(left, dict):
            assert list(left) == list(right), name
            left, right = list(left.values()), list(right.values())
        if np.asarray(left).dtype.kind == "f":
            assert np.shape(left) == np.shape(right), name
            atol = rtol * scale_of(b, name, right)
            np.testing.assert_allclose(left, right, rtol=rtol, atol=atol, err_msg=name)
        else:
            np.testing.assert_array_equal(left, right, err_msg=name)


def constellation(name):
    """Return the symbols of a square QAM, or of one or three rings. The nearest lie 1 apart."""
    count, kind = int(name.split("-")[0]), name.split("-")[1]
    if kind == "QAM":
        side = np.arange(count**0.5) - (count**0.5 - 1) / 2
        return (side[:, None] + 1j * side).ravel()
    rings = [(count, 1)] if kind == "PSK" else [(4, 1), (12, 2.84), (16, 5.27)]
    symbols = np.concatenate([r * np.exp(2j * np.pi * (np.arange(n) + 0.5) / n) for n, r in rings])
    return symbols / np.sort(abs(symbols[:, None] - symbols))[:, 1].min()


def noisy_symbols(rng, symbols, n, sigma=0.15):
    z = rng.normal(0, sigma, 2 * n).view(complex)
    z += symbols[rng.integers(0, symbols.size, n, dtype=np.int16)]
    return z
