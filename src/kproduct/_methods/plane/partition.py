"""What the methods of the plane share: their scale, and their answer.

Sums that are taken in another order differ in their last digits. Whatever decides a partition is
therefore rounded first, so that neither the order of the points nor their chunks can tip a tie.
"""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Array, Floats, Structs
from ..._sources.base import Source, weight_units
from .passes import Bounds, corners_of, unit_of

DECIDING_BITS = 44  # of a centre, relative to the points around it; the rest is rounding


class Frame(NamedTuple):
    """The unit that scales the points to about 1, and their box's corners in that scale."""

    unit: float
    low: complex
    high: complex


class PlanePartition(NamedTuple):
    """Clusters by real and then imaginary part. ``roots`` are KP's, which then draw the bounds."""

    centers: Array
    sizes: Floats
    variances: Floats
    inertia: float
    gvf: float
    roots: Array | None


def extent_of(source: Source) -> Frame:
    """Return the extent of all the points."""
    corners = corners_of(source.run(Bounds()))
    unit = unit_of(abs(corners).max())
    low, high = (corners * unit).view(complex).tolist()
    return Frame(unit, low, high)


def shifts_to_means(spreads: Structs) -> Array:
    """Return how far each cluster's mean lies from its origin; 0 for an empty one."""
    sizes = spreads["weight"]
    return np.asarray((spreads["x"] + 1j * spreads["y"]) / np.where(sizes, sizes, 1))


def partition_of(
    source: Source, unit: float, centers: Array, spreads: Structs, roots: Array | None
) -> PlanePartition:
    """Describe the clusters whose spreads about these centres are known."""
    order = np.argsort(centers, kind="stable")
    centers = centers[order]
    sizes = spreads["weight"][order]
    squares = spreads["squares"][order]
    away = centers * unit - centers[sizes.argmax()] * unit
    between = (sizes * abs(away - np.average(away, weights=sizes)) ** 2).sum()
    total = between + squares.sum()
    weight_unit = weight_units(source)[0]
    with np.errstate(over="ignore"):
        variances = squares / np.where(sizes, sizes, 1) / unit / unit
        inertia = float(squares.sum() / weight_unit / unit / unit)
    return PlanePartition(
        centers=centers + 0,  # which turns -0.0 into 0.0
        sizes=sizes / weight_unit,
        variances=variances,
        inertia=inertia,
        gvf=float(between / total) if total else 1.0,
        roots=None if roots is None else roots[order],
    )
