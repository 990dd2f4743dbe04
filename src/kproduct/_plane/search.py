"""A search for the least-squares partition of the plane. See docs/plane.md."""

import itertools
from typing import NamedTuple

import numpy as np

from .._common.arrays import Array, Counts, Floats, Structs, round_to_bits
from .._core import kernels
from .._passes.sources import Source
from .._passes.threads import checkpoint
from . import passes
from .passes import DECIDING_BITS, Frame, Nearest, PlanePartition, pairs, spreads_of

_CANDIDATES = 4  # of centres to move, and of clusters to split
_MAX_STEPS = 500  # passes of Lloyd's algorithm over the points
_CHEAP = 2e7  # points visited; after that, a step must gain more than a negligible share
_NEGLIGIBLE = 1e-6  # of the inertia
_ROUNDING = 1e-25  # likewise

_MIN_CELLS = 600
_CELLS_FOR_A_CLUSTER = 20
_MAX_REFINEMENTS = 12
_FAIR_SHARES = 4  # no cell may hold more of the scatter than this many even shares
_EMPTY_ALLOWANCE = 3  # while cells are too few, cut this many times more, since most stay empty
_MIN_PARTS = 3  # a cell that would get fewer is left whole
_NARROWEST = 1e-140  # the square of a smaller size would vanish
_MEAN_BITS = 16
_WEIGHT_BITS = 24
_LIGHTEST = 1e-100  # share of the heaviest cell, so that the inverse of a weight stays finite


def fit(source: Source, k: int) -> PlanePartition:
    """Bin the points, find good centres for the cells, and finish on the points themselves."""
    extent = passes.extent_of(source)
    cells, weights = binned(source, k, extent)
    centers = cells
    if cells.size > k:
        centers = _improved(cells, weights, _merged(cells, weights, k))
    centers, spreads = _lloyd(source, extent.unit, centers / extent.unit)
    return passes.partition_of(source, extent.unit, centers, spreads, None)


def _merged(cells: Array, weights: Floats, k: int) -> Array:
    """Return the means of the k groups that Ward's rule leaves."""
    kept, lost = np.empty((2, cells.size - 1), np.int64)
    costs = np.empty(cells.size - 1)
    kernels.merge_by_ward(
        pairs(cells), weights, checkpoint, kept=kept, lost=lost, merge_costs=costs
    )
    made = np.argsort(costs, kind="stable")[: cells.size - k]
    heads = np.arange(cells.size)  # the cell that each was merged into
    heads[lost[made]] = kept[made]
    while (heads != heads[heads]).any():
        heads = heads[heads]
    firsts, labels = np.unique(heads, return_inverse=True)
    sums = _sum_by(labels, weights * (cells - cells[heads]), k)
    return np.asarray(cells[firsts] + sums / np.bincount(labels, weights))


def _sum_by(labels: Counts, values: Array, k: int) -> Array:
    return np.bincount(labels, values.real, k) + 1j * np.bincount(labels, values.imag, k)


class _State(NamedTuple):
    """Centres, each cell's nearest and its squared distance from that, and the inertia."""

    centers: Array
    labels: Counts
    squares: Floats
    inertia: float


def _improved(cells: Array, weights: Floats, centers: Array) -> Array:
    """Move a nearly redundant centre into a costly cluster, for as long as the inertia falls."""
    x = cells.real.copy()
    y = cells.imag.copy()

    def settled(centers: Array, moved: list[int], before: _State) -> _State:
        marks = np.zeros(centers.size, np.int64)
        marks[moved] = 1
        labels = before.labels.copy()
        squares = before.squares.copy()
        inertia = kernels.run_lloyd(
            x, y, weights, centers=pairs(centers), moved=marks, labels=labels, squares=squares
        )
        return _State(centers, labels, squares, inertia)

    def better_than(state: _State) -> _State | None:
        for split, gone, step in _moves(cells, weights, state):
            checkpoint()
            trial = state.centers.copy()
            trial[gone] = trial[split] - step
            trial[split] += step
            after = settled(trial, [split, gone], state)
            if after.inertia < (1 - _NEGLIGIBLE) * state.inertia:
                return after
        return None

    unassigned = _State(centers, np.zeros(cells.size, np.int64), np.empty(cells.size), np.inf)
    state = settled(centers, list(range(centers.size)), unassigned)
    while centers.size > 1 and (better := better_than(state)):
        state = better
    return state.centers


def _moves(cells: Array, weights: Floats, state: _State) -> list[tuple[int, int, complex]]:
    """Return the moves to try: a cluster to split, a centre to take, and the step to each half."""
    centers, labels, squares, _ = state
    k = centers.size
    second = np.full(cells.size, np.inf)
    kernels.second_nearest(
        cells.real.copy(), cells.imag.copy(), pairs(centers), labels, squares=second
    )
    losses = np.bincount(labels, weights * (second - squares), k)
    costs = np.bincount(labels, weights * squares, k)
    sizes = np.bincount(labels, weights, k) + 1e-300
    # The mean of the squared complex distances points along twice the long axis's angle.
    turns = _sum_by(labels, weights * (cells - centers[labels]) ** 2, k)
    steps = np.sqrt((costs + abs(turns)) / (np.pi * sizes)) * np.exp(0.5j * np.angle(turns))
    costly = np.argsort(-costs, kind="stable")[:_CANDIDATES].tolist()
    unneeded = np.argsort(losses, kind="stable")[:_CANDIDATES].tolist()
    return [(split, gone, steps[split]) for split in costly for gone in unneeded if split != gone]


