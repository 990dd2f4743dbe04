"""`Histogram`: data that exists only as counts in buckets."""

from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .._common.arrays import Floats, as_floats
from .containers import as_array, read_once


class Histogram:
    """Counts in buckets of any widths, to pass as `x` to `cluster` or `fit_mixture`.

    `cluster` parts no bucket: its breaks lie on edges, and it gives each bucket a label.
    `fit_mixture` fits the probability of each bucket.

    Parameters
    ----------
    counts : array_like of shape (n,)
        The number of values in each bucket, or their weight. These are no densities.
    edges : array_like of shape (n + 1,)
        Strictly rising. The first and the last may be infinite.
    cumulative : bool, default False
        Whether each count includes those before it, as Prometheus's do.

    Attributes
    ----------
    counts : ndarray of shape (n,)
        Each bucket's own count, even if they were given as cumulative.
    edges : ndarray of shape (n + 1,)
    cumulative : bool
        As it was given.

    Raises
    ------
    ValueError
        If the edges do not rise, or the counts are negative, of the wrong length, or cumulative
        and falling.

    Examples
    --------
    >>> import numpy as np, kproduct
    >>> histogram = kproduct.Histogram([9, 10, 10, 17], [0, 1, 2, 5, np.inf], cumulative=True)
    >>> histogram.counts
    array([9., 1., 0., 7.])
    >>> kproduct.cluster(histogram, 2).labels
    array([0, 0, 0, 1], dtype=int32)
    """

    __module__ = "kproduct"

    def __init__(self, counts: ArrayLike, edges: ArrayLike, *, cumulative: bool = False) -> None:
        self.edges = _flat_copy(edges, "edges")
        self.counts = _flat_copy(counts, "counts")
        self.cumulative = bool(cumulative)
        _check_lengths(self.counts, self.edges)
        _check_edges(self.edges)
        _check_counts(self.counts)
        if cumulative:
            self.counts = _own_counts(self.counts)
        self.counts.flags.writeable = self.edges.flags.writeable = False

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(
            "a Histogram has no values of its own: pass it to cluster() or fit_mixture(), or to "
            "their results' predict(), cut() or plot()"
        )

    def __repr__(self) -> str:
        low, high = self.edges[[0, -1]]
        total = self.counts.sum()
        return f"Histogram({self.counts.size} buckets from {low:g} to {high:g}, total {total:g})"


def _flat_copy(values: ArrayLike, name: str) -> Floats:
    array = as_array(read_once(values), name)
    if array.ndim != 1:
        raise ValueError(
            f"{name} must have one dimension, not {array.ndim}: make a Histogram of each row"
        )
    return as_floats(array).copy()


def _check_lengths(counts: Floats, edges: Floats) -> None:
    if not counts.size:
        raise ValueError("counts is empty: a Histogram needs at least one bucket")
    if edges.size == counts.size + 1:
        return
    advice = "pass the counts first, and then every bucket's edges"
    if edges.size == counts.size:
        advice = "if those are upper bounds, put the first bucket's lower one, such as 0, in front"
    raise ValueError(
        f"{counts.size:,} counts need {counts.size + 1:,} edges, not {edges.size:,}: {advice}"
    )


def _check_edges(edges: Floats) -> None:
    if not (rises := edges[1:] > edges[:-1]).all():
        at = int(rises.argmin()) + 1
        raise ValueError(
            f"edges must rise, but that at position {at} is {edges[at]:g} after {edges[at - 1]:g}: "
            "sort the buckets by number, and give each edge once"
        )
    if np.isinf(edges).all():
        raise ValueError("both edges are infinite, which says nothing of the values: give another")


def _check_counts(counts: Floats) -> None:
    if not (is_valid := (counts >= 0) & (counts < np.inf)).all():
        at = int(is_valid.argmin())
        raise ValueError(
            f"counts must be finite and not negative, but that at position {at} is {counts[at]:g}: "
            "give an empty bucket the count 0"
        )


def _own_counts(running: Floats) -> Floats:
    counts = np.diff(running, prepend=0)
    if (falls := counts < 0).any():
        at = int(falls.argmax())
        raise ValueError(
            f"cumulative counts cannot fall, but that at position {at} is {running[at]:g} after "
            f"{running[at - 1]:g}: if each is a bucket's own count, leave out cumulative=True"
        )
    return counts
