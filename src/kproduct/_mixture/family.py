"""What a family of components is, and the normal one. The others are in `families`.

A component has a few *free parameters*, which may take any value between their bounds. The first is
its location and the second the log of its spread, both on the family's axis, where its components
look roughly normal. A third is its shape.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._common.arrays import Floats
from .._common.errors import require
from .._core import kernels
from .support import Support

Free = tuple[Floats, ...]  # an array for each free parameter; they broadcast against each other

LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
ANY = (-np.inf, np.inf)
_LEAST_LOG_OF_A_TAIL = -690.0  # a smaller tail has lost digits, or all of them
_NUDGE = 1e-7  # of a value, over which the slope of a far tail is measured
_HALVINGS = 60  # of the way between two means, which leave the last digit


class Axis(NamedTuple):
    """A rising function of the values, its inverse, and the inverse's slope."""

    forward: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]


LINEAR = Axis(np.asarray, np.asarray, np.ones_like)


class Family(ABC):
    """A kind of distribution. Nothing else knows one from another.

    Attributes
    ----------
    noun : str
        What one component is called.
    bounds : tuple of pairs
        The least and the greatest value of each free parameter.
    shape : str or None
        The name of what a component has besides its mean and deviation.
    is_normal : bool
        Whether the kernels know it, and so can fit it by EM.
    """

    noun: str
    support = Support()
    axis = LINEAR
    bounds: tuple[tuple[float, float], ...] = (ANY, ANY)
    shape: str | None = None
    is_normal = False

    @abstractmethod
    def free(self, mean: Floats, deviation: Floats, shape: Floats) -> Free:
        """Return the component that has a mean and a standard deviation, in the data's units."""

    @abstractmethod
    def moments(self, *free: Floats) -> tuple[Floats, ...]:
        """Undo `free`. Only a family that has a shape returns one."""

    @abstractmethod
    def log_density(self, x: Floats, *free: Floats) -> Floats:
        """Return the log of the density at values within the support, or of their probability."""

    @abstractmethod
    def tails(self, x: Floats, *free: Floats) -> tuple[Floats, Floats]:
        """Return the probabilities of a value up to x, and of one above it."""

    @abstractmethod
    def frozen(self, stats: Any, *free: Floats) -> Any:
        """Return a component as one of the distributions of SciPy's module ``stats``."""

    def start(self, mean: Floats, deviation: Floats) -> Free:
        """Return the component that has about this mean and deviation on the axis."""
        return mean, np.log(deviation)

    def width(self, *free: Floats) -> Floats:
        """Return the change in the location that plainly moves a component."""
        return np.exp(free[1])

    def landmarks(self, scores: Floats, *free: Floats) -> Floats:
        """Return the values that lie about so many of a component's widths from its middle."""
        return self.axis.inverse(free[0] + np.exp(free[1]) * scores)

    def log_tails(self, x: Floats, *free: Floats) -> tuple[Floats, Floats]:
        """Return the logs of `tails`. One that underflows is the density over its rate of decay."""
        logs = np.log(self.tails(self.support.clipped(x), *free))
        is_lost = (logs < _LEAST_LOG_OF_A_TAIL) & self.support.surrounds(x)
        if is_lost.any():
            step = _NUDGE * np.maximum(abs(x), self.width(*free) * np.isinf(self.support.low))
            density = self.log_density(x, *free)
            decay = abs(self.log_density(x - step, *free) - density) / step
            logs = np.where(is_lost, density - np.log(decay), logs)
        return logs[0], logs[1]

    def crossings(
        self, proportions: Floats, means: Floats, deviations: Floats, free: Free
    ) -> Floats:
        """Return where neighbours are equally probable between their means, or NaN."""
        lower = [each[..., :-1] for each in free]
        upper = [each[..., 1:] for each in free]

        def log_odds(x: Floats) -> Floats:
            odds = self.log_density(x, *lower) - self.log_density(x, *upper)
            return odds - np.diff(np.log(proportions))

        low, high = means[..., :-1], means[..., 1:]
        with np.errstate(all="ignore"):
            is_crossed = (log_odds(low) >= 0) & (log_odds(high) <= 0)
            for _ in range(_HALVINGS):
                middle = 0.5 * low + 0.5 * high
                is_before = log_odds(middle) >= 0
                low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
        return np.where(is_crossed, low, np.nan)

    def distribution(self, *free: Floats) -> Any:
        """Return a component as one of SciPy's frozen distributions."""
        return self.frozen(require("scipy.stats", "scipy"), *free)


class Normal(Family):
    """The normal distribution, which needs only NumPy."""

    noun = "Gaussian"
    is_normal = True

    def free(self, mean: Floats, deviation: Floats, shape: Floats) -> Free:
        return mean, np.log(deviation)

    def moments(self, *free: Floats) -> tuple[Floats, ...]:
        return free[0], np.exp(free[1])

    def log_density(self, x: Floats, *free: Floats) -> Floats:
        location, spread = free
        scores = (x - location) * np.exp(-spread)
        return np.asarray(-0.5 * scores * scores - (spread + LOG_ROOT_TWO_PI))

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
            left, right = (
                2 * (half / side) for side in (deviations[..., :-1], deviations[..., 1:])
            )
            # Solve (left t)**2 - (right (1 - t))**2 = 2 odds, in units that keep squares finite.
            unit = np.maximum(left, right)
            a, b, c = left / unit, right / unit, 2 * odds / unit / unit
            t = (b * b + c) / (b * b + np.sqrt((a * b) ** 2 + c * (a * a - b * b)))
            found = (1 - t) * means[..., :-1] + t * means[..., 1:]
            return np.where((-b * b <= c) & (c <= a * a), found, np.nan)


NORMAL = Normal()