def _lloyd(source: Source, unit: float, centers: Array) -> tuple[Array, Structs]:
    """Run Lloyd's steps until nothing moves, or until expensive steps hardly gain."""
    for step in itertools.count(1):
        centers = np.sort(centers)
        spreads = spreads_of(source, unit, Nearest(centers), centers)
        sizes = spreads["weight"]
        radii = np.sqrt(spreads["squares"] / (sizes + 1e-300))
        shifts = round_to_bits(passes.shifts_to_means(spreads), radii, DECIDING_BITS)
        means = centers + shifts / unit
        gain = (sizes * abs(shifts) ** 2).sum()
        is_expensive = step * source.scan["used"][0] >= _CHEAP
        least_gain = (_NEGLIGIBLE if is_expensive else _ROUNDING) * spreads["squares"].sum()
        if gain < least_gain or step == _MAX_STEPS or (means == centers).all():
            break
        centers = means
    return centers, spreads


class _Cells(NamedTuple):
    """The boxes that hold points: their numbers, the corners around those points, and the rest."""

    numbers: Counts
    lows: Array
    highs: Array
    means: Array
    weights: Floats


class _Tree:
    """Boxes that are cut into grids of smaller boxes. It starts as one, which is not cut."""

    def __init__(self) -> None:
        self.grids = np.zeros(1, kernels.GRID)
        self.corners = np.zeros(1, complex)  # of each box's parent, from which its sums count

    def cut(self, cells: _Cells, chosen: Array, parts: Floats) -> None:
        """Cut each chosen cell into about so many squares."""
        lows = cells.lows[chosen]
        grids = _grids(lows, cells.highs[chosen], parts[chosen])
        counts = grids["columns"] * grids["rows"]
        grids["first"] = self.grids.size + np.cumsum(counts) - counts
        self.grids[cells.numbers[chosen]] = grids
        self.grids = np.append(self.grids, np.zeros(counts.sum(), kernels.GRID))
        self.corners = np.append(self.corners, lows.repeat(counts))


def binned(source: Source, k: int, extent: Frame) -> tuple[Array, Floats]:
    """Return the means and the relative weights of enough cells for k clusters."""
    wanted = max(_MIN_CELLS, _CELLS_FOR_A_CLUSTER * k)
    tree = _Tree()
    low = np.array([extent.low])
    cells = _Cells(np.zeros(1, np.int64), low, np.array([extent.high]), low, np.ones(1))
    for refinement in itertools.count():
        scatter = _scatter(cells)
        too_few = cells.numbers.size < wanted
        even = scatter.max() * wanted < _FAIR_SHARES * scatter.sum()
        out_of_passes = refinement > _MAX_REFINEMENTS and cells.numbers.size >= k
        if (even and not too_few) or not scatter.any() or out_of_passes:
            break
        budget = _EMPTY_ALLOWANCE * wanted if too_few else wanted
        parts = budget * (scatter / scatter.sum())
        tree.cut(cells, parts >= min(_MIN_PARTS, parts.max()), parts)
        cells = _filled(source.run(passes.Boxes(extent.unit, tree.grids)), tree.corners)
    return cells.means, np.maximum(cells.weights / cells.weights.max(), _LIGHTEST)


def _scatter(cells: _Cells) -> Floats:
    """Return a bound on each cell's sum of squares."""
    sizes = abs(cells.highs - cells.lows)
    if 0 < sizes.max() < _NARROWEST:
        raise ValueError(
            "some points lie over 1e140 times farther out than the rest lie apart: if they are "
            "fill values, replace them with NaN"
        )
    return np.asarray(cells.weights * sizes**2)


def _filled(boxes: Structs, corners: Array) -> _Cells:
    """Return the boxes that hold points, with their means and weights rounded."""
    numbers = np.flatnonzero(boxes["weight"])
    held = boxes[numbers]
    lows = held["left"] + 1j * held["bottom"]
    highs = held["right"] + 1j * held["top"]
    weights = held["weight"]
    offsets = (held["x"] + 1j * held["y"]) / weights + (corners[numbers] - lows)
    inside = np.clip(pairs(offsets), 0, pairs(highs - lows)).view(complex)[:, 0]
    means = lows + round_to_bits(inside, abs(highs - lows), _MEAN_BITS)
    return _Cells(numbers, lows, highs, means, round_to_bits(weights, weights, _WEIGHT_BITS))


def _grids(lows: Array, highs: Array, parts: Floats) -> Structs:
    """Return grids that cut each box into about so many squares."""
    sides = pairs(highs - lows)
    longer = sides.max(axis=1)
    shorter = sides.min(axis=1) + 1e-300
    along = np.ceil(np.maximum(np.minimum(np.sqrt(parts * longer / shorter), parts), 2))
    shape = np.maximum(np.ceil(sides / longer[:, None] * along[:, None]), 1)
    grids = np.zeros(lows.size, kernels.GRID)
    grids["left"] = lows.real
    grids["bottom"] = lows.imag
    grids["scale"] = along / longer
    grids["columns"], grids["rows"] = shape.T
    return grids
