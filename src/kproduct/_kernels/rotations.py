"""The safe path to the KP minimum: a Gauss rule by Gragg and Harrod's rotations.

Each node has a residual, so that merging rules many times at an offset of 1e9 loses nothing.
"""

import math

import numpy as np

from .floats import unit_for
from .jacobi import diagonalise, sort_pairs
from .jit import FUSED, STRICT, In1, In2, Out1, Out2, Out3, helper, kernel
from .tables import RULE

_DIAGONAL, _SQUARE = range(2)
# Rounding makes the copies of a repeated far value look distinct, and a second, ghost node
# lands on it. So points closer than this share of the range are pooled before each reduction.
RESOLUTION = 1e-13
LANES = 32  # independent reductions side by side, so that the rotations vectorise
_MOST_MARKERS = 4


@helper(FUSED, allocates=True)
def _rotate(t: In1, w: In1, size: int, lanes: int) -> Out3:
    """Deal the points out to a Jacobi matrix for each lane, in shape (size, 2, LANES).

    Row ``_SQUARE`` holds the total weight, then the squares of the entries beside the diagonal.
    The arrays are made here, since the loop stays scalar unless the compiler knows their strides.
    """
    matrices, state = np.zeros((size, 2, LANES)), np.empty((5, LANES))
    point, bulge, cos2, sin2, moved = state[0], state[1], state[2], state[3], state[4]
    for start in range(0, t.size, lanes):
        used = min(LANES, lanes, t.size - start)
        for i in range(used):
            point[i], bulge[i] = t[start + i], w[start + i]
            cos2[i], sin2[i], moved[i] = 1.0, 0.0, 0.0
        for j in range(size):
            for i in range(used):
                old = matrices[j, _SQUARE, i]
                total = old + bulge[i]
                inverse = 1 / total
                cos = old * inverse if total > 1e-300 else 1.0
                sin = bulge[i] * inverse if total > 1e-300 else 0.0
                step = sin * (matrices[j, _DIAGONAL, i] - point[i]) - cos * moved[i]
                matrices[j, _DIAGONAL, i] -= step - moved[i]
                matrices[j, _SQUARE, i] = cos2[i] * total
                bulge[i] = step * step / sin if sin > 0 else sin2[i] * old
                cos2[i], sin2[i], moved[i] = cos, sin, step
    return matrices


@helper(STRICT, allocates=True)
def _reduce_scaled(t: Out1, w: Out1, size: int, tolerance: float) -> int:
    """Reduce ascending points in [-1, 1] to at most ``size``, in place; return how many."""
    n = t.size
    while True:
        kept, first = 0, -np.inf
        for i in range(n):
            if t[i] - first > tolerance:
                first = t[i]
                t[kept], w[kept] = t[i], w[i]
                kept += 1
            elif w[i] > 0:
                w[kept - 1] += w[i]
                t[kept - 1] += (t[i] - t[kept - 1]) * (w[i] / w[kept - 1])
        if kept <= size:
            return kept
        # Each lane has to be diagonalised and merged, which pays only if it took many points.
        lanes = LANES if kept >= 512 * size else 8 if kept >= 24 * size else 1
        matrices = _rotate(t[:kept], w[:kept], size, lanes)
        beside, n = np.empty(size), lanes * size
        for lane in range(lanes):
            nodes, weights = t[lane * size : (lane + 1) * size], w[lane * size : (lane + 1) * size]
            for j in range(size):
                nodes[j] = matrices[j, _DIAGONAL, lane]
                beside[j] = np.sqrt(matrices[(j + 1) % size, _SQUARE, lane])
            diagonalise(nodes, beside, weights)
            for j in range(size):
                weights[j] *= matrices[0, _SQUARE, lane]
        sort_pairs(t[:n], w[:n])


