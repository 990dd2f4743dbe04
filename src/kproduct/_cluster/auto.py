"""The default: the optimum, which KP gives where its clusters are clearly separated.

KP answers if it passes its check and its partition is the optimum. KP runs first, unless a
subsample suggests that it would fail. The order never changes the answer.
"""

import numpy as np

from .._common.arrays import Mask, Structs
from .._core import kernels
from .._passes.binning import Binning, two_points
from .._passes.partition import Clusters
from .._passes.sources import ShortSamples, Source, replace_rows, select_rows
from . import limits
from .kp import Moments, assignment, minimum_from_moments
from .optimum import histogram_for, optimal
from .request import Request

_MAX_ROOTS_FIRST = 32  # with more, KP's moments take longer than the optimum, and seldom pass
_MAX_FIRST_ROWS = 16  # of a batch, which show whether KP is worth trying first
_ROWS_FOR_A_FIRST = 16  # rows for each that is tried first, so that trying costs little
_REACH = 1.6  # Gaussian noise reaches this much further in millions of values than in thousands
_CLEAR_FAILURE = 1.1  # times the check's limits, which the coarseness of bins cannot explain
_CERTAIN_FAILURE = 3.0  # times the check's limits: nothing that ties with such an optimum passes


def fit(source: Source, request: Request) -> Clusters:
    """Return the optimum of each row: by KP where that is enough.

    Ill-conditioned moments also lead to the optimum, which costs less than KP's Gauss rule.
    """
    if request.has_limits:
        return limits.fit(source, request._replace(method="optimal"))
    k = request.fixed_k
    is_unlikely = k > _MAX_ROOTS_FIRST or not source.favors_first_pass
    if is_unlikely and (histogram := histogram_for(source, k)):
        if _fails_on_bins(histogram.bins, k):
            return optimal(source, k, histogram)
        return _kp_first(source, k, histogram)
    if is_unlikely or _fails_on_first_rows(source, k):
        return _optimum_first(source, k)
    return _kp_first(source, k)


def _kp_first(source: Source, k: int, histogram: Binning | None = None) -> Clusters:
    """Search for the optimum only in the rows where KP's clusters are not proved to be it."""
    if (clusters := _by_kp(source, k, histogram)) is None:
        return optimal(source, k, histogram)
    proved = clusters.quality["separated"].astype(np.uint8)
    if kernels.prove_rows(clusters.table, source.scan, marks=proved) == proved.size:
        return clusters
    replaced = proved == 0
    optimum = optimal(source.take(replaced), k, histogram)
    worse = ~_is_as_good(select_rows(clusters.quality, replaced), optimum.quality)
    replaced[replaced] = worse
    return _with_rows(clusters, replaced, optimum, worse)


def _optimum_first(source: Source, k: int) -> Clusters:
    """Run KP only on the rows where it has a chance."""
    optimum = optimal(source, k)
    replaced = ~(optimum.quality["limit_ratio"] > _CERTAIN_FAILURE)
    if not replaced.any():
        return optimum
    if (clusters := _by_kp(source.take(replaced), k)) is None:
        return optimum
    as_good = _is_as_good(clusters.quality, select_rows(optimum.quality, replaced))
    replaced[replaced] = as_good
    return _with_rows(optimum, replaced, clusters, as_good)


def _by_kp(source: Source, k: int, histogram: Binning | None = None) -> Clusters | None:
    """Return KP's clusters, or None if no row's moments can be trusted. Bins save it a pass."""
    bins = None if histogram is None else histogram.bins
    roots, untrusted = minimum_from_moments(source, k)
    return None if untrusted == len(roots) else assignment(source, roots, bins)


def _is_as_good(qualities: Structs, optima: Structs) -> Mask:
    """Tell for each row whether KP passed its check, and has the inertia of the optimum."""
    as_good = np.empty(len(qualities), bool)
    kernels.compare_rows(qualities, optima, as_good=as_good.view(np.uint8))
    return as_good


def _with_rows(fit: Clusters, replaced: Mask, others: Clusters, taken: Mask) -> Clusters:
    """Return a fit with some rows replaced by those that are taken from another."""
    if replaced.all():
        return others
    return replace_rows(fit, np.flatnonzero(replaced), select_rows(others, taken))


def _fails_on_bins(bins: Structs, k: int) -> bool:
    """Tell whether KP clearly fails on the optimum's first histogram, and so on its values."""
    points, weights = two_points(bins)
    points = np.clip(points, bins["low"][:, None], bins["high"][:, None])
    rough = _by_kp(ShortSamples.of(points.reshape(1, -1), weights.reshape(1, -1)), k)
    return rough is None or bool(rough.quality["limit_ratio"][0] > _CLEAR_FAILURE)


def _fails_on_first_rows(source: Source, k: int) -> bool:
    """Tell whether KP fails on the first rows of a batch, and so most likely on the rest."""
    rows = len(source.scan)
    if rows < _ROWS_FOR_A_FIRST:
        return False
    first = min(rows // _ROWS_FOR_A_FIRST, _MAX_FIRST_ROWS)
    clusters = _by_kp(source.take(np.arange(rows) < first), k)
    return clusters is None or not clusters.quality["separated"].any()


def first_pass(k: int) -> Moments | None:
    """Return KP's first pass, which a long sample takes only if a preview says that it will pay."""
    return Moments(1, k, kp_is_likely_to_pass) if k <= _MAX_ROOTS_FIRST else None


def kp_is_likely_to_pass(sample: Source, k: int) -> bool:
    """Predict from a few thousand values whether KP will pass its check on millions."""
    if (clusters := _by_kp(sample, k)) is None:
        return False
    table = clusters.table
    with np.errstate(all="ignore"):
        for end in ("minimum", "maximum"):
            table[end] += (_REACH - 1) * (table[end] - table["center"])
    kernels.assess_rows(table, clusters.ks, sample.scan, qualities=clusters.quality)
    return bool(clusters.quality["separated"][0])
