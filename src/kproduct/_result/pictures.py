"""What a plot shows, as plain arrays: its axis, and the histogram of the data."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._common.arrays import Floats
from .formatting import roundest

_PARTS_OF_A_DIAL = (8, 6, 7, 5, 4)  # the first that divides a period: 8 for hours, 7 for a week
_WORTH_A_LOG_AXIS = 2  # times the room, for which an axis may be harder to read


@dataclass
class Scale:
    """An axis: ``"linear"``, ``"log"``, ``"log1p"`` or ``"asinh"``.

    The last two are linear only within ``width`` of ``middle``.
    For dates and durations it counts seconds from ``start``. An opened circle has a ``period``.
    """

    low: float
    high: float
    kind: str = "linear"
    middle: float = 0.0
    width: float = 1.0
    start: Any = None
    zone: Any = None
    period: float | None = None

    def forward(self, x: Any) -> Any:
        """Return the places of values along the axis."""
        if self.kind == "asinh":
            with np.errstate(over="ignore"):
                return np.arcsinh(np.clip((x - self.middle) / self.width, -1e300, 1e300))
        if self.kind == "log1p":
            with np.errstate(all="ignore"):  # Matplotlib tries values beyond the axis
                return np.log1p(x / self.width)
        return np.log(x) if self.kind == "log" else 0.5 * x

    def inverse(self, place: Any) -> Any:
        """Return the values at places along the axis."""
        with np.errstate(over="ignore"):
            if self.kind == "asinh":
                return self.middle + self.width * np.sinh(place)
            if self.kind == "log1p":
                return self.width * np.expm1(place)
            return np.exp(place) if self.kind == "log" else 2 * place

    def stretch(self, x: Floats) -> Any:
        """Return the length of values that one unit of the axis covers. A linear one has theirs."""
        if self.kind == "asinh":
            return np.hypot(x - self.middle, self.width)
        return {"linear": 1.0, "log": x, "log1p": x + self.width}[self.kind]

    def in_units(self, origin: float, unit: float) -> "Scale":
        """Return the same axis for values that are divided by a unit, and added to an origin."""
        low, high, middle = (origin + each / unit for each in (self.low, self.high, self.middle))
        return replace(self, low=low, high=high, middle=middle, width=self.width / unit)

    def edges(self, bins: int) -> Floats:
        """Return the edges of bins that look equally wide."""
        edges = self.inverse(np.linspace(self.forward(self.low), self.forward(self.high), bins + 1))
        edges[0], edges[-1] = self.low, self.high
        return np.asarray(np.clip(edges, self.low, self.high))

    def ticks(self, count: int = 7) -> list[float]:
        """Return round numbers that are spread about evenly along the axis."""
        edges = self.edges(5 * count).tolist()
        spans = zip(edges[1::5], edges[4::5], strict=True)
        return [roundest(0.5 * low + 0.5 * high, low, high) for low, high in spans]

    def dial_ticks(self) -> dict[float, str]:
        """Return the places that part a circle evenly, each with what its dial reads there."""
        assert self.period is not None
        parts = next((count for count in _PARTS_OF_A_DIAL if self.period % count == 0), 8)
        step = self.period / parts
        numbers = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return {number * step: f"{number % parts * step:.4g}" for number in numbers}


def choose_scale(
    centers: Floats, deviations: Floats, sizes: Floats, low: float, high: float, linear: bool
) -> Scale:
    """Return a linear axis, unless on one a long tail or a far value would squash the rest."""
    if not low < high:
        pad = max(abs(low) * 1e-3, 0.5)
        return Scale(low - pad, high + pad)
    shares = np.cumsum(sizes) / sizes.sum()
    first, median, last = np.searchsorted(shares, [0.1, 0.5, 0.9])
    span = 0.5 * high - 0.5 * low
    with np.errstate(over="ignore"):
        core = centers[last] + deviations[last] - max(centers[first] - deviations[first], low)
    if linear or not core > 0:
        return Scale(low, high)
    # Unless the bulk of the values fills a fair part of a log axis, that would squash it too.
    if low > 0 and np.log(low + core) - np.log(low) > 0.25 * (np.log(high) - np.log(low)):
        roomier = _room_on_a_log_axis(centers, deviations, sizes, low, high) > _WORTH_A_LOG_AXIS
        return Scale(low, high, "log" if roomier else "linear")
    crowded = core < 0.3 * span and np.diff(0.5 * centers).min(initial=span) < 0.03 * span
    lopsided = not 0.05 * span < 0.5 * centers[median] - 0.5 * low < 0.95 * span
    skewed = core < 0.6 * span and lopsided and deviations.max() > 0.05 * span
    if crowded or skewed:
        return Scale(low, high, "asinh", centers[median], core / 2)
    return Scale(low, high)


def _room_on_a_log_axis(
    centers: Floats, deviations: Floats, sizes: Floats, low: float, high: float
) -> float:
    """Return how many times wider a log axis draws the surroundings of a typical value.

    That is the values' geometric mean, which hardly depends on how they were clustered. Each
    cluster's own is taken to be that of a lognormal with its mean and deviation.
    """
    centers = np.maximum(centers, low)  # a mixture's mean may lie outside its data
    logs = 2 * np.log(centers) - np.log(np.hypot(centers, deviations))
    typical = np.exp(np.average(logs, weights=sizes))
    with np.errstate(all="ignore"):
        return float((high - low) / typical / (np.log(high) - np.log(low)))


class Bars(NamedTuple):
    """The weight of each cluster in each bin, in shape (clusters, bins), and its name."""

    edges: Floats
    weights: Floats
    meaning: str = "count"


class Curve(NamedTuple):
    """The dips and peaks that decided, as the mean weight of their bars. NaN parts two lines."""

    places: Floats
    weights: Floats


class Densities(NamedTuple):
    """A mixture's components. ``at`` gives the density of each at some values, times its share.

    The ``landmarks`` lie close enough together to show each, however narrow it is.
    """

    at: Callable[[Floats], Floats]
    landmarks: Floats
    are_whole: bool  # whether only whole numbers have any


class Picture(NamedTuple):
    """One result, and perhaps a histogram of its data.

    Attributes
    ----------
    sizes : ndarray
        The clusters' sizes, or the components' proportions.
    ranges : tuple of ndarray, or None
        The clusters' minima and maxima. A mixture has none.
    bic, valleys
        What chose k, if anything did: the score of each k, or the ends of each valley.
    notes : list of str
        How sure each valley is, if that is known.
    name : str
        That of the data's column.
    """

    scale: Scale
    bars: Bars | None
    centers: Floats
    deviations: Floats
    sizes: Floats
    breaks: Floats
    ranges: tuple[Floats, Floats] | None
    bic: dict[int, float] | None
    valleys: Floats | None
    notes: list[str]
    curve: Curve | None = None
    densities: Densities | None = None
    name: str = "value"

    def moved(self, move: Callable[[Floats], Floats]) -> "Picture":
        """Return the picture of a clustering with every place along the axis changed."""
        return self._replace(
            bars=self.bars and self.bars._replace(edges=move(self.bars.edges)),
            curve=self.curve and self.curve._replace(places=move(self.curve.places)),
            centers=move(self.centers),
            breaks=move(self.breaks),
            valleys=None if self.valleys is None else move(self.valleys),
            ranges=self.ranges and (move(self.ranges[0]), move(self.ranges[1])),
        )
