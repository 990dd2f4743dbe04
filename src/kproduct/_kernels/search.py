"""Least squares on a few thousand weighted points of the plane."""

import numpy as np

from .floats import lesser
from .jit import STRICT, VECTOR, In1, Ints, Out1, Out2, helper, kernel

_MOST_STEPS = 200


def _cheapest_in_numpy(x: In1, y: In1, lightness: In1, a: int, costs: Out1) -> int:
    dx, dy = x - x[a], y - y[a]
    costs[:] = (dx * dx + dy * dy) / (lightness + lightness[a])
    costs[a] = np.inf
    return int(costs.argmin())


@helper(VECTOR - {"contract", "reassoc"})
def _least(values: In1) -> float:
    least = np.inf
    for i in range(values.size):
        least = lesser(least, values[i])
    return least


@helper(STRICT, interpreted=_cheapest_in_numpy)
def _cheapest(x: In1, y: In1, lightness: In1, a: int, costs: Out1) -> int:
    """Write what merging ``a`` with each other point would cost, and return the cheapest."""
    ax, ay, own = x[a], y[a], lightness[a]
    for i in range(x.size):
        dx, dy = x[i] - ax, y[i] - ay
        costs[i] = (dx * dx + dy * dy) / (lightness[i] + own)
    costs[a] = np.inf
    least, i = _least(costs), 0
    while costs[i] != least:
        i += 1
    return i


@kernel(STRICT, allocates=True, steps=lambda x, *_: x.size * (60 + x.size / 50))
def merge_by_ward(x: In1, y: In1, w: In1, kept: Ints, lost: Ints, prices: Out1) -> None:
    """Merge all points into one, cheapest first, and write the pair and the price of each merge.

    It follows a chain of nearest neighbours, so the merges come in no order of price.
    """
    size = x.size
    px, py, lightness, names = x.copy(), y.copy(), 1 / w, np.arange(size)
    chain, costs, length = np.zeros(size, np.int64), np.empty(size), 1
    while size > 1:
        a = chain[length - 1]
        b = _cheapest(px[:size], py[:size], lightness[:size], a, costs[:size])
        before = chain[length - 2] if length > 1 else a
        if costs[before] > costs[b] and length < size:
            chain[length] = b
            length += 1
            continue
        size -= 1
        merge, share = x.size - 1 - size, lightness[a] / (lightness[a] + lightness[before])
        kept[merge], lost[merge], prices[merge] = names[a], names[before], costs[before]
        px[a] += share * (px[before] - px[a])
        py[a] += share * (py[before] - py[a])
        lightness[a] = share * lightness[before]
        # The last point takes the empty place.
        px[before], py[before] = px[size], py[size]
        lightness[before], names[before] = lightness[size], names[size]
        length -= 2
        for i in range(length):
            chain[i] = before if chain[i] == size else chain[i]
        if length == 0:
            chain[0], length = 0, 1


def _offer_in_numpy(x: In1, y: In1, cx: float, cy: float, j: int, near: Out1, labels: Ints) -> None:
    squares = (x - cx) * (x - cx) + (y - cy) * (y - cy)
    labels[squares < near] = j
    np.minimum(near, squares, out=near)


@helper(STRICT, interpreted=_offer_in_numpy)
def _offer(x: In1, y: In1, cx: float, cy: float, j: int, near: Out1, labels: Ints) -> None:
    """Give centre ``j`` the points that are nearer to it than their squared distance ``near``."""
    for i in range(x.size):
        square = (x[i] - cx) * (x[i] - cx) + (y[i] - cy) * (y[i] - cy)
        labels[i] = j if square < near[i] else labels[i]
        near[i] = square if square < near[i] else near[i]


@helper(STRICT, allocates=True)
def _reassign(x: In1, y: In1, centers: Out2, moved: Ints, labels: Ints, near: Out1) -> None:
    """Find the nearest centres anew. Only one that has moved can win or lose a point."""
    unsettled, count = np.empty(x.size, np.int64), 0
    for i in range(x.size):
        unsettled[count] = i
        count += moved[labels[i]]
    ux, uy, own = np.empty(count), np.empty(count), np.empty(count)
    owners = np.empty(count, np.int64)
    for n in range(count):
        ux[n], uy[n], own[n] = x[unsettled[n]], y[unsettled[n]], np.inf
    for j in range(centers.shape[0]):
        _offer(ux, uy, centers[j, 0], centers[j, 1], j, own, owners)
        if moved[j] and count < x.size:
            _offer(x, y, centers[j, 0], centers[j, 1], j, near, labels)
    for n in range(count):
        labels[unsettled[n]], near[unsettled[n]] = owners[n], own[n]


@kernel(STRICT, allocates=True, steps=lambda x, *_: 30 * x.size)
def settle(x: In1, y: In1, w: In1, centers: Out2, moved: Ints, labels: Ints, near: Out1) -> float:
    """Run Lloyd's steps from centres of which some have ``moved``, and return the inertia."""
    k = centers.shape[0]
    sums, before = np.empty((k, 3)), labels.copy()
    for step in range(_MOST_STEPS):
        _reassign(x, y, centers, moved, labels, near)
        for j in range(k if step else 0):
            moved[j] = 0
        changed = step == 0
        for i in range(x.size):
            if labels[i] != before[i]:
                moved[labels[i]] = moved[before[i]] = 1
                before[i], changed = labels[i], True
        if not changed or step == _MOST_STEPS - 1:
            break
        sums.fill(0.0)
        for i in range(x.size):
            j = labels[i]
            if moved[j]:
                sums[j, 0] += w[i] * (x[i] - centers[j, 0])
                sums[j, 1] += w[i] * (y[i] - centers[j, 1])
                sums[j, 2] += w[i]
        for j in range(k):
            if sums[j, 2] > 0:
                centers[j, 0] += sums[j, 0] / sums[j, 2]
                centers[j, 1] += sums[j, 1] / sums[j, 2]
    inertia = 0.0
    for i in range(x.size):
        inertia += w[i] * near[i]
    return inertia


def _second_in_numpy(x: In1, y: In1, cx: float, cy: float, j: int, labels: Ints, out: Out1) -> None:
    squares = (x - cx) * (x - cx) + (y - cy) * (y - cy)
    np.minimum(out, squares, out=out, where=labels != j)


@helper(STRICT, interpreted=_second_in_numpy)
def _second(x: In1, y: In1, cx: float, cy: float, j: int, labels: Ints, out: Out1) -> None:
    for i in range(x.size):
        square = (x[i] - cx) * (x[i] - cx) + (y[i] - cy) * (y[i] - cy)
        out[i] = square if (square < out[i]) & (labels[i] != j) else out[i]


@kernel(STRICT, steps=lambda x, _, centers, *__: centers.size * (5 + x.size / 200))
def second_nearest(x: In1, y: In1, centers: Out2, labels: Ints, out: Out1) -> None:
    """Lower ``out`` to each point's squared distance from the nearest centre but its own."""
    for j in range(centers.shape[0]):
        _second(x, y, centers[j, 0], centers[j, 1], j, labels, out)
