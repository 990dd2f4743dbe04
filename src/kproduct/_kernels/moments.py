"""The tuned path to the KP minimum: Chebyshev moments, then a k-by-k eigenproblem.

The paper's Hankel matrix is the Gram matrix of the powers of x. The Gram matrix of Chebyshev
polynomials on the data's range gives the same roots, and is far better conditioned.
"""

import math

import numpy as np

from .floats import prefetch, unit_for
from .jacobi import diagonalise
from .jit import CHUNK, STRICT, VECTOR, In2, Ints, Out2, helper, kernel
from .scan import HIGH, LOW

# Roots lose about this factor times 1e-16 of the range; 1e-9 is promised.
WORST_CONDITION = 1e5


@helper(STRICT)
def _frame(low: float, high: float) -> tuple[float, float, float]:
    """Return middle, unit and stretch: ``(x - middle) * unit * stretch`` lies in [-1, 1]."""
    middle = 0.5 * low + 0.5 * high
    unit = unit_for(low, high, 0)
    reach = max(high - middle, middle - low) * unit
    return middle, unit, 1 / reach if reach > 0 else 1.0


@kernel(VECTOR, allocates=True)
def add_products(x: In2, w: In2, lengths: Ints, scan: In2, products: Out2) -> None:
    """Add up w T_j T_j and w T_j T_(j+1) in columns 2j and 2j + 1, a multiple of 6 in all."""
    size = min(CHUNK, x.shape[1])
    twice, previous, current = np.empty(size), np.empty(size), np.empty(size)
    for r in range(x.shape[0]):
        middle, unit, stretch = _frame(scan[r, LOW], scan[r, HIGH])
        factor = unit * stretch
        for start in range(0, lengths[r], CHUNK):
            stop = min(start + CHUNK, lengths[r])
            xs, ws = x[r, start:stop], w[r, start:stop]
            prefetch(xs)
            for i in range(xs.size):
                t = (xs[i] - middle) * factor
                twice[i], previous[i], current[i] = 2 * t, t, 1.0  # T_-1 is T_1
            for i in range(ws.size):
                current[i] = math.sqrt(ws[i])
                previous[i] *= current[i]
            for j in range(0, products.shape[1], 6):  # three degrees a sweep: stores are the limit
                aa = ab = bb = bc = cc = cd = 0.0
                for i in range(xs.size):
                    a = current[i]
                    b = twice[i] * a - previous[i]
                    c = twice[i] * b - a
                    d = twice[i] * c - b
                    aa, ab, bb = aa + a * a, ab + a * b, bb + b * b
                    bc, cc, cd = bc + b * c, cc + c * c, cd + c * d
                    previous[i], current[i] = c, d
                for i, total in enumerate((aa, ab, bb, bc, cc, cd)):
                    products[r, j + i] += total


@kernel(STRICT, allocates=True)
def solve_products(products: In2, scan: In2, roots: Out2) -> int:
    """Find each row's roots. Rows too ill-conditioned to trust get NaN; return their number."""
    k = roots.shape[1]
    moments, factor = np.empty(2 * k), np.empty((k + 1, k))
    diagonal, beside, column = np.empty(k), np.empty(k), np.empty(k)
    untrusted = 0
    for r in range(roots.shape[0]):
        for j in range(2 * k):  # T_i T_j = (T_(i+j) + T_|i-j|) / 2
            moments[j] = products[r, j] / products[r, 0]
            if j > 1:
                moments[j] = 2 * moments[j] - moments[j % 2]

        # Cholesky's factor of the Gram matrix, and the squared norm of its inverse.
        condition = 0.0
        for i in range(k + 1):
            for j in range(min(i + 1, k)):
                entry = 0.5 * (moments[i + j] + moments[i - j])
                for m in range(j):
                    entry -= factor[i, m] * factor[j, m]
                factor[i, j] = math.sqrt(entry) if i == j else entry / factor[j, j]
            if i < k:
                for j in range(i + 1):
                    column[j] = 1.0 if j == i else 0.0
                for j in range(i, -1, -1):
                    entry = column[j] / factor[j, j]
                    condition += entry * entry
                    for m in range(j):
                        column[m] -= entry * factor[j, m]
            if not condition < WORST_CONDITION:
                break
        if not condition < WORST_CONDITION:
            untrusted += 1
            for j in range(k):
                roots[r, j] = np.nan
            continue

        # The recurrence of the data's own orthogonal polynomials, from that of Chebyshev's.
        carried = 0.0
        for j in range(k):
            ratio = (1.0 if j == 0 else 0.5) / factor[j, j]
            diagonal[j] = ratio * factor[j + 1, j] - carried
            carried = ratio * factor[j + 1, j]
            beside[j] = ratio * factor[j + 1, j + 1] if j + 1 < k else 0.0
        diagonalise(diagonal, beside, column)
        middle, unit, stretch = _frame(scan[r, LOW], scan[r, HIGH])
        for j in range(k):
            root = middle + diagonal[j] / stretch / unit
            roots[r, j] = min(max(root, scan[r, LOW]), scan[r, HIGH])
    return untrusted
