"""From a Jacobi matrix to its Gauss rule."""

import math

import numpy as np

from .floats import EPSILON
from .jit import STRICT, Out1, helper


@helper(STRICT)
def sort_pairs(keys: Out1, values: Out1) -> None:
    """Sort both arrays by key. A Shell sort: `np.argsort` takes Numba seconds to compile."""
    step = 1
    while 3 * step + 1 < keys.size:
        step = 3 * step + 1
    while step > 0:
        for i in range(step, keys.size):
            key, value = keys[i], values[i]
            j = i
            while j >= step and keys[j - step] > key:
                keys[j], values[j] = keys[j - step], values[j - step]
                j -= step
            keys[j], values[j] = key, value
        step //= 3


@helper(STRICT)
def diagonalise(diagonal: Out1, beside: Out1, shares: Out1) -> None:
    """Replace ``diagonal`` by the ascending eigenvalues, and put their weights in ``shares``.

    This is Golub and Welsch's method: QR steps with Wilkinson's shift, which follow only the
    first row of the eigenvectors. ``beside[i]`` joins rows i and i + 1, and is destroyed.
    The squares of the entries must not overflow.
    """
    size = 0.0
    for i in range(diagonal.size):
        shares[i] = 0.0
        size = max(size, abs(diagonal[i]), abs(beside[i - 1]) if i else 0.0)
    shares[0] = 1.0
    last = diagonal.size - 1
    while last > 0:
        first = last
        while first > 0 and abs(beside[first - 1]) > 0.01 * EPSILON * size:
            first -= 1
        if first == last:
            last -= 1
            continue
        half = 0.5 * (diagonal[last - 1] - diagonal[last])
        square = beside[last - 1] ** 2
        root = math.copysign(np.sqrt(half * half + square), half)
        top = diagonal[first] - diagonal[last] + square / (half + root)
        bulge = beside[first]
        for i in range(first, last):
            norm = np.sqrt(top * top + bulge * bulge)
            cos, sin = (top / norm, bulge / norm) if norm > 0 else (1.0, 0.0)
            if i > first:
                beside[i - 1] = norm
            mixed = sin * (diagonal[i + 1] - diagonal[i]) + 2 * cos * beside[i]
            diagonal[i] += sin * mixed
            diagonal[i + 1] -= sin * mixed
            top = beside[i] = cos * mixed - beside[i]
            if i + 1 < last:
                bulge = sin * beside[i + 1]
                beside[i + 1] *= cos
            a, b = shares[i], shares[i + 1]
            shares[i], shares[i + 1] = cos * a + sin * b, cos * b - sin * a
    for i in range(diagonal.size):
        shares[i] *= shares[i]
    sort_pairs(diagonal, shares)
