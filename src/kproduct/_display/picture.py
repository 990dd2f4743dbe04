"""What a plot shows, as plain arrays."""

from typing import NamedTuple

from .._common.arrays import Floats
from .scale import Scale


class Bars(NamedTuple):
    """The weight of each cluster in each bin, in shape (clusters, bins)."""

    edges: Floats
    weights: Floats


class Picture(NamedTuple):
    """One result, and perhaps a histogram of its data.

    Attributes
    ----------
    sizes : ndarray
        The clusters' sizes, or the components' proportions.
    ranges : tuple of ndarray, or None
        The clusters' minima and maxima. A mixture has none.
    """

    scale: Scale
    bars: Bars | None
    centers: Floats
    deviations: Floats
    sizes: Floats
    breaks: Floats
    ranges: tuple[Floats, Floats] | None
    bic: dict[int, float] | None
