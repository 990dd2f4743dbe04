"""The tuned path to the KP minimum: Chebyshev moments, then a k-by-k eigenproblem.

The paper's Hankel matrix is the Gram matrix of the powers of x. The Gram matrix of Chebyshev
polynomials on the data's range gives the same roots, and is far better conditioned.
"""

import math

import numpy as np

from .floats import greater, lesser, unit_for
from .jacobi import diagonalise
from .jit import LONG_CHUNK, STRICT, SUMMING, In1, In2, Ints, Out1, Out2, helper, kernel
from .scan import extent
from .tables import MOMENTS

SUMS_AT_ONCE = 12  # what one sweep adds up; a summary holds a multiple of it
# Roots lose about this factor times 1e-16 of the range; 1e-9 is promised.
WORST_CONDITION = 1e5


@helper(STRICT)
def _frame(low: float, high: float) -> tuple[float, float, float]:
    """Return middle, unit and stretch: ``(x - middle) * unit * stretch`` lies in [-1, 1]."""
    middle = 0.5 * low + 0.5 * high
    unit = unit_for(low, high, 0)
    reach = max(high - middle, middle - low) * unit
    return middle, unit, 1 / reach if reach > 0 else 1.0


@helper(SUMMING, inline=True)
def _sweep(
    x: In1, middle: float, factor: float, plain: bool, work: Out2, first: int
) -> tuple[float, float]:
    """Sum twelve products C_4q C_r, r < 4, where C_j is 2 T_j; return the range of ``x``.

    That takes about one multiplication a moment. Rows 0 and 1 of ``work`` carry w C_4q from sweep
    to sweep, and row 2 takes the sums. A ``plain`` sweep is the only one and has no weights, so
    it stays in registers.
    """
    previous, current = work[0], work[1]
    low, high = np.inf, -np.inf
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = 0.0
    for i in range(x.size):
        low, high = lesser(low, x[i]), greater(high, x[i])
        t1 = (x[i] - middle) * factor
        t2 = t1 * t1 - 2.0
        t3, t4 = t2 * t1 - t1, t2 * t2 - 2.0
        if plain:
            a, b, c = 1.0, t4, t4 * t4 - 2.0
        else:
            a = current[i]
            b = t4 * a - previous[i]
            c = t4 * b - (a if first else a + a)
            previous[i], current[i] = c, t4 * c - b
        a0, a1, a2, a3 = a0 + a, a1 + a * t1, a2 + a * t2, a3 + a * t3
        b0, b1, b2, b3 = b0 + b, b1 + b * t1, b2 + b * t2, b3 + b * t3
        c0, c1, c2, c3 = c0 + c, c1 + c * t1, c2 + c * t2, c3 + c * t3
    for j, total in enumerate((a0, a1, a2, a3, b0, b1, b2, b3, c0, c1, c2, c3)):
        work[2, first + j] = total
    return low, high


@helper(STRICT)
def _widen(summary: Out1, low: float, high: float, work: Out2) -> None:
    """Restate the moments on a range that also covers ``low`` to ``high``.

    With the new variable t = a s + b, the sums of T_j(t) T_i(s) follow from those for j - 1 and
    j - 2 by Chebyshev's recurrence. All are bounded by the total weight, so this is stable.
    """
    old_low, old_high, sums = summary[MOMENTS.low], summary[MOMENTS.high], summary[MOMENTS.sums :]
    if not (low > -np.inf and high < np.inf and old_low == old_low):
        summary[MOMENTS.low] = summary[MOMENTS.high] = np.nan
        return
    summary[MOMENTS.low], summary[MOMENTS.high] = min(low, old_low), max(high, old_high)
    if old_low > old_high or (old_low <= low and high <= old_high):
        return
    old_middle = _frame(old_low, old_high)[0]
    middle, unit, stretch = _frame(summary[MOMENTS.low], summary[MOMENTS.high])
    a = max(old_high - old_middle, old_middle - old_low) * unit * stretch
    b = (old_middle - middle) * unit * stretch
    for i in range(sums.size):
        work[0, i], work[1, i] = sums[i], 0.0
    for j in range(1, sums.size):
        last, row = work[(j - 1) % 2], work[j % 2]
        for i in range(sums.size - j):
            twice = a * (last[i + 1] + last[abs(i - 1)]) + 2 * b * last[i]
            row[i] = twice - row[i] if j > 1 else 0.5 * twice
        sums[j] = row[0]


