"""K-Product in the plane, and a search for the least-squares partition. See docs/plane.md.

Sums that are taken in another order differ in their last digits. Whatever decides a partition is
therefore rounded first, so that neither the order of the points nor their chunks can tip a tie.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Array, Counts, Floats, Structs, to_bits_of
from ..._core import kernels
from ..._sources.base import Source, weight_units
from .passes import (
    Arnoldi,
    Bounds,
    Boxes,
    Nearest,
    Products,
    Spreads,
    Touching,
    corners_of,
    pairs,
    unit_of,
)

MOST_ROOTS = 32
_CELLS, _CELLS_EACH, _MOST_REFINEMENTS = 600, 20, 12
_CANDIDATES = 4  # of centres to move, and of clusters to split
_MOST_STEPS, _CHEAP, _NEGLIGIBLE = 500, 2e7, 1e-6  # passes; points visited; a share of the inertia


class _Frame(NamedTuple):
    """The unit that scales the points to about 1, and their box's corners in that scale."""

    unit: float
    low: complex
    high: complex


class Partition(NamedTuple):
    """Clusters by real and then imaginary part. ``roots`` are KP's, which then draw the bounds."""

    centers: Array
    sizes: Floats
    variances: Floats
    inertia: float
    gvf: float
    roots: Array | None


def criterion(source: Source, centers: Array) -> tuple[float]:
    """Return J."""
    return (source.run(Products(centers)) / float(weight_units(source)[0]),)


def minimum(source: Source, k: int) -> Array:
    """Step 1: return the roots of the k-th orthogonal polynomial; fewer, for fewer points."""
    return _minimum(source, k, _frame(source))


def _minimum(source: Source, k: int, frame: _Frame) -> Array:
    unit, low, high = frame
    origin = (low + high) / 2
    for _ in range(3):
        hessenberg, _norm, distinct = source.run(Arnoldi(k, unit, origin))
        if distinct.size <= k:
            return distinct
        count = min(int(np.count_nonzero(np.diagonal(hessenberg, -1))) + 1, k)
        scaled = np.linalg.eigvals(hessenberg[:count, :count])
        roots, middle = (
            (scaled + origin) / unit,
            scaled[abs(scaled[:, None] - scaled).sum(1).argmin()],
        )
        if count < 3 or abs(middle) < 30 * np.median(abs(scaled - middle)):
            break
        origin += middle  # a stray has drawn the origin away from the rest, which cost them digits

    # A far point draws a root to within less than rounding. J is then so steep that the root must
    # be that very point.
    gaps = (abs(scaled[:, None] - scaled) + np.diag(np.full(count, np.inf))).min(axis=1)
    reach = np.minimum(1e-13 * abs(high - low), 1e-9 * gaps) / unit
    touched = source.run(Touching(Nearest(roots), roots, reach))
    return np.sort(np.where(np.isfinite(touched), touched, roots))


def kp(source: Source, k: int) -> Partition:
    """Run the paper's two steps: the roots, and then the means of the points nearest to each."""
    unit, low, high = frame = _frame(source)
    roots = np.unique(to_bits_of(_minimum(source, k, frame) * unit, abs(high - low), 44) / unit)
    nearest = Nearest(roots)
    means = roots + _shifts(source.run(Spreads(unit, nearest, roots))) / unit
    spreads = source.run(Spreads(unit, nearest, means))
    return _partition(source, unit, means, spreads, roots)


def search(source: Source, k: int) -> Partition:
    """Bin the points, find good centres for the cells, and finish on the points themselves."""
    frame = _frame(source)
    cells, weights = _cells(source, k, frame)
    centers = cells if cells.size <= k else _moved(cells, weights, _merged(cells, weights, k))
    centers, spreads = _lloyd(source, frame.unit, centers / frame.unit)
    return _partition(source, frame.unit, centers, spreads, None)


