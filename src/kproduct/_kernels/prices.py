"""The optimal partition of a sorted row into small clusters, by a search on the price of one.

If each cluster costs a fixed price, the best partition of any size comes from one sweep. The higher
the price, the fewer its clusters, and it is optimal for their number. So a few sweeps find the
optimum for k, with no factor k (Aggarwal, Schieber and Tokuyama; Grønlund and others).

The costs come from prefix sums. An answer stands only if every other partition is worse by more
than their rounding. A row with a tie, a far outlier or extreme weights is left to `partition`.
"""

import numpy as np

from .floats import unit_for, unsigned
from .jit import STRICT, In1, In2, Ints, Out1, Out2, helper, kernel
from .programme import best_quick, prefix_sums

LARGEST_CLUSTERS = 40  # values on average; a sweep's time grows with the clusters' size
_MOST_SWEEPS, _MOST_SCANNED = 24, 40 * LARGEST_CLUSTERS  # the second for each value, in all sweeps


@helper(STRICT)
def _distinct(x: In1, w: In1, values: Out1, gaps: Out1, weights: Out1) -> int:
    """Pool equal values, and write the gaps between them in a unit near their range."""
    unit, m = unit_for(x[0], x[-1], 0), 0
    for i in range(x.size):
        if i == 0 or x[i] > x[i - 1]:
            values[m], gaps[m], weights[m] = x[i], (x[i] - x[max(i - 1, 0)]) * unit, 0.0
            m += 1
        weights[m - 1] += w[i] if w.size else 1.0
    return m


@helper(STRICT)
def _sweep(sums: In2, price: float, costs: Out1, starts: Ints) -> int:
    """Find the best partition of each prefix at this price; return how many cuts were tried."""
    costs[0], start, tried = 0.0, 0, 0
    for end in range(1, len(sums)):
        tried += end - start
        best, start = best_quick(sums, costs, 0, start, end - 1, end)  # it never moves left
        costs[unsigned(end)], starts[unsigned(end)] = best + price, start
    return tried


@helper(STRICT)
def _search(sums: In2, squares: float, k: int, costs: Out1, starts: Ints) -> bool:
    """Sweep until the partition has k clusters; return whether that was reached.

    The price is about the inverse cube of the count. Once k is bracketed and that guess stalls,
    the price at which the two brackets cost the same must give a count between theirs.
    """
    m = len(sums) - 1
    few, few_cost, dear = 1, squares, np.inf
    many, many_cost, cheap = m, 0.0, 0.0
    price, tried = 4 * squares / k**3 * (1 - k / m) ** 2, 0
    for _ in range(_MOST_SWEEPS):
        tried += _sweep(sums, price, costs, starts)
        count, end = 0, m
        while end:
            count, end = count + 1, starts[end]
        if count == k or tried > _MOST_SCANNED * m:
            return count == k
        cost, stalled = costs[m] + squares - count * price, not few < count < many
        if count < k:
            few, few_cost, dear = count, cost, price
        else:
            many, many_cost, cheap = count, cost, price
        price *= (count / k) ** 3
        if (few > 1 and many < m and (stalled or many - few < 4)) or not cheap < price < dear:
            price = (few_cost - many_cost) / (many - few)
        if not cheap < price < dear:
            return False
    return False


@helper(STRICT)
def _is_clear(sums: In2, costs: In1, starts: Ints, doubt: float) -> bool:
    """Tell whether each cut of the best partition beats every other by more than ``doubt``.

    No cut before the start of the previous cluster can be better than that start.
    """
    end = len(sums) - 1
    while end:
        start = starts[end]
        best = best_quick(sums, costs, 0, start, start, end)[0]
        before = best_quick(sums, costs, 0, starts[start], start - 1, end)[0]
        after = best_quick(sums, costs, 0, start + 1, end - 1, end)[0]
        if not (before > best + doubt and after > best + doubt):
            return False
        end = start
    return True


@kernel(STRICT, allocates=True, steps=lambda x, *rest: 5 * x.size * x.shape[1] / rest[-2].shape[1])
def price_rows(x: In2, w: In2, lengths: Ints, centers: Out2, tops: Out2) -> int:
    """Do as `partition_rows` does, for sorted rows. Return how many were left undone."""
    k, size, undone = centers.shape[1], x.shape[1], 0
    values, gaps, weights = np.empty(size), np.empty(size), np.empty(size)
    costs, starts = np.empty(size + 1), np.zeros(size + 1, np.int64)
    for r in range(len(x)):
        n = lengths[r]
        m = _distinct(x[r, :n], w[r, :n], values, gaps, weights) if n else 0
        if m <= k:
            for j in range(m):
                centers[r, j] = values[j]
                if j + 1 < m:
                    tops[r, j] = values[j]
            continue
        sums, squares, rounding = prefix_sums(gaps[:m], weights[:m])
        doubt = (8 + np.sqrt(m)) * rounding
        if not (_search(sums, squares, k, costs, starts) and _is_clear(sums, costs, starts, doubt)):
            undone += 1
            continue
        end = m
        for j in range(k - 1, -1, -1):
            start, total, moment = starts[end], 0.0, 0.0
            for i in range(start, end):
                total += weights[i]
                moment += weights[i] * (values[i] - values[start])
            shift = moment / total  # only a guess for the tally, which must be finite
            centers[r, j] = values[start] + shift if shift < np.inf else values[start]
            if j + 1 < k:
                tops[r, j] = values[end - 1]
            end = start
    return undone
