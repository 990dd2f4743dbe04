"""The families whose special functions come from SciPy. Each is named in `table.FAMILIES`."""

from typing import Any

import numpy as np

from .._common.arguments import Scaling
from .._common.arrays import Floats
from .._common.errors import Setting, require
from .._data.codecs import ScaleCodec
from .family import ANY, NORMAL, Axis, Family, Free
from .support import Support

special = require("scipy.special", "scipy")

log = ScaleCodec(Scaling("log")).forward  # the kernels', which take a third of NumPy's time
log1p = ScaleCodec(Scaling("log1p")).forward

_LOG = Axis(log, np.exp, np.exp)
_POSITIVE = Support(
    0.0, way_out=("leave it out, or pass ", Setting("family", "negative_binomial"), " for counts")
)
_COUNTS = Support(0.0, is_whole=True, way_out=("round it, or pass ", Setting("family", "gamma")))

# Under this spread, the terms of a gamma's or a beta's density cancel to its last digits.
_SPREADS = (np.log(1e-5), np.log(100.0))
_RAREST = np.log(1e-9)  # the log of the mean of a component that has only zeros
_SOME = 0.1  # a start's least mean and spread: nearer to 0, the likelihood is too flat to climb


class StudentT(Family):
    """Student's t, whose third parameter is one over its degrees of freedom."""

    noun = "t component"
    shape = "degrees_of_freedom"
    bounds = (ANY, ANY, (1 / 500, 1 / 2.05))  # from nearly normal to barely having a variance

    def free(self, mean: Floats, deviation: Floats, shape: Floats) -> Free:
        return mean, np.log(deviation) + 0.5 * np.log1p(-2 / shape), 1 / shape

    def moments(self, *free: Floats) -> tuple[Floats, ...]:
        location, spread, heaviness = free
        return location, np.exp(spread) / np.sqrt(1 - 2 * heaviness), 1 / heaviness

    def start(self, mean: Floats, deviation: Floats) -> Free:
        return self.free(mean, deviation, np.full(mean.shape, 6.0))

    def log_density(self, x: Floats, *free: Floats) -> Floats:
        location, spread, heaviness = free
        freedom = 1 / heaviness
        scores = (x - location) * (np.exp(-spread) * np.sqrt(heaviness))
        constant = -special.betaln(0.5, 0.5 * freedom) - 0.5 * np.log(freedom) - spread
        return np.asarray(constant - 0.5 * (freedom + 1) * log1p(scores * scores))

    def tails(self, x: Floats, *free: Floats) -> tuple[Floats, Floats]:
        location, spread, heaviness = free
        scores = (x - location) * np.exp(-spread)
        return special.stdtr(1 / heaviness, scores), special.stdtr(1 / heaviness, -scores)

    def frozen(self, stats: Any, *free: Floats) -> Any:
        location, spread, heaviness = free
        return stats.t(1 / heaviness, location, np.exp(spread))


class Lognormal(Family):
    """Values whose logarithms are normal."""

    noun = "lognormal"
    support = _POSITIVE
    axis = _LOG
    bounds = (ANY, (np.log(1e-12), np.log(15.0)))  # with more, its variance could overflow

    def free(self, mean: Floats, deviation: Floats, shape: Floats) -> Free:
        variance = np.log1p((deviation / mean) ** 2)  # of the logarithms
        return np.log(mean) - 0.5 * variance, 0.5 * np.log(variance)

    def moments(self, *free: Floats) -> tuple[Floats, ...]:
        variance = np.exp(2 * free[1])
        mean = np.exp(free[0] + 0.5 * variance)
        return mean, mean * np.sqrt(np.expm1(variance))

    def log_density(self, x: Floats, *free: Floats) -> Floats:
        logs = log(x)
        return NORMAL.log_density(logs, *free) - logs

    def tails(self, x: Floats, *free: Floats) -> tuple[Floats, Floats]:
        return NORMAL.tails(np.log(x), *free)

    def frozen(self, stats: Any, *free: Floats) -> Any:
        return stats.lognorm(np.exp(free[1]), scale=np.exp(free[0]))


class Gamma(Family):
    """The gamma distribution, by the logs of its mean and its coefficient of variation."""

    noun = "gamma component"
    support = _POSITIVE
    axis = _LOG
    bounds = (ANY, _SPREADS)

    def free(self, mean: Floats, deviation: Floats, shape: Floats) -> Free:
        return np.log(mean), np.log(deviation / mean)

    def moments(self, *free: Floats) -> tuple[Floats, ...]:
        return np.exp(free[0]), np.exp(free[0] + free[1])

    def start(self, mean: Floats, deviation: Floats) -> Free:
        # The variance of the logarithms is about 1 / shape + 1 / (2 shape**2).
        shape = (1 + np.sqrt(1 + 2 * deviation**2)) / (2 * deviation**2)
        return mean + np.log(shape) - special.digamma(shape), -0.5 * np.log(shape)

    def width(self, *free: Floats) -> Floats:
        return np.exp(np.minimum(free[1], 0))

    def log_density(self, x: Floats, *free: Floats) -> Floats:
        location, spread = free
        shape = np.exp(-2 * spread)
        logs = log(x)
        constant = shape * (np.log(shape) - location) - special.gammaln(shape)
        return np.asarray(constant + (shape - 1) * logs - (shape * np.exp(-location)) * x)

    def tails(self, x: Floats, *free: Floats) -> tuple[Floats, Floats]:
        shape = np.exp(-2 * free[1])
        scaled = x * shape * np.exp(-free[0])
        return special.gammainc(shape, scaled), special.gammaincc(shape, scaled)

    def frozen(self, stats: Any, *free: Floats) -> Any:
        shape = np.exp(-2 * free[1])
        return stats.gamma(shape, scale=np.exp(free[0]) / shape)


