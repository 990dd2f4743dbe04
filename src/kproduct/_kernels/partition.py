"""The optimal partition of many short rows: the passes of `_methods.optimal`, in one loop."""

import numpy as np

from .bins import make_plan, sift, split_bins, whole_range
from .bounds import narrow, settle
from .jit import STRICT, In2, Ints, Out2, kernel
from .tables import BIN, CELL, SCAN

FIRST_CELLS_PER_CLUSTER = 8
GROWTH = 4  # cells for each open bin: more means fewer rounds, each of a larger programme


@kernel(STRICT, allocates=True, steps=lambda x, *rest: 10 * x.size + 1000 * rest[-1].size)
def partition_rows(x: In2, w: In2, lengths: Ints, scan: In2, centers: Out2, tops: Out2) -> None:
    """Write each row's optimal centres, and the largest value of each cluster but the last.

    Rows whose centres are not NaN have been done already.
    """
    k = centers.shape[1]
    left_x, left_w, bands = np.empty(x.shape[1]), np.empty(w.shape[1]), np.empty((k - 1, 2))
    for r in range(x.shape[0]):
        n = lengths[r]
        if n == 0 or centers[r, 0] == centers[r, 0]:
            continue
        for i in range(n):
            left_x[i] = x[r, i]
        for i in range(min(n, left_w.size)):
            left_w[i] = w[r, i]
        for j in range(k - 1):
            bands[j, 0], bands[j, 1] = -np.inf, np.inf
        bins = whole_range(n, scan[r, SCAN.low], scan[r, SCAN.high])
        budget = FIRST_CELLS_PER_CLUSTER * k if bins[0, BIN.open] else 0
        while budget:
            plan, index, size = make_plan(bins, budget)
            cells = np.zeros((size, len(CELL)))
            n = sift(left_x[:n], left_w[:n], plan, index, cells, left_x, left_w)
            bins = split_bins(bins, plan, cells)
            alive = np.zeros(bins.shape[0])
            narrow(bins, bands, alive)
            opened = values = 0
            for b in range(bins.shape[0]):
                bins[b, BIN.open] = alive[b]
                opened += alive[b] > 0
                values += int(alive[b] * bins[b, BIN.held])
            # When few values are left, try to part them all at once.
            budget = 8 * values if values <= 2 * GROWTH * opened else GROWTH * opened
        settle(bins, bands, centers[r], tops[r])
