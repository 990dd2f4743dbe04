"""Each rule of `_core/valleys` has a kind of sample here that is wrong without it.

The charge for narrow dips is held by the p-values of `test_valley_evidence.py` instead.
"""

import numpy as np
import pytest
from kinds_of_groups import HARD_KINDS, KINDS, mixed

import kproduct

pytestmark = pytest.mark.kernels


def known(name):
    if name in KINDS:
        k, make = KINDS[name]
        return k, lambda r: (make(r), None)
    k = HARD_KINDS[name](np.random.default_rng(0))[1].max() + 1
    return k, lambda r: (HARD_KINDS[name](r)[0], None)


def unweighted(k, make):
    return k, lambda r: (make(r), None)


def read_off_a_clock(r):
    clock = r.uniform(0, 1000, 3000)
    return (clock + mixed(r, 3000, [10, 15]).round() / 1000) - clock


def heaped_without_tails(r):
    """Half are rounded to even numbers, and no value is rare enough to show plain counts."""
    x = mixed(r, 20_000, [0, 10], 2.5)
    x = np.where(r.random(x.size) < 0.5, 2 * np.rint(x / 2), np.rint(x))
    return x[abs(x - 5) < 9]


def shallow_histogram(r):
    """It has no light cell, so only its scatter shows that its weights are counts."""
    hours = np.arange(24)
    return hours, r.poisson(5000 * (1.7 + np.cos(hours * 4 * np.pi / 24 + np.pi)))


def held(r, clumps, noise):
    return np.repeat(r.normal(0, 1, clumps), 20) + r.normal(0, noise, 20 * clumps)


def with_a_flat_tail(r):
    return np.r_[r.normal(0, 1, 50_000), r.uniform(0, 100, 400)]


def with_a_near_repeat(r):
    """A few pairs and triples of values all but coincide."""
    x = r.random(60)
    return np.r_[x, x[:2] + 1e-9, x[:2] + 2e-9]


def beside_an_outlier(r):
    return np.r_[
        mixed(r, 600, [0, 5]), 1e4 * r.lognormal(0, 0.01, 300), 1e4 * 1.2 + r.normal(0, 99, 300)
    ]


# For each rule, the true number of groups and a maker of values and weights.
RULES = {
    "float noise is one value": unweighted(2, read_off_a_clock),
    "a value is spread over its step": known("rounded normal, n=300"),
    "steps may be uneven": unweighted(1, lambda r: np.log1p(r.poisson(3, 10_000))),
    "a heap is spread to its peers": known("mixed precision"),
    "repeats off a grid are one observation": known("half heaped on 30 values, n=2,048"),
    "repeats on a grid are many": unweighted(2, lambda r: mixed(r, 3000, [0, 3.5], 1).round()),
    "scatter shows heavy observations": (
        1,
        lambda r: (r.uniform(20, 60, 200).round(), r.lognormal(7, 0.3, 200)),
    ),
    "little scatter shows light ones": (2, shallow_histogram),
    "heaps are no scatter": unweighted(2, heaped_without_tails),
    "a plot leaves out the last values": unweighted(
        6,
        lambda r: np.r_[
            mixed(r, 50_000, 3.5 * np.arange(6)),
            np.outer([-1, 1], np.geomspace(30, 300, 20)).ravel(),
        ],
    ),
    "skewed values get a log axis": unweighted(2, lambda r: np.exp(mixed(r, 5000, [0, 4], 1))),
    "others do not": unweighted(1, lambda r: np.r_[r.normal(0, 1, 7000), r.uniform(0, 20, 3000)]),
    "a flat tail is no group there": unweighted(1, with_a_flat_tail),
    "a peak is not much narrower than its dip": unweighted(1, with_a_near_repeat),
    "small groups show by their separation": known("three groups of five, 15σ apart"),
    "large ones do not": unweighted(
        1, lambda r: np.r_[r.normal(0, 1, 600), r.uniform(-1, 15, 400)]
    ),
    "valleys vouch for each other": known("8 shallow levels, n=2e5"),
    "a slight dip is a trifle": unweighted(1, lambda r: mixed(r, 300_000, [0, 2.45])),
    "a rare group shows beyond a wide gap": known("a rare group, 0.05% of 1e6"),
    "but not beyond a narrow one": unweighted(
        1, lambda r: np.r_[r.normal(0, 1, 100_000), r.normal(3.5, 0.01, 80)]
    ),
    "a valley stands out from rough ground": unweighted(1, lambda r: held(r, 1000, 0.002)),
    "exact levels": unweighted(5, lambda r: r.integers(0, 5, 300)),
    "exact levels as shares": (4, lambda r: (np.arange(4), r.dirichlet(np.full(4, 50)))),
    "exact levels beside an outlier": unweighted(5, lambda r: np.r_[r.integers(0, 4, 300), 9999]),
    "a spike at an end": unweighted(2, lambda r: np.r_[np.zeros(130), r.exponential(50, 870)]),
    "the head of a slope is no spike": unweighted(1, lambda r: r.geometric(0.95, 200_000)),
    "one outlier": unweighted(2, lambda r: np.r_[r.normal(size=300), 1000]),
    "a few outliers together": unweighted(2, lambda r: mixed(r, 1000, [0, 13], 1, [993, 7])),
    "what was cut off is searched too": unweighted(4, beside_an_outlier),
}


@pytest.mark.parametrize("rule", RULES)
def test_the_rule_holds_on_nine_seeds_in_ten(rule):
    k, make = RULES[rule]
    draws = (make(np.random.default_rng(seed)) for seed in range(10))
    assert sum(kproduct.cluster(x, weights=w, labels=False).k == k for x, w in draws) >= 9
