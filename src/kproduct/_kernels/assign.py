"""Assigning values to clusters: their labels, and the sums that describe each cluster.

Rows with fewer clusters than the arrays have columns are padded with NaN.
"""

import math

import numpy as np

from .floats import ROOMY, greater, lesser, unit_for
from .jit import (
    CHUNK,
    LONG_CHUNK,
    STRICT,
    VECTOR,
    In1,
    In2,
    In3,
    Ints,
    Labels,
    Out2,
    Out3,
    helper,
    kernel,
)
from .scan import weight_unit
from .tables import CLUSTER, FRAME, SCAN, TALLY

# Up to here, one vector sweep per cluster beats a binary search per value.
_SWEEP_TALLY, _SWEEP_LABELS = 20, 48
_MISSES = 16  # chunks of a block that may move an extreme before the values count as drifting


@helper(STRICT, inline=True)
def _search(breaks: In1, value: float) -> int:
    """Count the breaks under ``value``, with no branch to mispredict."""
    base, size = np.uint64(0), np.uint64(breaks.size)
    while size > 1:
        half = size >> np.uint64(1)
        base += half * np.uint64(breaks[base + half - np.uint64(1)] < value)
        size -= half
    return np.int64(base) + (breaks[base] < value)  # type: ignore[no-any-return]


@kernel(STRICT)
def label_rows(x: In2, breaks: In2, ks: Ints, labels: Labels) -> None:
    """Label each value with the number of breaks under it; NaN with -1."""
    for r in range(x.shape[0]):
        cuts = breaks[r, : max(ks[r] - 1, 0)]
        base = 0 if ks[r] else -1
        for start in range(0, x.shape[1], CHUNK):
            xs, out = x[r, start : start + CHUNK], labels[r, start : start + CHUNK]
            for i in range(xs.size):
                out[i] = base if xs[i] == xs[i] else -1
            if cuts.size > _SWEEP_LABELS:
                for i in range(xs.size):
                    out[i] += _search(cuts, xs[i])
                continue
            for j in range(cuts.size):
                cut = cuts[j]
                for i in range(xs.size):
                    out[i] += xs[i] > cut


@kernel(STRICT)
def midpoints(below: In2, above: In2, centers: In2, breaks: Out2) -> None:
    """Put each break midway between two centres, but in ``[below[j], above[j + 1])``.

    The limits matter only where rounding would carry a break across a value.
    """
    for r in range(centers.shape[0]):
        floor = -np.inf
        for j in range(breaks.shape[1]):
            middle = 0.5 * centers[r, j] + 0.5 * centers[r, j + 1]
            if middle < below[r, j] or middle >= above[r, j + 1]:
                middle = below[r, j]
            floor = breaks[r, j] = np.nextafter(floor, np.inf) if middle <= floor else middle


@kernel(STRICT)
def frame_rows(guesses: In2, breaks: In2, scan: In2, ks: Ints, frames: Out3) -> None:
    """Count each row's clusters, and give each a unit and an origin near its guessed centre."""
    k = guesses.shape[1]
    for r in range(guesses.shape[0]):
        low, high, ks[r] = scan[r, SCAN.low], scan[r, SCAN.high], 0
        for j in range(k):
            guess = guesses[r, j]
            ks[r] += not math.isnan(guess)
            below = breaks[r, j - 1] if j > 0 else low
            above = breaks[r, j] if j + 1 < k and breaks[r, j] < high else high
            unit = unit_for(min(below, guess), max(above, guess), ROOMY)
            # An origin of few digits keeps the sums of whole numbers exact.
            origin = guess * unit
            reach = min(origin - below * unit, above * unit - origin)
            if reach > 0:
                grid = unit_for(0.0, reach, 20)
                origin = np.rint(origin * grid) / grid
            frames[r, FRAME.origin, j], frames[r, FRAME.unit, j] = origin, unit


@helper(VECTOR)
def _sums_between(x: In1, least: float, most: float, origin: float) -> tuple[float, float, float]:
    count = first = second = 0.0
    for i in range(x.size):
        inside = (x[i] >= least) & (x[i] <= most)
        distance = x[i] - origin if inside else 0.0
        count += 1.0 if inside else 0.0
        first += distance
        second += distance * distance
    return count, first, second


@helper(STRICT)
def _tally_settled(x: In1, k: int, frames: In2, tally: Out2, work: Out2) -> bool:
    """Add unweighted values, unless one would move an extreme; return whether they were added.

    With the extremes as bounds, the counts give such a value away. Sweeps that neither track
    extremes nor scale take 30% less time.
    """
    found = 0.0
    for j in range(k):
        least, most, unit = tally[TALLY.least, j], tally[TALLY.most, j], frames[FRAME.unit, j]
        origin = frames[FRAME.origin, j] / unit
        reach = max(most - origin, origin - least)
        if reach > 1e100 or 0 < reach < 1e-100:  # unscaled squares would leave the range of floats
            return False
        count, first, second = _sums_between(x, least, most, origin)
        work[TALLY.weight, j], work[TALLY.sum, j], work[TALLY.squares, j] = (
            count,
            first * unit,
            second * unit * unit,
        )
        found += count
    for j in range(k if found == x.size else 0):
        for row in range(TALLY.least):
            tally[row, j] += work[row, j]
    return found == x.size


