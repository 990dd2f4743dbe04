"""The families of components, and the values that each can have.

A component has a few free parameters, which may take any value between their bounds. The first is
its location and the second the log of its spread, both on the family's axis, where its components
look roughly normal. A third is its shape.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._common.arguments import Scaling
from .._common.arrays import Array, Floats, Mask, bisect_last
from .._common.errors import Parts, Setting, SettingError, require
from .._core import kernels
from .._data.codecs import Codec, ScaleCodec
from .._data.histogram import Histogram, middles_of
from .._data.intake import buckets_of
from .._data.samples import Data
from .._passes.sources import Values

_LAST_COUNT = 2.0**53  # beyond it, floats skip whole numbers

Free = tuple[Floats, ...]  # an array for each free parameter; they broadcast against each other

ANY = (-np.inf, np.inf)
_MIN_LOG_OF_A_TAIL = -690.0  # a smaller tail has lost digits, or all of them
_NUDGE = 1e-7  # of a value, over which the slope of a far tail is measured

log = ScaleCodec(Scaling("log")).forward  # the kernels', which take a third of NumPy's time
log1p = ScaleCodec(Scaling("log1p")).forward

# Under this spread, a component's mean and deviation no longer give its shape with enough digits.
_SPREADS = (np.log(1e-5), np.log(100.0))
_RAREST = np.log(1e-9)  # the log of the mean of a component that has only zeros
_SOME = 0.1  # a start's least mean and spread: nearer to 0, the likelihood is too flat


@functools.cache
def _special() -> Any:
    """Import SciPy's special functions, which every family but the normal needs."""
    return require("scipy.special", "scipy")


class Support(NamedTuple):
    """The values between two ends, or else the whole numbers from the first end on.

    ``hint`` says what to do with any other value that is not negative.
    """

    low: float = -np.inf
    high: float = np.inf
    is_whole: bool = False
    hint: Parts = ()

    def lacks(self, x: Floats) -> Mask:
        """Tell which values lie outside it. A missing one does not."""
        if self.is_whole:
            return (x < self.low) | (np.floor(x) < x) | (x > _LAST_COUNT)
        return (x <= self.low) | (x >= self.high)

    def surrounds(self, x: Floats) -> Mask:
        """Tell where it has values both below and above."""
        return (x > self.low) & (x < self.high)

    def clipped(self, x: Floats) -> Floats:
        """Move edges that lie beyond its ends to just outside those."""
        if self.is_whole:
            return np.clip(x, self.low - 0.5, _LAST_COUNT)
        return np.clip(x, self.low, self.high)

    def __str__(self) -> str:
        if self.is_whole:
            return f"whole numbers from {self.low:g}"
        if self.high == np.inf:
            return f"values over {self.low:g}"
        return f"values over {self.low:g} and under {self.high:g}"


_FOR_NEGATIVE_VALUES = (
    "leave negative values out, or pass ",
    Setting("family", "normal"),
    " or ",
    Setting("family", "t"),
)


class FamilyCodec(Codec):
    """The codec that makes a fit reject the values outside a family's support."""

    def __init__(self, name: str, support: Support) -> None:
        self.name = name
        self.support = support

    def encoded(self, x: Values) -> Values:
        if self.support == Support():
            return x
        return Values(x.array, partial(_read_within, self.support, x.decode))

    def domain_error(self, lowest: float, where: str) -> ValueError:
        return SettingError(
            Setting("family", self.name),
            f" takes only {self.support}, unlike a value {where}: ",
            *(_FOR_NEGATIVE_VALUES if lowest < 0 else self.support.hint),
        )

    def buckets_of(self, histogram: Histogram) -> Histogram:
        """Return a histogram with only the parts of its buckets that lie in the support."""
        given = _between_whole_numbers(histogram) if self.support.is_whole else histogram.edges
        edges = np.where(given == np.inf, self.support.high, self.support.clipped(given))
        has_room = edges[:-1] < edges[1:]
        if (lost := np.flatnonzero(~has_room & (histogram.counts > 0))).size:
            low, high = histogram.edges[lost[0] : lost[0] + 2]
            raise self.domain_error(low, f"in the bucket from {low:g} to {high:g}")
        if not has_room.any():  # so it is empty, which the fit will say
            return histogram
        return Histogram(histogram.counts[has_room], np.unique(edges))


