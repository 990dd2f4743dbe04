"""Kinds of data whose number of groups is known: for each, that number and a maker."""

import numpy as np


def mixed(rng, n, means, spreads=1.0, shares=None, noise=None):
    shares = np.ones(len(means)) if shares is None else np.array(shares)
    labels = np.repeat(np.arange(len(means)), np.rint(n * shares / shares.sum()).astype(int))
    noises = rng.normal(size=labels.size) if noise is None else noise(labels.size)
    return np.array(means)[labels] + np.broadcast_to(spreads, len(means))[labels] * noises


def slow_edges(rng, n, k):
    """A signal that spends a fifth of its time moving between levels."""
    held = rng.integers(0, k, n // 20 + 1).repeat(20).astype(float)
    return np.convolve(held, np.full(5, 0.2), "valid")[:n] + rng.normal(0, 0.08, n)


KINDS = {
    "normal, n=10": (1, lambda r: r.normal(size=10)),
    "normal, n=1e6": (1, lambda r: r.normal(size=10**6)),
    "uniform, n=30": (1, lambda r: r.random(30)),
    "uniform, n=300": (1, lambda r: r.random(300)),
    "uniform, n=1e5": (1, lambda r: r.random(10**5)),
    "lognormal, n=300": (1, lambda r: r.lognormal(0, 1, 300)),
    "lognormal σ=2, n=1e5": (1, lambda r: r.lognormal(0, 2, 10**5)),
    "exponential, n=50": (1, lambda r: r.exponential(size=50)),
    "Student's t(3), n=2,000": (1, lambda r: r.standard_t(3, 2000)),
    "Cauchy, n=300": (1, lambda r: r.standard_cauchy(300)),
    "rounded normal, n=300": (1, lambda r: r.normal(20, 3, 300).round()),
    "prices in cents, n=1e5": (1, lambda r: r.lognormal(2, 0.6, 10**5).round(2)),
    "Poisson(5), n=300": (1, lambda r: r.poisson(5, 300)),
    "geometric counts, n=1e4": (1, lambda r: r.geometric(0.1, 10**4)),
    "two groups of three, 20σ apart": (2, lambda r: mixed(r, 6, [0, 20])),
    "three groups of five, 15σ apart": (3, lambda r: mixed(r, 15, [0, 15, 30])),
    "two groups 6σ apart, n=40": (2, lambda r: mixed(r, 40, [0, 6])),
    "two groups 3.5σ apart, n=5,000": (2, lambda r: mixed(r, 5000, [0, 3.5])),
    "narrow beside wide, n=1,000": (2, lambda r: mixed(r, 1000, [0, 5], [0.2, 1.5])),
    "a rare group, 1% of 2,000": (2, lambda r: mixed(r, 2000, [0, 9], 1, [99, 1])),
    "a rare group, 0.05% of 1e6": (3, lambda r: mixed(r, 10**6, [0, 6, 14], 1, [1000, 999, 1])),
    "zeros and a hump, n=1,000": (2, lambda r: mixed(r, 1000, [0, 50], [0, 10], [6, 4])),
    "three flat groups, n=300": (3, lambda r: mixed(r, 300, [0, 1.5, 3], noise=r.random)),
    "three skewed groups, n=900": (
        3,
        lambda r: mixed(r, 900, [0, 6, 12], noise=r.standard_exponential),
    ),
    "four heavy-tailed groups, n=2,000": (
        4,
        lambda r: mixed(r, 2000, [0, 8, 16, 24], noise=lambda n: r.standard_t(3, n)),
    ),
    "two groups of counts, n=500": (2, lambda r: r.poisson(np.repeat([4, 20], 250))),
    "three rounded groups, n=600": (3, lambda r: mixed(r, 600, [10, 22, 34], 2).round()),
    "five unequal groups, n=1,000": (
        5,
        lambda r: mixed(r, 1000, [0, 4, 10, 20, 34], [0.3, 0.6, 1, 1.5, 2], [8, 1, 4, 2, 5]),
    ),
    "four levels with slow edges, n=2e4": (4, lambda r: slow_edges(r, 20_000, 4)),
    "eight groups a factor of 2.5 apart, n=8,000": (
        8,
        lambda r: np.exp(mixed(r, 8000, np.arange(8) * np.log(2.5), 0.1)),
    ),
    "nine levels, n=180": (9, lambda r: mixed(r, 180, np.arange(9), 0.12)),
    "nine levels, n=1e6": (9, lambda r: mixed(r, 10**6, np.arange(9), 0.25)),
}
