"""Binning the plane into cells, of which none holds much of the scatter.

A cell that does is cut again, on the box around its own points. So a far point flattens nothing.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Array, Counts, Floats, Structs, to_bits_of
from ..._core import kernels
from ..._sources.base import Source
from .partition import Frame
from .passes import Boxes, pairs

_FEWEST_CELLS = 600
_CELLS_FOR_A_CLUSTER = 20
_MOST_REFINEMENTS = 12
_FAIR_SHARES = 4  # no cell may hold more of the scatter than this many even shares
_EMPTY_ALLOWANCE = 3  # while cells are too few, cut this many times more, since most stay empty
_FEWEST_PIECES = 3  # a cell that would get fewer is left whole
_NARROWEST = 1e-140  # the square of a smaller size would vanish
_MEAN_BITS = 16
_WEIGHT_BITS = 24
_LIGHTEST = 1e-100  # share of the heaviest cell, so that the inverse of a weight stays finite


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

    def cut(self, cells: _Cells, chosen: Array, pieces: Floats) -> None:
        """Cut each chosen cell into about so many squares."""
        lows = cells.lows[chosen]
        grids = _grids(lows, cells.highs[chosen], pieces[chosen])
        counts = grids["columns"] * grids["rows"]
        grids["first"] = self.grids.size + np.cumsum(counts) - counts
        self.grids[cells.numbers[chosen]] = grids
        self.grids = np.append(self.grids, np.zeros(counts.sum(), kernels.GRID))
        self.corners = np.append(self.corners, lows.repeat(counts))


def binned(source: Source, k: int, extent: Frame) -> tuple[Array, Floats]:
    """Return the means and the relative weights of enough cells for k clusters."""
    wanted = max(_FEWEST_CELLS, _CELLS_FOR_A_CLUSTER * k)
    tree = _Tree()
    low = np.array([extent.low])
    cells = _Cells(np.zeros(1, np.int64), low, np.array([extent.high]), low, np.ones(1))
    for refinement in itertools.count():
        scatter = _scatter(cells)
        too_few = cells.numbers.size < wanted
        even = scatter.max() * wanted < _FAIR_SHARES * scatter.sum()
        out_of_passes = refinement > _MOST_REFINEMENTS and cells.numbers.size >= k
        if (even and not too_few) or not scatter.any() or out_of_passes:
            break
        budget = _EMPTY_ALLOWANCE * wanted if too_few else wanted
        pieces = budget * (scatter / scatter.sum())
        tree.cut(cells, pieces >= min(_FEWEST_PIECES, pieces.max()), pieces)
        cells = _filled(source.run(Boxes(extent.unit, tree.grids)), tree.corners)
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
    means = lows + to_bits_of(inside, abs(highs - lows), _MEAN_BITS)
    return _Cells(numbers, lows, highs, means, to_bits_of(weights, weights, _WEIGHT_BITS))


def _grids(lows: Array, highs: Array, pieces: Floats) -> Structs:
    """Return grids that cut each box into about so many squares."""
    sides = pairs(highs - lows)
    longer = sides.max(axis=1)
    shorter = sides.min(axis=1) + 1e-300
    along = np.ceil(np.maximum(np.minimum(np.sqrt(pieces * longer / shorter), pieces), 2))
    shape = np.maximum(np.ceil(sides / longer[:, None] * along[:, None]), 1)
    grids = np.zeros(lows.size, kernels.GRID)
    grids["left"] = lows.real
    grids["bottom"] = lows.imag
    grids["scale"] = along / longer
    grids["columns"], grids["rows"] = shape.T
    return grids
