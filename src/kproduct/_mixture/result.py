"""The result of `fit_mixture`."""

from collections.abc import Iterator
from dataclasses import InitVar, dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from .._common.arrays import Array, Axes, Counts, Floats, Structs, bisect_last, rows_of
from .._core import kernels
from .._data.samples import Data, apply
from .._passes.batches import Predictor
from .._passes.gaussians import gaussians
from .._passes.sources import Values
from .._result.base import Result
from .._result.fits import Index, Steps, warn_of_shuffle
from .families import Family, family_of, whole_middles, within_support
from .likelihood import Points, free_of, joint_logs, params_of, softmax_of

if TYPE_CHECKING:
    from .._result.pictures import Picture

_TIE = 1e-9  # probabilities closer than this are tied, and the lower component wins
_DRAWN_SCORES = np.linspace(-4, 4, 41)  # the standard scores at which each component is drawn


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Mixture(Result):
    """A mixture, with its components in ascending order of their means.

    After a fit with `axis` or `by`, every other field gains the data's other dimensions or the
    `groups` in front. Fewer components are padded with NaN.

    Attributes
    ----------
    means, variances, deviations, proportions : ndarray of shape (k,)
        Each component's mean, variance, standard deviation and share of the weight. In every
        family they are in the data's units.
    breaks : ndarray of shape (k - 1,)
        Where each two neighbours are equally probable between their means; NaN if nowhere.
    log_likelihood : float
        The weighted log-likelihood of the data under exactly these parameters.
    bic : dict
        The score of each k tried, a fixed k included. Lower is better.
    k : int
        The number of components.
    variance : str
        ``"equal"`` or ``"unequal"``: the model that was fitted or chosen.
    family : str
        That of the components. `distributions` gives their own parameters.
    error_rate : float
        The share of values that `predict` mislabels, if the model is true.
    converged : bool
        Whether the fit reached a maximum.
    n_missing : int
        The number of missing values left out.
    axis : int, tuple of int or None
        The axis that was fitted along.

    Examples
    --------
    >>> import kproduct
    >>> kproduct.fit_mixture([0, 1, 2, 20, 22, 24], 2).variances.round(3)
    array([0.667, 2.667])
    """

    __module__ = "kproduct"

    means: Floats = field(metadata={"per_cluster": "locations"})
    variances: Floats = field(metadata={"per_cluster": "numbers"})
    deviations: Floats = field(metadata={"per_cluster": "numbers"})
    proportions: Floats = field(metadata={"per_cluster": "numbers"})
    log_likelihood: Any = field(metadata={"per_fit": float})
    bic: dict[int, Any]
    k: Any = field(metadata={"per_fit": int})
    variance: Any = field(metadata={"per_fit": str})
    converged: Any = field(metadata={"per_fit": bool})
    n_missing: Any = field(metadata={"per_fit": int})
    axis: int | tuple[int, ...] | None = None
    if TYPE_CHECKING:
        family: str = "normal"
        _shapes: Floats | None = None  # each component's shape parameter, if the family has one
    else:  # like the context, they are not fields
        family: InitVar[str] = "normal"
        _shapes: InitVar[Floats | None] = None

    def __post_init__(self, *arguments: Any) -> None:
        *shared, vars(self)["family"], vars(self)["_shapes"] = arguments
        super().__post_init__(*shared)

    @property
    def breaks(self) -> Floats:
        """Where each two neighbours are equally probable between their means; NaN if nowhere."""
        free = tuple(each[..., 0] for each in free_of(self._params))
        return self._kind.crossings(self.proportions, self.means, self.deviations, free)

    @property
    def edges(self) -> NoReturn:
        """Not available, since a wide component may win on both sides of a narrow one."""
        raise AttributeError("a mixture has no edges, as its classes need not be ranges: use cut()")

    @property
    def error_rate(self) -> Any:
        """The share of values that `predict` mislabels, if the model is true."""
        from .errors import error_rate

        fits = zip(self._rows, self._ks, strict=True)
        rates = [error_rate(self._kind, params[:k]) for params, k in fits]
        return np.reshape(rates, np.shape(self.k)) if np.ndim(self.k) else rates[0]

    @property
    def _kind(self) -> Family:
        return family_of(self.family)

    @property
    def _params(self) -> Floats:
        shapes: Any = np.nan if self._shapes is None else self._shapes
        return params_of(self._kind, self.proportions, self.means, self.deviations, shapes)

    @property
    def _rows(self) -> Floats:
        """The parameters, with one row for each fit."""
        params = self._params
        return params.reshape(np.size(self.k), *params.shape[-2:])

    def _facts(self) -> list[str]:
        return [] if self._kind.is_normal else [f"family {self.family}"]

    def _columns(self) -> dict[str, Array]:
        return {
            "mean": self.means,
            "proportion": self.proportions,
            "variance": self.variances,
            "deviation": self.deviations,
            "break_above": self.breaks,
        }

    def _settings(self) -> dict[str, Any]:
        shapes = {self._kind.shape: self._shapes} if self._kind.shape else {}
        return {} if self._kind.is_normal else {"family": self.family, **shapes}

    def _arguments_at(self, index: Index) -> dict[str, Any]:
        own = super()._arguments_at(index)
        shapes = None if self._shapes is None else self._shapes[index][: own["k"]]
        return own | {"family": self.family, "_shapes": shapes}

    def _labels(self, data: Data, threads: int | None = None) -> Any:
        if data.codec.histogram is not None and self._kind.support.is_whole:
            data = data._replace(x=data.x.like(whole_middles(data.codec.histogram)))
        return self._answers(write_labels, data, threads, np.int32)

    def _steps(self) -> Steps:
        """Find the last value before each change in the most probable component."""
        from .errors import changes_of_label

        support = self._kind.support
        values = changes_of_label(self._kind, self._params)
        labels = self.predict(values)
        changes = np.flatnonzero(np.diff(labels))
        possible = np.floor if support.is_whole else np.asarray

        def is_unchanged(trials: Floats) -> Any:
            return self.predict(possible(trials)) == labels[changes]

        breaks = possible(bisect_last(is_unchanged, values[changes], values[changes + 1]))
        domain = None if self._kind.is_normal else (support.low, support.high)
        return Steps(breaks, [*labels[changes].tolist(), int(labels[-1])], domain, support.is_whole)

    def _picture(self, data: Data | None, bins: int | None) -> "Picture":
        from .._result.pictures import Densities, Picture, with_bars

        family, params = self._kind, self._params

        def densities_at(x: Floats) -> Floats:
            with np.errstate(all="ignore"):
                densities = np.exp(joint_logs(Points(x[None]), family, params[None])[0])
            return np.where(family.support.lacks(x), 0.0, densities)

        def label(x: Floats) -> Any:
            return self._labels(Data(Values(x)))

        grid_points = family.grid_points(_DRAWN_SCORES, *free_of(params)).ravel()
        densities = Densities(densities_at, grid_points, family.support.is_whole)
        breaks = self.breaks[~np.isnan(self.breaks)]
        picture = Picture(self.means, self.deviations, self.proportions, breaks, None, densities)
        shown = grid_points if data is None else self.means
        return with_bars(picture, data, [shown.min(), shown.max()], lambda *_: None, label, bins)

    def _answers(
        self, write: Any, data: Data, threads: int | None, dtype: Any = float, tail: Axes = ()
    ) -> Any:
        """Return what one of the ``write_`` functions gives for each value."""
        normals = gaussians(*map(rows_of, (self.proportions, self.means, self.deviations)))
        parameters = self._rows, normals, self._ks
        return apply(Predictor(partial(write, self._kind), parameters, dtype, tail), data, threads)

    def _apply(self, write: Any, x: Any, by: Any, tail: Axes = ()) -> Any:
        data, restore = self._new_data(x, by)
        warn_of_shuffle(data)
        return restore(self._answers(write, data, None, tail=tail))

    def predict_proba(self, x: Any, *, by: Any = None) -> Any:
        """Return the probability of each component for each value.

        Parameters
        ----------
        x, by
            As for `predict`.

        Returns
        -------
        ndarray of shape ``x.shape + (k,)``
            NaN where a value is missing, or the family cannot have it. Lazy for Dask input.

        Examples
        --------
        >>> import kproduct
        >>> kproduct.fit_mixture([0, 1, 2, 4, 5, 6], 2).predict_proba([3]).round(3)
        array([[0.5, 0.5]])
        """
        return self._apply(write_probabilities, x, by, tail=self.means.shape[-1:])

    def pdf(self, x: Any, *, by: Any = None) -> Any:
        """Return the mixture's density at each value, or for counts its probability.

        Parameters
        ----------
        x, by
            As for `predict`.

        Returns
        -------
        ndarray in the shape of `x`
            NaN where a value is missing. Lazy for Dask input.

        Examples
        --------
        >>> import kproduct
        >>> kproduct.fit_mixture([-1, 1, -1, 1], 1).pdf([0, 1]).round(3)
        array([0.399, 0.242])
        """
        return self._apply(write_densities, x, by)

    def cdf(self, x: Any, *, by: Any = None) -> Any:
        """Return the mixture's probability of a value at most `x`.

        Parameters
        ----------
        x, by
            As for `predict`.

        Returns
        -------
        ndarray in the shape of `x`
            NaN where a value is missing. Lazy for Dask input.

        Examples
        --------
        >>> import kproduct
        >>> kproduct.fit_mixture([-1, 1, -1, 1], 1).cdf([0, 1]).round(3)
        array([0.5  , 0.841])
        """
        return self._apply(write_shares_below, x, by)

    def distributions(self) -> list[Any]:
        """Return the components as SciPy's frozen distributions. It needs the ``scipy`` extra.

        Returns
        -------
        list
            One for each component. After a fit with `by` or `axis`, a list of those for each
            group or slice.

        Examples
        --------
        >>> import kproduct
        >>> first, _ = kproduct.fit_mixture([1, 2, 3, 40, 50], 2, family="poisson").distributions()
        >>> first.dist.name, round(float(first.mean()), 3)
        ('poisson', 2.0)
        """
        fits = zip(self._rows, self._ks, strict=True)
        found = [[self._kind.distribution(*own[1:]) for own in params[:k]] for params, k in fits]
        return found if np.ndim(self.k) else found[0]

    def standard_errors(self, x: Any, *, weights: Any = None, by: Any = None) -> dict[str, Floats]:
        """Return the standard errors of the components and breaks, from the observed information.

        They take k and the family as true, and hold for many values in each component.

        Parameters
        ----------
        x, weights, by
            The data that was fitted.

        Returns
        -------
        dict of ndarray
            Those of the ``"means"``, ``"deviations"``, ``"proportions"`` and ``"breaks"``, each in
            the shape of `means`. A break is the one above its component, so the last is NaN.

        Warns
        -----
        FitWarning
            If the data does not determine some of them, which are then NaN.

        Examples
        --------
        >>> import kproduct
        >>> x = [-1, 1] * 50
        >>> kproduct.fit_mixture(x, 1).standard_errors(x)["means"].round(3)
        array([0.1])
        """
        from .errors import ESTIMATES, standard_errors

        data = within_support(self.family, self._new_data(x, by, weights)[0])
        data = data._replace(context=self.context)  # whose groups a warning names
        equal = np.ravel(self.variance) == "equal"
        found = standard_errors(data, self._kind, self._rows, self._ks, equal)
        return {name: found[:, j].reshape(self.means.shape) for j, name in enumerate(ESTIMATES)}

    def __repr__(self) -> str:
        shown = ["k", "means", "variances", "proportions", "log_likelihood"]
        return self._describe(shown if self._kind.is_normal else ["family", *shown])


