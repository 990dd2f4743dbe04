"""Random densities whose groups are beyond dispute, and the ways in which samples get recorded.

Nothing here imports the package. The truth comes from the density, never from a sample.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import stats

SHAPES = [
    stats.norm(),
    stats.logistic(),
    stats.laplace(),
    stats.t(5),
    stats.gamma(4),
    stats.lognorm(0.4),
    stats.gumbel_l(),
    stats.beta(2, 2),
    stats.beta(1.1, 1.1),  # nearly flat
    stats.gamma(1.5),  # nearly exponential
]
# Each shape's density, moved and scaled to a mean of 0 and a deviation of 1, as a table.
SCORES = np.linspace(-40, 40, 8001)
HEIGHTS = [each.pdf(each.mean() + each.std() * SCORES) * each.std() for each in SHAPES]

PLAIN_DEPTH = 0.45  # the most that a valley may be of its lower peak
PLAIN_SHORTFALL = 5.0  # standard errors by which a valley's count falls short of that peak's
FEWEST, RAREST = 40, 0.02  # values in a group, and their share


class Density(NamedTuple):
    """A mixture. `valleys` holds the ends of each stretch that lies under half-way to its peaks."""

    shapes: np.ndarray
    means: np.ndarray
    deviations: np.ndarray
    shares: np.ndarray
    n: int
    valleys: np.ndarray = None

    def pdf(self, x):
        parts = zip(self.shapes, self.means, self.deviations, self.shares, strict=True)
        return sum(p / s * np.interp((x - m) / s, SCORES, HEIGHTS[i]) for i, m, s, p in parts)

    def draw(self, rng):
        sizes = rng.multinomial(self.n, self.shares)
        parts = []
        for i, mean, deviation, size in zip(*self[:3], sizes, strict=True):
            shape = SHAPES[i]
            parts.append(mean + deviation * (shape.rvs(size, rng) - shape.mean()) / shape.std())
        return rng.permutation(np.concatenate(parts))


def plain_valleys(density, depths=PLAIN_DEPTH):
    """Return the ends of the density's valleys, or None if one of its dips is open to dispute."""
    reach = 4 * density.deviations
    x = np.linspace((density.means - reach).min(), (density.means + reach).max(), 20_001)
    f, step = density.pdf(x), x[1] - x[0]
    peaks = 1 + np.flatnonzero((f[:-2] < f[1:-1]) & (f[1:-1] >= f[2:]))
    if peaks.size != density.means.size:
        return None
    valleys = []
    for j, (left, right) in enumerate(pairwise(peaks)):
        between, peak = f[left:right], min(f[left], f[right])
        low = left + np.flatnonzero(between <= (between.min() + peak) / 2)
        # Compare counts over one width: the valley's, or two deviations of the lower peak.
        width = min(low.size * step, 2 * density.deviations[j + (f[right] < f[left])])
        counts = density.n * width * np.array([0.85 * peak, np.sort(between)[: low.size].mean()])
        shortfall = (counts[0] - counts[1]) / np.sqrt(counts.sum())
        most_depth = np.broadcast_to(depths, peaks.size - 1)[j]
        if between.min() > most_depth * peak or shortfall < PLAIN_SHORTFALL:
            return None
        valleys.append(x[low[[0, -1]]])
    return np.reshape(valleys, (-1, 2))


def plain_density(rng):
    """Draw 1 to 10 components of random shapes, widths and shares, until every dip is plain."""
    k = rng.integers(1, 11)
    while True:
        n = int(10 ** rng.uniform(2.3, 5))
        shares = rng.dirichlet(np.full(k, rng.choice([2, 10])))
        if shares.min() < max(RAREST, FEWEST / n):
            continue
        deviations = rng.choice([1.3, 2, 5]) ** rng.random(k)
        apart = rng.uniform(1.7, rng.choice([2.5, 4, 8]), k - 1)
        means = np.cumsum([0, *(apart * (deviations[:-1] + deviations[1:]))])
        density = Density(rng.integers(len(SHAPES), size=k), means, deviations, shares, n)
        if (valleys := plain_valleys(density)) is not None:
            return density._replace(valleys=valleys)


def wider(valleys, half_a_step):
    return valleys + np.array([-half_a_step, half_a_step])


# Each way of recording takes a sample, its true valleys and the deviation of its narrowest group.
# It returns what was written down, and the valleys in those terms.


def as_it_is(rng, x, valleys, deviation):
    return x, valleys


def rounded(rng, x, valleys, deviation):
    step, shift = deviation * rng.uniform(0.1, 1), rng.uniform(20, 500)
    return np.rint(x / step + shift), wider(valleys / step + shift, 0.5)


def with_mixed_precision(rng, x, valleys, deviation):
    """Some of the values have one more decimal than the others, or two."""
    step, shift = deviation * rng.uniform(0.2, 1), rng.uniform(20, 500)
    x = x / step + shift
    finer = rng.random(x.size) < rng.choice([0.02, 0.1, 0.5, 0.9])
    x = np.where(finer, x.round(rng.integers(1, 3)), x.round())
    return x, wider(valleys / step + shift, 0.5)


def heaped(rng, x, valleys, deviation):
    """Whole numbers, of which some were rounded to fives."""
    step, shift = deviation * rng.uniform(0.05, 0.2), rng.uniform(100, 500)
    x = x / step + shift
    x = np.where(rng.random(x.size) < rng.uniform(0.05, 0.7), 5 * np.rint(x / 5), np.rint(x))
    return x, wider(valleys / step + shift, 2.5)


