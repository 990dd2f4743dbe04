"""Breaks between clusters, and the label that they give each value."""

import numpy as np

from .floats import fetch_ahead, unsigned
from .jit import CHUNK, STRICT, In1, In2, In3, Ints, Labels, Out1, Out2, helper, kernel
from .tables import CLUSTER

_MOST_SWEEPS = 48  # up to here, one vector sweep per break beats a binary search per value
_TIE = 1e-11  # of the distance between two roots


@helper(STRICT, inline=True)
def search(breaks: In1, value: float) -> int:
    """Count the breaks under ``value``, with no branch to mispredict. There is at least one."""
    one, base, size = unsigned(1), unsigned(0), unsigned(breaks.size)
    while size > one:
        half = size >> one
        base += half * unsigned(breaks[base + half - one] < value)
        size -= half
    return int(base + unsigned(breaks[base] < value))


@helper(STRICT, inline=True)
def _five_from(breaks: In1, j: int) -> tuple[float, float, float, float, float]:
    return (
        breaks[j] if j < breaks.size else np.inf,
        breaks[j + 1] if j + 1 < breaks.size else np.inf,
        breaks[j + 2] if j + 2 < breaks.size else np.inf,
        breaks[j + 3] if j + 3 < breaks.size else np.inf,
        breaks[j + 4] if j + 4 < breaks.size else np.inf,
    )


@helper(STRICT, inline=True)
def _count_under(value: float, five: tuple[float, ...], if_none: float) -> int:
    """Count ascending breaks under a value. Floats keep the vector's lanes at one width."""
    count = 1.0 if value > five[0] else if_none
    count = 2.0 if value > five[1] else count
    count = 3.0 if value > five[2] else count
    count = 4.0 if value > five[3] else count
    return int(np.int32(5.0 if value > five[4] else count))


@kernel(STRICT, steps=lambda x, breaks, *_: x.size * (1 + min(breaks.shape[1], _MOST_SWEEPS)))
def label_rows(x: In2, breaks: In2, ks: Ints, labels: Labels) -> None:
    """Label each value with the number of breaks under it; NaN with -1."""
    for r in range(x.shape[0]):
        cuts = breaks[r, : max(ks[r] - 1, 0)]
        base, swept = 0.0 if ks[r] else -1.0, cuts[: cuts.size * (cuts.size <= _MOST_SWEEPS)]
        first = _five_from(swept, 0)
        for start in range(0, x.shape[1], CHUNK):
            xs, out = x[r, start : start + CHUNK], labels[r, start : start + CHUNK]
            fetch_ahead(xs)
            for i in range(xs.size):
                out[i] = _count_under(xs[i], first, base if xs[i] == xs[i] else -1.0)
            for j in range(5, swept.size, 5):  # five at once, since a sweep's stores cost most
                five = _five_from(swept, j)
                for i in range(xs.size):
                    out[i] += _count_under(xs[i], five, 0.0)
            if swept.size < cuts.size:
                for i in range(xs.size):
                    out[i] += search(cuts, xs[i])


@helper(STRICT)
def _midpoints(below: In1, above: In1, centers: In1, breaks: Out1) -> None:
    """Put each break midway between two centres, but in ``[below[j], above[j + 1])``.

    The limits matter only where rounding would carry a break across a value.
    """
    floor = -np.inf
    for j in range(breaks.size):
        middle = 0.5 * centers[j] + 0.5 * centers[j + 1]
        if middle < below[j] or middle >= above[j + 1]:
            middle = below[j]
        floor = breaks[j] = np.nextafter(floor, np.inf) if middle <= floor else middle


@kernel(STRICT)
def between_points(points: In2, breaks: Out2) -> None:
    """Write the breaks midway between ascending points."""
    for r in range(len(points)):
        _midpoints(points[r], points[r], points[r], breaks[r])


@kernel(STRICT)
def between_means(table: In3, breaks: Out2) -> None:
    """Write the breaks midway between clusters' means, and never across their own values."""
    for r in range(len(table)):
        own = table[r]
        _midpoints(own[CLUSTER.maximum], own[CLUSTER.minimum], own[CLUSTER.center], breaks[r])


@kernel(STRICT)
def settle_ties(table: In3, roots: In2, breaks: Out2) -> bool:
    """Raise each break to a value that only rounding has put above it; return whether any moved.

    Symmetric data has a value midway between two roots, and it must always go to the lower.
    """
    moved = False
    for r in range(breaks.shape[0]):
        for j in range(breaks.shape[1]):
            nearest = table[r, CLUSTER.minimum, j + 1]
            if nearest - breaks[r, j] < _TIE * roots[r, j + 1] - _TIE * roots[r, j]:
                breaks[r, j], moved = nearest, True
    return moved
