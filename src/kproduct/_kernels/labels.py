"""Breaks between clusters, and the label that they give each value."""

import numpy as np

from .floats import unsigned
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


@kernel(STRICT, steps=lambda x, breaks, *_: x.size * (1 + min(breaks.shape[1], _MOST_SWEEPS)))
def label_rows(x: In2, breaks: In2, ks: Ints, labels: Labels) -> None:
    """Label each value with the number of breaks under it; NaN with -1."""
    for r in range(x.shape[0]):
        cuts = breaks[r, : max(ks[r] - 1, 0)]
        base = 0 if ks[r] else -1
        for start in range(0, x.shape[1], CHUNK):
            xs, out = x[r, start : start + CHUNK], labels[r, start : start + CHUNK]
            for i in range(xs.size):
                out[i] = base if xs[i] == xs[i] else -1
            if cuts.size > _MOST_SWEEPS:
                for i in range(xs.size):
                    out[i] += search(cuts, xs[i])
                continue
            for j in range(0, cuts.size, 3):  # three at once, since a sweep's stores cost most
                a = cuts[j]
                b = cuts[j + 1] if j + 1 < cuts.size else np.inf
                c = cuts[j + 2] if j + 2 < cuts.size else np.inf
                for i in range(xs.size):
                    out[i] += int(xs[i] > a) + int(xs[i] > b) + int(xs[i] > c)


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