@kernel(STRICT, allocates=True, steps=lambda x, *rest: x.size * rest[-1].shape[1] / 4)
def add_moments(x: In2, w: In2, lengths: Ints, summaries: Out2) -> None:
    """Add each row to its summary. The range is found on the way, and the values may be any."""
    size = summaries.shape[1] - MOMENTS.sums
    work = np.empty((3, max(size, min(LONG_CHUNK, x.shape[1]))))
    for r in range(x.shape[0]):
        summary, start, n, misses = summaries[r], 0, lengths[r], 0
        if n and summary[MOMENTS.low] > summary[MOMENTS.high]:
            low, high = extent(x[r, : min(n, LONG_CHUNK)])
            _widen(summary, low, high, work)
        while start < n and summary[MOMENTS.low] <= summary[MOMENTS.high]:
            stop = min(start + LONG_CHUNK, n)
            xs, ws = x[r, start:stop], w[r, start:stop]
            middle, unit, stretch = _frame(summary[MOMENTS.low], summary[MOMENTS.high])
            low = high = middle
            if size == SUMS_AT_ONCE and ws.size == 0:
                low, high = _sweep(xs, middle, 2 * unit * stretch, True, work, 0)
            else:
                for i in range(xs.size):
                    work[0, i], work[1, i] = 0.0, ws[i] if ws.size else 1.0
                for first in range(0, size, SUMS_AT_ONCE):
                    low, high = _sweep(xs, middle, 2 * unit * stretch, False, work, first)
            if low < summary[MOMENTS.low] or high > summary[MOMENTS.high]:
                misses += 1
                if misses > 4:  # the values drift: look ahead, and widen once
                    low, high = extent(x[r, start:n])
                _widen(summary, low, high, work)
                continue
            sums = work[2]
            for j in range(1, size):  # C_i C_j = C_(i+j) + C_|i-j|
                if j > 4 and j % 4:
                    sums[j] -= sums[j - 2 * (j % 4)]
                summary[MOMENTS.sums + j] += 0.5 * sums[j]
            summary[MOMENTS.sums] += sums[0]
            if not math.isfinite(sums[1]):
                summary[MOMENTS.low] = summary[MOMENTS.high] = np.nan
            start = stop


@kernel(STRICT, allocates=True)
def merge_moments(summary: Out1, other: Out1) -> None:
    """Add ``other``, which is changed too, to ``summary``."""
    work = np.empty((2, summary.size))
    _widen(summary, other[MOMENTS.low], other[MOMENTS.high], work)
    _widen(other, summary[MOMENTS.low], summary[MOMENTS.high], work)
    for j in range(MOMENTS.sums, summary.size):
        summary[j] += other[j]


@kernel(STRICT, allocates=True, steps=lambda _, roots: roots.size * roots.shape[1] * 10)
def solve_moments(summaries: In2, roots: Out2) -> int:
    """Find each row's roots. Rows too ill-conditioned to trust get NaN; return their number."""
    k = roots.shape[1]
    moments, factor = np.empty(2 * k), np.empty((k + 1, k))
    diagonal, beside, column = np.empty(k), np.empty(k), np.empty(k)
    untrusted = 0
    for r in range(roots.shape[0]):
        low, high = summaries[r, MOMENTS.low], summaries[r, MOMENTS.high]
        for j in range(2 * k):
            moments[j] = summaries[r, MOMENTS.sums + j] / summaries[r, MOMENTS.sums]

        # Cholesky's factor of the Gram matrix, and the squared norm of its inverse.
        condition = 0.0 if low <= high else np.inf  # a subnormal range spoils the summary
        for i in range(k + 1):
            for j in range(min(i + 1, k)):
                entry = 0.5 * (moments[i + j] + moments[i - j])
                for m in range(j):
                    entry -= factor[i, m] * factor[j, m]
                factor[i, j] = np.sqrt(entry) if i == j else entry / factor[j, j]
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
        middle, unit, stretch = _frame(low, high)
        for j in range(k):
            root = middle + diagonal[j] / stretch / unit
            roots[r, j] = min(max(root, low), high)
    return untrusted
