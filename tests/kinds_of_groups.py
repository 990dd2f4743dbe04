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
    "zeros and a mode, n=1,000": (2, lambda r: mixed(r, 1000, [0, 50], [0, 10], [6, 4])),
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

# The shares of the groups, in the order of the values. A signal's levels have no such order.
SHARES = {name: [1] * k for name, (k, _) in KINDS.items() if "slow edges" not in name} | {
    "a rare group, 1% of 2,000": [99, 1],
    "a rare group, 0.05% of 1e6": [1000, 999, 1],
    "zeros and a mode, n=1,000": [6, 4],
    "five unequal groups, n=1,000": [8, 1, 4, 2, 5],
}


def joined(*groups):
    """Return the values of some groups, and each value's group."""
    return np.concatenate(groups), np.repeat(np.arange(len(groups)), list(map(len, groups)))


def one(*parts):
    return joined(np.concatenate(parts))


def heights(r):
    """In feet, in inches and in centimetres."""
    inches = np.append(r.normal(68, 4, 800).round(), np.repeat(r.normal(68, 4, 40), 2))
    return joined(r.normal(5.6, 0.3, 100).round(1), inches, r.normal(172, 9, 100).round())


def half_heaped(r, n):
    return one(r.choice(r.normal(45, 2, 30), n // 2), r.normal(45, 2, n - n // 2))


def levels_at(r, places, n, sigma):
    labels = r.integers(0, len(places), n)
    return np.take(places, labels) + r.normal(0, sigma, n), labels


def lines_of_text(r, lines, jitter):
    offsets = np.array([-2, -1, 0, 0, 1, 2])
    return joined(*(24 * i + offsets + r.normal(0, jitter, 6) for i in range(lines)))


# Kinds that rounding, rarity or scale makes hard. Each maker also gives the true groups.
HARD_KINDS = {
    "20 far values beside 10,000": lambda r: joined(r.normal(0, 1, 10000), r.normal(12, 1, 20)),
    "30 zeros beside 10,000": lambda r: joined(np.zeros(30), r.normal(100, 15, 10000)),
    "zeros and a gamma": lambda r: joined(np.zeros(400), r.gamma(2, 10, 600)),
    "zeros and a flat mode": lambda r: joined(np.zeros(300), r.uniform(10, 2500, 450).round()),
    "three a factor of ten apart": lambda r: joined(
        *(r.lognormal(np.log(m), 0.25, 300) for m in (1, 10, 100))
    ),
    "two narrow and a wide one": lambda r: joined(
        r.normal(100, 8, 150), r.normal(180, 12, 150), r.normal(1100, 190, 600)
    ),
    "heights in three units": heights,
    "20 lines of text": lambda r: lines_of_text(r, 20, 0),
    "35 lines of text, jittered": lambda r: lines_of_text(r, 35, 0.5),
    "16 levels, n=3,000": lambda r: levels_at(r, range(16), 3000, 0.1),
    "8 shallow levels, n=2e5": lambda r: levels_at(r, [0.1, 1, 2, 3, 4, 5, 6, 6.95], 200000, 0.33),
    "half heaped on 30 values, n=2,048": lambda r: half_heaped(r, 2048),
    "half heaped on 30 values, n=2,049": lambda r: half_heaped(r, 2049),
    "half heaped on 30 values, n=4e4": lambda r: half_heaped(r, 40000),
    "rounded to fives and to ones": lambda r: one(
        5 * (r.normal(40, 12, 500) / 5).round(), r.normal(40, 12, 500).round()
    ),
    "mixed precision": lambda r: one(r.normal(68, 4, 950).round(), r.normal(68, 4, 50).round(1)),
    "rounded twice, n=1e5": lambda r: one((1.1 * r.normal(100, 15, 100000).round()).round()),
    "the logarithm of counts": lambda r: one(np.log(np.ceil(r.lognormal(3, 0.7, 5000)))),
}


def least_errors(x, truth):
    """Return how many values even the best breaks put in another group, or a little more."""
    errors = 0
    for j in range(truth.max()):
        upper = (truth > j)[np.argsort(x)]
        errors += np.min(np.cumsum(upper) + (~upper).sum() - np.cumsum(~upper))
    return errors


def is_right(result, x, truth):
    """The number of groups is right, and the breaks are nearly as good as any could be.

    They may cost half again as many errors, and 2% of the smallest group besides.
    """
    if result.k != truth.max() + 1:
        return False
    allowed = 1.5 * least_errors(x, truth) + 0.02 * np.bincount(truth).min() * truth.max()
    return np.count_nonzero(result.predict(x) != truth) <= allowed + 1
