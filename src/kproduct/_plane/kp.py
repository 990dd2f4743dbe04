"""K-Product in the plane. See docs/plane.md."""

import numpy as np

from .._common.arrays import Array, round_to_bits
from .._common.errors import Setting, SettingError
from .._passes.sources import Source
from . import passes
from .passes import DECIDING_BITS, Frame, Nearest, PlanePartition, spreads_of

MAX_ROOTS = 32  # beyond this, the roots lose their accuracy
_MAX_ORIGINS = 3
# An origin this many median distances from the roots' middle has cost them digits.
_FAR_ORIGIN = 30
# A point is a root's own if it lies within both shares: of the extent, and of the gap to the next.
_TOUCH_OF_EXTENT = 1e-13
_TOUCH_OF_GAP = 1e-9


def check_root_count(k: int) -> None:
    """Raise if KP cannot find so many roots accurately."""
    if k > MAX_ROOTS:
        raise SettingError(
            f"in the plane, KP takes k up to {MAX_ROOTS}, not {k:,}: ask for fewer, or cluster "
            "the plane with ",
            Setting("method", "search"),
        )


def minimum(source: Source, k: int) -> Array:
    """Step 1: return the roots of the k-th orthogonal polynomial, in one row padded with NaN."""
    row = np.full((1, k), complex(np.nan, np.nan))
    if source.scan["used"][0]:
        roots = _roots(source, k, passes.extent_of(source))
        row[0, : roots.size] = roots
    return row


def _roots(source: Source, k: int, extent: Frame) -> Array:
    unit, low, high = extent
    origin = (low + high) / 2
    for _ in range(_MAX_ORIGINS):
        hessenberg, _norm, distinct = source.run(passes.Arnoldi(k, unit, origin))
        if distinct.size <= k:
            return distinct
        count = min(int(np.count_nonzero(np.diagonal(hessenberg, -1))) + 1, k)
        scaled = np.linalg.eigvals(hessenberg[:count, :count])
        roots = (scaled + origin) / unit
        middle = scaled[abs(scaled[:, None] - scaled).sum(1).argmin()]
        if count < 3 or abs(middle) < _FAR_ORIGIN * np.median(abs(scaled - middle)):
            break
        origin += middle  # an outlier has drawn the origin away from the rest

    # A far point draws a root to within less than rounding. J is then so steep that the root must
    # be that very point.
    gaps = (abs(scaled[:, None] - scaled) + np.diag(np.full(count, np.inf))).min(axis=1)
    reach = np.minimum(_TOUCH_OF_EXTENT * abs(high - low), _TOUCH_OF_GAP * gaps) / unit
    touched = source.run(passes.CoincidentPoints(Nearest(roots), roots, reach))
    return np.sort(np.where(np.isfinite(touched), touched, roots))


def fit(source: Source, k: int) -> PlanePartition:
    """Run the paper's two steps: the roots, and then the means of the points nearest to each."""
    unit, low, high = extent = passes.extent_of(source)
    scaled = round_to_bits(_roots(source, k, extent) * unit, abs(high - low), DECIDING_BITS)
    roots = np.unique(scaled / unit)
    nearest = Nearest(roots)
    means = roots + passes.shifts_to_means(spreads_of(source, unit, nearest, roots)) / unit
    spreads = spreads_of(source, unit, nearest, means)
    return passes.partition_of(source, unit, means, spreads, roots)
