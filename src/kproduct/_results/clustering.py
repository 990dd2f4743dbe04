"""The result of `cluster`."""

import math
from dataclasses import InitVar, dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from .._common.arrays import Array, Counts, Floats
from .._common.errors import warn
from .._common.rounding import roundest
from .._core import kernels
from .._inputs import dates
from .._inputs.data import Context, Data
from .._methods.clusters import Clusters
from .._sources import model as labelling
from .._sources.values import Values
from .base import Result
from .new_data import SHUFFLED
from .shapes import describe, per_k, per_slice, rows_of


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Clustering(Result):
    """A division of one-dimensional data into clusters, in ascending order.

    After a fit with `axis` or `by`, every field but `labels`, `approximate` and `axis` gains the
    data's other dimensions or the `groups` in front. Fewer clusters are padded with NaN.
    For dates and durations, positions have their type, and squares are in seconds squared.

    Attributes
    ----------
    centers, sizes, variances, minima, maxima : ndarray of shape (k,)
        Each cluster's mean, sum of weights, population variance, and extreme values. A KP root
        that attracts nothing stays as a centre of size 0, with NaN extremes.
    breaks : ndarray of shape (k - 1,)
        Strictly rising boundaries: midpoints of the roots for KP, and else of the centres.
        A value on a break goes to the lower cluster.
    labels : ndarray of int32 in the shape of x, or None
        Equal to ``predict(x)``, and lazy for Dask input. None with ``labels=False``.
    inertia : float
        The weighted sum of squared distances to the centres.
    gvf : float
        The goodness of variance fit: 1 - inertia / total sum of squares.
    k : int
        The number of clusters.
    method : str
        ``"kp"``, ``"optimal"`` or ``"sketch"``: what gave this answer.
    n_missing : int
        The number of missing values left out.
    roots : ndarray of shape (k,), or None
        The KP minimum, when KP gave the answer.
    bic : dict or None
        When k was chosen, by either rule, the BIC of each k tried. Lower is better.
    approximate : bool
        True for a `Sketch`'s estimate. Its `minima` and `maxima` are then limits, not values.
    axis : int, tuple of int or None
        The axis that was fitted along.

    Examples
    --------
    >>> import kproduct
    >>> kproduct.cluster([0, 1, 2, 10, 11, 12], 2)
    Clustering(k=2, method='kp', centers=[1, 11], sizes=[3, 3], breaks=[6], gvf=0.974026)
    """

    __module__ = "kproduct"

    centers: Floats
    sizes: Floats
    variances: Floats
    minima: Floats
    maxima: Floats
    breaks: Floats
    labels: Any
    inertia: Any
    gvf: Any
    k: Any
    method: Any
    n_missing: Any
    roots: Floats | None
    bic: dict[int, Any] | None
    approximate: bool = False
    axis: int | tuple[int, ...] | None = None
    # The ends of the valleys that chose k, in shape (..., any, 2). They are drawn, and not saved.
    _valleys: InitVar[Array | None] = None

    COLUMNS: ClassVar[dict[str, str]] = {
        "center": "centers",
        "size": "sizes",
        "variance": "variances",
        "minimum": "minima",
        "maximum": "maxima",
        "break_above": "breaks",
    }

    def __post_init__(self, context: Context, _valleys: Array | None) -> None:
        super().__post_init__(context)
        if _valleys is not None:
            self.__dict__["_valleys"] = _valleys

    def _labels(self, data: Data, threads: int | None = None) -> Any:
        return label(rows_of(self.breaks), np.array(self.k, np.int64).reshape(-1), data, threads)

    def round_breaks(self) -> Array:
        """Return the roundest breaks that leave every fitted value in its cluster.

        Values of zero weight are not fitted, and may change cluster.

        Returns
        -------
        ndarray in the shape of `breaks`

        Examples
        --------
        >>> import kproduct
        >>> kproduct.cluster([3, 5, 1270, 1273, 122273], 3).round_breaks()
        array([  1000., 100000.])
        """
        return self._rounded(*self._gaps())

    def _gaps(self) -> tuple[Array, Array]:
        """Return the values on either side of each break."""
        empty = self.sizes == 0
        minima, maxima = (np.where(empty, self.centers, end) for end in (self.minima, self.maxima))
        return maxima[..., :-1], minima[..., 1:]

    def _rounded(self, lows: Array, highs: Array) -> Array:
        triples = zip(self.breaks.flat, lows.flat, highs.flat, strict=True)
        if self.breaks.dtype.kind == "f":
            found = [roundest(*map(float, triple)) for triple in triples]
        else:
            found = [dates.roundest_time(*triple, self.timezone) for triple in triples]
        return np.array(found, self.breaks.dtype).reshape(self.breaks.shape)

    def _class_names(self, data: Data | None, codes: Array | None) -> list[Any]:
        """Name each class by its interval, in round numbers that the new data also respects."""
        if not self.k:
            return []
        edges, timed = self.round_breaks(), self.breaks.dtype.kind != "f"
        if data is not None and codes is not None:
            present = codes.ravel() >= 0
            flat = np.ma.getdata(data.x.array).ravel() if timed else data.x.whole()[0]
            values, own = flat[present].astype(edges.dtype), codes.ravel()[present]
            if (np.searchsorted(edges, values) != own).any():
                lows, highs = (np.append(ends, ends[-1:]) for ends in self._gaps())
                np.maximum.at(lows, own, values)
                np.minimum.at(highs, own - 1, values)
                edges = self._rounded(lows[:-1], highs[:-1])
        if timed:
            texts = dates.spelled(edges, self.timezone)
        else:
            texts = [repr(edge).removesuffix(".0") for edge in edges.tolist()]
        inner = [f"({low}, {high}]" for low, high in zip(["-inf", *texts], texts, strict=False)]
        return [*inner, f"({texts[-1] if texts else '-inf'}, inf)"]

    def __repr__(self) -> str:
        shown = ["k", "method", "centers", "sizes", "breaks", "gvf"]
        return describe(self, shown + ["approximate"] * self.approximate)


