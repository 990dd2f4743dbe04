"""The result of `fit_mixture`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._common.arrays import Array, Counts, Floats
from .._common.errors import PathLike
from .._inputs.data import Data
from .._kernels import gaussian
from .._kernels.tables import COMPONENT
from .._methods.mixture import Components
from . import labelling, storage
from .shapes import describe, per_k, per_slice, rows_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TIE = 1e-9


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Mixture:
    """A mixture of Gaussians, with its components in ascending order of their means.

    After a fit with `axis`, every other field gains the data's other dimensions in front, and a
    slice with fewer components than the rest is padded with NaN.

    Attributes
    ----------
    means, variances, deviations, proportions : ndarray of shape (k,)
        Each component's mean, variance, standard deviation and share of the weight.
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
    axis : int or None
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
    axis: int | None = None

    def predict(self, x: Any) -> Any:
        """Label each value with its most probable component.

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
        >>> kproduct.fit_mixture([0, 1, 2, 20, 22, 24], 2).predict([3, 18, None])
        array([ 0,  1, -1], dtype=int32)
        """
        model = labelling.Model(_write_labels, self._parameters())
        return labelling.predict(model, x, self.axis, self.means.shape[:-1])

    def predict_proba(self, x: Any) -> Any:
        """Return the probability of each component for each value.

        Parameters
        ----------
        x : array_like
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
        model = labelling.Model(_write_probabilities, self._parameters(), np.float64, tail)
        return labelling.predict(model, x, self.axis, self.means.shape[:-1])

    def plot(self, x: Any = None, ax: "Axes | None" = None, *, weights: Any = None) -> "Axes":
        """Draw the density of each component and of the whole, over a histogram of `x`.

        When k was chosen, a small panel shows the BIC. Needs the ``plot`` extra.

        Parameters
        ----------
        x, ax, weights
            As for `Clustering.plot`.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import kproduct
        >>> x = [0, 1, 2, 20, 22, 24]
        >>> kproduct.fit_mixture(x, 2).plot(x).get_ylabel()
        'density'
        """
        from .pictures import plot

        return plot(self, x, weights, ax)

    def save(self, path: PathLike) -> None:
        """Write the mixture to a JSON file, atomically. `load` reads it.

        Parameters
        ----------
        path : str or path-like

        Examples
        --------
        >>> import tempfile, kproduct
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     kproduct.fit_mixture([0, 1, 2, 20, 22, 24], 2).save(f"{folder}/model.json")
        ...     kproduct.load(f"{folder}/model.json").k
        2
        """
        storage.save(self, path)

    def _parameters(self) -> tuple[Floats, Counts]:
        rows = [rows_of(field) for field in (self.proportions, self.means, self.deviations)]
        return np.stack(rows, axis=1), np.array(self.k, np.int64).reshape(-1)

    def __repr__(self) -> str:
        return describe(self, ["k", "means", "variances", "proportions", "log_likelihood"])


def _write_probabilities(x: Floats, parameters: Floats, ks: Counts, out: Floats) -> None:
    missing = np.isnan(x)
    gaussian.posterior_rows(np.where(missing, 0.0, x), parameters, ks, out)
    out[missing | (ks == 0)[:, None]] = np.nan


def _write_labels(x: Floats, parameters: Floats, ks: Counts, out: Array) -> None:
    step = max(1, x.shape[1] // parameters.shape[2])  # so that memory does not grow with k
    for start in range(0, x.shape[1], step):
        part = np.ascontiguousarray(x[:, start : start + step])
        chances = np.empty((*part.shape, parameters.shape[2]))
        _write_probabilities(part, parameters, ks, chances)
        chances *= 1 - _TIE * np.arange(chances.shape[2])  # rounding must not decide a tie
        out[:, start : start + step] = np.where(np.isnan(chances[..., 0]), -1, chances.argmax(2))


def build_mixture(fit: Components, tried: Sequence[int], data: Data) -> Mixture:
    """Make the result of a fit."""
    axis, slices = data.axes[0] if data.axes else None, data.slices or ()
    width = fit.ks.item() if axis is None else fit.parameters.shape[2]
    fields = np.ascontiguousarray(fit.parameters[..., :width].swapaxes(0, 1))
    proportions, means, deviations = fields.reshape(len(COMPONENT), *slices, width)
    with np.errstate(over="ignore"):
        variances = deviations**2
    return Mixture(
        means=means,
        variances=variances,
        deviations=deviations,
        proportions=proportions,
        log_likelihood=per_slice(fit.likelihoods, axis, slices),
        bic=per_k(fit.bic, tried, axis, slices),
        k=per_slice(fit.ks, axis, slices),
        variance=per_slice(np.where(fit.equal, "equal", "unequal"), axis, slices),
        converged=per_slice(fit.converged, axis, slices),
        n_missing=per_slice(fit.missing.astype(np.int64), axis, slices),
        axis=axis,
    )
