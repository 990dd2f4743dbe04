"""What a plot shows, as plain arrays: its axis, and the histogram of the data."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._common.arguments import MAX_CLUSTERS, Scaling
from .._common.arrays import Array, Floats, Structs
from .._data.checks import checked_source, reject_empty
from .._data.codecs import NUMBERS, Codec, ScaleCodec
from .._data.histogram import BucketCodec, Histogram, closed, on_log_axis
from .._data.samples import Data
from .._passes.binning import Binning
from .._passes.sources import Source, Values, weight_units
from .formatting import roundest

_PARTS_OF_A_CIRCLE = (8, 6, 7, 5, 4)  # the first that divides a period: 8 for hours, 7 for a week
_WORTH_A_LOG_AXIS = 2  # how many times wider a log axis must draw typical values

_BARS_FOR_A_ROOT = 2.5  # of the number of values
_BARS_FOR_A_CLUSTER = 8
_MIN_BARS = 20
_MAX_BARS = 160
_BINS_IN_A_BAR = 16


class Scale(NamedTuple):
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
        """Return the coordinates of values along the axis."""
        if self.kind == "asinh":
            with np.errstate(over="ignore"):
                return np.arcsinh(np.clip((x - self.middle) / self.width, -1e300, 1e300))
        if self.kind == "log1p":
            with np.errstate(all="ignore"):  # Matplotlib tries values beyond the axis
                return np.log1p(x / self.width)
        return np.log(x) if self.kind == "log" else 0.5 * x

    def inverse(self, location: Any) -> Any:
        """Return the values at coordinates along the axis."""
        with np.errstate(over="ignore"):
            if self.kind == "asinh":
                return self.middle + self.width * np.sinh(location)
            if self.kind == "log1p":
                return self.width * np.expm1(location)
            return np.exp(location) if self.kind == "log" else 2 * location

    def stretch(self, x: Floats) -> Any:
        """Return the length of values that one unit of the axis covers. A linear one has theirs."""
        if self.kind == "asinh":
            return np.hypot(x - self.middle, self.width)
        return {"linear": 1.0, "log": x, "log1p": x + self.width}[self.kind]

    def in_units(self, origin: float, unit: float) -> "Scale":
        """Return the same axis for values that are divided by a unit, and added to an origin."""
        low, high, middle = (origin + each / unit for each in (self.low, self.high, self.middle))
        return self._replace(low=low, high=high, middle=middle, width=self.width / unit)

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

    def circle_ticks(self) -> dict[float, str]:
        """Return the ticks that divide a circle evenly, each with its label."""
        assert self.period is not None
        parts = next((count for count in _PARTS_OF_A_CIRCLE if self.period % count == 0), 8)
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
    """The dips and peaks that decided k, as the mean weight of their bars. NaN separates lines."""

    locations: Floats
    weights: Floats


class Densities(NamedTuple):
    """A mixture's components. ``at`` gives the density of each at some values, times its share.

    The ``grid_points`` lie close enough together to show each, however narrow it is.
    """

    at: Callable[[Floats], Floats]
    grid_points: Floats
    are_whole: bool  # whether only whole numbers have any


class Picture(NamedTuple):
    """One fit, and perhaps a histogram of its data. It has either ranges or densities."""

    centers: Floats
    deviations: Floats
    sizes: Floats  # the clusters' sizes, or the components' proportions
    breaks: Floats
    ranges: tuple[Floats, Floats] | None = None  # the clusters' minima and maxima
    densities: Densities | None = None
    valleys: Floats | None = None  # the ends of each, if valleys chose k
    modes: Floats | None = None  # likewise
    notes: Sequence[str] = ()  # the significance of each valley, if that is known
    curve: Curve | None = None
    bic: dict[int, float] | None = None  # the score of each k, if the BIC chose k
    scale: Scale = Scale(0.0, 1.0)
    bars: Bars | None = None
    name: str = "value"  # the name of the data's column

    def moved(self, move: Callable[[Floats], Floats]) -> "Picture":
        """Return a picture of ranges with a function applied to every location on its axis."""
        return self._replace(
            bars=self.bars and self.bars._replace(edges=move(self.bars.edges)),
            curve=self.curve and self.curve._replace(locations=move(self.curve.locations)),
            centers=move(self.centers),
            breaks=move(self.breaks),
            valleys=None if self.valleys is None else move(self.valleys),
            modes=None if self.modes is None else move(self.modes),
            ranges=self.ranges and (move(self.ranges[0]), move(self.ranges[1])),
        )


def with_bars(
    picture: Picture,
    data: Data | None,
    ends: list[float],
    scale_for: Callable[[float, float], Scale | None],
    label: Callable[[Floats], Array],
    count: int | None,
    linear: bool = False,
) -> Picture:
    """Give a picture an axis that reaches the ``ends`` and any data, and the bars of that data.

    ``scale_for(low, high)`` may prescribe the axis. ``label`` gives the cluster of each value.
    A ``count`` of bars makes them equally wide, as a terminal needs.
    """
    if data is not None:
        source = checked_source(data.single(None))
        reject_empty(source.scan)
        ends = [*ends, source.scan["low"].item(), source.scan["high"].item()]
    low, high = float(min(ends)), float(max(ends))
    scale = scale_for(low, high) or choose_scale(*picture[:3], low, high, linear)
    picture = picture._replace(scale=scale)
    k = picture.centers.size
    if k > MAX_CLUSTERS:
        raise ValueError(f"{k:,} clusters are too many to draw: see to_frame()")
    if data is None:
        return picture

    by_size = _BARS_FOR_A_ROOT * math.sqrt(source.scan["used"][0])
    bars = count or int(min(max(by_size, _BARS_FOR_A_CLUSTER * k, _MIN_BARS), _MAX_BARS))
    fine = _fine_bins(picture.breaks, source, scale, bars)
    means = np.minimum(fine["low"] + fine["offset"], fine["high"])
    are_whole = picture.densities is not None and picture.densities.are_whole
    edges = scale.edges(bars)
    # Rounded values get bars of whole steps, or else the histogram would show a false comb.
    if scale.kind == "linear" and means.size > 1 and (fine["low"] == fine["high"]).all():
        edges = _in_whole_steps(means, edges)
    elif are_whole and count is None:
        edges = np.unique(np.append(np.ceil(edges[0]) - 1, np.floor(edges[1:]))) + 0.5
    if are_whole:
        means = np.rint(means)  # or they would get no label
    weights = np.zeros((k, edges.size - 1))
    np.add.at(weights, (label(means), np.searchsorted(edges[1:-1], means)), fine["weight"])
    return picture._replace(bars=Bars(edges, weights))


def _fine_bins(breaks: Floats, source: Source, scale: Scale, bars: int) -> Structs:
    """Count the data in bins that each lie within one bar and one cluster."""
    cuts = np.union1d(scale.edges(bars), breaks)
    if scale.low in breaks and scale.low > -np.finfo(float).max:  # it needs a bin below it
        cuts = np.append(np.nextafter(scale.low, -np.inf), cuts)
    histogram = Binning(source, cuts)
    histogram.refine(_BINS_IN_A_BAR * bars)
    histogram.bins["weight"] /= weight_units(source)
    return histogram.bins


def _in_whole_steps(values: Floats, edges: Floats) -> Floats:
    """Move the edges to midway between steps, if the distinct values lie on a coarse grid."""
    bins = edges.size - 1
    with np.errstate(all="ignore"):
        step = np.diff(values).min()
        steps = (values - values[0]) / step
        if not (steps[-1] < _BINS_IN_A_BAR * bins and abs(steps - np.rint(steps)).max() < 0.01):
            return edges
        every = np.ceil(steps[-1] / bins)
        moved: Floats = values[0] + step * (every * np.arange(steps[-1] // every + 2) - 0.5)
    return moved if np.isfinite(moved).all() else edges


def with_buckets(
    picture: Picture, fitted: Codec, histogram: Histogram, label: Callable[[Histogram], Array]
) -> Picture:
    """Return a picture with a bar for each bucket, on the fit's scale or on the buckets' own."""
    if fitted.period is not None or fitted.held != NUMBERS.held:
        raise ValueError("a Histogram cannot be drawn with this result: pass the values, or none")
    scaling = fitted.scaling
    if scaling is None and on_log_axis(histogram.edges) is not None and picture.centers[0] > 0:
        scaling = Scaling("log")
    codec = NUMBERS if scaling is None else ScaleCodec(scaling)
    BucketCodec(histogram, codec)  # which rejects buckets that the scale cannot take

    filled = np.flatnonzero(histogram.counts)
    if not filled.size:
        raise ValueError("every count of the Histogram is 0: there is nothing to draw")
    shown = np.arange(filled[0], filled[-1] + 1)
    locations = closed(codec.encoded(Values(histogram.edges)).read())[filled[0] : filled[-1] + 2]
    edges = codec.inverse(locations)
    scale = Scale(edges[0], edges[-1])
    if scaling is not None:
        scale = Scale(edges[0], edges[-1], scaling.name, 0.0, scaling.divisor)

    heights = histogram.counts[shown]
    if picture.ranges is not None:  # a mixture's plot divides by the widths itself
        heights = heights * (np.median(np.diff(locations)) / np.diff(locations))
    weights = np.zeros((picture.centers.size, shown.size))
    weights[np.maximum(label(histogram)[shown], 0), np.arange(shown.size)] = heights
    is_even = np.allclose(heights, histogram.counts[shown])
    bars = Bars(edges, weights, "count" if is_even else "count, scaled to one width")
    return picture._replace(scale=scale, bars=bars)
