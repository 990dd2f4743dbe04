"""Counting the humps that valleys separate, after the multiscale test of Dümbgen and Walther.

A *window* runs from one knot to a later one. The number of spacings in it bounds its density from
below and above. A valley is a window whose upper bound lies well under the lower bounds of a
window on either side. The count is that of the longest chain of peak, valley, peak and so on.
"""

import numpy as np

from .floats import unit_for
from .jit import STRICT, In2, In3, Out2, Out3, helper, kernel
from .spreading import dispersion, limit_weights, on_a_grid, roughness, spread, weight_of_one
from .tables import KNOT, PIECE, RELIEF

DEPTH = 0.8  # a valley is surely under this share of both its peaks
# A window's bounds lie SURE + STRICTER * sqrt(2 log(n / spacings)) standard errors out, since
# there are more short windows than long ones.
SURE, STRICTER = 0.1, 1.0
_DENSE = 1000  # observations from which a histogram shows how rough it is


@helper(STRICT, inline=True)
def _bounds(spacings: float, width: float, n: float) -> tuple[float, float]:
    """Bound a window's density, by Wilson and Hilferty's quantiles of the gamma distribution."""
    if not (width > 0 and spacings > 0):
        return 0.0, np.inf
    counted = max(spacings, 1.0)
    z = SURE + STRICTER * np.sqrt(2 * np.log(max(n / counted, 1.0)))
    middle, error = 1 - 1 / (9 * counted), z / (3 * np.sqrt(counted))
    least, most = max(middle - error, 0.0), middle + error
    lower = spacings * least * least * least if spacings > 1.5 else 0.0
    return lower / width, counted * most * most * most / width


@helper(STRICT, allocates=True)
def _longest_chain(knots: In2, n: float, narrowest: float, valleys: Out2) -> int:
    """Return the number of peaks in the longest chain, and write its first valleys' ends.

    Entry b of each array describes the best chain so far that ends by knot b: the one with most
    peaks, and among those the highest last peak or the lowest last valley.
    """
    m = len(knots)
    peaks, height, peak_start = np.zeros(m, np.int64), np.zeros(m), np.zeros(m, np.int64)
    passed, floor = np.zeros(m, np.int64), np.zeros(m)
    valley_start, valley_end = np.zeros(m, np.int64), np.zeros(m, np.int64)
    for b in range(1, m):
        peaks[b], height[b], peak_start[b] = peaks[b - 1], height[b - 1], peak_start[b - 1]
        passed[b], floor[b] = passed[b - 1], floor[b - 1]
        valley_start[b], valley_end[b] = valley_start[b - 1], valley_end[b - 1]
        length = 1
        while length <= b:
            a, length = b - length, length + 1 + length // 3
            spacings = knots[b, KNOT.below] - knots[a, KNOT.below]
            width = knots[b, KNOT.place] - knots[a, KNOT.place]
            lower, upper = _bounds(spacings, width, n)
            lower *= DEPTH
            better = passed[a] + 1 > peaks[b] or (passed[a] + 1 == peaks[b] and lower > height[b])
            if better and lower > floor[a]:
                peaks[b], height[b], peak_start[b] = passed[a] + 1, lower, a
            better = peaks[a] > passed[b] or (peaks[a] == passed[b] and upper < floor[b])
            if better and upper < height[a] and width >= narrowest:
                passed[b], floor[b], valley_start[b], valley_end[b] = peaks[a], upper, a, b
    b = m - 1
    while peaks[b] > 1:
        a = peak_start[b]
        b = valley_start[a]
        if peaks[b] <= len(valleys):
            valleys[peaks[b] - 1, 0] = knots[b, KNOT.place]
            valleys[peaks[b] - 1, 1] = knots[valley_end[a], KNOT.place]
    return max(peaks[m - 1], 1)


@kernel(STRICT, allocates=True, steps=lambda pieces, *_: 50 * pieces.size)
def count_humps(pieces: In3, relief: Out2, valleys: Out3) -> None:
    """Write each row's relief, and the ends of its valleys. Weights are numbers of observations."""
    size = pieces.shape[1]
    own, steps, knots = (
        np.empty((size, len(PIECE))),
        np.empty(size),
        np.empty((2 * size, len(KNOT))),
    )
    for r in range(len(pieces)):
        m = 0
        while m < size and pieces[r, m, PIECE.weight] > 0:
            m += 1
        relief[r, RELIEF.humps], relief[r, RELIEF.unit], relief[r, RELIEF.step] = min(m, 1), 1, 0
        if m < 2:
            continue
        scale, wide = unit_for(pieces[r, 0, PIECE.low], pieces[r, m - 1, PIECE.high], 0), 0
        for i in range(m):
            own[i, PIECE.low] = pieces[r, i, PIECE.low] * scale
            own[i, PIECE.high] = pieces[r, i, PIECE.high] * scale
            own[i, PIECE.weight] = pieces[r, i, PIECE.weight]
            wide += own[i, PIECE.low] < own[i, PIECE.high]
        grid, binned = on_a_grid(own[:m]), 4 * wide > m
        unit = dispersion(own[:m]) if binned else 1.0 if grid else weight_of_one(own[:m])
        n = weighted_steps = 0.0
        for i in range(m):
            own[i, PIECE.weight] /= unit
            n += own[i, PIECE.weight]
        if not (grid or binned):
            limit_weights(own[:m], n)
        used = spread(own[:m], grid or binned, steps, knots)
        rough, narrowest = roughness(knots[:used]) if n > _DENSE and used > 1 else (1.0, 0.0)
        for i in range(used):
            knots[i, KNOT.below] /= rough
        for i in range(m if grid else 0):
            weighted_steps += own[i, PIECE.weight] * steps[i]
        relief[r, RELIEF.humps] = _longest_chain(knots[:used], n / rough, narrowest, valleys[r])
        relief[r, RELIEF.unit], relief[r, RELIEF.step] = unit * rough, weighted_steps / n / scale
        for j in range(valleys.shape[1]):
            valleys[r, j, 0], valleys[r, j, 1] = valleys[r, j, 0] / scale, valleys[r, j, 1] / scale
