"""The sums that describe each cluster, and the description that follows from them.

Rows with fewer clusters than the arrays have columns are padded with NaN.
"""

import math

import numpy as np

from .floats import ROOMY, greater, lesser, unit_for, unsigned
from .jit import LONG_CHUNK, STRICT, VECTOR, In1, In2, In3, Ints, Out2, Out3, helper, kernel
from .labels import search
from .scan import weight_unit
from .tables import BIN, CLUSTER, FRAME, SCAN, TALLY

_MOST_SWEEPS = 20  # up to here, one vector sweep per cluster beats a binary search per value
MOST_TALLIES = 3  # each with better frames than the last
_MISSES = 16  # chunks of a block that may move an extreme before the values count as drifting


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


@helper(STRICT)
def clear_tally(tally: Out3) -> None:
    """Make each tally that of no values."""
    for r in range(tally.shape[0]):
        for j in range(tally.shape[2]):
            tally[r, TALLY.weight, j] = tally[r, TALLY.sum, j] = tally[r, TALLY.squares, j] = 0.0
            tally[r, TALLY.least, j], tally[r, TALLY.most, j] = np.inf, -np.inf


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
        for field in (TALLY.weight, TALLY.sum, TALLY.squares):
            tally[field, j] += work[field, j]
    return found == x.size


@helper(VECTOR)
def _tally_by_sweeps(x: In1, w: In1, breaks: In1, frames: In2, tally: Out2) -> None:
    """Add any values, in one vector sweep for each cluster."""
    for j in range(breaks.size + 1):
        below = breaks[j - 1] if j > 0 else -np.inf
        above = breaks[j] if j < breaks.size else np.inf
        origin, unit = frames[FRAME.origin, j], frames[FRAME.unit, j]
        total = first = second = 0.0
        least, most = tally[TALLY.least, j], tally[TALLY.most, j]
        for i in range(x.size):  # the compiler makes one loop with weights, one without
            value = x[i]
            inside = (value > below) & (value <= above)
            weight = w[i] if w.size else 1.0
            distance = value * unit - origin if inside else 0.0
            total += weight if inside else 0.0
            first += weight * distance
            second += weight * distance * distance
            least = lesser(least, value if inside else np.inf)
            most = greater(most, value if inside else -np.inf)
        tally[TALLY.weight, j] += total
        tally[TALLY.sum, j] += first
        tally[TALLY.squares, j] += second
        tally[TALLY.least, j], tally[TALLY.most, j] = least, most


@helper(STRICT)
def _tally_by_search(x: In1, w: In1, breaks: In1, frames: In2, tally: Out2) -> None:
    """Add any values, with one binary search for each."""
    for i in range(x.size):
        value, weight = x[i], w[i] if w.size else 1.0
        j = unsigned(search(breaks, value))
        distance = value * frames[FRAME.unit, j] - frames[FRAME.origin, j]
        tally[TALLY.weight, j] += weight
        tally[TALLY.sum, j] += weight * distance
        tally[TALLY.squares, j] += weight * distance * distance
        tally[TALLY.least, j] = lesser(tally[TALLY.least, j], value)
        tally[TALLY.most, j] = greater(tally[TALLY.most, j], value)


@kernel(
    STRICT, allocates=True, steps=lambda x, *rest: x.size * min(rest[-1].shape[2], _MOST_SWEEPS)
)
def tally_rows(
    x: In2, w: In2, lengths: Ints, breaks: In2, ks: Ints, frames: In3, tally: Out3
) -> None:
    """Add each value to the tally of its cluster, in whichever way is quickest."""
    work = np.empty((len(TALLY), _MOST_SWEEPS))
    for r in range(x.shape[0]):
        k, credit = ks[r], _MISSES if lengths[r] > 32 * LONG_CHUNK and not w.size else 0
        cuts = breaks[r, : max(k - 1, 0)]
        for start in range(0, lengths[r] if k else 0, LONG_CHUNK):
            stop = min(start + LONG_CHUNK, lengths[r])
            xs, ws = x[r, start:stop], w[r, start:stop]
            if k > _MOST_SWEEPS:
                _tally_by_search(xs, ws, cuts, frames[r], tally[r])
            elif credit and _tally_settled(xs, k, frames[r], tally[r], work):
                credit += 1
            else:
                credit = max(credit - 1, 0)
                _tally_by_sweeps(xs, ws, cuts, frames[r], tally[r])


@kernel(STRICT)
def tally_bins(bins: In2, breaks: In1, frames: In2, tally: Out2) -> bool:
    """Add whole bins to their clusters; return whether that is as good as adding their values.

    It is not if a bin straddles a break, or if the rounding in the bins' own sums could show.
    """
    b = 0
    for j in range(breaks.size + 1):
        unit, doubt = frames[FRAME.unit, j], 0.0
        while b < len(bins) and not (j < breaks.size and bins[b, BIN.low] > breaks[j]):
            low, high, weight = bins[b, BIN.low], bins[b, BIN.high], bins[b, BIN.weight]
            if (j < breaks.size and high > breaks[j]) or (
                low < high and not bins[b, BIN.deviation]
            ):
                return False
            distance = (low * unit - frames[FRAME.origin, j]) + bins[b, BIN.offset] * unit
            spread, width = bins[b, BIN.deviation] * unit, high * unit - low * unit
            tally[TALLY.weight, j] += weight
            tally[TALLY.sum, j] += weight * distance
            tally[TALLY.squares, j] += weight * (distance * distance + spread * spread)
            tally[TALLY.least, j], tally[TALLY.most, j] = min(tally[TALLY.least, j], low), high
            doubt, b = doubt + weight * width * width, b + 1
        if not doubt <= 1e3 * tally[TALLY.squares, j]:
            return False
    return True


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
            table[r, CLUSTER.deviation, j] = np.sqrt(variance) / unit
            table[r, CLUSTER.minimum, j] = least if weight > 0 else np.nan
            table[r, CLUSTER.maximum, j] = most if weight > 0 else np.nan
            table[r, CLUSTER.inertia, j] = (
                scatter / unit / unit * per_weight if scatter > 0 else 0.0
            )
    return improved