class Beta(Family):
    """The beta distribution of shares. With shapes a and b, its spread is sqrt(1/a + 1/b)."""

    noun = "beta component"
    support = Support(
        0.0,
        1.0,
        way_out=("leave it out, or move n shares off 0 and 1 by (x * (n - 1) + 0.5) / n",),
    )
    axis = Axis(lambda x: log(x / (1 - x)), special.expit, lambda at: 0.25 / np.cosh(at / 2) ** 2)
    bounds = ((-700.0, 36.0), _SPREADS)  # so that the mean is neither 0 nor 1

    def _shapes(self, location: Floats, spread: Floats) -> tuple[Floats, Floats]:
        precision = np.exp(-2 * spread)
        return precision * (1 + np.exp(location)), precision * (1 + np.exp(-location))

    def free(self, mean: Floats, deviation: Floats, shape: Floats) -> Free:
        product = mean * (1 - mean)
        total = (mean / deviation) * ((1 - mean) / deviation) - 1
        return special.logit(mean), -0.5 * np.log(total * product)

    def moments(self, *free: Floats) -> tuple[Floats, ...]:
        a, b = self._shapes(*free)
        return a / (a + b), np.sqrt(a / (a + b)) * np.sqrt(b / (a + b) / (a + b + 1))

    def width(self, *free: Floats) -> Floats:
        return np.exp(np.minimum(free[1], 0))

    def log_density(self, x: Floats, *free: Floats) -> Floats:
        a, b = self._shapes(*free)
        return np.asarray((a - 1) * log(x) + (b - 1) * log1p(-x) - special.betaln(a, b))

    def tails(self, x: Floats, *free: Floats) -> tuple[Floats, Floats]:
        a, b = self._shapes(*free)
        return special.betainc(a, b, x), special.betainc(b, a, 1 - x)

    def frozen(self, stats: Any, *free: Floats) -> Any:
        return stats.beta(*self._shapes(*free))


class _Counts(Family):
    """A family of whole numbers, whose location is the log of its mean."""

    support = _COUNTS

    def width(self, *free: Floats) -> Floats:
        mean, deviation = self.moments(*free)
        return np.minimum(deviation / mean, 1)

    def landmarks(self, scores: Floats, *free: Floats) -> Floats:
        mean, deviation = self.moments(*free)
        return np.maximum(np.rint(mean + deviation * scores), 0)


class Poisson(_Counts):
    """Counts whose variance is their mean."""

    noun = "Poisson component"
    axis = Axis(lambda x: np.sqrt(x + 0.5), lambda at: at * at - 0.5, lambda at: 2 * at)
    bounds = ((_RAREST, np.inf),)

    def free(self, mean: Floats, deviation: Floats, shape: Floats) -> Free:
        return (np.log(mean),)

    def moments(self, *free: Floats) -> tuple[Floats, ...]:
        return np.exp(free[0]), np.exp(0.5 * free[0])

    def start(self, mean: Floats, deviation: Floats) -> Free:
        return (np.log(self.axis.inverse(mean) + _SOME),)

    def log_density(self, x: Floats, *free: Floats) -> Floats:
        return np.asarray(x * free[0] - np.exp(free[0]) - special.gammaln(x + 1))

    def tails(self, x: Floats, *free: Floats) -> tuple[Floats, Floats]:
        counts, mean = np.floor(x) + 1, np.exp(free[0])
        return special.gammaincc(counts, mean), special.gammainc(counts, mean)

    def frozen(self, stats: Any, *free: Floats) -> Any:
        return stats.poisson(np.exp(free[0]))


class NegativeBinomial(_Counts):
    """Poisson counts whose rate is a gamma variable. The spread is that rate's."""

    noun = "negative binomial"
    axis = Axis(log1p, np.expm1, np.exp)
    bounds = ((_RAREST, np.inf), (np.log(1e-3), np.log(100.0)))  # the least is as good as Poisson

    def free(self, mean: Floats, deviation: Floats, shape: Floats) -> Free:
        excess = (deviation / mean) ** 2 - 1 / mean
        return np.log(mean), 0.5 * np.log(np.maximum(excess, np.exp(2 * self.bounds[1][0])))

    def moments(self, *free: Floats) -> tuple[Floats, ...]:
        mean = np.exp(free[0])
        return mean, np.hypot(np.sqrt(mean), mean * np.exp(free[1]))

    def start(self, mean: Floats, deviation: Floats) -> Free:
        return np.log(np.expm1(mean) + _SOME), np.log(np.maximum(deviation, _SOME))

    def _size_and_odds(self, location: Floats, spread: Floats) -> tuple[Floats, Floats]:
        return np.exp(-2 * spread), np.exp(location + 2 * spread)

    def log_density(self, x: Floats, *free: Floats) -> Floats:
        size, odds = self._size_and_odds(*free)
        ways = (special.gammaln(x + size) - special.gammaln(size)) - special.gammaln(x + 1)
        return np.asarray(ways - x * np.log1p(1 / odds) - size * np.log1p(odds))

    def tails(self, x: Floats, *free: Floats) -> tuple[Floats, Floats]:
        size, odds = self._size_and_odds(*free)
        counts = np.floor(x) + 1
        failure = odds / (1 + odds)
        return special.betaincc(counts, size, failure), special.betainc(counts, size, failure)

    def frozen(self, stats: Any, *free: Floats) -> Any:
        size, odds = self._size_and_odds(*free)
        return stats.nbinom(size, 1 / (1 + odds))
