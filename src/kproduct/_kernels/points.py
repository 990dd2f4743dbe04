"""Loops over points of the plane, each a row of two coordinates that ``unit`` scales to about 1."""

import math

from .floats import add_four, greater, lesser, unsigned
from .jit import STRICT, SUMMING, In1, In2, Labels, Out1, Out2, helper, kernel
from .tables import BOX, GRID


@kernel(SUMMING)
def widen_box(z: In2, box: Out1) -> None:
    """Widen a box to hold the points. Its weight becomes NaN if one of them is not finite."""
    left, bottom, right, top = box[BOX.left], box[BOX.bottom], box[BOX.right], box[BOX.top]
    flat, check = z.reshape(z.size), 0.0
    for i in range(z.shape[0]):
        x, y = flat[2 * i], flat[2 * i + 1]
        left, right = lesser(left, x), greater(right, x)
        bottom, top = lesser(bottom, y), greater(top, y)
        check += 0.0 * x + 0.0 * y
    box[BOX.left], box[BOX.bottom], box[BOX.right], box[BOX.top] = left, bottom, right, top
    box[BOX.weight] += check


@helper(STRICT, inline=True)
def _step(distance: float, count: float) -> int:
    """Return the box in which a distance ends, among so many; the first for NaN."""
    return int(lesser(distance if distance > 0 else 0.0, count - 1))


@kernel(STRICT, steps=lambda z, *_: 4 * z.size)
def fill_boxes(z: In2, w: In1, unit: float, grids: In2, boxes: Out2) -> None:
    """Add each point to the smallest box that holds it."""
    for i in range(z.shape[0]):
        x, y, weight = z[i, 0] * unit, z[i, 1] * unit, w[i] if w.size else 1.0
        at, dx, dy = unsigned(0), 0.0, 0.0
        while grids[at, GRID.columns]:
            dx, dy = x - grids[at, GRID.left], y - grids[at, GRID.bottom]
            scale, rows = grids[at, GRID.scale], grids[at, GRID.rows]
            column, row = _step(dx * scale, grids[at, GRID.columns]), _step(dy * scale, rows)
            at = unsigned(int(grids[at, GRID.first]) + column * int(rows) + row)
        boxes[at, BOX.left] = lesser(boxes[at, BOX.left], x)
        boxes[at, BOX.bottom] = lesser(boxes[at, BOX.bottom], y)
        boxes[at, BOX.right] = greater(boxes[at, BOX.right], x)
        boxes[at, BOX.top] = greater(boxes[at, BOX.top], y)
        boxes[at, BOX.weight] += weight
        boxes[at, BOX.x] += weight * dx
        boxes[at, BOX.y] += weight * dy


@helper(STRICT)
def _walk(x: float, y: float, sites: In2, neighbours: Labels, at: int) -> int:
    """Step to any nearer site until there is none. Of equally near ones, the first wins.

    A site can be nearer only if it lies within twice the point's distance of the present one.
    """
    k = sites.shape[0]
    for _ in range(k + 8):  # rounding must not lead it in a circle for ever
        dx, dy, start = x - sites[at, 0], y - sites[at, 1], at
        reach = 4.000001 * (dx * dx + dy * dy)
        for n in range(k):
            other = neighbours[start, n]
            ex, ey = sites[other, 0] - sites[start, 0], sites[other, 1] - sites[start, 1]
            if ex * ex + ey * ey > reach:
                break
            # The side of the bisector, which holds its digits where two far distances would not.
            side = (dx + (x - sites[other, 0])) * ex + (dy + (y - sites[other, 1])) * ey
            if side > 0 or (side == 0 and other < start):
                at = other
                break
        if at == start:
            break
    return at


@kernel(STRICT, steps=lambda z, *_: 4 * z.size)
def find_nearest(
    z: In2,
    unit: float,
    sites: In2,
    neighbours: Labels,
    clear: In1,
    grid: In1,
    hints: Labels,
    out: Labels,
) -> int:
    """Write each point's nearest site, or -1 if it is missing. Return how many are infinite.

    ``hints`` has a near site for each box of ``grid``. A point is surely a site's own if its
    squared distance is under ``clear``. ``neighbours`` lists the sites by distance from each.
    """
    left, bottom, scale, side = grid[GRID.left], grid[GRID.bottom], grid[GRID.scale], hints.shape[0]
    infinite = 0
    for i in range(z.shape[0]):
        x, y = z[i, 0] * unit, z[i, 1] * unit
        column, row = _step((x - left) * scale, side), _step((y - bottom) * scale, side)
        at = int(hints[unsigned(column), unsigned(row)])
        dx, dy = x - sites[unsigned(at), 0], y - sites[unsigned(at), 1]
        if not dx * dx + dy * dy < clear[unsigned(at)]:
            if math.isnan(x) or math.isnan(y):
                at = -1
            else:
                infinite += math.isinf(z[i, 0]) or math.isinf(z[i, 1])
                at = _walk(x, y, sites, neighbours, at)
        out[0, i] = at
    return infinite


@kernel(STRICT)
def add_spreads(z: In2, w: In1, unit: float, labels: Labels, origins: In2, spreads: Out2) -> None:
    """Add each point to its cluster's sums."""
    for i in range(z.shape[0]):
        at, weight = unsigned(labels[0, i]), w[i] if w.size else 1.0
        dx, dy = z[i, 0] * unit - origins[at, 0], z[i, 1] * unit - origins[at, 1]
        add_four(spreads, at, (weight, weight * dx, weight * dy, weight * (dx * dx + dy * dy)))
