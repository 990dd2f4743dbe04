"""A mergeable summary of fixed size."""

from typing import Any, Literal, Self

import numpy as np

from ._cluster.cluster import build_clustering, partition
from ._cluster.kp import check_roots
from ._cluster.optimum import optimal
from ._cluster.request import request_for
from ._cluster.result import Clustering
from ._cluster.valleys import Nodes
from ._common.arguments import MAX_CLUSTERS, check_integer, check_k
from ._common.arrays import Floats
from ._common.errors import PathLike
from ._compat import upgraded_nodes
from ._core import kernels
from ._data.checks import checked_source
from ._data.codecs import NUMBERS
from ._data.intake import as_data
from ._data.metadata import reject_other_unit
from ._data.samples import PLAIN, Context, Data
from ._passes.batches import SHORT
from ._passes.binning import GaussRule
from ._passes.sources import ShortSamples, Values, weight_units

SKETCH_COUNTS = ("size", "count", "n_missing")
# The saved name of each field of the nodes.
SKETCH_ROWS = {"nodes": "location", "residuals": "residual", "weights": "weight"}


class Sketch:
    """A summary of any amount of data, in one pass and in fixed memory.

    It holds the data's Gauss quadrature rule: `size` weighted points that have the data's first
    ``2 * size`` moments. No range is needed in advance, and neither the order of the chunks nor
    the way that sketches are added changes it beyond rounding. It can be pickled.

    Parameters
    ----------
    size : int, default 64
        The number of points, and so the largest k. The time of `update` grows with it.

    Attributes
    ----------
    size : int
    count, n_missing : int
        The numbers of values summarised and left out as missing.
    minimum, maximum : float
        The extremes of the values summarised.

    Examples
    --------
    >>> from kproduct import Sketch
    >>> monday, tuesday = Sketch().update([0, 1, 10]), Sketch().update([11, 20, 21])
    >>> (monday + tuesday).cluster(3).centers
    array([ 0.5, 10.5, 20.5])
    """

    __module__ = "kproduct"
    _unit: str | None = None  # of the first quantity that it took, as astropy or pint writes it

    def __init__(self, size: int = 64) -> None:
        self.size = check_integer(size, "size")
        if not 1 <= self.size <= MAX_CLUSTERS:
            raise ValueError(f"size must be from 1 to {MAX_CLUSTERS:,}, not {self.size}")
        self.count = self.n_missing = 0
        self.minimum, self.maximum = np.inf, -np.inf
        self._rule = GaussRule(1, self.size).start()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _rule=upgraded_nodes(state["_rule"], kernels.NODE))

    def update(self, x: Any, weights: Any = None) -> Self:
        """Add a chunk of values. A chunk that is rejected leaves the sketch as it was.

        Parameters
        ----------
        x, weights : array_like
            As for `cluster`, and perhaps empty. Missing values are counted and left out.

        Returns
        -------
        Sketch
            This sketch.

        Examples
        --------
        >>> from kproduct import Sketch
        >>> Sketch().update([1, 2, None]).update([])
        Sketch(size=64, count=2, n_missing=1)
        """
        reject_other_unit(x, self._unit)
        data = as_data(x, weights)
        source = checked_source(data.single(None))
        scan, chunk = source.scan[0], Sketch(self.size)
        chunk._unit = self._unit or data.context.unit
        chunk.count, chunk.n_missing = int(scan["used"]), int(scan["missing"])
        if chunk.count:
            chunk.minimum, chunk.maximum = float(scan["low"]), float(scan["high"])
            # A short chunk is kept whole, and reduced just once: together with the sketch.
            size = max(chunk.count, self.size) if chunk.count <= SHORT else self.size
            chunk._rule = source.run(GaussRule(1, size))
            with np.errstate(over="ignore"):
                chunk._rule["weight"] /= weight_units(source)
        vars(self).update(vars(self + chunk))
        return self

    def __add__(self, other: "Sketch") -> "Sketch":
        """Return the sketch of both sketches' data, at the smaller of their sizes."""
        if not isinstance(other, Sketch):
            return NotImplemented
        with np.errstate(over="ignore"):
            if np.nansum(self._rule["weight"]) + np.nansum(other._rule["weight"]) == np.inf:
                raise ValueError("the sum of the weights overflows: scale the weights down")
        if self._unit and other._unit and self._unit != other._unit:
            raise ValueError(
                f"one sketch is in {self._unit}, and the other in {other._unit}: sketch both "
                "quantities in one unit"
            )
        both = Sketch(min(self.size, other.size))
        both._unit = self._unit or other._unit
        both.count, both.n_missing = self.count + other.count, self.n_missing + other.n_missing
        both.minimum = min(self.minimum, other.minimum)
        both.maximum = max(self.maximum, other.maximum)
        both._rule = GaussRule(1, both.size).merge(self._rule, other._rule)
        return both

    def __radd__(self, other: int) -> "Sketch":
        """Let `sum` start from 0."""
        return self + Sketch(self.size) if other == 0 else NotImplemented

    def roots(self, k: int) -> Floats:
        """Return the KP minimum of all the data, as `kproduct.roots` would.

        Parameters
        ----------
        k : int
            At most `size`.

        Returns
        -------
        ndarray of shape (k,)

        Examples
        --------
        >>> from kproduct import Sketch
        >>> Sketch().update([0, 0, 3]).update([3, 7]).roots(3)
        array([0., 3., 7.])
        """
        smaller = GaussRule(1, self._checked(check_k(k)))
        return check_roots(smaller.merge(smaller.start(), self._rule)["location"][0].copy())

    def cluster(
        self, k: int | range | None = None, *, choose: Literal["valleys", "bic"] | None = None
    ) -> Clustering:
        """Estimate the least-squares partition, as that of the sketch's points.

        Parameters
        ----------
        k : int, range or None, default None
            As for `kproduct.cluster`, and at most `size`. Accuracy falls as it nears `size`.
        choose : {"valleys", "bic"}, optional
            As for `kproduct.cluster`. A sketch blurs narrow valleys.

        Returns
        -------
        Clustering
            Marked `approximate`, and without labels.

        Examples
        --------
        >>> from kproduct import Sketch
        >>> result = Sketch().update([0, 1, 10, 11]).cluster(2)
        >>> result.breaks, result.approximate
        (array([5.5]), True)
        """
        request = request_for(k, "auto", choose)
        if k is None:  # the BIC compares no more clusters than there are points
            tried = request.tried[: self.size]
            request = request._replace(k=request.k and tried[-1], ks=tried)
        self._checked(request.k or 1)
        nodes = self._rule["location"].copy()
        reduced = np.isfinite(nodes).all() and self.size < self.count
        points = (Nodes if reduced else ShortSamples).of(nodes, self._rule["weight"].copy())
        points.scan["used"] = self.count
        request = request._replace(keeps_points=True)
        fit = partition(request, points) if request.rule else optimal(points, request.fixed_k)
        fit = fit._replace(method=np.array(["sketch"]))
        # The sketch knows no cluster's extremes, and so gives their limits.
        minima = np.append(self.minimum, np.nextafter(fit.breaks, np.inf))
        maxima = np.append(fit.breaks[0, : fit.ks[0] - 1], self.maximum)
        locations = NUMBERS.decode(fit, None)._replace(minima=minima[None], maxima=maxima[None])
        context = Context(unit=self._unit) if self._unit else PLAIN
        data = Data(Values(points.block.x), context=context)
        missing = np.array([self.n_missing])
        return build_clustering(fit, locations, missing, request, data, approximate=True)

    def save(self, path: PathLike) -> None:
        """Write the sketch to a JSON file, atomically. `load` reads it, ready for more updates.

        Parameters
        ----------
        path : str or path-like

        Examples
        --------
        >>> import tempfile, kproduct
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     kproduct.Sketch().update([1, 2]).save(f"{folder}/sketch.json")
        ...     kproduct.load(f"{folder}/sketch.json").update([3]).count
        3
        """
        from ._result.saving import plain, save

        entry = {name: getattr(self, name) for name in (*SKETCH_COUNTS, "minimum", "maximum")}
        nodes = self._rule[np.isfinite(self._rule["location"])]
        entry |= {name: nodes[field] for name, field in SKETCH_ROWS.items()}
        if self._unit is not None:
            entry["unit"] = self._unit
        save({"kind": "Sketch", **plain(entry, repr)}, path)

    def _checked(self, k: int) -> int:
        if not self.count:
            raise ValueError("the sketch is empty: update it with some values first")
        if k > self.size:
            raise ValueError(f"k is {k}, but the sketch's size is {self.size}: make a larger one")
        return k

    def __repr__(self) -> str:
        return f"Sketch(size={self.size}, count={self.count}, n_missing={self.n_missing})"
