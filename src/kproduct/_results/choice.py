"""How a result's k was chosen."""

from typing import Any, NamedTuple

import numpy as np

from .._common.arrays import Array


class Choice(NamedTuple):
    """The rule that chose k, and what it rested on. Pickles name it.

    After many fits, each array has the shape of the fits in front, and is padded.

    Attributes
    ----------
    rule : str or None
        None if k was given.
    valleys : ndarray of shape (any, 2), or None
        The ends of each valley.
    smoothing : ndarray of shape (any + 1, 3), or None
        Only results of release 0.3.0 have it. Its first row starts as `log_axis` does.
    gvfs : dict or None
        The GVF of each k that was tried.
    pins : ndarray of shape (any,), or None
        The breaks that were asked for, which no rounding may move. All fits share them.
    depths, p_values : ndarray of shape (any,), or None
        Those of each valley.
    edges, shares : ndarray of shapes (any, 4) and (any, 3), or None
        The stretches that showed each valley: a peak, the dip, and a peak. Their edges count from
        the least value, and their shares are of the whole weight. NaN if it took none.
    log_axis : ndarray of shape (2,), or None
        The origin of the axis on which the sample was looked at, counted from the least value, and
        its softness, which is 0 if it is linear.
    """

    rule: str | None = None
    valleys: Array | None = None
    smoothing: Array | None = None
    gvfs: dict[int, Any] | None = None
    pins: Array | None = None
    depths: Array | None = None
    p_values: Array | None = None
    edges: Array | None = None
    shares: Array | None = None
    log_axis: Array | None = None


# The fields that have an entry for each valley, and the shape of one entry.
PER_VALLEY = {"depths": (), "p_values": (), "edges": (4,), "shares": (3,)}
GIVEN = Choice()


def inferred(bic: dict[int, Any] | None, k: Any, valleys: Array | None = None) -> Choice:
    """Return the choice of a result that does not record it, as those before 0.3.0 do not."""
    if valleys is not None:
        found = valleys if np.ndim(k) else valleys[~np.isnan(valleys[:, 0])]
        return Choice("valleys", found)
    if not bic or len(bic) < 2:
        return GIVEN
    scores = np.array(list(bic.values()))
    lowest = np.take(list(bic), np.where(np.isnan(scores), np.inf, scores).argmin(axis=0))
    by_bic = (lowest == k) | np.isnan(scores).all(axis=0)
    return Choice("bic" if np.all(by_bic) else "valleys")
