"""Estimators for scikit-learn. They need the ``sklearn`` extra."""

import contextlib
import sys
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np

from ._cluster.cluster import cluster
from ._cluster.result import Clustering
from ._common.arguments import LIMITS, check_ks, check_option
from ._common.arrays import all_missing
from ._common.errors import WARNING_PREFIX, LeftOut, Setting, SettingError, require
from ._data.containers import as_array, paired, read_once
from ._data.metadata import columns_of, is_dask, library, unit_of

require("sklearn", "sklearn")

from scipy import sparse  # noqa: E402
from sklearn.base import BaseEstimator, ClusterMixin, OneToOneFeatureMixin, TransformerMixin  # noqa: E402
from sklearn.utils.validation import check_array, check_is_fitted, validate_data  # noqa: E402

__all__ = ["KProduct", "KProductDiscretizer"]
_CHECKS = {"dtype": [np.float64, np.float32], "ensure_all_finite": "allow-nan"}
_PASSED_ON = ("method", *LIMITS, "scale", "period", "threads")  # if the estimator has them


def _own(X: Any) -> Any:
    """Return data as `cluster` reads it, or None for what scikit-learn should convert or reject."""
    try:
        return as_array(X, "X", "Mm")
    except TypeError:
        return None


@contextlib.contextmanager
def _in_feature(estimator: BaseEstimator, j: int) -> Iterator[None]:
    """Name a column in the errors and warnings of a block."""
    names = getattr(estimator, "feature_names_in_", range(estimator.n_features_in_))
    earlier = WARNING_PREFIX.set(where := f"feature {names[j]!r}: ")
    try:
        yield
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{where}{error}") from None
    finally:
        WARNING_PREFIX.reset(earlier)


def _features(estimator: BaseEstimator, X: Any, reset: bool) -> tuple[list[Any], Any]:
    """Return the columns of X in a form that `cluster` takes, and the float type that suits them.

    scikit-learn's own conversion would drop masks and make numbers of dates.
    """
    if (columns := columns_of(X)) is None:
        array = _own(X)
        if array is None or array.ndim != 2 or not array.size:
            values = validate_data(estimator, X, reset=reset, **_CHECKS)
            return list(values.T), values.dtype
        validate_data(estimator, array, reset=reset, skip_check_array=True)
        features = list(array.T)
        if library(X) == "xarray" or unit_of(X):  # whose columns declare more than their numbers
            is_list = isinstance(X, list | tuple)
            features = [[row[j] for row in X] if is_list else X[:, j] for j in range(len(features))]
    else:
        validate_data(estimator, X, reset=reset, skip_check_array=True)
        features = [column for _, column in columns]
    if not features:
        raise ValueError("X has no features: pass at least one column")
    are_single = True
    for j, feature in enumerate(features):
        with _in_feature(estimator, j):
            if (array := _own(feature)) is None:
                array = features[j] = check_array(feature, ensure_2d=False, **_CHECKS)
            if array.dtype.kind == "f" and np.isinf(array).any():
                raise ValueError("X contains infinity: replace it with NaN to leave it out")
        are_single &= array.dtype == np.float32
    return features, np.float32 if are_single else np.float64


def _weights(sample_weight: Any, X: Any) -> Any:
    """Return weights that pair with each column by position, after a warning if they should not."""
    if library(sample_weight) != "pandas":
        return sample_weight
    return as_array(paired(sample_weight, X, "sample_weight"), "sample_weight")


def _as_frame(X: Any) -> Any:
    """Return what only the Arrow interface can read as a frame, and anything else as it is."""
    read = read_once(X)
    return read if read is X or columns_of(read) else read.to_frame()


def _in_memory(X: Any, sample_weight: Any) -> tuple[Any, Any]:
    """Read any stream, and compute Dask's data and weights together, so that their rows pair up."""
    X, sample_weight = _as_frame(X), read_once(sample_weight)
    if sample_weight is None or not (is_dask(X) or is_dask(sample_weight)):
        return X, sample_weight
    from ._data.dask import row_aligned

    return sys.modules["dask"].compute(*row_aligned(X, sample_weight, "Mm"))  # type: ignore[no-any-return]


def _cluster(estimator: BaseEstimator, x: Any, k: Any, k_name: str, **more: Any) -> Clustering:
    """Call `cluster` with an estimator's parameters. An error calls k by the estimator's name."""
    check_ks(k, k_name)
    options: dict[str, Any] = {name: getattr(estimator, name, None) for name in _PASSED_ON}
    try:
        return cluster(x, k, **options, **more)
    except SettingError as error:
        raise SettingError(*(_renamed(part, k_name) for part in error.text.parts)) from None


