"""From a result and its data to what a plot or a terminal shows."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._common.arrays import Floats
from .._display.picture import Bars, Picture
from .._display.scale import Scale, choose_scale
from .._inputs.data import single_source, take_in
from .._inputs.refusals import refuse_empty
from .._kernels.tables import BIN, SCAN
from .._methods.histogram import Histogram
from .._sources.base import Source, weight_units

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot(result: Any, x: Any, weights: Any, ax: "Axes | None") -> "Axes":
    """Draw a clustering or mixture, over the histogram of ``x`` if that is given."""
    from .._display.plot import draw

    return draw(picture_of(result, x, weights), ax)


def picture_of(result: Any, x: Any, weights: Any, bins: int | None = None) -> Picture:
    """Return the picture of a single clustering or mixture. It takes two passes over ``x``."""
    if result.axis is not None:
        raise ValueError("a fit along an axis holds many results: fit the one slice, and plot that")
    if hasattr(result, "means"):
        parts, ranges = (result.means, result.deviations, result.proportions), None
        reach = 4 * result.deviations if x is None else 0
        ends = [(result.means - reach).min(), (result.means + reach).max()]
    else:
        widths = np.nan_to_num(0.5 * result.maxima - 0.5 * result.minima)
        parts = result.centers, np.minimum(np.sqrt(result.variances), widths), result.sizes
        ranges = result.minima, result.maxima
        ends = [np.nanmin(result.minima), np.nanmax(result.maxima)]
    if x is not None:
        source = single_source(take_in(x, weights))
        refuse_empty(source.scan)
        ends += source.scan[0, [SCAN.low, SCAN.high]].tolist()
    scale, bars = choose_scale(*parts, float(min(ends)), float(max(ends))), None
    if x is not None:
        fitting = min(max(2.5 * math.sqrt(source.scan[0, SCAN.used]), 8 * result.k, 20), 160)
        bars = _bars(result, source, scale, bins or int(fitting))
    return Picture(scale, bars, *parts, getattr(result, "breaks", np.empty(0)), ranges, result.bic)


def _bars(result: Any, source: Source, scale: Scale, bins: int) -> Bars:
    """Count the data. Rounded values get bins of whole steps, so that no false comb shows."""
    edges, breaks = scale.edges(bins), getattr(result, "breaks", [])
    cuts = np.union1d(edges, breaks)
    if scale.low in breaks and scale.low > -np.finfo(float).max:  # it needs a bin below it
        cuts = np.append(np.nextafter(scale.low, -np.inf), cuts)
    histogram = Histogram(source, cuts)
    histogram.refine(16 * bins)
    sizes, least, most, offsets = histogram.bins[:, [BIN.weight, BIN.low, BIN.high, BIN.offset]].T
    centers, sizes = np.minimum(least + offsets, most), sizes / weight_units(source)
    if scale.kind == "linear" and centers.size > 1 and (least == most).all():
        edges = _in_whole_steps(centers, edges)
    weights = np.zeros((result.k, edges.size - 1))
    np.add.at(weights, (result.predict(centers), np.searchsorted(edges[1:-1], centers)), sizes)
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