def _stored_labels(result: Clustering) -> Any:
    if result.__dict__.get("_shuffled"):
        warn(SHUFFLED)
    return result.__dict__["labels"]


def _store_labels(result: Clustering, labels: Any) -> None:
    result.__dict__["labels"] = labels


# Still a field, but one that can warn when it is read.
Clustering.labels = property(_stored_labels, _store_labels)


def label(breaks: Array, ks: Counts, data: Data, threads: int | None) -> Any:
    """Label data by rows of breaks. Dates and durations are compared as whole ticks."""
    if breaks.dtype.kind == "f":
        return labelling.apply(labelling.Model(kernels.label_rows, (breaks, ks)), data, threads)
    own = data.x.array.dtype
    # In the coarser unit nothing overflows. With breaks rounded down and values up, it is exact.
    coarse = own if np.can_cast(own, breaks.dtype, "safe") else breaks.dtype
    model = labelling.Model(_label_ticks, (breaks.astype(coarse).view(np.int64), ks))
    ticks = Values(data.x.array, partial(dates.ticks, coarse))  # type: ignore[arg-type]
    return labelling.apply(model, data._replace(x=ticks), threads)


def _label_ticks(ticks: Counts, breaks: Counts, ks: Counts, out: Array) -> None:
    out[...] = 0
    for column in breaks.T:
        out += (ticks > column[:, None]) & (column != dates.NAT)[:, None]
    out[(ticks == dates.NAT) | (ks == 0)[:, None]] = -1


def build_clustering(fit: Clusters, asked: int | range, data: Data) -> Clustering:
    """Make the result of a fit, without labels."""
    if (slices := data.slices) is None:
        k, missing = fit.ks.item(), int(fit.missing.item())
        inertia, gvf = fit.verdict["inertia"].item(), fit.verdict["gvf"].item()
        table, breaks, roots = fit.table[0, :k], fit.breaks[0, : k - 1], fit.roots[0, :k]
        any_kp = not math.isnan(roots.item(0))
        method: Any = "kp" if any_kp else "optimal"
    else:
        k, missing = per_slice(fit.ks, slices), per_slice(fit.missing.astype(np.int64), slices)
        inertia, gvf = (per_slice(fit.verdict[f], slices) for f in ("inertia", "gvf"))
        width = fit.table.shape[1]
        table = fit.table.reshape(*slices, width)
        breaks, roots = fit.breaks.reshape(*slices, width - 1), fit.roots.reshape(*slices, width)
        by_kp = np.isfinite(roots[..., 0])
        any_kp, method = bool(by_kp.any()), np.where(by_kp, "kp", "optimal")
    result = Clustering._of(
        data.context,
        centers=table["center"].copy(),
        sizes=table["size"].copy(),
        variances=table["variance"].copy(),
        minima=table["minimum"].copy(),
        maxima=table["maximum"].copy(),
        breaks=breaks,
        labels=None,
        inertia=inertia,
        gvf=gvf,
        k=k,
        method=method,
        n_missing=missing,
        roots=roots if any_kp else None,
        bic=per_k(fit.bic, asked, slices) if isinstance(asked, range) else None,
        approximate=False,
        axis=data.axis,
    )
    if fit.groups.size:
        result.__dict__["_valleys"] = fit.valleys.reshape(*slices or (), *fit.valleys.shape[1:])
    return result