def _parts(x: Floats, k: int) -> Iterator[slice]:
    """Divide the columns, so that memory does not grow with k."""
    step = max(1, x.shape[1] // k)
    return (slice(start, start + step) for start in range(0, x.shape[1], step))


def _weigh(family: Family, x: Floats, params: Floats, ks: Counts) -> tuple[Floats, Floats]:
    """Return the log density of each value, and each component's share of it, or NaN if none."""
    with np.errstate(all="ignore"):
        totals, shares = softmax_of(joint_logs(Points(x), family, params))
    is_unknown = np.isnan(x) | (ks == 0)[:, None]
    is_impossible = family.support.lacks(x)
    totals[is_impossible] = -np.inf
    totals[is_unknown] = np.nan
    return totals, np.where((is_unknown | is_impossible)[:, None], np.nan, shares)


def write_probabilities(
    family: Family, x: Floats, params: Floats, normals: Structs, ks: Counts, out: Floats
) -> None:
    """Write the probability of each component."""
    if family.is_normal:
        kernels.posterior_rows(x, normals, ks, chances=out)
    else:
        out[...] = _weigh(family, x, params, ks)[1].swapaxes(1, 2)


def write_labels(
    family: Family, x: Floats, params: Floats, normals: Structs, ks: Counts, out: Array
) -> None:
    """Write the most probable component, or -1 if there is none."""
    k = params.shape[1]
    for part in _parts(x, k):
        values = np.ascontiguousarray(x[:, part])
        chances = np.empty((*values.shape, k))
        write_probabilities(family, values, params, normals, ks, chances)
        with np.errstate(under="ignore"):  # rounding must not decide a tie
            chances *= 1 - _TIE * np.arange(k)
        out[:, part] = np.where(np.isnan(chances[..., 0]), -1, chances.argmax(2))


def write_densities(
    family: Family, x: Floats, params: Floats, _: Structs, ks: Counts, out: Floats
) -> None:
    """Write the mixture's density."""
    for part in _parts(x, params.shape[1]):
        with np.errstate(all="ignore"):  # a far value's density underflows
            out[:, part] = np.exp(_weigh(family, x[:, part], params, ks)[0])


def write_shares_below(
    family: Family, x: Floats, params: Floats, _: Structs, ks: Counts, out: Floats
) -> None:
    """Write the mixture's distribution function."""
    out[...] = np.where(ks == 0, np.nan, 0.0)[:, None]
    with np.errstate(all="ignore"):
        for j in range(params.shape[1]):
            own = params[:, j]
            below = np.exp(own[:, :1]) * family.tails(family.support.clipped(x), *free_of(own))[0]
            out += np.where(j < ks[:, None], below, 0)
