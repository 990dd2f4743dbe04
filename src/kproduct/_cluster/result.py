"""The result of `cluster`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._common.arrays import Array, Floats, all_missing, rows_of
from .._common.errors import Setting, Text
from .._data.codecs import CircleCodec
from .._data.samples import Data
from .._result.base import Result
from .._result.fits import LABELS, Index, Naming, Steps
from .._result.formatting import as_text, digits_to_tell_apart, method_and_gvf
from .classes import Classes, class_names, label, misnames, rounded, steps_on_circle

if TYPE_CHECKING:
    from .._result.pictures import Picture


class _OnFirstRead:
    """The field `bic`. It may be given a function, which is called when the field is first read."""

    def __get__(self, result: "Clustering | None", _: object = None) -> Any:
        if result is None:
            raise AttributeError("bic")  # which tells the dataclass that there is no default
        held = vars(result)["bic"]
        if callable(held):
            held = vars(result)["bic"] = held()
        return held

    def __set__(self, result: "Clustering", value: Any) -> None:
        vars(result)["bic"] = value


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Clustering(Result):
    """A division of one-dimensional data into clusters, in ascending order.

    After a fit with `axis` or `by`, every field but `labels`, `approximate` and `axis` gains the
    data's other dimensions or the `groups` in front. Fewer clusters are padded with NaN.
    For dates and durations, positions have their type, and squares are in seconds squared.

    Attributes
    ----------
    centers, sizes, variances, minima, maxima : ndarray of shape (k,)
        Each cluster's mean (for ``"medians"``, its median), sum of weights, population variance,
        and extreme values. A KP root that attracts nothing has size 0, and NaN extremes.
    breaks : ndarray of shape (k - 1,)
        Strictly rising boundaries: midpoints of the roots for KP, and of the centres for the
        optimum; or else the lowest points of valleys.
        A value on a break goes to the lower cluster, or for a `Histogram` where its bucket does.
    edges : ndarray of shape (k + 1,)
        Round numbers that enclose the clusters of a single fit. None lies on a fitted value, unless
        it is a `pin`, so ``pd.cut``, ``np.digitize`` and their like all give `labels` from them.
        Reading it raises `ValueError` where there are none, as on a circle.
    labels : ndarray of int32 in the shape of x, or None
        Equal to ``predict(x)``, and lazy for Dask input. None with ``labels=False``.
    inertia : float
        The weighted sum of squared distances to the clusters' means.
    gvf : float
        The goodness of variance fit: 1 - inertia / total sum of squares.
    k : int
        The number of clusters.
    method : str
        ``"kp"``, ``"optimal"``, ``"valleys"``, ``"medians"`` or ``"sketch"``: what gave it.
        ``"optimal"`` is the least sum of squares within any limits that were set. With ``gap``
        alone there is only one partition, so it says just that the answer is exact.
    n_missing : int
        The number of missing values left out.
    roots : ndarray of shape (k,), or None
        The KP minimum, when KP gave the answer.
    bic : dict or None
        When k was chosen, by either rule, the BIC of each k tried. Lower is better. If valleys
        chose, it is computed when it is first read; on a long sample, to about four digits.
    approximate : bool
        True for a `Sketch` or a `Histogram`. The `minima` and `maxima` are then limits, not values.
    axis : int, tuple of int or None
        The axis that was fitted along.
    valleys : ndarray of shape (k - 1, 2), or None
        The ends of each valley, if valleys were looked for.
    modes : ndarray of shape (k,), or None
        Where each cluster's density is greatest, if valleys were looked for. With a `scale`, that
        is the density on the scale.
    depths : ndarray of shape (k - 1,), or None
        Each valley's density over that of its lower peak. 0 is an empty gap.
    p_values : ndarray of shape (k - 1,), or None
        For each valley, the probability that a uniform sample of this size shows one as strong,
        anywhere.
    chosen_by : str or None
        The rule that chose k: ``"valleys"``, ``"bic"``, ``"gvf"``, ``"gap"`` or ``"width"``.
    gvfs : dict or None
        When `gvf` chose k, the GVF of each k tried.
    scale : str, tuple or None
        The scale of the fit. A centre is then the value at the mean of its cluster on that scale,
        and `variances` and `inertia` are measured there.
    period, start : float or None
        The length of a circle, and the break at which it is opened, from 0 up to the period. All
        other locations lie from `start` to ``start + period``. The total sum of squares is that of
        the best single arc, and there is no `bic`.

    Examples
    --------
    >>> import kproduct
    >>> kproduct.cluster([0, 1, 2, 10, 11, 12], 2)
    Clustering(k=2, method='kp', centers=[1, 11], sizes=[3, 3], breaks=[6], gvf=0.974026)
    """

    __module__ = "kproduct"

    centers: Floats = field(metadata={"per_cluster": "locations"})
    sizes: Floats = field(metadata={"per_cluster": "numbers"})
    variances: Floats = field(metadata={"per_cluster": "numbers"})
    minima: Floats = field(metadata={"per_cluster": "locations"})
    maxima: Floats = field(metadata={"per_cluster": "locations"})
    breaks: Floats
    labels: Any = LABELS
    inertia: Any = field(metadata={"per_fit": float})
    gvf: Any = field(metadata={"per_fit": float})
    k: Any = field(metadata={"per_fit": int})
    method: Any = field(metadata={"per_fit": str})
    n_missing: Any = field(metadata={"per_fit": int})
    roots: Floats | None
    bic: Any = _OnFirstRead()
    approximate: bool = False
    axis: int | tuple[int, ...] | None = None

    @property
    def scale(self) -> str | tuple[str, float] | None:
        """The scale on which the values were fitted, if there was one."""
        return self.codec.scaling and self.codec.scaling.as_given()

    @property
    def period(self) -> float | None:
        """The length of the circle on which the values lie, if they do."""
        return self.codec.period

    @property
    def start(self) -> Any:
        """The break at which the circle is opened; None on a line."""
        if not isinstance(self.codec, CircleCodec):
            return None
        return self.codec.starts if self.codec.starts.ndim else self.codec.starts.item()

    @property
    def valleys(self) -> Array | None:
        """The ends of each valley, in shape (k - 1, 2); None if none were looked for."""
        return self.choice.valleys

    @property
    def modes(self) -> Array | None:
        """The location of each cluster's greatest density; None where `valleys` is."""
        if self.choice.modes is None and self.valleys is not None:  # up to 0.4.0, none were kept
            return all_missing(self.centers.shape, self.centers.dtype)
        return self.choice.modes

    @property
    def depths(self) -> Floats | None:
        """Each valley's density over that of its lower peak; None where `valleys` is."""
        return self._of_each_valley(self.choice.depths)

    @property
    def p_values(self) -> Floats | None:
        """The probability of a valley as strong in a uniform sample; None where `valleys` is."""
        return self._of_each_valley(self.choice.p_values)

    def _of_each_valley(self, figures: Floats | None) -> Floats | None:
        if figures is None and self.valleys is not None:  # releases up to 0.3.0 did not measure it
            return np.full(self.valleys.shape[:-1], np.nan)
        return figures

    def _has_measured_valleys(self) -> bool:
        return self.choice.depths is not None and not np.isnan(self.choice.depths).all()

    def _evidence(self) -> dict[str, Array]:
        if not self._has_measured_valleys():
            return {}
        return {"depth": _at_breaks(self, self.depths), "p_value": _at_breaks(self, self.p_values)}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"bic": self.bic}

    @property
    def gvfs(self) -> dict[int, Any] | None:
        """The GVF of each k that was tried, if `gvf` chose k."""
        return self.choice.gvfs

    def _columns(self) -> dict[str, Array]:
        return {
            "center": self.centers,
            "size": self.sizes,
            "variance": self.variances,
            "minimum": self.minima,
            "maximum": self.maxima,
            "break_above": self._breaks_above(),
        }

    def _breaks_above(self) -> Array:
        """Return the breaks. On a circle there is one above the last cluster too."""
        if self.period is None:
            return self.breaks
        is_last = np.arange(self.centers.shape[-1]) == np.asarray(self.k)[..., None] - 1
        ends = np.asarray(self.start)[..., None] + self.period
        return np.where(is_last, ends, np.concatenate([self.breaks, np.nan * ends], axis=-1))

    def _facts(self) -> list[str]:
        return method_and_gvf(self.method, self.gvf) + self._axis_facts()

    def _axis_facts(self) -> list[str]:
        """Say on what the values were fitted, unless that is a plain line."""
        if self.period is not None:
            return [f"period {self.period:g}"]
        if self.codec.scaling is None:
            return []
        name, divisor = self.codec.scaling
        return [f"{name} scale" if divisor == 1 else f"{name} scale of x/{divisor:g}"]

    def _left_out(self) -> Text | None:
        """Say where a single fit left a significant valley out, if it did, and how to cut there."""
        location = self.choice.left_out
        if location is None or np.ndim(self.k) or np.isnan(location[0]):
            return None
        location = location % self.period if self.period else location
        digits = digits_to_tell_apart(np.append(self.minima[0], self.maxima[-1]))
        (place,) = as_text(location, self.timezone, digits)
        how = "fit the values themselves with" if self.method == "sketch" else "pass"
        return Text(
            f"a significant valley near {place} is too slight to count: to cut there, {how} ",
            Setting("k", self.k + 1),
            " and ",
            Setting("method", "valleys"),
        )

    def _has_one_mode(self) -> bool:
        """Tell whether valleys found nothing to divide a single fit's values."""
        is_one = np.ndim(self.k) == 0 and self.k == 1
        return bool(self.chosen_by == "valleys" and is_one and self.inertia > 0)

    def _hint(self, lead: str) -> str:
        if text := self._left_out():
            return lead + "A" + str(text)[1:]
        return f"{lead}No valley was found, so this is one group" if self._has_one_mode() else ""

    def _settings(self) -> dict[str, Any]:
        settings = {"scale": self.scale, "period": self.period, "start": self.start}
        return {name: value for name, value in settings.items() if value is not None}

    def _labels(self, data: Data, threads: int | None = None) -> Any:
        return label(self.codec, rows_of(self.breaks), self._ks, data, threads)

    def _steps(self) -> Steps:
        if self.period is not None:
            return steps_on_circle(self.breaks, self.start, self.period)
        return Steps(self.codec.last_below(self.breaks), list(range(self.k)))

    def _picture(self, data: Data | None, bins: int | None) -> "Picture":
        from .._result.pictures import Picture
        from .picture import completed

        ranges = self.minima, self.maxima
        picture = Picture(self.centers, np.sqrt(self.variances), self.sizes, self.breaks, ranges)
        return completed(picture, self.choice, self.codec, data, bins)

    def _arguments_at(self, index: Index) -> dict[str, Any]:
        own = super()._arguments_at(index)
        own["breaks"] = own["breaks"][: max(own["k"] - 1, 0)]
        own["labels"] = None
        if own["method"] != "kp":
            own["roots"] = None
        if self.period is not None:
            own["codec"] = CircleCodec(self.period, np.asarray(self.start[index]))
        return own

    def _classes(self) -> Classes:
        minima = np.where(self.sizes == 0, self.centers, self.minima)
        maxima = np.where(self.sizes == 0, self.centers, self.maxima)
        return Classes(self.breaks, minima, maxima, self._ks, self.choice.pins, self.codec)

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
        return rounded(self._classes()).breaks

    @property
    def edges(self) -> Array:
        """The k + 1 round numbers that enclose the clusters, none of them on a fitted value."""
        from .edges import edges_of

        if np.ndim(self.k) or not self.k:
            raise ValueError("edges are those of a single fit that has values: select() one")
        return edges_of(self._classes())

    def _class_names(self, naming: Naming, data: Data | None, codes: Array | None) -> list[Any]:
        return class_names(self._classes(), naming, data, codes)

    def _misnames(self, data: Data, codes: Array) -> bool:
        return misnames(self._classes(), data, codes)

    def __repr__(self) -> str:
        shown = ["k", "method", "centers", "sizes", "breaks", "gvf", *self._settings()]
        if self.choice.modes is not None:
            shown.insert(shown.index("sizes"), "modes")
        if self._has_measured_valleys():
            shown += ["depths", "p_values"]
        if self.approximate:
            shown.append("approximate")
        return self._describe(shown)


def _at_breaks(result: Clustering, figures: Floats | None) -> Floats:
    """Return a figure of each valley for the break that lies in it, and NaN for any other break.

    As a rule each break has its valley. But a range of k may ask for more clusters than there are
    groups, and a method such as KP puts its breaks where it will.
    """
    assert result.valleys is not None
    assert figures is not None
    found = np.full(result.breaks.shape, np.nan)
    for j in range(figures.shape[-1]):
        low = result.valleys[..., j, :1]
        high = result.valleys[..., j, 1:]
        within = (low <= result.breaks) & (result.breaks <= high)
        np.fmax(found, figures[..., j, None], out=found, where=within)
    return found