def with_float_noise(rng, x, valleys, deviation):
    """Durations in whole milliseconds, as the differences of a clock's readings in seconds."""
    x, valleys = rounded(rng, x, valleys, deviation)
    clock = rng.uniform(0, 10 ** rng.uniform(3, 9), x.size)
    return (clock + x / 1000) - clock, valleys / 1000


def as_logged_counts(rng, x, valleys, deviation):
    """The sample is the logarithm of a rate, of which a whole count was taken."""
    low, top = np.quantile(x, [0.002, 0.99])
    scale = min(rng.uniform(3, 12) / (top - low), 0.5 / deviation)
    least = rng.uniform(1, 3) / (scale * deviation)  # here a step is up to a deviation
    counts = np.rint(least * np.exp(scale * (x - low)) - 1).clip(0)
    return np.log1p(counts), scale * (wider(valleys, deviation / 2) - low) + np.log(least)


def with_a_far_tail(rng, x, valleys, deviation):
    """More values trail off from the highest group, to 10 or 100 times the range.

    They are even on a log axis. A tail that thinned out more slowly would be a hump there.
    """
    highest = x[x > valleys[-1, 1]] if valleys.size else x
    size = int(rng.uniform(0.005, 0.05) * x.size)
    reach = np.log(10 ** rng.uniform(1, 2) * np.ptp(x) / np.ptp(highest))
    tail = highest.min() + np.ptp(highest) / 2 * np.exp(reach * rng.random(size))
    return np.append(x, tail), valleys


def with_a_spike_of_zeros(rng, x, valleys, deviation):
    """The zeros are one more group."""
    shift = deviation * rng.uniform(0.2, 5) - x.min()
    zeros = np.zeros(max(int(rng.choice([0.03, 0.1, 0.3, 2]) * x.size), FEWEST))
    return np.append(x + shift, zeros), np.vstack([[0, x.min() + shift], valleys + shift])


def as_half_floats(rng, x, valleys, deviation):
    """The step doubles with each power of two, and ends at up to half a deviation."""
    shift = rng.uniform(0, 1) * max(500 * deviation - x.max(), 0)
    return (x + shift).astype(np.float16), wider(valleys + shift, deviation / 4)


RECORDINGS = {
    "as it is": as_it_is,
    "rounded": rounded,
    "mixed precision": with_mixed_precision,
    "heaped on every fifth step": heaped,
    "float noise": with_float_noise,
    "logged counts": as_logged_counts,
    "a far tail": with_a_far_tail,
    "a spike of zeros": with_a_spike_of_zeros,
    "half floats": as_half_floats,
}


def recorded_sample(seed, recording):
    """Return a sample of a random density as it was recorded, and its true valleys."""
    rng = np.random.default_rng([seed, list(RECORDINGS).index(recording)])
    density = plain_density(rng)
    return RECORDINGS[recording](rng, density.draw(rng), density.valleys, density.deviations.min())


def has_its_breaks(breaks, x, valleys):
    """Tell whether each valley has a break: in it, or with only 0.2% of the values between."""
    if len(breaks) != len(valleys):
        return False
    x = np.sort(x.astype(float))
    nearest = np.clip(breaks, *valleys.T)
    astray = np.searchsorted(x, breaks, "right") - np.searchsorted(x, nearest, "right")
    return bool(np.all(abs(astray) <= 0.002 * x.size))


SMALL_DEPTH = 0.35  # the most that the valley beside a small group may be of that group's peak
SMALL_SHARES, SMALL_COUNT = (0.003, 0.1), 800


def sample_with_a_small_group(seed):
    """Return a sample of 2 to 4 groups, of which one is small, and its true valleys."""
    rng = np.random.default_rng([seed, len(RECORDINGS)])
    k, small = rng.integers(2, 5), np.exp(rng.uniform(*np.log(SMALL_SHARES)))
    n = int(SMALL_COUNT / small * 2 ** rng.uniform(0, 2))
    while True:
        shares = (1 - small) * rng.dirichlet(np.full(k - 1, 10))
        shares = np.insert(shares, position := rng.integers(k), small)
        deviations = rng.choice([1.3, 2, 5]) ** rng.random(k)
        apart = rng.uniform(1.7, rng.choice([3, 4, 8]), k - 1)
        means = np.cumsum([0, *(apart * (deviations[:-1] + deviations[1:]))])
        density = Density(rng.integers(len(SHAPES), size=k), means, deviations, shares, n)
        depths = np.where(np.isin(np.arange(k - 1), [position - 1, position]), SMALL_DEPTH, 1)
        if (valleys := plain_valleys(density, np.minimum(depths, PLAIN_DEPTH))) is not None:
            return density.draw(rng), valleys


def a_heavy_far_group(rng, x):
    """Return 2 to 20 times as many normal values, from 1 to 30 times the sample's range away."""
    span = np.ptp(x.astype(float))
    deviation = span * 10 ** rng.uniform(-2, 0)
    distance = span * (0.5 + 30 ** rng.random()) + 5 * deviation
    mean = 0.5 * float(x.min()) + 0.5 * float(x.max()) + rng.choice([-1, 1]) * distance
    return rng.normal(mean, deviation, int(2 * 10 ** rng.random() * x.size))
