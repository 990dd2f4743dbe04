"""Judging a table of clusters: its goodness of fit, and whether KP's answer can stand."""

import numpy as np

from .assign import CENTER, DEVIATION, INERTIA, MAXIMUM, MINIMUM, SIZE
from .floats import ROOMY, unit_for
from .jit import STRICT, In2, In3, Ints, Out2, kernel
from .scan import HEAVIEST, HIGH, LOW

TOTAL_INERTIA, GVF, SEPARATED = range(3)
# The loosest cluster may hold this share of the cost of the cheapest merger of two neighbours.
LOOSEST = 0.15


@kernel(STRICT)
def judge_rows(table: In3, ks: Ints, scan: In2, verdict: Out2) -> None:
    """Write each row's inertia and GVF, and whether its clusters are clearly separated.

    They are when none is empty, each lies between the midpoints of the means, and splitting
    any of them would gain far less than merging two would cost.
    """
    for r in range(table.shape[0]):
        unit = unit_for(scan[r, LOW], scan[r, HIGH], ROOMY)
        inertia = within = between = total = lag = loosest = 0.0
        cheapest, separated = np.inf, ks[r] > 0
        for j in range(ks[r]):
            size, center = table[r, SIZE, j] / scan[r, HEAVIEST], table[r, CENTER, j]
            scatter = size * (table[r, DEVIATION, j] * unit) ** 2
            inertia += table[r, INERTIA, j]
            within += scatter
            loosest = max(loosest, scatter)
            separated &= size > 0
            if j > 0:
                other, before = table[r, SIZE, j - 1] / scan[r, HEAVIEST], table[r, CENTER, j - 1]
                gap, middle = center * unit - before * unit, 0.5 * center + 0.5 * before
                cheapest = min(cheapest, size * (other / (size + other)) * gap * gap)
                separated &= table[r, MAXIMUM, j - 1] <= middle < table[r, MINIMUM, j]
                lag += gap  # from the mean of the clusters so far to this centre
            if size > 0:
                between += lag * lag * size * (total / (total + size))
                lag *= total / (total + size)
                total += size
        verdict[r, TOTAL_INERTIA] = inertia if ks[r] else np.nan
        verdict[r, GVF] = between / (within + between) if within > 0 else 1.0 if ks[r] else np.nan
        verdict[r, SEPARATED] = separated and loosest < LOOSEST * cheapest
