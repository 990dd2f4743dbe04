"""The passes over points of the plane, which come as complex numbers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .._common.arrays import Array, Floats, Structs, empty_totals
from .._core import kernels
from .._passes.sources import Block, FirstPass, Pass, Source, Sum, weight_units

_ARNOLDI_ROWS = 8192  # a basis of this many values stays in the cache

DECIDING_BITS = 44  # of a centre, relative to the points around it; the rest is rounding


def pairs(z: Array) -> Floats:
    """Return complex numbers as rows of two coordinates, without a copy if they are contiguous."""
    return np.ascontiguousarray(z, complex).reshape(-1, 1).view(float)


def unit_of(size: float) -> float:
    """Return the power of two that scales a size to about 1."""
    # Its inverse stays finite too, since NumPy divides complex numbers by way of that.
    return math.ldexp(1.0, max(-1022, min(-math.frexp(size)[1], 1000)))


def corners_of(box: Structs) -> Floats:
    """Return the left, bottom, right and top of a single box."""
    return np.array([box[side].item() for side in ("left", "bottom", "right", "top")])


@dataclass
class Bounds(FirstPass[Structs]):
    """The one box around all points."""

    def start(self) -> Structs:
        return empty_totals(1, kernels.BOX)

    def feed(self, summary: Structs, block: Block) -> Structs:
        kernels.widen_box(pairs(block.x), boxes=summary)
        return summary

    def extent(self, summary: Structs) -> tuple[float, float]:
        return summary["weight"].item(), abs(corners_of(summary)).max()


@dataclass
class Boxes(Pass[Structs]):
    """What lies in each box of a tree of grids."""

    unit: float
    grids: Structs

    def start(self) -> Structs:
        return empty_totals(len(self.grids), kernels.BOX)

    def feed(self, summary: Structs, block: Block) -> Structs:
        kernels.fill_boxes(pairs(block.x), block.w[0], self.unit, self.grids, boxes=summary)
        return summary


class Nearest:
    """Finds the nearest of some sites, in a time that hardly grows with their number."""

    def __init__(self, sites: Array) -> None:
        self._order = np.argsort(sites, kind="stable").astype(np.int32)  # which settles any tie
        self._unit = unit_of(abs(pairs(sites)).max())
        self._sites = pairs(sites[self._order]) * self._unit
        squares = ((self._sites[:, None] - self._sites) ** 2).sum(axis=2)
        np.fill_diagonal(squares, np.inf)
        self._neighbours = np.argsort(squares, kind="stable").astype(np.int32)
        self._clear = 0.249999 * squares.min(axis=1)

        # A far site or two must not stretch the grid of hints.
        low, high = np.quantile(self._sites, [0.15, 0.85], axis=0, method="nearest")
        side, width = 8 * math.isqrt(sites.size), 2 * (high - low).max() + 1e-100
        corner = (low + high - width) / 2
        self._grid = np.zeros(1, kernels.GRID)
        self._grid["left"], self._grid["bottom"] = corner
        self._grid["scale"] = side / width
        self._hints = np.empty((side, side), np.int32)
        kernels.write_hints(self._sites, self._neighbours, self._grid, hints=self._hints)

    def __call__(self, z: Array, out: Array) -> None:
        """Write the label of each point in a row, and -1 where one is missing."""
        tables = self._sites, self._neighbours, self._clear, self._grid, self._hints
        if kernels.find_nearest(pairs(z), self._unit, *tables, labels=out.reshape(-1)):
            raise ValueError("z has an infinite value: remove it, or replace it with NaN")
        if (self._order[1:] < self._order[:-1]).any():
            out[:] = np.append(self._order, -1)[out]


def spreads_of(source: Source, unit: float, nearest: Nearest, origins: Array) -> Structs:
    """Return the sums of each cluster's distances from its origin, in the scale of ``unit``."""
    return source.run(Sum(partial(_spreads, unit, nearest, pairs(origins) * unit)))


