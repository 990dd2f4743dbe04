"""The default: KP where its answer is clearly right, the optimum elsewhere."""

import numpy as np

from .._common.arrays import Structs
from .._core import kernels
from .._sources.base import Slices, Source, replace_rows, select_rows
from .kp import assignment, tuned_minimum
from .optimum import best
from .optimum.least_squares import first_histogram, optimal
from .request import Request
from .steps.clusters import Clusters
from .steps.outline import two_points
from .steps.passes import Moments

_CLEARLY = 1.1  # a limit_ratio that the coarseness of a histogram cannot explain
_HOPELESS = 3.0  # a limit_ratio of the optimum at which no partition near it is separated
_FIRST_ROWS = 16  # of a batch, which show whether KP is worth trying first
_REACH = 1.6  # Gaussian noise reaches this much further in millions of values than in thousands


def fit(source: Source, request: Request) -> Clusters:
    """Return KP's clusters for the rows where they are separated, and the optimal ones elsewhere.

    Ill-conditioned moments also lead to the optimum, which costs less than KP's safe path.
    """
    if request.has_limits:
        return best.fit(source, request._replace(method="optimal"))
    k = request.fixed_k
    if not source.promising:
        return _from_histogram(source, k)
    if _optimum_goes_first(source, k):
        return _from_the_optimum(source, k)
    clusters = _by_kp(source, k)
    passed = 0 if clusters is None else np.count_nonzero(clusters.verdict["separated"])
    if clusters is None or not passed:
        return optimal(source, k)
    if passed == len(source.scan):
        return clusters
    failed = clusters.verdict["separated"] == 0
    return replace_rows(clusters, failed, optimal(source.take(failed), k))


def opening(k: int) -> Moments:
    """Return KP's first pass, which a long sample takes only if a preview says that it will pay."""
    return Moments(1, k, kp_is_promising)


def kp_is_promising(sample: Source, k: int) -> bool:
    """Foresee from a few thousand values whether KP will pass its check on millions."""
    if (clusters := _by_kp(sample, k)) is None:
        return False
    table = clusters.table
    with np.errstate(all="ignore"):
        for end in ("minimum", "maximum"):
            table[end] += (_REACH - 1) * (table[end] - table["center"])
    kernels.judge_rows(table, clusters.ks, sample.scan, verdicts=clusters.verdict)
    return bool(clusters.verdict["separated"][0])


def _from_histogram(source: Source, k: int) -> Clusters:
    """Reach the same answer in another order, which wastes no pass on a KP that fails.

    The optimum's first histogram shows where KP clearly fails, and else serves as its tally.
    """
    histogram = first_histogram(source, k)
    bins = histogram.bins
    points, weights = two_points(bins)
    points = np.clip(points, bins["low"][:, None], bins["high"][:, None])
    rough = _by_kp(Slices.of(points.reshape(1, -1), weights.reshape(1, -1)), k)
    if rough is not None and not rough.verdict["limit_ratio"][0] > _CLEARLY:
        clusters = _by_kp(source, k, bins)
        if clusters is not None and clusters.verdict["separated"][0]:
            return clusters
    return optimal(source, k, histogram)


def _optimum_goes_first(source: Source, k: int) -> bool:
    """Tell whether KP fails on the first rows of a batch, and so most likely on the rest."""
    if not isinstance(source, Slices) or len(source.scan) < 4 * _FIRST_ROWS:
        return False
    clusters = _by_kp(source.take(np.arange(len(source.scan)) < _FIRST_ROWS), k)
    return clusters is None or not clusters.verdict["separated"].any()


def _from_the_optimum(source: Source, k: int) -> Clusters:
    """Reach the same answer for a batch, and try KP only on rows where it has a chance."""
    optimum = optimal(source, k)
    hopeful = ~(optimum.verdict["limit_ratio"] > _HOPELESS)
    clusters = _by_kp(source.take(hopeful), k) if hopeful.any() else None
    if clusters is None:
        return optimum
    passed = clusters.verdict["separated"] != 0
    hopeful[hopeful] = passed
    return (
        replace_rows(optimum, hopeful, select_rows(clusters, passed)) if passed.any() else optimum
    )


def _by_kp(source: Source, k: int, bins: Structs | None = None) -> Clusters | None:
    """Return KP's clusters, or None if no row's moments can be trusted."""
    roots, untrusted = tuned_minimum(source, k)
    return None if untrusted == len(roots) else assignment(source, roots, bins)
