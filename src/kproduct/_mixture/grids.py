"""The grid to which values were rounded, and the floor that it puts under a component's spread."""

from typing import NamedTuple

import numpy as np

from .._common.arrays import Floats, Mask, nans
from .families import LINEAR, Axis

_RECURS = 3  # times that a gap must occur to be the step of a grid
_SAME_GAP = 1 + 1e-6  # the ratio of two gaps that differ only by rounding
# A value off the grid makes two odd gaps, under its step. So many are allowed, and a share of all.
_ODD_GAPS, _ODD_SHARE = 2, 0.1

# The floors, in steps of the grid. Rounding to the step has a variance of 1/12. On a well-filled
# grid, even a component as wide as that would gain by sitting on a single value.
_ON_ANY_GRID, _ON_A_FILLED_GRID = 12**-0.5, 0.5
# With a component for each value, nothing shows that the step is a rounding. So the components are
# only kept from overlapping.
_ON_EACH_VALUE = 1 / 6
_OF_THE_MEDIAN_GAP = 1e-4  # the floor where two values differ only in their last digits


class Grid(NamedTuple):
    """The spacing of each row's distinct values."""

    step: Floats  # the rounding step if there is one, and else the smallest gap
    least_floor: Floats
    rounded: Mask  # whether the values fill a grid of that step, and are not exact levels


def grid_of(ascending: Floats, filled: Mask, lows: Floats) -> Grid:
    """Find the smallest gap that recurs, if few gaps are smaller; and else the smallest of all.

    ``filled`` tells whether the values are repeated enough to fill a grid, if they lie on one.
    """
    gaps = nans(len(ascending), ascending.shape[1] - 1 + _RECURS)
    gaps[:, :-_RECURS] = ascending[:, 1:] - ascending[:, :-1]
    gaps.sort()
    count = np.isfinite(gaps).sum(axis=1)
    if not count.all():  # a constant row has only the rounding of its own floats
        gaps[:, 0] = np.where(count, gaps[:, 0], np.spacing(abs(lows) + (lows == 0)))
    recurs = gaps[:, _RECURS - 1 :] <= gaps[:, : 1 - _RECURS] * _SAME_GAP
    first, rows = recurs.argmax(axis=1), np.arange(len(gaps))
    on_grid = recurs[rows, first] & (first <= _ODD_GAPS + _ODD_SHARE * count)
    median = gaps[rows, count // 2]
    return Grid(gaps[rows, first * on_grid], _OF_THE_MEDIAN_GAP * median, filled & on_grid)


def log_floors(
    grids: tuple[Grid, Grid] | None, axis: Axis, locations: Floats, has_one_each: Mask
) -> Floats:
    """Return the least log spread of a component at each location, or in one column at all.

    ``has_one_each`` marks the rows that have a component for each distinct value.
    """
    if grids is None:
        return np.empty((len(locations), 0))

    def floor_of(grid: Grid) -> Floats:
        steps = np.where(grid.rounded, _ON_A_FILLED_GRID, _ON_ANY_GRID)
        steps[has_one_each] = _ON_EACH_VALUE
        return np.maximum(steps * grid.step, grid.least_floor)[:, None]

    on_axis, in_units = grids
    floors = floor_of(on_axis)
    if axis is not LINEAR:  # the data's step looks smaller further along the axis
        floors = np.fmax(floors, floor_of(in_units) / axis.slope(locations))
    return np.log(floors)