@kernel(VECTOR, allocates=True)
def tally_rows(
    x: In2, w: In2, lengths: Ints, breaks: In2, ks: Ints, frames: In3, tally: Out3
) -> None:
    """Add each value to the tally of its cluster."""
    work = np.empty((TALLY.least, _SWEEP_TALLY))
    for r in range(x.shape[0]):
        k, credit = ks[r], _MISSES if lengths[r] > 32 * LONG_CHUNK and not w.size else 0
        cuts = breaks[r, : max(k - 1, 0)]
        for start in range(0, lengths[r], LONG_CHUNK):
            stop = min(start + LONG_CHUNK, lengths[r])
            xs, ws = x[r, start:stop], w[r, start:stop]
            if k > _SWEEP_TALLY:
                for i in range(xs.size):
                    j = _search(cuts, xs[i])
                    weight = ws[i] if ws.size else 1.0
                    distance = xs[i] * frames[r, FRAME.unit, j] - frames[r, FRAME.origin, j]
                    tally[r, TALLY.weight, j] += weight
                    tally[r, TALLY.sum, j] += weight * distance
                    tally[r, TALLY.squares, j] += weight * distance * distance
                    tally[r, TALLY.least, j] = lesser(tally[r, TALLY.least, j], xs[i])
                    tally[r, TALLY.most, j] = greater(tally[r, TALLY.most, j], xs[i])
                continue
            if credit:
                if _tally_settled(xs, k, frames[r], tally[r], work):
                    credit += 1
                    continue
                credit -= 1
            for j in range(k):
                below = cuts[j - 1] if j > 0 else -np.inf
                above = cuts[j] if j + 1 < k else np.inf
                origin, unit = frames[r, FRAME.origin, j], frames[r, FRAME.unit, j]
                total = first = second = 0.0
                least, most = tally[r, TALLY.least, j], tally[r, TALLY.most, j]
                for i in range(xs.size):  # the compiler makes one loop with weights, one without
                    value = xs[i]
                    inside = (value > below) & (value <= above)
                    weight = ws[i] if ws.size else 1.0
                    distance = value * unit - origin if inside else 0.0
                    total += weight if inside else 0.0
                    first += weight * distance
                    second += weight * distance * distance
                    least = lesser(least, value if inside else np.inf)
                    most = greater(most, value if inside else -np.inf)
                tally[r, TALLY.weight, j] += total
                tally[r, TALLY.sum, j] += first
                tally[r, TALLY.squares, j] += second
                tally[r, TALLY.least, j], tally[r, TALLY.most, j] = least, most


@kernel(STRICT)
def describe_rows(tally: In3, guesses: In2, scan: In2, frames: Out3, table: Out3) -> bool:
    """Turn tallies into tables. Return whether a frame was poor, and has been improved."""
    improved = False
    for r in range(tally.shape[0]):
        per_weight = 1 / weight_unit(scan[r, SCAN.heaviest])
        for j in range(tally.shape[2]):
            weight, least, most = (
                tally[r, TALLY.weight, j],
                tally[r, TALLY.least, j],
                tally[r, TALLY.most, j],
            )
            unit, scatter = frames[r, FRAME.unit, j], 0.0
            center = least if weight > 0 else guesses[r, j]
            if least < most:
                shift = tally[r, TALLY.sum, j] / weight
                center = min(max((frames[r, FRAME.origin, j] + shift) / unit, least), most)
                scatter = max(tally[r, TALLY.squares, j] - shift * tally[r, TALLY.sum, j], 0.0)
                if scatter < 1e-3 * tally[r, TALLY.squares, j] or (most - least) * unit < 1e-60:
                    improved = True
                    frames[r, FRAME.unit, j] = unit_for(least, most, ROOMY)
                    frames[r, FRAME.origin, j] = center * frames[r, FRAME.unit, j]
            variance = scatter / weight if weight > 0 else 0.0 * center
            table[r, CLUSTER.size, j], table[r, CLUSTER.center, j] = (
                weight * per_weight + 0.0 * center,
                center,
            )
            table[r, CLUSTER.variance, j] = variance / unit / unit
            table[r, CLUSTER.deviation, j] = math.sqrt(variance) / unit
            table[r, CLUSTER.minimum, j] = least if weight > 0 else np.nan
            table[r, CLUSTER.maximum, j] = most if weight > 0 else np.nan
            table[r, CLUSTER.inertia, j] = (
                scatter / unit / unit * per_weight if scatter > 0 else 0.0
            )
    return improved
