"""Which bins can hold a boundary of the optimal partition (the proof is in docs/mathematics.md).

``bands[j]`` holds two values between which boundary j + 1 is known to lie. A closed bin is known
to lie inside one cluster, so it counts as a single point at its mean.
"""

import numpy as np

from .floats import TINY, unit_for
from .jit import STRICT, In1, In2, Ints, Out1, Out2, helper, kernel
from .programme import fill, prefix_sums, run_tree, trace
from .tables import BIN

_WIDEST_GAP = 1e100  # no cluster spans a gap this much wider than the k-th widest


@helper(STRICT, allocates=True)
def _spread_out(bins: In2, k: int) -> tuple[Out1, Out1, Out1, Ints, float, float]:
    """Return the lower measure: each open bin's weight split between its two ends.

    The results are the points' values, gaps and weights, each bin's first point, the unit of
    the gaps, and the sum of squares that the splitting added.
    """
    m = bins.shape[0]
    keys, gaps, weights = np.empty(2 * m), np.empty(2 * m), np.empty(2 * m)
    points = np.empty(m, np.int64)
    unit = unit_for(bins[0, BIN.low], bins[m - 1, BIN.high], 0)
    while True:
        n, spread, carried, lag, key = 0, 0.0, 0.0, 0.0, bins[0, BIN.low]
        for b in range(m):
            low, high, offset = bins[b, BIN.low], bins[b, BIN.high], bins[b, BIN.offset]
            weight, points[b], keys[n] = bins[b, BIN.weight], n, low
            if not bins[b, BIN.open]:
                gaps[n], weights[n] = (low - key - lag) + offset, weight
                key, lag, n = low, offset, n + 1
                continue
            # Neighbours that nearly touch share an end, which halves the programme.
            shared = (
                b + 1 < m
                and bins[b + 1, BIN.open] != 0
                and bins[b + 1, BIN.low] - high < high - low
            )
            if shared and bins[b + 1, BIN.low] - low < np.inf:
                high = bins[b + 1, BIN.low]
            upper = weight * (offset / (high - low))
            gaps[n], weights[n] = low - key - lag, max(carried + (weight - upper), TINY)
            spread += weight * (offset * unit) * ((high - low - offset) * unit)
            key, lag, carried, n = low, 0.0, upper, n + 1
            if high == bins[b, BIN.high]:
                keys[n], gaps[n], weights[n] = high, high - low, max(upper, TINY)
                key, carried, n = high, 0.0, n + 1
        gaps[0] = 0.0
        # Beside a marker such as -1.8e308 the gaps that matter would underflow: zoom in.
        wide, widest_small = 0, 0.0
        for i in range(n):
            if gaps[i] * unit > 1e-60:
                wide += 1
            else:
                widest_small = max(widest_small, gaps[i])
        if wide >= k or widest_small == 0:
            break
        unit = unit_for(0.0, widest_small, 0)
    for i in range(n):
        exact = gaps[i] * unit if gaps[i] < np.inf else keys[i] * unit - keys[i - 1] * unit
        gaps[i] = min(exact, _WIDEST_GAP)
    return keys[:n], gaps[:n], weights[:n], points, unit, spread


@helper(STRICT, allocates=True)
def _positions(keys: In1, bands: In2, apart: int) -> tuple[Ints, Ints]:
    """Return the first and last position of each cut."""
    k, n = bands.shape[0] + 1, keys.size
    first, last = np.empty(k + 1, np.int64), np.empty(k + 1, np.int64)
    first[0], last[0], first[k], last[k] = 0, 0, n, n
    p = 1
    for j in range(1, k):
        while p < n - 1 and keys[p] <= bands[j - 1, 0]:
            p += 1
        first[j] = max(p, first[j - 1] + apart)
    p = n - 1
    for j in range(k - 1, 0, -1):
        while p > 1 and keys[p - 1] >= bands[j - 1, 1]:
            p -= 1
        last[j] = min(p, last[j + 1] - apart)
    return first, last


