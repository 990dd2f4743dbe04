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
        That of the whole sample, and then that which showed each valley, or NaN: the origin of its
        axis, counted from the least value; the axis's softness, 0 if it is linear; and the
        Gaussian's standard deviation on that axis.
    gvfs : dict or None
        The GVF of each k that was tried.
    pins : ndarray of shape (any,), or None
        The breaks that were asked for, which no rounding may move. All fits share them.
    """

    rule: str | None = None
    valleys: Array | None = None
    smoothing: Array | None = None
    gvfs: dict[int, Any] | None = None
    pins: Array | None = None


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