def _read_within(support: Support, read: Callable[[Array], Floats], part: Array) -> Floats:
    values = read(part)
    lacking = support.lacks(values)
    return np.where(lacking, np.inf, values) if lacking.any() else values


def _between_whole_numbers(histogram: Histogram) -> Floats:
    """Move each edge to lie between two whole numbers, so that no count changes its bucket.

    A cumulative bucket holds its upper edge, as in Prometheus, and any other its lower edge, as in
    NumPy. The outermost edges are both held.
    """
    before = np.ceil(histogram.edges) - 0.5
    after = np.floor(histogram.edges) + 0.5
    inner = after if histogram.cumulative else before
    return np.concatenate([before[:1], inner[1:-1], after[-1:]])


def whole_middles(histogram: Histogram) -> Floats:
    """Return the whole number in the middle of each bucket."""
    return np.rint(middles_of(np.maximum(_between_whole_numbers(histogram), -0.5)))


_POSITIVE = Support(
    0.0, hint=("leave it out, or pass ", Setting("family", "negative_binomial"), " for counts")
)
_COUNTS = Support(0.0, is_whole=True, hint=("round it, or pass ", Setting("family", "gamma")))


class Axis(NamedTuple):
    """A rising function of the values, its inverse, and the inverse's slope."""

    forward: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]


LINEAR = Axis(np.asarray, np.asarray, np.ones_like)


class Family(ABC):
    """A kind of distribution. The fitting code knows none of them by name."""

    density: str  # its name in ``_core/mixture/densities.pxi``
    noun: str  # what one component is called
    support = Support()
    axis = LINEAR
    bounds: tuple[tuple[float, float], ...] = (ANY, ANY)  # the range of each free parameter
    shape: str | None = None  # the name of any parameter besides the mean and the deviation
    is_normal = False  # whether it is the default, which needs no SciPy and has kernels of its own

    @property
    def can_collapse(self) -> bool:
        """Whether a component's density at a value grows without end as its spread shrinks."""
        return len(self.bounds) > 1 and not self.support.is_whole

    @abstractmethod
    def free(self, mean: Floats, deviation: Floats, shape: Floats) -> Free:
        """Return the component that has a mean and a standard deviation, in the data's units."""

    @abstractmethod
    def moments(self, *free: Floats) -> tuple[Floats, ...]:
        """Undo `free`. Only a family that has a shape returns one."""

    @abstractmethod
    def tails(self, x: Floats, *free: Floats) -> tuple[Floats, Floats]:
        """Return the probabilities of a value up to x, and of one above it."""

    @abstractmethod
    def frozen(self, stats: Any, *free: Floats) -> Any:
        """Return a component as one of the distributions of SciPy's module ``stats``."""

    def start(self, mean: Floats, deviation: Floats) -> Free:
        """Return the component that has about this mean and deviation on the axis."""
        return mean, np.log(deviation)

    def log_density(self, x: Floats, *free: Floats) -> Floats:
        """Return the log of the density at values within the support, or of their probability."""
        x, *parameters = np.broadcast_arrays(x, *free)
        components = np.stack(parameters, axis=-1).reshape(-1, 1, len(free))
        logs = np.empty((x.size, 1, 1))
        kernels.log_densities(self.density, x.flatten()[:, None], components, logs=logs)
        return logs.reshape(x.shape)

    def width(self, *free: Floats) -> Floats:
        """Return the change in the location that plainly moves a component."""
        components = np.stack(free, axis=-1).reshape(-1, len(free))
        widths = np.empty(len(components))
        kernels.widths_of(self.density, components, widths=widths)
        return widths.reshape(free[0].shape)

    def grid_points(self, scores: Floats, *free: Floats) -> Floats:
        """Return the values that lie about so many of a component's widths from its middle."""
        return self.axis.inverse(free[0] + np.exp(free[1]) * scores)

    def log_tails(self, x: Floats, *free: Floats) -> tuple[Floats, Floats]:
        """Return the logs of `tails`. One that underflows is the density over its rate of decay."""
        logs = np.log(self.tails(self.support.clipped(x), *free))
        is_lost = (logs < _MIN_LOG_OF_A_TAIL) & self.support.surrounds(x)
        if is_lost.any():
            step = _NUDGE * np.maximum(abs(x), self.width(*free) * np.isinf(self.support.low))
            density = self.log_density(x, *free)
            decay = abs(self.log_density(x - step, *free) - density) / step
            logs = np.where(is_lost, density - np.log(decay), logs)
        return logs[0], logs[1]

    def log_odds(self, x: Floats, proportions: Floats, free: Free) -> Floats:
        """Return those of each component against the next, at a value for each such pair."""
        lower = self.log_density(x, *(each[..., :-1] for each in free))
        upper = self.log_density(x, *(each[..., 1:] for each in free))
        return lower - upper - np.diff(np.log(proportions))

    def crossings(
        self, proportions: Floats, means: Floats, deviations: Floats, free: Free
    ) -> Floats:
        """Return where neighbours are equally probable between their means, or NaN."""
        log_odds = partial(self.log_odds, proportions=proportions, free=free)
        low, high = means[..., :-1], means[..., 1:]
        with np.errstate(all="ignore"):
            is_crossed = (log_odds(low) >= 0) & (log_odds(high) <= 0)
            return np.where(is_crossed, bisect_last(lambda x: log_odds(x) >= 0, low, high), np.nan)

    def distribution(self, *free: Floats) -> Any:
        """Return a component as one of SciPy's frozen distributions."""
        return self.frozen(require("scipy.stats", "scipy"), *free)