def _spreads(unit: float, nearest: Nearest, origins: Floats, block: Block) -> Structs:
    nearest(block.x, labels := np.empty(block.x.shape, np.int32))
    spreads = np.zeros(len(origins), kernels.SPREAD)
    kernels.add_spreads(pairs(block.x), block.w[0], unit, labels[0], origins, spreads=spreads)
    return spreads


class Recurrence(NamedTuple):
    """All that J needs of some points: how their orthonormal polynomials follow from each other.

    ``z p[j]`` is the sum over i of ``hessenberg[i, j] p[i]``. ``norm`` is the root of their weight,
    and ``distinct`` holds some of them: all, if there are at most k.
    """

    hessenberg: Array
    norm: float
    distinct: Array


@dataclass
class Arnoldi(Pass[Recurrence]):
    """The recurrence up to degree k, for the points ``z * unit - origin``.

    Two recurrences merge by Arnoldi's method too, on their matrices side by side. So one pass does.
    """

    k: int
    unit: float
    origin: complex

    def start(self) -> Recurrence:
        return Recurrence(np.zeros((self.k + 1, self.k + 1), complex), 0.0, np.empty(0, complex))

    def feed(self, summary: Recurrence, block: Block) -> Recurrence:
        for first in range(0, block.x.size, _ARNOLDI_ROWS):
            z, w = (row[0, first : first + _ARNOLDI_ROWS] for row in block[:2])
            distinct = np.unique(z) if summary.distinct.size <= self.k else z[:0]
            start = np.sqrt(w) if w.size else np.ones(z.size)
            own = self._run((z * self.unit - self.origin).__mul__, start, distinct)
            summary = self.merge(summary, own)
        return summary

    def merge(self, summary: Recurrence, later: Recurrence) -> Recurrence:
        size = self.k + 1
        both, start = np.zeros((2 * size, 2 * size), complex), np.zeros(2 * size)
        both[:size, :size], both[size:, size:] = summary.hessenberg, later.hessenberg
        start[[0, size]] = summary.norm, later.norm
        return self._run(both.dot, start, np.union1d(summary.distinct, later.distinct))

    def _run(self, times_z: Callable[[Array], Array], start: Floats, distinct: Array) -> Recurrence:
        hessenberg, norm = self.start().hessenberg, float(np.linalg.norm(start))
        basis = np.empty((self.k + 1, start.size), complex)
        basis[0] = start / (norm or 1)
        for j in range(self.k):
            vector, lengths = times_z(basis[j]), []
            for _ in range(2):  # the second time removes what rounding left
                overlaps = (basis[: j + 1] @ vector.conj()).conj()
                vector -= overlaps @ basis[: j + 1]
                hessenberg[: j + 1, j] += overlaps
                lengths.append(math.sqrt(np.vdot(vector, vector).real))
            if lengths[1] <= lengths[0] / 2:  # only rounding was left: the points are used up
                break
            hessenberg[j + 1, j], basis[j + 1] = lengths[1], vector / lengths[1]
        return Recurrence(hessenberg, norm, distinct[: self.k + 1])


@dataclass
class CoincidentPoints(Pass[Array]):
    """For each root, the first point in sorted order that lies within its reach; or infinity."""

    nearest: Nearest
    roots: Array
    reach: Floats

    def start(self) -> Array:
        return np.full(self.roots.size, complex(np.inf))

    def feed(self, summary: Array, block: Block) -> Array:
        self.nearest(block.x, labels := np.empty(block.x.shape, np.int32))
        with np.errstate(over="ignore"):
            near = abs(block.x - self.roots[labels]) <= self.reach[labels]
        np.minimum.at(summary, labels[near], block.x[near])
        return summary

    def merge(self, summary: Array, later: Array) -> Array:
        return np.asarray(np.minimum(summary, later))


def thinned(source: Source, step: float) -> Array:
    """Return about one point in ``step``. They follow no period that the data might have."""

    def some(block: Block) -> list[Array]:
        golden = np.arange(block.x.size) * (math.sqrt(5) - 1) / 2 % 1
        return [block.x[0, golden * step < 1]]

    return np.concatenate(source.run(Sum(some)))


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
