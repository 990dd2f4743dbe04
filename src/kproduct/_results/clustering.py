"""The result of `cluster`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._common.arrays import Floats
from .._common.errors import PathLike
from .._common.rounding import round_breaks
from .._inputs.data import Data
from .._kernels.labels import label_rows
from .._kernels.tables import CLUSTER, VERDICT
from .._methods.clusters import Clusters
from . import labelling, storage
from .shapes import describe, per_k, per_slice, rows_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Clustering:
    """A division of one-dimensional data into clusters, in ascending order.

    After a fit with `axis`, every field but `labels`, `approximate` and `axis` gains the data's
    other dimensions in front, and a slice with fewer clusters than the rest is padded with NaN.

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
        When k was chosen, the score of each k tried. Lower is better.
    approximate : bool
        True for a `Sketch`'s estimate. Its `minima` and `maxima` are then limits, not values.
    axis : int or None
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
    axis: int | None = None

    def predict(self, x: Any) -> Any:
        """Label each value by the `breaks`.

        Parameters
        ----------
        x : array_like
            Of any shape; after a fit with `axis`, with the same slices of any length.

        Returns
        -------
        ndarray of int32 in the shape of `x`
            -1 where a value is missing. Lazy for Dask input.

        Examples
        --------
        >>> import kproduct
        >>> kproduct.cluster([0, 1, 10, 11], 2).predict([-5, 99, None])
        array([ 0,  1, -1], dtype=int32)
        """
        ks = np.array(self.k, np.int64).reshape(-1)
        model = labelling.Model(label_rows, (rows_of(self.breaks), ks))
        return labelling.predict(model, x, self.axis, self.centers.shape[:-1])

    def round_breaks(self) -> Floats:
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
        empty = self.sizes == 0
        minima, maxima = (np.where(empty, self.centers, end) for end in (self.minima, self.maxima))
        return round_breaks(self.breaks, maxima[..., :-1], minima[..., 1:])

    def plot(self, x: Any = None, ax: "Axes | None" = None, *, weights: Any = None) -> "Axes":
        """Draw a histogram coloured by cluster, with the centres and breaks.

        When k was chosen, a small panel shows the BIC. Needs the ``plot`` extra.

        Parameters
        ----------
        x : array_like, optional
            The data. Without it, each cluster is one bar over its range.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.
        weights : array_like, optional
            The weights of `x`.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import kproduct
        >>> x = [0, 1, 2, 10, 11, 12]
        >>> kproduct.cluster(x, 2).plot(x).get_xlabel()
        'value'
        """
        from .pictures import plot

        return plot(self, x, weights, ax)

    def save(self, path: PathLike) -> None:
        """Write everything but the labels to a JSON file, atomically. `load` reads it.

        Parameters
        ----------
        path : str or path-like

        Examples
        --------
        >>> import tempfile, kproduct
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     kproduct.cluster([0, 1, 10, 11], 2).save(f"{folder}/model.json")
        ...     kproduct.load(f"{folder}/model.json").centers
        array([ 0.5, 10.5])
        """
        storage.save(self, path)

    def __repr__(self) -> str:
        shown = ["k", "method", "centers", "sizes", "breaks", "gvf"]
        return describe(self, shown + ["approximate"] * self.approximate)


def build_clustering(
    fit: Clusters, asked: int | range, data: Data, labelled: bool, threads: int | None = None
) -> Clustering:
    """Make the result of a fit."""
    labels, axis, slices = None, data.axes[0] if data.axes else None, data.slices or ()
    if labelled:
        labels = labelling.apply(labelling.Model(label_rows, (fit.breaks, fit.ks)), data, threads)
    if axis is None:
        k = fit.ks.item()
        table, breaks, roots = fit.table[0, :, :k], fit.breaks[0, : k - 1], fit.roots[0, :k]
        any_kp = roots[0] == roots[0]
        method: Any = "kp" if any_kp else "optimal"
    else:
        width = fit.table.shape[2]
        table = np.ascontiguousarray(fit.table.swapaxes(0, 1)).reshape(-1, *slices, width)
        breaks, roots = fit.breaks.reshape(*slices, width - 1), fit.roots.reshape(*slices, width)
        by_kp = np.isfinite(roots[..., 0])
        any_kp, method = by_kp.any(), np.where(by_kp, "kp", "optimal")
    return Clustering(
        centers=table[CLUSTER.center],
        sizes=table[CLUSTER.size],
        variances=table[CLUSTER.variance],
        minima=table[CLUSTER.minimum],
        maxima=table[CLUSTER.maximum],
        breaks=breaks,
        labels=labels,
        inertia=per_slice(fit.verdict[:, VERDICT.inertia], axis, slices),
        gvf=per_slice(fit.verdict[:, VERDICT.gvf], axis, slices),
        k=per_slice(fit.ks, axis, slices),
        method=method,
        n_missing=per_slice(fit.missing.astype(np.int64), axis, slices),
        roots=roots if any_kp else None,
        bic=per_k(fit.bic, asked, axis, slices) if isinstance(asked, range) else None,
        axis=axis,
    )
