"""A short outline of each sample: its distinct values, or fine bins if it is long."""

import numpy as np

from ..._common.arrays import Floats, Mask, Structs
from ..._sources.base import Source
from .histogram import refined_bins
from .passes import GaussRule

EXACT_UP_TO = 2048  # values; a longer sample is outlined by bins
_HEAVIEST_BIN = 16  # times the mean weight of the first pass's cells


def distinct(source: Source, size: int) -> tuple[Floats, Floats]:
    """Return the ascending values and weights of rows with at most ``size``, padded with NaN."""
    rule = source.run(GaussRule(len(source.scan), size))
    return rule["place"].copy(), rule["weight"].copy()


def fine_bins(source: Source, cells: int, least: int) -> Structs:
    """Split bins until there are ``least``, and none holds much of the weight.

    That takes more passes only where outliers or long tails crowd the rest into a few bins.
    """

    def is_coarse(bins: Structs) -> Mask:
        heaviest = bins["weight"].sum() * _HEAVIEST_BIN / cells
        return np.asarray((bins["weight"] > heaviest) | (bins.size <= least))

    return refined_bins(source, lambda bins: cells if bins.size == 1 else cells // 2, is_coarse)


def origins_of(scan: Structs) -> Floats:
    """Return the middle of each row's range, where an offset would cost digits; and else 0."""
    with np.errstate(invalid="ignore", over="ignore"):
        middle = 0.5 * scan["low"] + 0.5 * scan["high"]
        return np.where(abs(middle) > scan["high"] - scan["low"], middle, 0.0)


def two_points(bins: Structs, origin: Floats | float = 0.0) -> tuple[Floats, Floats]:
    """Return weighted points, less ``origin``, that keep each bin's weight, mean and variance."""
    with np.errstate(invalid="ignore", over="ignore"):
        means = bins["low"] - origin + bins["offset"]
        points = means[:, None] + np.outer(bins["std"], [-1, 1])
    return points, np.repeat(bins["weight"][:, None] / 2, 2, axis=1)