def _renamed(part: str | Setting, k_name: str) -> str | Setting:
    if isinstance(part, str) or part.name != "k":
        return part
    if isinstance(part, LeftOut):  # its default is a number
        return f"pass {k_name}=None"
    return Setting(k_name, part.value)


# As class attributes, the defaults also serve estimators that were pickled without them.
@dataclass(eq=False, repr=False)
class KProduct(ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """Cluster one feature, in place of ``KMeans``. There is no random start.

    Parameters
    ----------
    n_clusters : int, range or None, default 8
        As `k` in `kproduct.cluster`.
    method, gap, width, gvf, min_size, pin, scale, period, threads
        As in `kproduct.cluster`. Those that take the place of k need ``n_clusters=None``.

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

    n_clusters: int | range | None = 8
    _: KW_ONLY
    method: str = "auto"
    gap: Any = None
    width: Any = None
    gvf: Any = None
    min_size: Any = None
    pin: Any = None
    scale: Any = None
    period: Any = None
    threads: int | None = None

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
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
        X, sample_weight = _in_memory(X, sample_weight)
        x = self._column(X, reset=True)
        weights = _weights(sample_weight, X)
        self.result_ = _cluster(self, x, self.n_clusters, "n_clusters", weights=weights)
        self.cluster_centers_ = self.result_.centers[:, None]
        self.labels_, self.inertia_ = self.result_.labels, self.result_.inertia
        return self

    def predict(self, X: Any) -> Any:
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
        return self.result_.predict(self._column(_as_frame(X), reset=False))

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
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
        X, sample_weight = _in_memory(X, sample_weight)
        x = self._column(X, reset=False)
        labels = self.result_.predict(x)
        nearest, values = self.result_.centers[labels], _own(x)
        errors = self.result_.codec.distances(values, nearest)
        squares = np.where(labels < 0, np.nan, errors) ** 2
        if np.isnan(squares).all():
            return 0.0
        if np.isinf(squares).any():  # as for a value that the scale cannot take
            return -np.inf
        whole = cluster(squares, 1, weights=_weights(sample_weight, X), method="kp", labels=False)
        return -float(whole.centers[0] * whole.sizes[0])

    def _column(self, X: Any, reset: bool) -> Any:
        if columns_of(X) is None and (array := _own(X)) is not None and array.ndim == 1:
            validate_data(self, array[:, None], reset=reset, skip_check_array=True)
            return array if library(X) == "dask" else X
        shape = np.shape(X) if (columns := columns_of(X)) is None else (0, len(columns))
        if len(shape) == 2 and shape[1] != 1:
            raise ValueError(
                f"X has {shape[1]} features, but KProduct clusters one: select a column, or use "
                "KProductDiscretizer to bin each"
            )
        if len(shape) == 1:
            as_array(X, "X")  # which says what is wrong with it
        return _features(self, X, reset)[0][0]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array = tags.input_tags.allow_nan = True
        tags.input_tags.two_d_array = False  # not of any width, which is what the tag promises
        return tags


@dataclass(eq=False, repr=False)
class KProductDiscretizer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Bin each feature at its natural breaks, in the manner of ``KBinsDiscretizer``.

    Missing values are left out of the fit. A value on an edge goes to the lower bin.

    Parameters
    ----------
    n_bins : int, array_like of shape (n_features,), range or None, default 5
        A range or None chooses for each feature, as `k` does. A feature with fewer
        distinct values gets fewer bins, with a warning.
    encode : {"ordinal", "onehot", "onehot-dense"}, default "ordinal"
        Each bin's number; or a column for each bin, sparse or dense.
    handle_missing : {"pass", "bin"}, default "pass"
        Whether a missing value is NaN in all of its feature's columns, or goes to a last bin of its
        own. Every feature then has that bin, which `n_bins_` and `bin_edges_` do not count.
    method, gvf, min_size, pin, scale, period, threads
        As in `kproduct.cluster`, for every feature. With `gvf`, pass None or a range for `n_bins`.

    Attributes
    ----------
    bin_edges_ : ndarray of shape (n_features,), of ndarray
        Each feature's minimum, breaks and maximum. A circle's edges begin and end with its start.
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

    n_bins: Any = 5
    _: KW_ONLY
    encode: str = "ordinal"
    handle_missing: str = "pass"
    method: str = "auto"
    gvf: Any = None
    min_size: Any = None
    pin: Any = None
    scale: Any = None
    period: Any = None
    threads: int | None = None

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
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
        check_option(self.handle_missing, "handle_missing", ("pass", "bin"))
        X, sample_weight = _in_memory(X, sample_weight)
        columns, _ = _features(self, X, reset=True)
        options = {"weights": _weights(sample_weight, X), "labels": False}
        shared = isinstance(self.n_bins, range) or np.ndim(self.n_bins) == 0
        ks = [self.n_bins] * len(columns) if shared else self.n_bins
        check_ks(self.n_bins if shared else None, "n_bins")  # which is then no one column's fault
        if len(ks) != len(columns):
            raise ValueError(
                f"n_bins has {len(ks)} entries: give one for each of {len(columns)} features"
            )
        results, edges = [], np.empty(len(columns), object)
        for j, (column, k) in enumerate(zip(columns, ks, strict=True)):
            with _in_feature(self, j):
                results.append(fit := _cluster(self, column, k, "n_bins", **options))
            low, high = np.nanmin(fit.minima), np.nanmax(fit.maxima)
            if fit.period is not None:
                low, high = fit.start, fit.start + fit.period
            edges[j] = np.hstack([low, fit.breaks, high])
        self.results_, self.bin_edges_ = results, edges
        self.n_bins_ = np.array([result.k for result in results])
        return self

    def _code_counts(self) -> Any:
        """Return the number of each feature's bins, with any for its missing values."""
        return self.n_bins_ + (self.handle_missing == "bin")

    def transform(self, X: Any) -> Any:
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
        columns, dtype = _features(self, _as_frame(X), reset=False)
        parts = []
        for j, (result, count) in enumerate(zip(self.results_, self._code_counts(), strict=True)):
            with _in_feature(self, j):
                labels = result.predict(columns[j])
            # A row for each label. The last, which the label -1 takes, is that of a missing value.
            rows = np.arange(count)[:, None] if self.encode == "ordinal" else np.eye(count)
            if count == result.k:
                rows = np.vstack([rows, np.full(rows.shape[1], np.nan)])
            make = sparse.csr_matrix if self.encode == "onehot" else np.asarray
            parts.append(make(rows, dtype=dtype)[labels])
        return sparse.hstack(parts, format="csr") if self.encode == "onehot" else np.hstack(parts)

    def inverse_transform(self, X: Any) -> Any:
        """Replace each encoded value by the mean of its bin, or by NaN if it was missing.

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
        counts = self._code_counts()
        ends = np.cumsum(np.ones_like(counts) if self.encode == "ordinal" else counts)
        if encoded.shape[1] != ends[-1]:
            raise ValueError(f"X has {encoded.shape[1]} columns, but transform gives {ends[-1]}")
        columns = []
        for j, result in enumerate(self.results_):
            part = encoded[:, ends[j - 1] if j else 0 : ends[j]]
            part = part.toarray() if sparse.issparse(part) else part
            is_missing = np.isnan(part).any(axis=1)
            codes = part[:, 0] if self.encode == "ordinal" else part.argmax(axis=1)
            with _in_feature(self, j):
                if not np.isin(codes[~is_missing], range(counts[j])).all():
                    raise ValueError(f"it has bins 0 to {counts[j] - 1}, and X holds another value")
            centers = np.append(result.centers, all_missing((1,), result.centers.dtype))
            centers = centers.astype(encoded.dtype) if centers.dtype.kind == "f" else centers
            columns.append(centers[np.where(is_missing, -1, codes).astype(int)])
        if len({column.dtype.kind for column in columns}) > 1:  # as objects, dates stay dates
            columns = [np.fromiter(column, object, len(column)) for column in columns]
        return np.stack(columns, axis=1)

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """Name the columns that `transform` gives.

        Parameters
        ----------
        input_features : array_like of str, optional
            By default, the names seen in `fit`.

        Returns
        -------
        ndarray of str
            The features' names, and under one-hot encoding each bin's number, or "missing".
        """
        names = super().get_feature_names_out(input_features)
        if self.encode == "ordinal":
            return names
        last = ["missing"] if self.handle_missing == "bin" else []
        pairs = zip(names, self.n_bins_, strict=True)
        return np.array([f"{name}_{j}" for name, k in pairs for j in [*range(k), *last]], object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
