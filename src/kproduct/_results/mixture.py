"""The result of `fit_mixture`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._common.arrays import Array, Counts, Floats, Structs
from .._core import kernels
from .._inputs.data import Data
from .._methods.mixture.em import crossings
from .._methods.steps.passes import gaussians
from .._sources.loop import apply
from .._sources.model import Model
from .base import Result
from .new_data import warn_of_shuffle
from .shapes import rows_of

_TIE = 1e-9


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Mixture(Result):
    """A mixture of Gaussians, with its components in ascending order of their means.

    After a fit with `axis` or `by`, every other field gains the data's other dimensions or the
    `groups` in front. Fewer components are padded with NaN.

    Attributes
    ----------
    means, variances, deviations, proportions : ndarray of shape (k,)
        Each component's mean, variance, standard deviation and share of the weight.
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
    converged : bool
        Whether EM reached a maximum.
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

    means: Floats
    variances: Floats
    deviations: Floats
    proportions: Floats
    log_likelihood: Any
    bic: dict[int, Any]
    k: Any
    variance: Any
    converged: Any
    n_missing: Any
    axis: int | tuple[int, ...] | None = None

    @property
    def breaks(self) -> Floats:
        """Where each two neighbours are equally probable between their means; NaN if nowhere."""
        return crossings(self.proportions, self.means, self.deviations)

    @property
    def _centers(self) -> Array:
        return self.means

    def _columns(self) -> dict[str, Array]:
        return {
            "mean": self.means,
            "proportion": self.proportions,
            "variance": self.variances,
            "deviation": self.deviations,
            "break_above": self.breaks,
        }

    def _labels(self, data: Data, threads: int | None = None) -> Any:
        return apply(Model(_write_labels, self._parameters()), data.samples, threads)

    def _apply(self, model: Model, x: Any, by: Any) -> Any:
        data, restore = self._new_data(x, by)
        warn_of_shuffle(data)
        return restore(apply(model, data.samples, None))

    def predict_proba(self, x: Any, *, by: Any = None) -> Any:
        """Return the probability of each component for each value.

        Parameters
        ----------
        x, by
            As for `predict`.

        Returns
        -------
        ndarray of shape ``x.shape + (k,)``
            NaN where a value is missing. Lazy for Dask input.

        Examples
        --------
        >>> import kproduct
        >>> kproduct.fit_mixture([0, 1, 2, 4, 5, 6], 2).predict_proba([3]).round(3)
        array([[0.5, 0.5]])
        """
        tail = self.means.shape[-1:]
        model = Model(_write_probabilities, self._parameters(), np.float64, tail)
        return self._apply(model, x, by)

    def pdf(self, x: Any, *, by: Any = None) -> Any:
        """Return the mixture's density at each value.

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
        model = Model(partial(_write_sum, _density), self._parameters(), np.float64)
        return self._apply(model, x, by)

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
        model = Model(partial(_write_sum, _share_below), self._parameters(), np.float64)
        return self._apply(model, x, by)

    def _parameters(self) -> tuple[Structs, Counts]:
        rows = [rows_of(field) for field in (self.proportions, self.means, self.deviations)]
        return gaussians(*rows), np.array(self.k, np.int64).reshape(-1)

    def __repr__(self) -> str:
        return self._describe(["k", "means", "variances", "proportions", "log_likelihood"])


def _density(scores: Floats, deviations: Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * scores * scores) / (deviations * np.sqrt(2 * np.pi)))


def _share_below(scores: Floats, _: Floats) -> Floats:
    shares = np.empty_like(scores)
    kernels.normal_cdf(scores.reshape(-1), shares=shares.reshape(-1))
    return shares


def _write_sum(
    term: Callable[[Floats, Floats], Floats],
    x: Floats,
    parameters: Structs,
    ks: Counts,
    out: Floats,
) -> None:
    out[...] = np.where(ks == 0, np.nan, 0.0)[:, None]
    with np.errstate(all="ignore"):  # a far value's density underflows
        for j, own in enumerate(parameters.T[..., None]):
            scores = (x - own["mean"]) / own["std"]
            out += np.where(j < ks[:, None], own["proportion"] * term(scores, own["std"]), 0)


def _write_probabilities(x: Floats, parameters: Structs, ks: Counts, out: Floats) -> None:
    kernels.posterior_rows(x, parameters, ks, chances=out)


def _write_labels(x: Floats, parameters: Structs, ks: Counts, out: Array) -> None:
    step = max(1, x.shape[1] // parameters.shape[1])  # so that memory does not grow with k
    for start in range(0, x.shape[1], step):
        part = np.ascontiguousarray(x[:, start : start + step])
        chances = np.empty((*part.shape, parameters.shape[1]))
        kernels.posterior_rows(part, parameters, ks, chances=chances)
        with np.errstate(under="ignore"):  # rounding must not decide a tie
            chances *= 1 - _TIE * np.arange(chances.shape[2])
        out[:, start : start + step] = np.where(np.isnan(chances[..., 0]), -1, chances.argmax(2))
