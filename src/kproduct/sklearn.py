"""Estimators for scikit-learn. They need the ``sklearn`` extra."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ._api.fits import Method, cluster
from ._common.arguments import check_option
from ._common.errors import require
from ._inputs.containers import as_array

require("sklearn", "sklearn")

from scipy import sparse  # noqa: E402
from sklearn.base import (  # noqa: E402
    BaseEstimator,
    ClusterMixin,
    OneToOneFeatureMixin,
    TransformerMixin,
)
from sklearn.utils.validation import check_array, check_is_fitted, validate_data  # noqa: E402

__all__ = ["KProduct", "KProductDiscretizer"]
_CHECKS = {"dtype": [np.float64, np.float32], "ensure_all_finite": "allow-nan"}


class KProduct(ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """Cluster one feature, in place of ``KMeans``. There is no random start.

    Parameters
    ----------
    n_clusters : int, range or None, default 8
        As `k` in `kproduct.cluster`.
    method : {"auto", "kp", "optimal"}, default "auto"
        As in `kproduct.cluster`.

    Attributes
    ----------
    cluster_centers_ : ndarray of shape (n_clusters, 1)
        Ascending.
    labels_ : ndarray of shape (n_samples,)
        -1 where a value is missing.
    inertia_ : float
    result_ : kproduct.Clustering
        The whole fit, with its breaks.

    Examples
    --------
    >>> from kproduct.sklearn import KProduct
    >>> model = KProduct(n_clusters=2).fit([0, 1, 10, 11])
    >>> model.cluster_centers_.ravel(), model.predict([[3], [8]])
    (array([ 0.5, 10.5]), array([0, 1], dtype=int32))
    """

    def __init__(self, n_clusters: int | range | None = 8, *, method: Method = "auto") -> None:
        self.n_clusters = n_clusters
        self.method = method

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Find the clusters.

        Parameters
        ----------
        X : array_like of shape (n_samples,) or (n_samples, 1)
        y : ignored
        sample_weight : array_like of shape (n_samples,), optional

        Returns
        -------
        KProduct
            This estimator.
        """
        x = self._column(X, reset=True)
        self.result_ = cluster(x, self.n_clusters, weights=sample_weight, method=self.method)
        self.cluster_centers_ = self.result_.centers[:, None]
        self.labels_, self.inertia_ = self.result_.labels, self.result_.inertia
        return self

    def predict(self, X: ArrayLike) -> Any:
        """Label each value.

        Parameters
        ----------
        X : array_like of shape (n_samples,) or (n_samples, 1)

        Returns
        -------
        ndarray of int32 of shape (n_samples,)
            -1 where a value is missing.
        """
        check_is_fitted(self)
        return self.result_.predict(self._column(X, reset=False))

    def score(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Score the fitted centres on `X`. Missing values are left out.

        Parameters
        ----------
        X : array_like of shape (n_samples,) or (n_samples, 1)
        y : ignored
        sample_weight : array_like of shape (n_samples,), optional

        Returns
        -------
        float
            The inertia, negated so that higher is better.
        """
        check_is_fitted(self)
        x = self._column(X, reset=False)
        squares = (x - self.result_.centers[self.result_.predict(x)]) ** 2
        if np.isnan(squares).all():
            return 0.0
        whole = cluster(squares, 1, weights=sample_weight, method="kp", labels=False)
        return -float(whole.centers[0] * whole.sizes[0])

    def _column(self, X: Any, reset: bool) -> Any:
        if np.asarray(X).ndim == 1:
            X = as_array(X, "X").reshape(-1, 1)
        if (columns := check_array(X, **_CHECKS).shape[1]) != 1:
            raise ValueError(
                f"X has {columns} features, but KProduct clusters one: select a column, or use "
                "KProductDiscretizer to bin each"
            )
        return validate_data(self, X, reset=reset, **_CHECKS)[:, 0]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array = tags.input_tags.allow_nan = True
        tags.input_tags.two_d_array = False  # not of any width, which is what the tag promises
        return tags


class KProductDiscretizer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Bin each feature at its natural breaks, in the manner of ``KBinsDiscretizer``.

    NaN is left out of the fit and passes through. A value on an edge goes to the lower bin.

    Parameters
    ----------
    n_bins : int, array_like of shape (n_features,), range or None, default 5
        A range, or None for 1 to 9, lets the BIC choose for each feature. A feature with fewer
        distinct values gets fewer bins, with a warning.
    encode : {"ordinal", "onehot", "onehot-dense"}, default "ordinal"
        Each bin's number; or a column for each bin, sparse or dense, where a missing value is NaN
        in all of its feature's columns.
    method : {"auto", "kp", "optimal"}, default "auto"
        As in `kproduct.cluster`.

    Attributes
    ----------
    bin_edges_ : ndarray of shape (n_features,), of ndarray
        Each feature's minimum, breaks and maximum.
    n_bins_ : ndarray of shape (n_features,)
    results_ : list of kproduct.Clustering

    Examples
    --------
    >>> from kproduct.sklearn import KProductDiscretizer
    >>> X = [[0, 5], [1, 90], [10, float("nan")], [11, 7]]
    >>> binner = KProductDiscretizer(n_bins=2).fit(X)
    >>> binner.transform(X).tolist()
    [[0.0, 0.0], [0.0, 1.0], [1.0, nan], [1.0, 0.0]]
    >>> binner.inverse_transform([[1, 0]])
    array([[10.5,  6. ]])
    """

    def __init__(
        self, n_bins: Any = 5, *, encode: str = "ordinal", method: Method = "auto"
    ) -> None:
        self.n_bins = n_bins
        self.encode = encode
        self.method = method

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Find the bins of each column.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)
        y : ignored
        sample_weight : array_like of shape (n_samples,), optional

        Returns
        -------
        KProductDiscretizer
            This estimator.
        """
        check_option(self.encode, "encode", ("ordinal", "onehot", "onehot-dense"))
        columns = validate_data(self, X, **_CHECKS).T
        shared = isinstance(self.n_bins, range) or np.ndim(self.n_bins) == 0
        ks = [self.n_bins] * len(columns) if shared else self.n_bins
        if len(ks) != len(columns):
            raise ValueError(
                f"n_bins has {len(ks)} entries: give one for each of {len(columns)} features"
            )
        if (empty := np.isnan(columns).all(axis=1)).any():
            raise ValueError(f"feature {empty.argmax()} has only missing values: drop it")
        self.results_ = [
            cluster(column, k, weights=sample_weight, method=self.method, labels=False)
            for column, k in zip(columns, ks, strict=True)
        ]
        self.n_bins_ = np.array([result.k for result in self.results_])
        self.bin_edges_ = np.empty(len(columns), object)
        for j, each in enumerate(self.results_):
            self.bin_edges_[j] = np.r_[np.nanmin(each.minima), each.breaks, np.nanmax(each.maxima)]
        return self

    def transform(self, X: ArrayLike) -> Any:
        """Encode the bin of each value.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)

        Returns
        -------
        ndarray or sparse matrix
            A column for each feature, or under one-hot encoding for each bin.
        """
        check_is_fitted(self)
        values = validate_data(self, X, reset=False, **_CHECKS)
        codes = [each.predict(x) for each, x in zip(self.results_, values.T, strict=True)]
        if self.encode == "ordinal":
            return np.where(np.isnan(values), values, np.transpose(codes).astype(values.dtype))
        # Row -1 of each table, that of a missing value, is NaN.
        tables = (np.vstack([np.eye(k), np.full(k, np.nan)]) for k in self.n_bins_)
        parts = [
            sparse.csr_matrix(t, dtype=values.dtype)[c] for t, c in zip(tables, codes, strict=True)
        ]
        encoded = sparse.hstack(parts, format="csr")
        return encoded if self.encode == "onehot" else encoded.toarray()

    def inverse_transform(self, X: ArrayLike) -> Any:
        """Replace each encoded value by the mean of its bin.

        Parameters
        ----------
        X : array_like or sparse matrix
            As `transform` gives it.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
        """
        check_is_fitted(self)
        encoded = check_array(X, accept_sparse="csc", **_CHECKS)
        ends = np.cumsum(np.ones_like(self.n_bins_) if self.encode == "ordinal" else self.n_bins_)
        if encoded.shape[1] != ends[-1]:
            raise ValueError(f"X has {encoded.shape[1]} columns, but transform gives {ends[-1]}")
        out = np.full((encoded.shape[0], len(ends)), np.nan, encoded.dtype)
        for j, result in enumerate(self.results_):
            part = encoded[:, ends[j - 1] if j else 0 : ends[j]]
            part = part.toarray() if sparse.issparse(part) else part
            present = ~np.isnan(part).any(axis=1)
            codes = part[present, 0] if self.encode == "ordinal" else part[present].argmax(axis=1)
            if not np.isin(codes, range(result.k)).all():
                raise ValueError(f"feature {j} has bins 0 to {result.k - 1}: X holds another value")
            out[present, j] = result.centers[codes.astype(int)]
        return out

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Any:
        """Name the columns that `transform` gives.

        Parameters
        ----------
        input_features : array_like of str, optional
            By default, the names seen in `fit`.

        Returns
        -------
        ndarray of str
            The features' names, each with every bin's number under one-hot encoding.
        """
        names = super().get_feature_names_out(input_features)
        if self.encode == "ordinal":
            return names
        pairs = zip(names, self.n_bins_, strict=True)
        return np.array([f"{name}_{j}" for name, k in pairs for j in range(k)], object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