class Normal(Family):
    """The normal distribution, which needs only NumPy."""

    density = "normal"
    noun = "Gaussian"
    is_normal = True

    def free(self, mean: Floats, deviation: Floats, shape: Floats) -> Free:
        return mean, np.log(deviation)

    def moments(self, *free: Floats) -> tuple[Floats, ...]:
        return free[0], np.exp(free[1])

    def tails(self, x: Floats, *free: Floats) -> tuple[Floats, Floats]:
        location, spread = free
        scores = (x - location) * np.exp(-spread)
        outer = np.empty(scores.shape)
        kernels.normal_cdf(-abs(scores).reshape(-1), shares=outer.reshape(-1))
        return np.where(scores < 0, outer, 1 - outer), np.where(scores < 0, 1 - outer, outer)

    def frozen(self, stats: Any, *free: Floats) -> Any:
        return stats.norm(*self.moments(*free))

    def crossings(
        self, proportions: Floats, means: Floats, deviations: Floats, free: Free
    ) -> Floats:
        """Solve for them.

        A share t of the way from one to the next, their log-odds are a quadratic that falls with t.
        """
        with np.errstate(all="ignore"):
            heights = np.log(proportions) - np.log(deviations)
            odds, half = -np.diff(heights), np.diff(0.5 * means)
            left = 2 * (half / deviations[..., :-1])
            right = 2 * (half / deviations[..., 1:])
            # Solve (left t)**2 - (right (1 - t))**2 = 2 odds, in units that keep squares finite.
            unit = np.maximum(left, right)
            a, b, c = left / unit, right / unit, 2 * odds / unit / unit
            t = (b * b + c) / (b * b + np.sqrt((a * b) ** 2 + c * (a * a - b * b)))
            found = (1 - t) * means[..., :-1] + t * means[..., 1:]
            return np.where((-b * b <= c) & (c <= a * a), found, np.nan)


NORMAL = Normal()

_LOG = Axis(log, np.exp, np.exp)


class StudentT(Family):
    """Student's t, whose third parameter is one over its degrees of freedom."""

    density = "t"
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

    def tails(self, x: Floats, *free: Floats) -> tuple[Floats, Floats]:
        location, spread, heaviness = free
        scores = (x - location) * np.exp(-spread)
        return _special().stdtr(1 / heaviness, scores), _special().stdtr(1 / heaviness, -scores)

    def frozen(self, stats: Any, *free: Floats) -> Any:
        location, spread, heaviness = free
        return stats.t(1 / heaviness, location, np.exp(spread))


