"""Fisher's dynamic programme, on weighted points given by the gaps between them.

Position p is the cut that has p points before it. Cut j of k is sought among positions
``first[j]`` to ``last[j]`` only; cut 0 is at 0 and cut k at the end. The best previous cut never
moves left as a cut moves right, so each layer is filled by halving.

A cluster's cost comes from prefix sums, which are quick and lose digits, or *carefully* from a
tree of merged runs, which only ever adds positive terms and so survives any outlier or weight.
"""

import numpy as np

from .floats import EPSILON, unsigned
from .jit import STRICT, In1, In2, Ints, Out1, Out2, helper
from .tables import PREFIX, RUN


@helper(STRICT, allocates=True)
def prefix_sums(gaps: In1, weights: In1) -> tuple[Out2, float, float]:
    """Return the running weight and moment about the mean, and the total sum of squares.

    The third result is the unit of rounding in a cost computed from them.
    """
    sums = np.zeros((gaps.size + 1, len(PREFIX)))
    place = total = moment = 0.0
    for i in range(gaps.size):
        place += gaps[i]
        total += weights[i]
        moment += weights[i] * place
    span, place, squares = place, -moment / total, 0.0
    for i in range(gaps.size):
        place += gaps[i]
        sums[i + 1, PREFIX.weight] = sums[i, PREFIX.weight] + weights[i]
        sums[i + 1, PREFIX.moment] = sums[i, PREFIX.moment] + weights[i] * place
        squares += weights[i] * place * place
    return sums, squares, EPSILON * total * span * span


@helper(STRICT, allocates=True)
def run_tree(gaps: In1, weights: In1) -> Out2:
    """Return a binary tree of runs: node i joins 2i and 2i + 1, and the leaves are the points."""
    n = gaps.size
    tree = np.zeros((2 * n, len(RUN)))
    for i in range(n):
        tree[n + i, RUN.weight], tree[n + i, RUN.lead] = weights[i], gaps[i]
    for i in range(n - 1, 0, -1):
        a, b = 2 * i, 2 * i + 1
        weight = tree[a, RUN.weight] + tree[b, RUN.weight]
        apart, share = tree[a, RUN.trail] + tree[b, RUN.lead], tree[a, RUN.weight] / weight
        tree[i, RUN.weight] = weight
        tree[i, RUN.lead] = tree[a, RUN.lead] + apart * (tree[b, RUN.weight] / weight)
        tree[i, RUN.trail] = tree[b, RUN.trail] + apart * share
        tree[i, RUN.cost] = (
            tree[a, RUN.cost] + tree[b, RUN.cost] + apart * apart * share * tree[b, RUN.weight]
        )
    return tree


@helper(STRICT, inline=True)
def _best_careful(
    tree: In2, before: In1, base: int, low: int, high: int, end: int
) -> tuple[float, int]:
    """Return the least ``before[base + i] + cost(i, end)`` for i in [low, high], and its i."""
    n = tree.shape[0] // 2
    weight = lead = cost = 0.0
    best, where, i = np.inf, high, end
    while True:
        if i <= high and before[base + i] + cost < best:
            best, where = before[base + i] + cost, i
        if i <= low:
            return best, where
        node, size = n + i, 1  # prepend the longest run that skips no candidate
        while node % 2 == 0 and i - 2 * size >= high:
            node, size = node >> 1, 2 * size
        run = unsigned(node - 1)
        apart, share = tree[run, RUN.trail] + lead, weight / (weight + tree[run, RUN.weight])
        cost += tree[run, RUN.cost] + apart * apart * share * tree[run, RUN.weight]
        lead = tree[run, RUN.lead] + apart * share
        weight += tree[run, RUN.weight]
        i -= size


def _best_quick(
    sums: In2, before: In1, base: int, low: int, high: int, end: int
) -> tuple[float, int]:
    """Do as `_best_careful` does, from prefix sums, and without the points' sum of squares."""
    guard = EPSILON * sums[-1, PREFIX.weight]  # keeps 0 / 0 out of an empty cluster
    weight, moment = sums[unsigned(end), PREFIX.weight], sums[unsigned(end), PREFIX.moment]
    best, where = np.inf, low
    for i in range(low, high + 1):
        pull = moment - sums[unsigned(i), PREFIX.moment]
        gain = pull * pull / (weight - sums[unsigned(i), PREFIX.weight] + guard)
        cost = before[unsigned(base + i)] - gain
        where = i if cost < best else where
        best = cost if cost < best else best
    return best, where


def _best_quick_in_numpy(
    sums: In2, before: In1, base: int, low: int, high: int, end: int
) -> tuple[float, int]:
    if high - low < 6:  # too few to repay NumPy's overhead
        return _best_quick(sums, before, base, low, high, end)
    pulls = sums[end, PREFIX.moment] - sums[low : high + 1, PREFIX.moment]
    weights = sums[end, PREFIX.weight] - sums[low : high + 1, PREFIX.weight]
    gains = pulls * pulls / (weights + EPSILON * sums[-1, PREFIX.weight])
    costs = np.fmin(before[base + low : base + high + 1] - gains, np.inf)  # NaN never wins
    least = int(costs.argmin())
    return costs[least], low + least


best_quick = helper(STRICT, inline=True, interpreted=_best_quick_in_numpy)(_best_quick)


@helper(STRICT, allocates=True)
def fill(sums: In2, first: Ints, last: Ints, apart: int) -> tuple[Out1, Ints, Ints]:
    """Run the programme on `prefix_sums` or a `run_tree`, with cuts at least ``apart`` apart.

    Return costs, choices and bases: entry ``bases[j] + p`` is for cut j at position p. Costs from
    prefix sums leave out the sum of squares of the points that they cover.
    """
    careful = sums.shape[1] == len(RUN)
    bases, size = np.empty(first.size, np.int64), 0
    for j in range(first.size):
        bases[j] = size - first[j]
        size += last[j] - first[j] + 1
    costs, choices = np.empty(size), np.empty(size, np.int64)
    costs[0], choices[0] = 0.0, 0
    for j in range(1, first.size):
        count, here, base = last[j] - first[j] + 1, bases[j] + first[j], bases[j - 1]
        step = 1
        while 2 * step <= count:
            step *= 2
        while step > 0:
            for q in range(step - 1, count, 2 * step):
                end = first[j] + q
                low = choices[unsigned(here + q - step)] if q >= step else first[j - 1]
                high = choices[unsigned(here + q + step)] if q + step < count else last[j - 1]
                high = min(high, end - apart)
                if careful:
                    best, where = _best_careful(sums, costs, base, low, high, end)
                else:
                    best, where = best_quick(sums, costs, base, low, high, end)
                costs[unsigned(here + q)], choices[unsigned(here + q)] = best, where
            step //= 2
    return costs, choices, bases


@helper(STRICT, allocates=True)
def trace(choices: Ints, bases: Ints, end: int) -> Ints:
    """Return the positions of the best cuts, 0 and ``end`` included."""
    cuts = np.empty(bases.size, np.int64)
    for j in range(bases.size - 1, -1, -1):
        cuts[j] = end
        end = choices[bases[j] + end]
    return cuts
