"""k-medians: the partition with the least sum of absolute distances from the clusters' medians."""

from ..._sources.base import Source
from ..request import Request
from ..steps.clusters import Clusters
from .constrained import best_each


def fit(source: Source, request: Request) -> Clusters:
    """Run the dynamic programming of the optimum with the cost of medians."""
    return best_each(source, [request.fixed_k], request)[0]