def _frame(source: Source) -> _Frame:
    corners = corners_of(source.run(Bounds()))
    unit = unit_of(abs(corners).max())
    low, high = (corners * unit).view(complex).tolist()
    return _Frame(unit, low, high)


def _cells(source: Source, k: int, frame: _Frame) -> tuple[Array, Floats]:
    """Return the means and weights of enough cells, of which none holds much of their scatter.

    Such a cell is cut again, on the box around its own points. So a far point flattens nothing.
    """
    unit, low, high = frame
    wanted = max(_CELLS, _CELLS_EACH * k)
    grids, corners = np.zeros(1, kernels.GRID), np.zeros(1, complex)
    leaves, lows, highs, weights = np.zeros(1, int), np.array([low]), np.array([high]), np.ones(1)
    means = lows
    for refinement in itertools.count():
        scatter = weights * abs(highs - lows) ** 2
        if 0 < abs(highs - lows).max() < 1e-140:  # its square would vanish
            raise ValueError(
                "some points lie over 1e140 times farther out than the rest lie apart: if they are "
                "fill values, replace them with NaN"
            )
        enough = leaves.size >= wanted and scatter.max() * wanted < 4 * scatter.sum()
        if enough or not scatter.any() or (refinement > _MOST_REFINEMENTS and leaves.size >= k):
            break
        pieces = (3 if leaves.size < wanted else 1) * wanted * (scatter / scatter.sum())
        cut = pieces >= min(3, pieces.max())
        plans = _grids(lows[cut], highs[cut], pieces[cut], len(grids))
        counts = plans["columns"] * plans["rows"]
        grids[leaves[cut]], corners = plans, np.append(corners, lows[cut].repeat(counts))
        grids = np.append(grids, np.zeros(counts.sum(), kernels.GRID))

        boxes = source.run(Boxes(unit, grids))
        leaves = np.flatnonzero(boxes["weight"])
        lows, highs, sums = (
            boxes[x][leaves] + 1j * boxes[y][leaves]
            for x, y in (("left", "bottom"), ("right", "top"), ("x", "y"))
        )
        weights = boxes["weight"][leaves]
        inside = np.clip(pairs(sums / weights + (corners[leaves] - lows)), 0, pairs(highs - lows))
        means = lows + to_bits_of(inside.view(complex)[:, 0], abs(highs - lows), 16)
        weights = to_bits_of(weights, weights, 24)
    return means, np.maximum(weights / weights.max(), 1e-100)


def _grids(lows: Array, highs: Array, pieces: Floats, first: int) -> Structs:
    """Cut each box into about so many squares, which are numbered from ``first``."""
    sides = pairs(highs - lows)
    longer, shorter = sides.max(axis=1), sides.min(axis=1)
    along = np.maximum(np.minimum(np.sqrt(pieces * longer / (shorter + 1e-300)), pieces), 2)
    grids = np.zeros(lows.size, kernels.GRID)
    grids["left"] = lows.real
    grids["bottom"] = lows.imag
    grids["scale"] = np.ceil(along) / longer
    shape = np.maximum(np.ceil(sides / longer[:, None] * np.ceil(along)[:, None]), 1)
    grids["columns"], grids["rows"] = shape.T
    grids["first"] = first + np.cumsum(shape.prod(axis=1)) - shape.prod(axis=1)
    return grids


def _merged(cells: Array, weights: Floats, k: int) -> Array:
    """Return the means of the k groups that Ward's rule leaves."""
    (kept, lost), costs = np.empty((2, cells.size - 1), np.int64), np.empty(cells.size - 1)
    kernels.merge_by_ward(pairs(cells), weights, kept, lost, costs)
    made, heads = np.argsort(costs, kind="stable")[: cells.size - k], np.arange(cells.size)
    heads[lost[made]] = kept[made]
    while (heads != heads[heads]).any():
        heads = heads[heads]
    firsts, labels = np.unique(heads, return_inverse=True)
    sums = _sum_by(labels, weights * (cells - cells[heads]), k)
    return np.asarray(cells[firsts] + sums / np.bincount(labels, weights))