@helper(STRICT)
def _core(points: In2, n: int, size: int) -> tuple[int, int]:
    """Return the span of points left once markers such as -3.4e38 are set aside.

    A value ten million widths from the rest is a node itself, and reweights the rest evenly.
    Left in, it would take up all the precision.
    """
    total = 0.0
    for i in range(n):
        total += points[RULE.mass, i]
    core, first, last, nearest = (0, n), 0, n - 1, np.inf
    for _ in range(min(_MOST_MARKERS, size - 1)):
        width = 0.5 * points[RULE.node, last] - 0.5 * points[RULE.node, first]
        below = 0.5 * points[RULE.node, first + 1] - 0.5 * points[RULE.node, first]
        above = 0.5 * points[RULE.node, last] - 0.5 * points[RULE.node, last - 1]
        if max(below, above) < width / 4:
            break
        weight = points[RULE.mass, first if below > above else last]
        nearest = min(nearest, max(below, above) * np.sqrt(weight / total))
        first, last = (first + 1, last) if below > above else (first, last - 1)
        if nearest > 1e7 * (points[RULE.node, last] - points[RULE.node, first]):
            core = (first, last + 1)
    return core


@helper(STRICT, allocates=True)
def _reduce(points: Out2, n: int, rule: Out2) -> int:
    """Write the Gauss rule of ``n`` distinct, ascending points; return its number of nodes."""
    size = rule.shape[1]
    first, stop = _core(points, n, size) if n > size else (n, n)
    count = first
    if first < stop:
        low, high = points[RULE.node, first], points[RULE.node, stop - 1]
        middle, unit = 0.5 * low + 0.5 * high, unit_for(low, high, 0)
        t, w = np.empty(stop - first), points[RULE.mass, first:stop]
        heaviest = 0.0
        for i in range(t.size):
            t[i] = (points[RULE.node, first + i] - middle) * unit + points[
                RULE.residual, first + i
            ] * unit
            heaviest = max(heaviest, w[i])
        mass_unit = unit_for(0.0, heaviest, 0)
        for i in range(t.size):
            w[i] *= mass_unit
        tolerance = RESOLUTION * (t[-1] - t[0])
        i = first
        for j in range(_reduce_scaled(t, w, size - (n - t.size), tolerance)):
            offset = t[j] / unit
            node = middle + offset
            residual = (middle - (node - (node - middle))) + (offset - (node - middle))
            # A node within rounding of a point is that point. Otherwise a far value would
            # drift, merge after merge, out of reach of its own later copies.
            while i < stop:
                away = (
                    (points[RULE.node, i] - middle) * unit + points[RULE.residual, i] * unit - t[j]
                )
                if abs(away) <= 0.1 * tolerance:
                    node, residual = points[RULE.node, i], points[RULE.residual, i]
                if away >= -0.1 * tolerance:
                    break
                i += 1
            if not low < node < high:
                node, residual = min(max(node, low), high), residual if low <= node <= high else 0.0
            if w[j] / mass_unit > 0:
                rule[RULE.node, count], rule[RULE.residual, count] = node, residual
                rule[RULE.mass, count] = w[j] / mass_unit
                count += 1
    for row in range(len(RULE)):
        for i in range(first):
            rule[row, i] = points[row, i]
        for i in range(stop, n):
            rule[row, count + i - stop] = points[row, i]
    return count + n - stop


@kernel(
    STRICT,
    allocates=True,
    steps=lambda x, *rest: x.size * (3 + (rest[-1].shape[2] < x.shape[1]) * 2 * rest[-1].shape[2]),
)
def reduce_rows(x: In2, residuals: In2, w: In2, rules: Out3) -> None:
    """Write the Gauss rule of each sorted row, padded with NaN as the rows may be.

    A row with no more distinct values than the rule has nodes is kept exactly.
    """
    points = np.empty((len(RULE), x.shape[1]))
    for r in range(x.shape[0]):
        n = 0
        for i in range(x.shape[1]):
            if math.isnan(x[r, i]):
                break
            residual = residuals[r, i] if residuals.shape[1] else 0.0
            if (
                n == 0
                or x[r, i] != points[RULE.node, n - 1]
                or residual != points[RULE.residual, n - 1]
            ):
                points[RULE.node, n], points[RULE.residual, n], points[RULE.mass, n] = (
                    x[r, i],
                    residual,
                    0.0,
                )
                n += 1
            points[RULE.mass, n - 1] += w[r, i] if w.shape[1] else 1.0
        for j in range(_reduce(points, n, rules[r]), rules.shape[2]):
            rules[r, RULE.node, j] = rules[r, RULE.residual, j] = rules[r, RULE.mass, j] = np.nan
