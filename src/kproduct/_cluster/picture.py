"""From a result and its data to what a plot or a terminal shows."""

import dataclasses
import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._common.arguments import MOST_CLUSTERS, Scaling
from .._common.arrays import Array, Floats, Structs
from .._common.times import tzinfo_of
from .._data.checks import checked_source, refuse_empty
from .._data.codecs import NUMBERS, BucketCodec, Codec, ScaleCodec, checked_encoding
from .._data.histogram import Histogram
from .._data.intake import PLAIN, Data, take_in
from .._data.loop import Samples
from .._data.metadata import name_of
from .._mixture.likelihood import Points, free_of, joint_logs
from .._mixture.result import Mixture
from .._passes.binning import Binning
from .._passes.buckets import closed, on_log_axis
from .._passes.sources import Source, Values, weight_units
from .._result.base import Result
from .._result.choice import Choice
from .._result.new_data import in_kind
from .._result.pictures import Bars, Curve, Densities, Picture, Scale, choose_scale
from .result import Clustering

if TYPE_CHECKING:
    from matplotlib.axes import Axes


OnALine = Clustering | Mixture

_REACH = 4  # standard deviations of a component that are drawn
_BARS_FOR_A_ROOT = 2.5  # of the number of values
_BARS_FOR_A_CLUSTER = 8
_FEWEST_BARS = 20
_MOST_BARS = 160
_BINS_IN_A_BAR = 16


_LEAST_SHOWN_P = 0.001  # the law of flat samples is not known so far out


def plot(result: Result, x: Any, weights: Any, ax: "Axes | None") -> "Axes":
    """Draw a clustering or mixture, over the histogram of ``x`` if that is given."""
    from .._result.drawing import draw

    picture = picture_of(result, x, weights)
    return draw(picture._replace(name=name_of(x) or picture.name), ax)


def picture_of(result: Result, x: Any, weights: Any, bins: int | None = None) -> Picture:
    """Return the picture of a single clustering or mixture. It takes two passes over ``x``."""
    if result.axis is not None or result.groups is not None:
        raise ValueError(
            "this result holds many fits: plot one slice or group, as select() gives it"
        )
    assert isinstance(result, OnALine)
    codec = result.codec
    if isinstance(x, Histogram):
        take_in(x, weights, kinds="H")  # which refuses weights
        return with_buckets(picture_of(result, None, None), result, x)
    samples = None
    if x is not None:
        samples = in_kind(take_in(x, weights, kinds="Mm", fitted=result.context), codec).samples
    if isinstance(result, Mixture):
        return _picture(result, samples, bins)
    if isinstance(codec, ScaleCodec):
        return _on_its_scale(result, codec, samples, bins)
    if codec.period is not None:
        return _opened(result, codec.period, samples, bins)
    if (origin := codec.axis_origin(result.minima)) is None:
        return _picture(result, samples, bins)

    # Draw in seconds from the first value, and let the scale say what they are.
    seconds = partial(codec.distances, origins=origin)
    samples = samples and samples._replace(x=Values(samples.x.array, seconds))
    picture = _picture(_moved(result, seconds), samples, bins, linear=True)
    picture.scale.start = origin
    picture.scale.zone = tzinfo_of(codec.zone) if codec.zone else None
    return picture


def _moved(result: Clustering, move: Callable[[Array], Floats]) -> Clustering:
    """Return a clustering of plain numbers, with every place moved."""
    choice = result.choice
    if choice.valleys is not None:
        choice = choice._replace(valleys=move(choice.valleys))
    places = ("centers", "minima", "maxima", "breaks")
    fields: dict[str, Any] = {name: move(getattr(result, name)) for name in places}
    return dataclasses.replace(
        result, **fields, labels=None, context=PLAIN, choice=choice, codec=NUMBERS
    )


def _on_its_scale(
    result: Clustering, codec: ScaleCodec, samples: Samples | None, bins: int | None
) -> Picture:
    """Count the bars on the scale of the fit, and show them in the data's units."""
    twin = _moved(result, codec.forward)
    twin = dataclasses.replace(twin, codec=NUMBERS, choice=twin.choice._replace(log_axis=None))
    if samples is not None:
        checked_encoding(codec, samples.single(None))
        samples = samples._replace(x=codec.encoded(samples.x))
    picture = _picture(twin, samples, bins, linear=True).moved(codec.inverse)
    low, high = codec.inverse(np.array([picture.scale.low, picture.scale.high])).tolist()
    return picture._replace(scale=Scale(low, high, codec.scaling.name, 0.0, codec.scaling.divisor))