class Lognormal(Family):
    """Values whose logarithms are normal."""

    density = "lognormal"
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

    def tails(self, x: Floats, *free: Floats) -> tuple[Floats, Floats]:
        return NORMAL.tails(np.log(x), *free)

    def frozen(self, stats: Any, *free: Floats) -> Any:
        return stats.lognorm(np.exp(free[1]), scale=np.exp(free[0]))


class Gamma(Family):
    """The gamma distribution, by the logs of its mean and its coefficient of variation."""

    density = "gamma"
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
        twice = 2 * np.maximum(deviation, np.exp(_SPREADS[0])) ** 2
        shape = (1 + np.sqrt(1 + twice)) / twice
        return mean + np.log(shape) - _special().digamma(shape), -0.5 * np.log(shape)

    def tails(self, x: Floats, *free: Floats) -> tuple[Floats, Floats]:
        shape = np.exp(-2 * free[1])
        scaled = x * shape * np.exp(-free[0])
        return _special().gammainc(shape, scaled), _special().gammaincc(shape, scaled)

    def frozen(self, stats: Any, *free: Floats) -> Any:
        shape = np.exp(-2 * free[1])
        return stats.gamma(shape, scale=np.exp(free[0]) / shape)


class Exponential(Family):
    """The waiting times between events that come at a constant rate, by the log of their mean."""

    density = "exponential"
    noun = "exponential component"
    support = _POSITIVE
    axis = _LOG
    bounds = (ANY,)

    def free(self, mean: Floats, deviation: Floats, shape: Floats) -> Free:
        return (np.log(mean),)

    def moments(self, *free: Floats) -> tuple[Floats, ...]:
        return np.exp(free[0]), np.exp(free[0])

    def start(self, mean: Floats, deviation: Floats) -> Free:
        return (mean + np.euler_gamma,)  # the mean of the logarithms is that much less

    def grid_points(self, scores: Floats, *free: Floats) -> Floats:
        return np.exp(free[0] + scores)

    def tails(self, x: Floats, *free: Floats) -> tuple[Floats, Floats]:
        scaled = x * np.exp(-free[0])
        return -np.expm1(-scaled), np.exp(-scaled)

    def frozen(self, stats: Any, *free: Floats) -> Any:
        return stats.expon(scale=np.exp(free[0]))


class Weibull(Family):
    """Lifetimes whose hazard is a power of the age, by the logs of the scale and of 1 / shape."""

    density = "weibull"
    noun = "Weibull component"
    support = _POSITIVE
    axis = _LOG
    shape = "shapes"  # its mean and deviation fix it, but in no closed form
    bounds = (ANY, (_SPREADS[0], np.log(20.0)))  # with more, its variance could overflow

    def free(self, mean: Floats, deviation: Floats, shape: Floats) -> Free:
        return np.log(mean) - _special().gammaln(1 + 1 / shape), -np.log(shape)

    def moments(self, *free: Floats) -> tuple[Floats, ...]:
        power = np.exp(free[1])
        first, second = _special().gammaln(1 + power), _special().gammaln(1 + 2 * power)
        mean = np.exp(free[0] + first)
        return mean, mean * np.sqrt(np.expm1(second - 2 * first)), 1 / power

    def start(self, mean: Floats, deviation: Floats) -> Free:
        # The logarithms have a Gumbel distribution, whose scale is 1 / shape.
        power = deviation * np.sqrt(6) / np.pi
        return mean + np.euler_gamma * power, np.log(power)

    def tails(self, x: Floats, *free: Floats) -> tuple[Floats, Floats]:
        hazard = np.exp((np.log(x) - free[0]) * np.exp(-free[1]))
        return -np.expm1(-hazard), np.exp(-hazard)

    def frozen(self, stats: Any, *free: Floats) -> Any:
        return stats.weibull_min(np.exp(-free[1]), scale=np.exp(free[0]))


