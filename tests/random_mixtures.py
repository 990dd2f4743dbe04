"""Random mixtures of each family, as SciPy's distributions. Nothing here imports the package."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats
from scipy.special import logsumexp


def _beta(rng, mean):
    total = 10 ** rng.uniform(0.7, 2)
    return stats.beta(mean * total, (1 - mean) * total)


def _gamma(rng, mean):
    shape = 10 ** rng.uniform(-0.1, 1.8)
    return stats.gamma(shape, scale=mean / shape)


def _negative_binomial(rng, mean):
    size = 10 ** rng.uniform(0.2, 1.7)
    return stats.nbinom(size, size / (size + mean))


# Each makes a component, from a place between 0 and 1.
FAMILIES = {
    "normal": lambda rng, at: stats.norm(30 * at - 10, rng.uniform(0.5, 2.5)),
    "t": lambda rng, at: stats.t(rng.uniform(3, 12), 30 * at - 10, rng.uniform(0.5, 2)),
    "lognormal": lambda rng, at: stats.lognorm(rng.uniform(0.15, 0.9), scale=np.exp(8 * at - 3)),
    "gamma": lambda rng, at: _gamma(rng, np.exp(6 * at - 2)),
    "beta": lambda rng, at: _beta(rng, 0.04 + 0.92 * at),
    "poisson": lambda rng, at: stats.poisson((0.6 + 9 * at) ** 2),
    "negative_binomial": lambda rng, at: _negative_binomial(rng, np.exp(6 * at)),
    "exponential": lambda rng, at: stats.expon(scale=np.exp(9 * at - 4)),
    "weibull": lambda rng, at: stats.weibull_min(10 ** rng.uniform(-0.1, 1), 0, np.exp(6 * at - 2)),
}


def log_mass(distribution, x):
    return distribution.logpmf(x) if hasattr(distribution, "logpmf") else distribution.logpdf(x)


def smooth_log_mass(distribution, x):
    """The formula of `log_mass`, also between the whole numbers."""
    if hasattr(distribution, "logpmf"):
        return distribution.dist._logpmf(x, *distribution.args)
    return distribution.logpdf(x)


class Truth(NamedTuple):
    """A mixture, whose components ascend."""

    shares: np.ndarray
    components: list

    @classmethod
    def fitted(cls, mixture):
        return cls(mixture.proportions, mixture.distributions())

    @property
    def means(self):
        return np.array([each.mean() for each in self.components])

    @property
    def breaks(self):
        """Where neighbours are equally probable. Counts are taken as continuous."""

        def log_odds(x, j):
            lower, upper = (smooth_log_mass(each, x) for each in self.components[j : j + 2])
            return lower - upper + np.log(self.shares[j] / self.shares[j + 1])

        ends = enumerate(itertools.pairwise(self.means))
        return np.array([optimize.brentq(log_odds, *pair, args=j) for j, pair in ends])

    def joint_logs(self, x):
        return np.log(self.shares)[:, None] + [log_mass(each, x) for each in self.components]

    def log_likelihood(self, x, weights=1):
        return np.sum(weights * logsumexp(self.joint_logs(x), axis=0))

    def cdf(self, x):
        return self.shares @ [each.cdf(x) for each in self.components]

    def draw(self, rng, n):
        """Return values, and the component of each."""
        labels = rng.choice(len(self.shares), n, p=self.shares)
        x = np.empty(n)
        for j, each in enumerate(self.components):
            x[labels == j] = each.rvs(np.count_nonzero(labels == j), rng)
        return x, labels


def distinct_mixture(rng, family, k):
    """Draw components until the central 80% of each lies clear of the next one's."""
    while True:
        components = [FAMILIES[family](rng, at) for at in np.sort(rng.random(k))]
        ends = np.ravel([each.ppf([0.1, 0.9]) for each in components])
        if (ends[2::2] > ends[1:-1:2]).all():
            return Truth(rng.dirichlet(np.full(k, 8)), components)


def drawn(family, seed, n=2000, k=None):
    """Return a mixture of one to three distinct components, and a sample of it."""
    rng = np.random.default_rng([seed, list(FAMILIES).index(family)])
    truth = distinct_mixture(rng, family, k or 1 + seed % 3)
    x, _ = truth.draw(rng, n)
    return truth, x.clip(1e-300, 1 - 1e-16) if family == "beta" else x


def _beta_of(mean, width):
    total = 1 / (width**2 * mean * (1 - mean))
    return stats.beta(mean * total, (1 - mean) * total)


def _negative_binomial_of(mean, width):
    return stats.nbinom(width**-2, 1 / (1 + mean * width**2))


# Each makes a component, from a place between 0 and 1 and a width of at most 1.
OF_ANY_WIDTH = {
    "normal": lambda rng, at, width: stats.norm(30 * at, 3 * width),
    "t": lambda rng, at, width: stats.t(rng.uniform(3, 12), 30 * at, 3 * width),
    "lognormal": lambda rng, at, width: stats.lognorm(0.8 * width, scale=np.exp(8 * at)),
    "gamma": lambda rng, at, width: stats.gamma(width**-2, scale=np.exp(8 * at) * width**2),
    "beta": lambda rng, at, width: _beta_of(0.04 + 0.92 * at, width),
    "poisson": lambda rng, at, width: stats.poisson(np.exp(6 * at)),
    "negative_binomial": lambda rng, at, width: _negative_binomial_of(np.exp(7 * at), width),
    "exponential": lambda rng, at, width: stats.expon(scale=np.exp(14 * at)),
    "weibull": lambda rng, at, width: stats.weibull_min(1 / width, 0, np.exp(8 * at)),
}


def lopsided(family, seed, n=None):
    """Return a mixture of 2 to 6 components, which may overlap, and n or 300 to 20,000 values.

    Its shares are from 1% to 95%, and its widths differ up to twentyfold.
    """
    rng = np.random.default_rng([seed, list(FAMILIES).index(family), 1])
    k = rng.integers(2, 7)
    shares = np.zeros(k)
    while shares.min() < 0.01 or shares.max() > 0.95:
        shares = rng.dirichlet(np.full(k, 0.5))
    make, widths = OF_ANY_WIDTH[family], 20 ** -rng.random(k)
    places = np.sort(rng.random(k))
    truth = Truth(shares, [make(rng, *each) for each in zip(places, widths, strict=True)])
    x, _ = truth.draw(rng, n or round(np.exp(rng.uniform(np.log(300), np.log(20_000)))))
    return truth, x.clip(1e-300, 1 - 1e-16) if family == "beta" else x