def _opened(
    result: Clustering, period: float, samples: Samples | None, bins: int | None
) -> Picture:
    """Show one turn of a circle, from its start."""
    scale = Scale(result.start, result.start + period, period=period)
    if samples is not None:
        x = samples.x
        read = partial(_read_opened, result.codec, x.like(None))
        samples = samples._replace(x=Values(x.array, read))
    picture = _picture(_moved(result, np.asarray), samples, bins, scale=scale)
    ends = [scale.low, scale.high] if result.k > 1 else []
    return picture._replace(breaks=np.sort(np.append(picture.breaks, ends)))


def _read_opened(codec: Codec, form: Values, part: Array) -> Floats:
    return codec.given(form.like(part)).reshape(part.shape)


def _picture(
    result: OnALine,
    data: Samples | None,
    bins: int | None,
    linear: bool = False,
    scale: Scale | None = None,
) -> Picture:
    densities = None
    if isinstance(result, Mixture):
        parts = result.means, result.deviations, result.proportions
        ranges = None
        densities = _densities_of(result)
        shown = densities.landmarks if data is None else result.means
        ends = [shown.min(), shown.max()]
    else:
        ranges = minima, maxima = _finite_ranges(result)
        widths = np.nan_to_num(0.5 * maxima - 0.5 * minima)
        parts = result.centers, np.minimum(np.sqrt(result.variances), widths), result.sizes
        ends = [np.nanmin(minima), np.nanmax(maxima)]
    if data is not None:
        source = checked_source(data.single(None))
        refuse_empty(source.scan)
        ends += [source.scan["low"].item(), source.scan["high"].item()]
    low, high = float(min(ends)), float(max(ends))
    if scale is None and isinstance(result, Clustering):
        scale = deciding_scale(result, low, high)
    scale = scale or choose_scale(*parts, low, high, linear)

    if result.k > MOST_CLUSTERS:
        raise ValueError(f"{result.k:,} clusters are too many to draw: see to_frame()")
    bars = curve = None
    if data is not None:
        by_size = _BARS_FOR_A_ROOT * math.sqrt(source.scan["used"][0])
        fitting = min(max(by_size, _BARS_FOR_A_CLUSTER * result.k, _FEWEST_BARS), _MOST_BARS)
        fine = _fine_bins(result, source, scale, bins or int(fitting))
        # A terminal's bars must be equally wide.
        in_whole_numbers = densities is not None and densities.are_whole and bins is None
        bars = _bars(result, fine, scale, bins or int(fitting), in_whole_numbers)
        curve = dips_and_peaks(result, bars, scale) if isinstance(result, Clustering) else None
    bic = result.bic if result.chosen_by == "bic" and len(result.bic) > 1 else None
    valleys, notes = result.choice.valleys, valley_notes(result.choice)
    return Picture(
        scale, bars, *parts, _breaks(result), ranges, bic, valleys, notes, curve, densities
    )


