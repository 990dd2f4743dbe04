"""The default: KP where its answer is clearly right, the optimum elsewhere."""

from .._kernels.tables import VERDICT
from .._sources.base import Source
from .clusters import Clusters
from .kp import assignment, tuned_minimum
from .optimal import optimal


def auto(source: Source, k: int) -> Clusters:
    """Return KP's clusters for the rows where they are separated, and the optimal ones elsewhere.

    Ill-conditioned moments also lead to the optimum, which costs less than KP's safe path.
    """
    roots, untrusted = tuned_minimum(source, k)
    if untrusted == len(roots):
        return optimal(source, k)
    clusters = assignment(source, roots)
    doubtful = clusters.verdict[:, VERDICT.separated] == 0
    if doubtful.any():
        for field, better in zip(clusters, optimal(source.take(doubtful), k), strict=True):
            field[doubtful] = better
    return clusters
