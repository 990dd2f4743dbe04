"""The K-Product algorithm: Table 1 of Paul, Terre and Fety.

The code departs from the paper in step 1 alone. The paper solves a Hankel system for the
coefficients of a polynomial, and then finds its roots. That polynomial is the k-th orthogonal
polynomial of the data, so the same roots are the eigenvalues of a small Jacobi matrix, which
can be found stably where the Hankel system loses every digit.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .._common.arrays import Array, Floats, Structs, empty_totals
from .._core import kernels
from .._passes.binning import GaussRule
from .._passes.partition import Clusters, around, describe
from .._passes.sources import Block, FirstPass, Source
from .._result.choice import KP_RESOLUTION
from .request import Request

MomentSums = tuple[Structs, Floats]  # each row's range, and its Chebyshev moments on that range


@dataclass
class Moments(FirstPass[MomentSums]):
    """The Chebyshev moments that fix k roots."""

    rows: int
    k: int
    is_worthwhile: Callable[[Source, int], bool] | None = field(default=None, compare=False)

    def is_useful(self, sample: Callable[[], Source | None]) -> bool:
        if self.is_worthwhile is None:
            return True
        return (drawn := sample()) is not None and self.is_worthwhile(drawn, self.k)

    def start(self) -> MomentSums:
        ranges = empty_totals(self.rows, kernels.RANGE)
        return ranges, np.zeros((self.rows, kernels.moment_count(self.k)))

    def feed(self, summary: MomentSums, block: Block) -> MomentSums:
        kernels.add_moments(block, ranges=summary[0], sums=summary[1])
        return summary

    def merge(self, summary: MomentSums, later: MomentSums) -> MomentSums:
        kernels.merge_moments(*later, ranges=summary[0], sums=summary[1])
        return summary

    def extent(self, summary: MomentSums) -> tuple[float, float]:
        low, high = summary[0].item()
        return low, high


def criterion(centers: Array, block: Block) -> float:
    """Equation 1: return J for a block of one sample, of real or of complex numbers."""
    x, w = (row[0, : block.lengths[0]] for row in (block.x, block.w))
    return kernels.sum_products(x[:, None].view(float), w, centers[:, None].view(float))


def minimum(source: Source, k: int) -> Floats:
    """Step 1: find the minimum of J. A row of fewer than k distinct values is padded with NaN."""
    roots, untrusted = minimum_from_moments(source, k)
    if untrusted:
        rows = np.isnan(roots[:, 0])
        roots[rows] = source.take(rows).run(GaussRule(untrusted, k))["location"]
    return roots


def assignment(
    source: Source, roots: Floats, bins: Structs | None = None, name: str = "kp"
) -> Clusters:
    """Step 2: assign each value to the nearest root, and take the means."""
    cut = around(roots)
    (clusters,) = describe(source, [cut], name, bins)
    if kernels.break_ties(clusters.table, roots, breaks=cut.breaks):
        (clusters,) = describe(source, [cut], name, bins)
    clusters.roots[:] = roots
    return clusters


def fit(source: Source, request: Request) -> Clusters:
    """Run both steps."""
    return assignment(source, minimum(source, request.fixed_k), name=request.method)


def minimum_from_moments(source: Source, k: int) -> tuple[Floats, int]:
    """Return the roots from moments, NaN where those are ill-conditioned, and how often."""
    roots = np.empty((len(source.scan), k))
    return roots, kernels.solve_moments(*source.run(Moments(len(roots), k)), roots=roots)


def check_roots(roots: Array) -> Array:
    """Return the roots of a single sample, if it has them all."""
    found = np.count_nonzero(np.isfinite(roots))
    if found < roots.size:
        raise ValueError(
            f"{roots.size} roots need as many distinct values, and the data has {found} "
            f"({KP_RESOLUTION}): lower k, or use cluster()"
        )
    return roots
