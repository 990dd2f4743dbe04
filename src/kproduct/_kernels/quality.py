"""Judging a table of clusters: its goodness of fit, and whether KP's answer can stand."""

import numpy as np

from .floats import ROOMY, TINY, unit_for
from .jit import STRICT, In2, In3, Ints, Out2, helper, kernel
from .tables import CLUSTER, SCAN, VERDICT

# The loosest cluster may hold this share of the cost of the cheapest merger of two neighbours.
LOOSEST = 0.15
# Handing values to a neighbour may save at most this share of the inertia, by a bound that real
# clusters stay far below. Without it, [0, 4, 6, 10] weighted [100, 1, 1, 1] passes at 28% over.
MOST_GAIN = 0.05


@helper(STRICT)
def _most_gain(scatter: float, reach: float, gap: float, merged: float) -> float:
    """Bound what a cluster saves by handing any of its values to a neighbour ``gap`` away.

    Its values lie at most ``reach`` that way. The derivation is in docs/mathematics.md.
    """
    return scatter * (1 - (gap - reach) ** 2 / (reach**2 + scatter / merged)) if scatter else 0.0


@kernel(STRICT)
def judge_rows(table: In3, ks: Ints, scan: In2, verdict: Out2) -> None:
    """Write each row's inertia and GVF, and whether its clusters are clearly separated.

    They are when none is empty, each lies between the midpoints of the means, splitting any of
    them would gain far less than merging two would cost, and moving a boundary would gain little.
    """
    for r in range(table.shape[0]):
        unit = unit_for(scan[r, SCAN.low], scan[r, SCAN.high], ROOMY)
        inertia = within = between = total = lag = loosest = last = gain = 0.0
        cheapest, separated = np.inf, ks[r] > 0
        for j in range(ks[r]):
            size, center = (
                table[r, CLUSTER.size, j] / scan[r, SCAN.heaviest],
                table[r, CLUSTER.center, j],
            )
            scatter = size * (table[r, CLUSTER.deviation, j] * unit) ** 2
            inertia += table[r, CLUSTER.inertia, j]
            within += scatter
            loosest = max(loosest, scatter)
            separated &= size > 0
            if j > 0:
                other, before = (
                    table[r, CLUSTER.size, j - 1] / scan[r, SCAN.heaviest],
                    table[r, CLUSTER.center, j - 1],
                )
                gap, middle = center * unit - before * unit, 0.5 * center + 0.5 * before
                merged = size * (other / (size + other))
                cheapest = min(cheapest, merged * gap * gap)
                up = table[r, CLUSTER.maximum, j - 1] * unit - before * unit
                down = center * unit - table[r, CLUSTER.minimum, j] * unit
                gain += max(_most_gain(last, up, gap, merged), 0.0)
                gain += max(_most_gain(scatter, down, gap, merged), 0.0)
                separated &= (
                    table[r, CLUSTER.maximum, j - 1] <= middle < table[r, CLUSTER.minimum, j]
                )
                lag += gap  # from the mean of the clusters so far to this centre
            if size > 0:
                between += lag * lag * size * (total / (total + size))
                lag *= total / (total + size)
                total += size
            last = scatter
        verdict[r, VERDICT.inertia] = inertia if ks[r] else np.nan
        verdict[r, VERDICT.gvf] = (
            between / (within + between) if within > 0 else 1.0 if ks[r] else np.nan
        )
        steady = loosest < LOOSEST * cheapest and gain <= MOST_GAIN * within
        verdict[r, VERDICT.separated] = separated and steady
        verdict[r, VERDICT.strain] = max(
            loosest / (LOOSEST * cheapest + TINY), gain / (MOST_GAIN * within + TINY)
        )