class Beta(Family):
    """The beta distribution of shares. With shapes a and b, its spread is sqrt(1/a + 1/b)."""

    density = "beta"
    noun = "beta component"
    support = Support(
        0.0, 1.0, hint=("leave it out, or move n shares off 0 and 1 by (x * (n - 1) + 0.5) / n",)
    )
    axis = Axis(
        lambda x: log(x / (1 - x)),
        lambda at: _special().expit(at),
        lambda at: 0.25 / np.cosh(at / 2) ** 2,
    )
    bounds = ((-700.0, 36.0), _SPREADS)  # so that the mean is neither 0 nor 1

    def _shapes(self, location: Floats, spread: Floats) -> tuple[Floats, Floats]:
        precision = np.exp(-2 * spread)
        return precision * (1 + np.exp(location)), precision * (1 + np.exp(-location))

    def free(self, mean: Floats, deviation: Floats, shape: Floats) -> Free:
        product = mean * (1 - mean)
        total = (mean / deviation) * ((1 - mean) / deviation) - 1
        return _special().logit(mean), -0.5 * np.log(total * product)

    def moments(self, *free: Floats) -> tuple[Floats, ...]:
        a, b = self._shapes(*free)
        return a / (a + b), np.sqrt(a / (a + b)) * np.sqrt(b / (a + b) / (a + b + 1))

    def tails(self, x: Floats, *free: Floats) -> tuple[Floats, Floats]:
        a, b = self._shapes(*free)
        return _special().betainc(a, b, x), _special().betainc(b, a, 1 - x)

    def frozen(self, stats: Any, *free: Floats) -> Any:
        return stats.beta(*self._shapes(*free))


class _Counts(Family):
    """A family of whole numbers, whose location is the log of its mean."""

    support = _COUNTS

    def grid_points(self, scores: Floats, *free: Floats) -> Floats:
        mean, deviation = self.moments(*free)
        return np.maximum(np.rint(mean + deviation * scores), 0)


class Poisson(_Counts):
    """Counts whose variance is their mean."""

    density = "poisson"
    noun = "Poisson component"
    axis = Axis(lambda x: np.sqrt(x + 0.5), lambda at: at * at - 0.5, lambda at: 2 * at)
    bounds = ((_RAREST, np.inf),)

    def free(self, mean: Floats, deviation: Floats, shape: Floats) -> Free:
        return (np.log(mean),)

    def moments(self, *free: Floats) -> tuple[Floats, ...]:
        return np.exp(free[0]), np.exp(0.5 * free[0])

    def start(self, mean: Floats, deviation: Floats) -> Free:
        return (np.log(self.axis.inverse(mean) + _SOME),)

    def tails(self, x: Floats, *free: Floats) -> tuple[Floats, Floats]:
        counts, mean = np.floor(x) + 1, np.exp(free[0])
        return _special().gammaincc(counts, mean), _special().gammainc(counts, mean)

    def frozen(self, stats: Any, *free: Floats) -> Any:
        return stats.poisson(np.exp(free[0]))


class NegativeBinomial(_Counts):
    """Poisson counts whose rate is a gamma variable. The spread is that rate's."""

    density = "negative_binomial"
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

    def tails(self, x: Floats, *free: Floats) -> tuple[Floats, Floats]:
        size, odds = self._size_and_odds(*free)
        counts = np.floor(x) + 1
        failure = odds / (1 + odds)
        return _special().betaincc(counts, size, failure), _special().betainc(counts, size, failure)

    def frozen(self, stats: Any, *free: Floats) -> Any:
        size, odds = self._size_and_odds(*free)
        return stats.nbinom(size, 1 / (1 + odds))


FAMILIES: dict[str, Family] = {
    "normal": NORMAL,
    "t": StudentT(),
    "lognormal": Lognormal(),
    "gamma": Gamma(),
    "beta": Beta(),
    "poisson": Poisson(),
    "negative_binomial": NegativeBinomial(),
    "exponential": Exponential(),
    "weibull": Weibull(),
}


def family_of(name: str) -> Family:
    """Return a family, or say what to install if it needs SciPy."""
    if not FAMILIES[name].is_normal:
        _special()
    return FAMILIES[name]


def within_support(name: str, data: Data) -> Data:
    """Return data in which a fit rejects whatever a family cannot have."""
    family = family_of(name)
    if family.is_normal:
        return data
    codec = FamilyCodec(name, family.support)
    if data.codec.histogram is not None:
        return buckets_of(codec.buckets_of(data.codec.histogram))
    return data._replace(codec=codec)
