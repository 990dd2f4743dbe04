"""`Histogram`: data that exists only as counts in buckets, and how a method reads it."""

from typing import Any, NoReturn

import numpy as np

from .._common.arrays import Floats, as_floats
from .._common.errors import Setting, SettingError
from .._passes.batches import Batch, SingleBatch
from .._passes.partition import Clusters
from .._passes.sources import Block, FirstPass, ShortSamples, Source, Values
from .codecs import NUMBERS, Codec, Decoded
from .containers import as_array, read_once
from .metadata import unit_object

_LARGEST = np.finfo(float).max
_ROUNDING = 1e-12  # of a cumulative count that is a sum of fractions, such as rates


class Histogram:
    """Counts in buckets of any widths, to pass as `x` to `cluster` or `fit_mixture`.

    `cluster` splits no bucket: its breaks lie on edges, and it gives each bucket a label.
    `fit_mixture` fits the probability of each bucket.

    Parameters
    ----------
    counts : array_like of shape (n,)
        The number of values in each bucket, or their weight. These are not densities.
    edges : array_like of shape (n + 1,)
        Strictly rising. The first and the last may be infinite.
    cumulative : bool, default False
        Whether each count includes those before it, as Prometheus's do. A bucket then holds its
        upper edge, and otherwise its lower, as NumPy's do.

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

    def __init__(self, counts: Any, edges: Any, *, cumulative: bool = False) -> None:
        self.edges = _flat_copy(edges, "edges")
        self.counts = _flat_copy(counts, "counts")
        self.cumulative = bool(cumulative)
        self._edges_unit = unit_object(edges)
        _check(self.counts, self.edges)
        if cumulative:
            self.counts = _own_counts(self.counts)
        self.counts.flags.writeable = self.edges.flags.writeable = False

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(
            "a Histogram has no values of its own: pass it to cluster() or fit_mixture(), or to "
            "their results' predict(), cut() or plot()"
        )

    def __repr__(self) -> str:
        low, high, total = self.edges[0], self.edges[-1], self.counts.sum()
        return f"Histogram({self.counts.size} buckets from {low:g} to {high:g}, total {total:g})"


def _flat_copy(values: Any, name: str) -> Floats:
    array = as_array(read_once(values), name)
    if array.ndim != 1:
        raise ValueError(
            f"{name} must have one dimension, not {array.ndim}: make a Histogram of each row"
        )
    return as_floats(array).copy()


def _check(counts: Floats, edges: Floats) -> None:
    if not counts.size:
        raise ValueError("counts is empty: a Histogram needs at least one bucket")
    advice = "pass the counts first, and then every bucket's edges"
    if edges.size == counts.size:
        advice = "if those are upper bounds, put the first bucket's lower one, such as 0, in front"
    if edges.size != counts.size + 1:
        raise ValueError(
            f"{counts.size:,} counts need {counts.size + 1:,} edges, not {edges.size:,}: {advice}"
        )
    if not (rises := edges[1:] > edges[:-1]).all():
        at = int(rises.argmin()) + 1
        raise ValueError(
            f"edges must rise, but that at position {at} is {edges[at]:g} after {edges[at - 1]:g}: "
            "sort the buckets by number, and give each edge once"
        )
    if np.isinf(edges).all():
        raise ValueError("both edges are infinite, which says nothing of the values: give another")
    if not (is_valid := (counts >= 0) & (counts < np.inf)).all():
        at = int(is_valid.argmin())
        raise ValueError(
            f"counts must be finite and not negative, but that at position {at} is {counts[at]:g}: "
            "give an empty bucket the count 0"
        )


def _own_counts(running: Floats) -> Floats:
    counts = np.diff(running, prepend=0)
    counts[abs(counts) < np.minimum(_ROUNDING * running, 0.5)] = 0  # a whole count is no rounding
    if (falls := counts < 0).any():
        at = int(falls.argmax())
        raise ValueError(
            f"cumulative counts cannot fall, but that at position {at} is {running[at]:.15g} "
            f"after {running[at - 1]:.15g}: if each is a bucket's own, leave out cumulative=True"
        )
    return counts


def closed(edges: Floats) -> Floats:
    """Return finite edges: a bucket that has no end becomes as wide as its neighbour."""
    finite = edges[np.isfinite(edges)]
    if finite.size > 1:
        with np.errstate(over="ignore"):
            low, high = finite[0] - (finite[1] - finite[0]), finite[-1] + (finite[-1] - finite[-2])
    else:
        only = finite.sum()
        low, high = only - max(abs(only), 1.0), only + max(abs(only), 1.0)
    return np.clip(edges, max(low, -_LARGEST), min(high, _LARGEST))


def middles_of(edges: Floats) -> Floats:
    """Return a point in each bucket: above its lower edge, and not above its upper."""
    edges = closed(edges)
    middles = 0.5 * edges[:-1] + 0.5 * edges[1:]
    return np.where(middles > edges[:-1], middles, edges[1:])


def on_log_axis(edges: Floats) -> Floats | None:
    """Return the logarithms of the edges, if the buckets are more even by those.

    Whoever chose the buckets chose the axis on which they are about equally wide.
    """
    finite = edges[np.isfinite(edges)]
    if finite.size and finite[0] == 0 and np.isfinite(edges[0]):
        finite = finite[1:]  # a first bucket from 0 has no lower end there
    if finite.size < 3 or finite[0] <= 0:
        return None
    if not _unevenness(np.log(finite)) < _unevenness(0.5 * finite):
        return None
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(edges, 0))


def _unevenness(edges: Floats) -> float:
    with np.errstate(all="ignore"):
        return float(np.log(np.diff(edges)).std())


class Buckets(ShortSamples):
    """One sample whose values stand for the buckets between some edges, which may be infinite."""

    edges: Floats
    counts: Floats

    @classmethod
    def between(cls, edges: Floats, counts: Floats) -> "Buckets":
        """Scan a histogram."""
        points = ShortSamples.scanned(Block.of(middles_of(edges)[None], counts[None]))
        buckets = cls(points.block, points.scan)
        buckets.edges = edges
        buckets.counts = counts
        return buckets


class BucketBatch(SingleBatch):
    """A histogram, whose source knows its edges."""

    def __init__(self, edges: Floats, counts: Floats) -> None:
        super().__init__(Values(middles_of(edges)), Values(counts), 1)
        self._buckets = Buckets.between(edges, counts)

    def source(self, first_pass: FirstPass[Any] | None = None, strict: bool = False) -> Source:
        return self._buckets


class BucketCodec(Codec):
    """The codec of a histogram whose values have the codec ``inner``, which the result keeps.

    A method sees the middle of each bucket, on any scale, weighted by its count. Its breaks and
    its clusters' extremes then move to the edges.
    """

    histogram: Histogram

    def __init__(self, histogram: Histogram, inner: Codec = NUMBERS) -> None:
        filled = np.flatnonzero(histogram.counts)
        lows, highs = histogram.edges[filled], histogram.edges[filled + 1]
        outside = (highs <= inner.limit) | ((-np.inf < lows) & (lows < inner.limit))
        if outside.any():
            at = int(outside.argmax())
            raise inner.domain_error(lows[0], f"in the bucket from {lows[at]:g} to {highs[at]:g}")
        self.histogram = histogram
        self.inner = inner
        locations = inner.encoded(Values(histogram.edges)).read()
        # A scale may leave several edges at minus infinity. The buckets between those are dropped.
        first = max(np.count_nonzero(locations == -np.inf) - 1, 0)
        self._edges = histogram.edges[first:]
        self._encoded = locations[first:]
        self._counts = histogram.counts[first:]

    def _encoded_pins(self) -> Floats:
        assert self.pins is not None
        if not (on_edges := np.isin(self.pins, self._edges)).all():
            raise SettingError(
                "no bucket is split, so each ",
                Setting("pin"),
                f" must be one of the edges, unlike {self.pins[on_edges.argmin()]:g}",
            )
        return self._encoded[np.searchsorted(self._edges, self.pins)]

    def encode(self, batch: Batch) -> tuple[Batch, None]:
        if not self._counts.any():
            raise ValueError("every count of the Histogram is 0: there is nothing to cluster")
        return BucketBatch(self._encoded, self._counts), None

    def decode(self, fit: Clusters, key: Any, has_means: bool = True) -> Decoded:
        middles = middles_of(self._encoded)

        def edges_above(locations: Floats) -> Floats:
            """Return the upper edge of the last bucket whose middle is not above each location."""
            edges = self._edges[np.searchsorted(middles, locations, "right")]
            return np.where(np.isnan(locations), np.nan, edges)

        minima = edges_above(np.nextafter(fit.table["minimum"], -np.inf))
        maxima = edges_above(fit.table["maximum"])
        plain = super().decode(fit, key)
        return plain._replace(
            centers=np.clip(self.inner.inverse(plain.centers), minima, maxima),
            minima=minima,
            maxima=maxima,
            breaks=edges_above(fit.breaks),
            roots=self.inner.inverse(fit.roots),
            decode=edges_above,
            codec=self.inner if self.histogram.cumulative else self.inner.closed_on_the_left(),
        )