def _densities_of(mixture: Mixture) -> Densities:
    family, states = mixture._kind, mixture._states

    def at(x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            densities = np.exp(joint_logs(Points(x[None], x), family, states[None])[0])
        return np.where(family.support.lacks(x), 0.0, densities)

    landmarks = family.landmarks(np.linspace(-_REACH, _REACH, 41), *free_of(states))
    return Densities(at, landmarks.ravel(), family.support.is_whole)


def _finite_ranges(result: Clustering) -> tuple[Floats, Floats]:
    """Return the clusters' extremes, with an end for a histogram's bucket that has none."""
    minima, maxima = result.minima.copy(), result.maxima.copy()
    if np.isinf(minima[0]) or np.isinf(maxima[-1]):
        places = np.unique(np.concatenate([minima, result.centers, maxima]))
        minima[0], maxima[-1] = closed(places)[[0, -1]]
    return minima, maxima


def _breaks(result: OnALine) -> Floats:
    return np.asarray(result.breaks[~np.isnan(result.breaks)])


def _fine_bins(result: OnALine, source: Source, scale: Scale, bars: int) -> Structs:
    """Count the data in bins that each lie within one bar and one cluster."""
    breaks = _breaks(result)
    cuts = np.union1d(scale.edges(bars), breaks)
    if scale.low in breaks and scale.low > -np.finfo(float).max:  # it needs a bin below it
        cuts = np.append(np.nextafter(scale.low, -np.inf), cuts)
    histogram = Binning(source, cuts)
    histogram.refine(_BINS_IN_A_BAR * bars)
    histogram.bins["weight"] /= weight_units(source)
    return histogram.bins


def _bars(result: OnALine, fine: Structs, scale: Scale, bins: int, in_whole_numbers: bool) -> Bars:
    """Add up the bins. Rounded values get bars of whole steps, so that no false comb shows."""
    edges = scale.edges(bins)
    sizes, least, most = fine["weight"], fine["low"], fine["high"]
    centers = np.minimum(least + fine["offset"], most)
    if scale.kind == "linear" and centers.size > 1 and (least == most).all():
        edges = _in_whole_steps(centers, edges)
    elif in_whole_numbers:
        edges = np.unique(np.append(np.ceil(edges[0]) - 1, np.floor(edges[1:]))) + 0.5
    if isinstance(result, Mixture) and result._kind.support.is_whole:
        centers = np.rint(centers)  # or they would get no label
    weights = np.zeros((result.k, edges.size - 1))
    np.add.at(
        weights,
        (result._labels(Data(Samples(Values(centers)))), np.searchsorted(edges[1:-1], centers)),
        sizes,
    )
    return Bars(edges, weights)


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


def deciding_scale(result: Clustering, low: float, high: float) -> Scale | None:
    """Return the logarithmic axis on which the sample was looked at, if it was."""
    axis = result.choice.log_axis
    if axis is None and result.choice.smoothing is not None:
        axis = result.choice.smoothing[0, :2]
    if axis is None or not axis[1] > 0:
        return None
    offset, softness = axis
    return Scale(low, high, "asinh", np.nanmin(result.minima) + offset, softness)


def dips_and_peaks(result: Clustering, bars: Bars, scale: Scale) -> Curve | None:
    """Return three steps for each valley: the mean height of the bars in its peaks and its dip."""
    choice = result.choice
    if choice.edges is None or np.isnan(choice.edges).all():
        return None
    assert choice.valleys is not None
    edges = np.nanmin(result.minima) + choice.edges
    bar = np.diff(scale.forward(bars.edges)).mean()
    with np.errstate(all="ignore"):
        heights = choice.shares * bars.weights.sum() * bar / np.diff(scale.forward(edges))
    # A peak may hold several groups. Its step is drawn only as far as the middle of the first.
    middles = 0.5 * choice.valleys[:-1, 1] + 0.5 * choice.valleys[1:, 0]
    limits = np.r_[bars.edges[0], middles, bars.edges[-1]][:, None]
    corners = np.clip(edges, limits[:-1], limits[1:]).repeat(2, axis=1)[:, 1:-1]
    gaps = np.full((len(edges), 1), np.nan)
    places = np.hstack([corners, gaps])
    return Curve(places.ravel(), np.hstack([heights.repeat(2, axis=1), gaps]).ravel())


def valley_notes(choice: Choice) -> list[str]:
    """Give the p-value of each dip. A gap beside values that stand apart speaks for itself."""
    if choice.p_values is None or choice.edges is None:
        return []
    notes = []
    for p, edges in zip(choice.p_values, choice.edges, strict=True):
        note = f"p = {p:.2g}" if p >= _LEAST_SHOWN_P else f"p < {_LEAST_SHOWN_P:g}"
        notes.append("" if np.isnan(edges[0]) else note)
    return notes


def with_buckets(picture: Picture, result: Result, histogram: Histogram) -> Picture:
    """Return a picture with a bar for each bucket, on the fit's scale or on the buckets' own."""
    if result.codec.period is not None or result.codec.held != NUMBERS.held:
        raise ValueError("a Histogram cannot be drawn with this result: pass the values, or none")
    scaling = result.codec.scaling
    if scaling is None and on_log_axis(histogram.edges) is not None and picture.centers[0] > 0:
        scaling = Scaling("log")
    codec = NUMBERS if scaling is None else ScaleCodec(scaling)
    BucketCodec(histogram).within(codec)  # which refuses buckets that the scale cannot take

    filled = np.flatnonzero(histogram.counts)
    if not filled.size:
        raise ValueError("every count of the Histogram is 0: there is nothing to draw")
    shown = np.arange(filled[0], filled[-1] + 1)
    places = closed(codec.encoded(Values(histogram.edges)).read())[filled[0] : filled[-1] + 2]
    edges = codec.inverse(places)
    scale = Scale(edges[0], edges[-1])
    if scaling is not None:
        scale = Scale(edges[0], edges[-1], scaling.name, 0.0, scaling.divisor)

    heights = histogram.counts[shown]
    if picture.ranges is not None:  # a mixture's plot divides by the widths itself
        heights = heights * (np.median(np.diff(places)) / np.diff(places))
    weights = np.zeros((result.k, shown.size))
    weights[np.maximum(result.predict(histogram)[shown], 0), np.arange(shown.size)] = heights
    is_even = np.allclose(heights, histogram.counts[shown])
    bars = Bars(edges, weights, "count" if is_even else "count, scaled to one width")
    return picture._replace(scale=scale, bars=bars)