@helper(STRICT)
def _snapped_cost(bins: In2, points: Ints, keys: In1, cuts: Ints, unit: float) -> float:
    """Return the cost of the bins' means when each cut moves to the nearer end of its bin."""
    j, cost, total, lag = 1, 0.0, 0.0, 0.0
    for b in range(bins.shape[0]):
        low, offset, weight = bins[b, BIN.low], bins[b, BIN.offset], bins[b, BIN.weight]
        point = points[b]
        if bins[b, BIN.open] and offset > 0.5 * (keys[point + 1] - low):
            point += 1
        while point >= cuts[j]:
            j, total = j + 1, 0.0
        if total > 0:
            lag += ((low - bins[b - 1, BIN.low] - bins[b - 1, BIN.offset]) + offset) * unit
            cost += lag * lag * weight * (total / (total + weight))
        lag = lag * (total / (total + weight)) if total > 0 else 0.0
        total += weight
    return cost


@kernel(STRICT, allocates=True, steps=lambda bins, bands, _: 10 * len(bins) * (len(bands) + 2))
def narrow(bins: In2, bands: Out2, alive: Out1) -> int:
    """Tighten the bands, and set ``alive`` for each open bin that may hold a boundary.

    Return the number of positions left in the bands: the size of the next programme.
    """
    k, m = bands.shape[0] + 1, bins.shape[0]
    if m <= k:  # too few bins to tell anything
        for b in range(m):
            alive[b] = bins[b, BIN.open]
        return int(k * m)
    keys, gaps, weights, points, unit, spread = _spread_out(bins, k)
    n = keys.size
    first, last = _positions(keys, bands, 0)
    mirrored_gaps, mirrored_weights = np.zeros(n), np.empty(n)
    mirrored_first, mirrored_last = np.empty(k + 1, np.int64), np.empty(k + 1, np.int64)
    for i in range(n):
        mirrored_gaps[i], mirrored_weights[i] = gaps[(n - i) if i else 0], weights[n - 1 - i]
    for j in range(k + 1):
        mirrored_first[j], mirrored_last[j] = n - last[k - j], n - first[k - j]

    forward, squares, rounding = prefix_sums(gaps, weights)
    slack = 16 * (k + np.sqrt(n)) * rounding
    if slack < spread:
        backward = prefix_sums(mirrored_gaps, mirrored_weights)[0]
    else:
        forward, backward = run_tree(gaps, weights), run_tree(mirrored_gaps, mirrored_weights)
        squares = slack = 0.0
    before, choices, bases = fill(forward, first, last, 0)
    cuts = trace(choices, bases, n)
    limit = (_snapped_cost(bins, points, keys, cuts, unit) + spread) * (1 + 1e-11) + slack + TINY
    after, _, mirrored_bases = fill(backward, mirrored_first, mirrored_last, 0)

    possible, left = np.zeros(n + 1), 0
    for j in range(1, k):
        lowest = highest = cuts[j]
        possible[cuts[j]] = 1.0
        for p in range(first[j], last[j] + 1):
            if not before[bases[j] + p] + after[mirrored_bases[k - j] + n - p] + squares > limit:
                lowest, highest, possible[p] = min(lowest, p), max(highest, p), 1.0
        bands[j - 1, 0], bands[j - 1, 1] = keys[lowest - 1], keys[highest]
        left += highest - lowest + 1
    for j in range(1, k - 1):  # rounding must not leave the bands out of order
        bands[j, 1] = max(bands[j, 1], bands[j - 1, 1])
        bands[k - 2 - j, 0] = min(bands[k - 2 - j, 0], bands[k - 1 - j, 0])
    for b in range(m):
        if bins[b, BIN.open] and possible[points[b] + 1]:
            alive[b] = 1.0
    return left


@kernel(STRICT, allocates=True, steps=lambda bins, *_: 10 * len(bins))
def settle(bins: In2, bands: In2, centers: Out1, tops: Out1) -> None:
    """Write the mean and the largest value of each optimal cluster, once no bin is open."""
    m = bins.shape[0]
    k = min(bands.shape[0] + 1, m)
    keys, gaps, weights, _, _, _ = _spread_out(bins, k)
    first, last = _positions(keys, bands[: k - 1], 1)
    _, choices, bases = fill(run_tree(gaps, weights), first, last, 1)
    cuts = trace(choices, bases, m)
    for j in range(k):
        total, center = 0.0, bins[cuts[j], BIN.low]
        for b in range(cuts[j], cuts[j + 1]):
            total += weights[b]
            share = weights[b] / total
            center += share * (bins[b, BIN.low] + bins[b, BIN.offset]) - share * center
        centers[j] = center
        if j + 1 < k:
            tops[j] = bins[cuts[j + 1] - 1, BIN.high]
