"""A histogram of a result's data, from one pass over any source."""

from typing import Any, NamedTuple

import numpy as np

from .._api.dispatch import prepare, single_source
from .._inputs.refusals import refuse_empty
from .._kernels.tables import BIN, SCAN
from .._methods.histogram import Histogram
from .._results.clustering import Clustering
from .._results.mixture import Mixture
from .._sources.base import Floats, Source, weight_units
from .scale import Scale, choose_scale


class Bars(NamedTuple):
    """The weight of each cluster in each bin, in shape (clusters, bins)."""

    scale: Scale
    edges: Floats
    weights: Floats


def source_of(x: Any, weights: Any) -> Source:
    """Return the data as one sample."""
    source = single_source(prepare(x, None)[0], weights, "omit", None, None)
    refuse_empty(source.scan)
    return source


def scale_of(result: Clustering | Mixture, source: Source | None) -> Scale:
    """Return an axis for a result, which covers the data too."""
    if isinstance(result, Mixture):
        parts = result.means, result.deviations, result.proportions
        reach = 4 * result.deviations if source is None else 0
        ends = [(result.means - reach).min(), (result.means + reach).max()]
    else:
        widths = np.nan_to_num(0.5 * result.maxima - 0.5 * result.minima)
        parts = result.centers, np.minimum(np.sqrt(result.variances), widths), result.sizes
        ends = [np.nanmin(result.minima), np.nanmax(result.maxima)]
    if source is not None:
        ends += source.scan[0, [SCAN.low, SCAN.high]].tolist()
    return choose_scale(*parts, float(min(ends)), float(max(ends)))


def bars_of(result: Clustering | Mixture, source: Source, bins: int) -> Bars:
    """Count the data. Rounded values get bins of whole steps, so that no false comb shows."""
    scale = scale_of(result, source)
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
    return Bars(scale, edges, weights)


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
