"""From a result and its data to what a plot or a terminal shows."""

import dataclasses
import math
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._common.arrays import Floats
from .._display.picture import Bars, Picture
from .._display.scale import Scale, choose_scale
from .._inputs.data import PLAIN, Data, take_in
from .._inputs.refusals import checked_source, refuse_empty
from .._inputs.zones import tzinfo_of
from .._methods.histogram import Histogram
from .._sources.base import Source, weight_units
from .._sources.loop import Samples
from .._sources.values import Values
from .new_data import in_kind

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot(result: Any, x: Any, weights: Any, ax: "Axes | None") -> "Axes":
    """Draw a clustering or mixture, over the histogram of ``x`` if that is given."""
    from .._display.plot import draw

    return draw(picture_of(result, x, weights), ax)


def picture_of(result: Any, x: Any, weights: Any, bins: int | None = None) -> Picture:
    """Return the picture of a single clustering or mixture. It takes two passes over ``x``."""
    if result.axis is not None or result.groups is not None:
        raise ValueError(
            "this result holds many fits: plot one slice or group, as select() gives it"
        )
    codec = result._codec
    samples = None
    if x is not None:
        samples = in_kind(take_in(x, weights, kinds="Mm", fitted=result.context), codec).samples
    origin = codec.axis_origin(getattr(result, "minima", result._centers))
    if origin is None:
        return _picture(result, samples, bins)

    # Draw in seconds from the first value, and let the scale say what they are.
    seconds = partial(codec.distances, origins=origin)
    places = ("centers", "minima", "maxima", "breaks")
    choice = result.choice
    if choice.valleys is not None:
        choice = choice._replace(valleys=seconds(choice.valleys))
    fields = {name: seconds(getattr(result, name)) for name in places}
    twin = dataclasses.replace(result, **fields, labels=None, context=PLAIN, choice=choice)
    samples = samples and samples._replace(x=Values(samples.x.array, seconds))
    picture = _picture(twin, samples, bins, linear=True)
    picture.scale.start = origin
    picture.scale.zone = codec.zone and tzinfo_of(codec.zone)
    return picture


def _picture(result: Any, data: Samples | None, bins: int | None, linear: bool = False) -> Picture:
    if hasattr(result, "means"):
        parts, ranges = (result.means, result.deviations, result.proportions), None
        reach = 4 * result.deviations if data is None else 0
        ends = [(result.means - reach).min(), (result.means + reach).max()]
    else:
        widths = np.nan_to_num(0.5 * result.maxima - 0.5 * result.minima)
        parts = result.centers, np.minimum(np.sqrt(result.variances), widths), result.sizes
        ranges = result.minima, result.maxima
        ends = [np.nanmin(result.minima), np.nanmax(result.maxima)]
    if data is not None:
        source = checked_source(data.single(None))
        refuse_empty(source.scan)
        ends += [source.scan["low"].item(), source.scan["high"].item()]
    scale, bars = choose_scale(*parts, float(min(ends)), float(max(ends)), linear), None
    if data is not None:
        fitting = min(max(2.5 * math.sqrt(source.scan["used"][0]), 8 * result.k, 20), 160)
        bars = _bars(result, source, scale, bins or int(fitting))
    valleys, bic = result.choice.valleys, result.bic or {}
    by_bic = result.chosen_by == "bic" and len(bic) > 1 and result.k in bic
    return Picture(scale, bars, *parts, _breaks(result), ranges, bic if by_bic else None, valleys)


def _breaks(result: Any) -> Floats:
    return np.asarray(result.breaks[~np.isnan(result.breaks)])


def _bars(result: Any, source: Source, scale: Scale, bins: int) -> Bars:
    """Count the data. Rounded values get bins of whole steps, so that no false comb shows."""
    edges, breaks = scale.edges(bins), _breaks(result)
    cuts = np.union1d(edges, breaks)
    if scale.low in breaks and scale.low > -np.finfo(float).max:  # it needs a bin below it
        cuts = np.append(np.nextafter(scale.low, -np.inf), cuts)
    histogram = Histogram(source, cuts)
    histogram.refine(16 * bins)
    sizes, least, most, offsets = (
        histogram.bins[field] for field in ("weight", "low", "high", "offset")
    )
    centers, sizes = np.minimum(least + offsets, most), sizes / weight_units(source)
    if scale.kind == "linear" and centers.size > 1 and (least == most).all():
        edges = _in_whole_steps(centers, edges)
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
        if not (steps[-1] < 16 * bins and abs(steps - np.rint(steps)).max() < 0.01):
            return edges
        every = np.ceil(steps[-1] / bins)
        moved: Floats = values[0] + step * (every * np.arange(steps[-1] // every + 2) - 0.5)
    return moved if np.isfinite(moved).all() else edges
