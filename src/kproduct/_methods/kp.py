"""The K-Product algorithm: Table 1 of Paul, Terre and Fety.

The code departs from the paper in step 1 alone. The paper solves a Hankel system for the
coefficients of a polynomial, and then finds its roots. That polynomial is the k-th orthogonal
polynomial of the data, so the same roots are the eigenvalues of a small Jacobi matrix, which
can be found stably where the Hankel system loses every digit.
"""

import numpy as np

from .._common.arrays import Floats, Structs
from .._core import kernels
from .._sources.base import Source, weight_units
from .request import Request
from .steps.clusters import Clusters, around, describe
from .steps.passes import Criterion, GaussRule, Moments


def criterion(source: Source, centers: Floats) -> Floats:
    """Equation 1: return J, as the one row of a single sample."""
    return np.array([source.run(Criterion(centers)) / float(weight_units(source)[0])])


def minimum(source: Source, k: int) -> Floats:
    """Step 1: find the minimum of J. A row of fewer than k distinct values is padded with NaN."""
    roots, untrusted = tuned_minimum(source, k)
    if untrusted:
        rows = np.isnan(roots[:, 0])
        roots[rows] = source.take(rows).run(GaussRule(untrusted, k))["place"]
    return roots


def assignment(
    source: Source, roots: Floats, bins: Structs | None = None, name: str = "kp"
) -> Clusters:
    """Step 2: assign each value to the nearest root, and take the means."""
    cut = around(roots)
    (clusters,) = describe(source, [cut], name, bins)
    if kernels.settle_ties(clusters.table, roots, breaks=cut.breaks):
        (clusters,) = describe(source, [cut], name, bins)
    clusters.roots[:] = roots
    return clusters


def fit(source: Source, request: Request) -> Clusters:
    """Run both steps."""
    return assignment(source, minimum(source, request.fixed_k), name=request.method)


def opening(k: int) -> Moments:
    """Return the first pass."""
    return Moments(1, k)


def tuned_minimum(source: Source, k: int) -> tuple[Floats, int]:
    """Return the roots from moments, NaN where those are ill-conditioned, and how often."""
    roots = np.empty((len(source.scan), k))
    return roots, kernels.solve_moments(*source.run(Moments(len(roots), k)), roots=roots)
