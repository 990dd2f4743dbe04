"""The short way through `cluster`, for one small sample of plain numbers and a given k."""

import numpy as np

from .._core import kernels
from .._inputs.codecs.base import NUMBERS
from .._inputs.data import PLAIN, Data
from .._methods.request import Request
from .._methods.table import METHODS
from .._results.clustering import Clustering
from .._sources.array import SHORT

# Values times k. Up to here the call is brief, and Python's share of it is worth saving.
_MOST_WORK = 1 << 19


def small_call(data: Data, request: Request, labels: bool) -> Clustering | None:
    """Return what the long way would; or None, if the call needs anything that only that does."""
    x, weights, axes, grouping = data.samples
    k = request.k
    if k is None or request.rule or request.is_constrained:
        return None
    tries = METHODS[request.method].small_call
    if not tries or data.context is not PLAIN:
        return None
    if not (weights is None and axes is None and grouping is None and data.codec is NUMBERS):
        return None
    if type(x.array) is not np.ndarray or not 0 < x.array.size <= min(SHORT, _MOST_WORK // k):
        return None
    found = kernels.fit_small(x.whole()[0], k, "kp" in tries, "optimal" in tries, labels)
    if found is None:
        return None
    table, classes, inertia, gvf, by_kp = found
    centers, sizes, variances, minima, maxima, breaks, roots = table
    return Clustering(
        centers=centers,
        sizes=sizes,
        variances=variances,
        minima=minima,
        maxima=maxima,
        breaks=breaks[:-1],
        labels=classes if classes is None or x.array.ndim == 1 else classes.reshape(x.array.shape),
        inertia=inertia,
        gvf=gvf,
        k=k,
        method="kp" if by_kp else "optimal",
        n_missing=0,
        roots=roots if by_kp else None,
        bic=None,
        codec=NUMBERS,
    )