def _sum_by(labels: Counts, values: Array, k: int) -> Array:
    return np.bincount(labels, values.real, k) + 1j * np.bincount(labels, values.imag, k)


def _moved(cells: Array, weights: Floats, centers: Array) -> Array:
    """Move a centre that is hardly missed into a costly cluster, for as long as that pays."""
    k, x, y = centers.size, cells.real.copy(), cells.imag.copy()
    labels, near = np.zeros(cells.size, np.int64), np.empty(cells.size)
    inertia = kernels.run_lloyd(x, y, weights, pairs(centers), np.ones(k, np.int64), labels, near)
    while k > 1:
        kernels.second_nearest(x, y, pairs(centers), labels, second := np.full(cells.size, np.inf))
        losses, costs = (np.bincount(labels, weights * d, k) for d in (second - near, near))
        # The mean of the squared complex distances points along twice the long axis's angle.
        turns = _sum_by(labels, weights * (cells - centers[labels]) ** 2, k)
        sizes = np.bincount(labels, weights, k) + 1e-300
        steps = np.sqrt((costs + abs(turns)) / (np.pi * sizes)) * np.exp(0.5j * np.angle(turns))
        costly, spare = (np.argsort(key, kind="stable")[:_CANDIDATES] for key in (-costs, losses))
        for split, gone in itertools.product(costly, spare):
            if split == gone:
                continue
            trial, moved = centers.copy(), np.zeros(k, np.int64)
            trial[[split, gone]] = centers[split] + steps[split], centers[split] - steps[split]
            moved[[split, gone]] = 1
            state = labels.copy(), near.copy()
            lower = kernels.run_lloyd(x, y, weights, pairs(trial), moved, *state)
            if lower < (1 - _NEGLIGIBLE) * inertia:
                centers, inertia, (labels, near) = trial, lower, state
                break
        else:
            break
    return centers


def _lloyd(source: Source, unit: float, centers: Array) -> tuple[Array, Structs]:
    """Run Lloyd's steps until nothing moves; or, once they are dear, until they hardly gain."""
    for step in itertools.count(1):
        centers = np.sort(centers)
        spreads = source.run(Spreads(unit, Nearest(centers), centers))
        sizes, squares = spreads["weight"], spreads["squares"]
        shifts = to_bits_of(_shifts(spreads), np.sqrt(squares / (sizes + 1e-300)), 44)
        means, gain = centers + shifts / unit, (sizes * abs(shifts) ** 2).sum()
        dear = step * source.scan["used"][0] >= _CHEAP and gain < _NEGLIGIBLE * squares.sum()
        if dear or step == _MOST_STEPS or (means == centers).all() or gain < 1e-25 * squares.sum():
            break
        centers = means
    return centers, spreads


def _shifts(spreads: Structs) -> Array:
    """Return how far each cluster's mean lies from its origin; 0 for an empty one."""
    sizes = spreads["weight"]
    return np.asarray((spreads["x"] + 1j * spreads["y"]) / np.where(sizes, sizes, 1))


def _partition(
    source: Source, unit: float, centers: Array, spreads: Structs, roots: Array | None
) -> Partition:
    order = np.argsort(centers, kind="stable")
    centers = centers[order]
    sizes = spreads["weight"][order]
    squares = spreads["squares"][order]
    away = centers * unit - centers[sizes.argmax()] * unit
    between = (sizes * abs(away - np.average(away, weights=sizes)) ** 2).sum()
    gvf = between / (between + squares.sum()) if between + squares.sum() else 1.0
    weight_unit = weight_units(source)[0]
    with np.errstate(over="ignore"):
        variances = squares / np.where(sizes, sizes, 1) / unit / unit
        inertia = float(squares.sum() / weight_unit / unit / unit)
    own = None if roots is None else roots[order]
    return Partition(centers + 0, sizes / weight_unit, variances, inertia, float(gvf), own)
