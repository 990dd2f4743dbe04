"""The result of `cluster_plane`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._common.arrays import Array, Floats
from .._common.errors import require
from .._data.checks import checked_source, reject_empty
from .._data.metadata import columns_of, library, reject_other_unit
from .._data.output import is_tabular
from .._data.samples import Data, apply
from .._passes.batches import Predictor
from .._result import fits
from .._result.base import Result
from .._result.fits import LABELS, Restorer, Steps, restorer
from .._result.formatting import method_and_gvf
from .passes import Nearest, thinned
from .points import as_point_data, has_a_row_for_each_point

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_MAX_DRAWN = 50_000  # more points only hide each other
SIZE = (6.5, 6.5)  # inches


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PlaneClustering(Result):
    """Clusters of points in the plane, ordered by the real and then imaginary part of the centres.

    Attributes
    ----------
    centers : complex ndarray of shape (k,)
        The clusters' means.
    sizes, variances : ndarray of shape (k,)
        Each cluster's weight, and its points' mean squared distance from the centre.
    labels : ndarray of int32, or None
        Each point's cluster, and -1 where it is missing. Lazy for a Dask collection.
    inertia : float
        The weighted sum of squared distances from the centres.
    gvf : float
        The share of the variance that the clusters explain.
    k, n_missing : int
    method : {"search", "kp"}
    roots : complex ndarray of shape (k,), or None
        For ``"kp"``, each cluster's root. Points are then labelled by the nearest root.

    Examples
    --------
    >>> import kproduct
    >>> kproduct.cluster_plane([0, 2j, 10, 10 + 2j], 2).inertia
    4.0
    """

    __module__ = "kproduct"

    centers: Array
    sizes: Floats
    variances: Floats
    labels: Any = LABELS
    inertia: float = field(metadata={"per_fit": float})
    gvf: float = field(metadata={"per_fit": float})
    k: int = field(metadata={"per_fit": int})
    method: str = field(metadata={"per_fit": str})
    roots: Array | None
    n_missing: int = field(metadata={"per_fit": int})

    axis = None  # it is always a single fit

    def _columns(self) -> dict[str, Array]:
        locations = {"x": self.centers.real, "y": self.centers.imag}
        return locations | {"size": self.sizes, "variance": self.variances}

    def _facts(self) -> list[str]:
        return method_and_gvf(self.method, self.gvf)

    def _labels(self, data: Data, threads: int | None = None) -> Any:
        return label_points(self.centers, self.roots, data, threads)

    def _new_data(self, x: Any, by: Any, weights: Any = None) -> tuple[Data, Restorer]:
        fits.reject_other_grouping(None, by)
        reject_other_unit(x, self.context.unit)
        data = as_point_data(x)
        fits.warn_of_other_names(data.context.names, self.context.names)
        return data, restorer(x)

    def _one_for_each_value(self, x: Any) -> Any:
        if columns := columns_of(x):
            column = columns[0][1]
            return column.rename("cluster") if is_tabular(column) else column
        if library(x) == "xarray" and has_a_row_for_each_point(x):
            column = x[:, 0]
            return column.drop_vars(x.dims[1], errors="ignore") if hasattr(x, "coords") else column
        return x

    def _has_a_row_for_each_value(self, x: Any) -> bool:
        return has_a_row_for_each_point(x)

    def _steps(self) -> Steps:
        raise TypeError("clusters in the plane are not ranges of one column: use predict on arrays")

    def predict(self, z: Any) -> Any:  # type: ignore[override]
        """Label each point by the nearest centre, or for ``"kp"`` by the nearest root.

        Parameters
        ----------
        z : array_like
            As for `cluster_plane`.

        Returns
        -------
        ndarray of int32
            -1 where a point is missing. Lazy for a Dask collection.

        Examples
        --------
        >>> import kproduct
        >>> kproduct.cluster_plane([0, 1j, 10, 10 + 1j], 2).predict([9 + 9j, None])
        array([ 1, -1], dtype=int32)
        """
        return super().predict(z)

    def plot(self, z: Any = None, ax: "Axes | None" = None) -> "Axes":  # type: ignore[override]
        """Draw the points by cluster, with the centres and boundaries. Needs the ``plot`` extra.

        Parameters
        ----------
        z : array_like, optional
            The points, of which about 50,000 at most are drawn.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import kproduct
        >>> z = [0, 1j, 10, 10 + 1j]
        >>> kproduct.cluster_plane(z, 2).plot(z).get_xlabel()
        'x'
        """
        points = np.empty(0, complex)
        if z is not None:
            source = checked_source(self._new_data(z, None)[0].single(None))
            reject_empty(source.scan)
            points = thinned(source, source.scan["used"][0] / _MAX_DRAWN)
        return draw_plane(points, self.predict(points), self.centers, self.roots, ax)

    def __repr__(self) -> str:
        centers = np.array2string(self.centers, threshold=8, separator=", ", max_line_width=999)
        fields = f"k={self.k}, method={self.method!r}, centers={centers}, gvf={self.gvf:.4g}"
        return f"PlaneClustering({fields})"


def label_points(centers: Array, roots: Array | None, data: Data, threads: int | None) -> Any:
    """Label each point by the nearest root if there are any, and else by the nearest centre."""
    sites = centers if roots is None else roots
    return apply(Predictor(Nearest(sites), ()), data, threads)


def draw_plane(
    points: Array, labels: Array, centers: Array, roots: Array | None, ax: "Axes | None"
) -> "Axes":
    """Draw on the given axes, or in a new figure. The boundaries lie between any ``roots``."""
    from .._result.drawing import COLORS
    from .._result.layout import add_legend

    if ax is None:
        ax = require("matplotlib.pyplot", "plot").subplots(figsize=SIZE, layout="constrained")[1]
    sites = centers if roots is None else roots
    shown = np.concatenate([points, centers, sites])
    low = complex(shown.real.min(), shown.imag.min())
    size = complex(shown.real.max(), shown.imag.max()) - low
    longer = max(size.real, size.imag) or 1.0
    # Distances are what is clustered, so the axes share a scale unless that would leave a sliver.
    even = min(size.real, size.imag) > longer / 5
    pad = complex(*(0.06 * (longer if even else side or longer) for side in (size.real, size.imag)))
    low, size = low - pad, size + 2 * pad

    dot = float(np.clip(30_000 / max(points.size, 1), 2, 25))
    colors = np.array(COLORS)[_coloring(sites, len(COLORS))[labels]]
    ax.scatter(points.real, points.imag, dot, colors, linewidths=0, alpha=0.7, rasterized=True)
    frame = low + np.array([0, size.real, size, 1j * size.imag])
    outlines = [np.append(each, [*each[:1], np.nan]) for each in _regions(sites, frame)]
    line = np.concatenate(outlines)
    ax.plot(line.real, line.imag, color="0.35", linewidth=0.7, label="boundary")
    marks: dict[str, Any] = {"markersize": 7 if centers.size <= 64 else 3, "fillstyle": "none"}
    ax.plot(centers.real, centers.imag, "k+", label="centre", **marks)
    if roots is not None:
        ax.plot(roots.real, roots.imag, "ko", label="root", **marks)
    ax.set(xlim=frame.real[[0, 2]], ylim=frame.imag[[0, 2]], xlabel="x", ylabel="y")
    ax.set_aspect("equal" if even else "auto")
    add_legend(ax)
    return ax


def _coloring(sites: Array, count: int) -> Array:
    """Give each site the one of ``count`` colours whose nearest use so far is farthest from it."""
    colors = np.arange(sites.size)
    for j in range(count, sites.size):
        distances = abs(sites[:j] - sites[j])
        colors[j] = np.argmax([distances[colors[:j] == c].min() for c in range(count)])
    return colors


def _regions(sites: Array, frame: Array) -> list[Array]:
    """Return the corners of the part of the frame that is nearest to each site."""
    regions = []
    for site in sites:
        corners = frame - site
        for other in sorted(sites[sites != site] - site, key=abs):
            if abs(other) > 2 * abs(corners).max(initial=0):
                break
            beyond = (corners / other).real - 0.5  # how far past the bisector each corner lies
            kept = []
            for i, corner in enumerate(corners):
                if (beyond[i - 1] > 0) != (beyond[i] > 0):
                    share = beyond[i] / (beyond[i] - beyond[i - 1])
                    kept.append(corner + share * (corners[i - 1] - corner))
                kept += [corner] * bool(beyond[i] <= 0)
            corners = np.array(kept, complex)
        regions.append(corners + site)
    return regions
