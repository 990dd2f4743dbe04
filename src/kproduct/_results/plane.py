"""The result of `cluster_plane`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .._common.arguments import check_option
from .._common.arrays import Array, Floats
from .._common.errors import PathLike
from .._display import html as notebook
from .._inputs import giving
from .._inputs.containers import is_dask
from .._inputs.data import Data, single_source
from .._inputs.points import take_points
from .._inputs.refusals import refuse_empty
from .._methods.plane.passes import Nearest, Thinned
from .._sources import model as labelling
from . import storage
from .new_data import warn_of_shuffle

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWN = 50_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PlaneClustering:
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
    labels: Any
    inertia: float
    gvf: float
    k: int
    method: str
    roots: Array | None
    n_missing: int

    @property
    def _sites(self) -> Array:
        return self.centers if self.roots is None else self.roots

    def _labels(self, data: Data, threads: int | None = None) -> Any:
        return labelling.apply(labelling.Model(Nearest(self._sites), (), np.int32), data, threads)

    def predict(self, z: Any) -> Any:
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
        warn_of_shuffle(data := take_points(z))
        found = self._labels(data)
        if is_dask(found):
            return found if is_dask(z) else found.compute()
        return found[()]

    def _columns(self) -> dict[str, Array]:
        places = {"x": self.centers.real, "y": self.centers.imag}
        return {
            "cluster": np.arange(self.k),
            **places,
            "size": self.sizes,
            "variance": self.variances,
        }

    def to_frame(self, library: Literal["pandas", "polars"] = "pandas") -> Any:
        """Return a table with a row for each cluster, whose centre is ``x + iy``.

        Parameters
        ----------
        library : {"pandas", "polars"}, default "pandas"

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> import kproduct
        >>> kproduct.cluster_plane([0, 2j, 10, 10 + 2j], 2).to_frame()
           cluster     x    y  size  variance
        0        0   0.0  1.0   2.0       1.0
        1        1  10.0  1.0   2.0       1.0
        """
        check_option(library, "library", ("pandas", "polars"))
        return giving.as_frame(self._columns(), library, None, ())

    def plot(self, z: Any = None, ax: "Axes | None" = None) -> "Axes":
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
        from .._display.plane import draw_plane

        points = np.empty(0, complex)
        if z is not None:
            source = single_source(take_points(z))
            refuse_empty(source.scan)
            points = np.concatenate(source.run(Thinned(source.scan["used"][0] / _MOST_DRAWN)))
        return draw_plane(points, self.predict(points), self.centers, self.roots, ax)

    def save(self, path: PathLike) -> None:
        """Write everything but the labels to a JSON file, atomically. `load` reads it.

        Parameters
        ----------
        path : str or path-like

        Examples
        --------
        >>> import tempfile, kproduct
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     kproduct.cluster_plane([0, 1j, 10, 10 + 1j], 2).save(f"{folder}/model.json")
        ...     kproduct.load(f"{folder}/model.json").centers
        array([ 0.+0.5j, 10.+0.5j])
        """
        storage.save(self, path)

    def __repr__(self) -> str:
        centers = np.array2string(self.centers, threshold=8, separator=", ", max_line_width=999)
        fields = f"k={self.k}, method={self.method!r}, centers={centers}, gvf={self.gvf:.4g}"
        return f"PlaneClustering({fields})"

    def _repr_html_(self) -> str:
        rows = notebook.MOST_ROWS
        shown = {
            name: [f"{v:.10g}" for v in column[:rows]] for name, column in self._columns().items()
        }
        return notebook.table("PlaneClustering", shown, max(self.k - rows, 0))
