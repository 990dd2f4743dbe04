"""What a clustering and a mixture share: labelling new data, tables, plots and saving."""

from abc import ABC, abstractmethod
from dataclasses import InitVar, dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from .._common.arguments import check_option
from .._common.arrays import Array
from .._common.errors import PathLike
from .._inputs import giving
from .._inputs.containers import library
from .._inputs.data import PLAIN, Context, Data
from .._sources import model as labelling
from . import frames, storage
from .new_data import new_data, warn_of_shuffle

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ABC):
    """One fit, or many. Its `Context` is no field, so the fields stay as they were released."""

    # The columns of `to_frame`, and the field of each. The first holds the centres.
    COLUMNS: ClassVar[dict[str, str]]
    context: InitVar[Context] = PLAIN

    if TYPE_CHECKING:
        k: Any
        axis: Any

    def __post_init__(self, context: Context) -> None:
        if context is not PLAIN:
            self.__dict__["context"] = context

    @classmethod
    def _of(cls, context: Context, **fields: Any) -> Self:
        """Make a result of all its fields, in a fifth of the time that a frozen class takes."""
        result = object.__new__(cls)
        result.__dict__.update(fields)
        Result.__post_init__(result, context)
        return result

    @property
    def _context(self) -> Context:
        return self.__dict__.get("context", PLAIN)  # type: ignore[no-any-return]

    @property
    def _centers(self) -> Array:
        return getattr(self, next(iter(self.COLUMNS.values())))  # type: ignore[no-any-return]

    @property
    def groups(self) -> Array | None:
        """The keys of a fit with `by`, ascending, and else None."""
        return self._context.groups

    @property
    def nodata(self) -> float | None:
        """The number that counts as missing, if there is one."""
        return next(iter(self._context.marks), None)

    @property
    def timezone(self) -> str | None:
        """The zone of dates that had one. The fields hold them in UTC."""
        return self._context.timezone

    @abstractmethod
    def _labels(self, data: Data, threads: int | None = None) -> Any:
        """Label data that has this result's slices."""

    def _class_names(self, data: Data | None, codes: Array | None) -> list[Any]:
        """Name the classes of a single fit, given the data that they will describe."""
        return list(range(self.k))

    def _apply(self, model: labelling.Model, x: Any, by: Any) -> Any:
        data, restore = new_data(self, x, by)
        warn_of_shuffle(data)
        return restore(labelling.apply(model, data, None))

    def predict(self, x: Any, *, by: Any = None) -> Any:
        """Label each value: by a clustering's `breaks`, or a mixture's most probable component.

        Parameters
        ----------
        x : array_like
            Of any shape; after a fit with `axis`, with the same slices of any length.
        by : array_like, optional
            After a fit with `by`, the key of each value.

        Returns
        -------
        ndarray of int32 in the shape of `x`
            -1 where a value is missing, or its key has no fit. Lazy for a Dask collection.

        Examples
        --------
        >>> import kproduct
        >>> kproduct.cluster([0, 1, 10, 11], 2).predict([-5, 99, None])
        array([ 0,  1, -1], dtype=int32)
        """
        data, restore = new_data(self, x, by)
        warn_of_shuffle(data)
        return restore(self._labels(data))

    def cut(self, x: Any, *, by: Any = None) -> Any:
        """Return the classes that `predict` gives, in the container of `x`.

        Parameters
        ----------
        x, by
            As for `predict`.

        Returns
        -------
        Series, DataFrame, DataArray or ndarray
            For pandas, Polars and Dask frames, ordered categories that are null where a value is
            missing. They are named by intervals of round breaks; or by number, for a mixture or
            with `by`. For xarray, small integers on the same coordinates, lazy if `x` is.

        Examples
        --------
        >>> import pandas as pd, kproduct
        >>> x = pd.Series([1, 2, 10, 11])
        >>> kproduct.cluster(x, 2).cut(x).tolist()
        ['(-inf, 5]', '(-inf, 5]', '(5, inf)', '(5, inf)']
        """
        if giving.is_lazy_series(x) and by is None:
            return frames.cut_lazily(self, x)
        data, restore = new_data(self, x, by)
        codes = self._labels(data)
        if library(x) == "xarray":
            return giving.as_raster(x, restore(codes, lazy=True), self._centers.shape[-1])
        if giving.is_tabular(x):
            return giving.as_categories(x, codes, frames.names_by_column(self, data, codes))
        return restore(codes)

    def split(self, x: Any, *, by: Any = None) -> list[Any]:
        """Return each cluster's values, in their order. Missing values are in none.

        Parameters
        ----------
        x, by
            As for `predict`.

        Returns
        -------
        list
            A column for each cluster if `x` is one, and else an array. After a fit with `by` or
            `axis`, a list of those for each group or slice.

        Examples
        --------
        >>> import kproduct
        >>> kproduct.cluster([11, 1, 10, 2], 2).split([11, 1, 10, 2])
        [array([1, 2]), array([11, 10])]
        """
        return frames.split(self, x, by)

    def to_frame(self, library: Literal["pandas", "polars"] = "pandas") -> Any:
        """Return a table with a row for each cluster, and for each group or slice.

        Parameters
        ----------
        library : {"pandas", "polars"}, default "pandas"

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> import kproduct
        >>> kproduct.cluster([0, 1, 10, 11], 2).to_frame()[["cluster", "center", "size"]]
           cluster  center  size
        0        0     0.5   2.0
        1        1    10.5   2.0
        """
        check_option(library, "library", ("pandas", "polars"))
        columns = frames.columns_of(self)
        dated = [name for name, c in columns.items() if c.dtype.kind == "M" and name != "group"]
        return giving.as_frame(columns, library, self.timezone, dated)

    def _repr_html_(self) -> str:
        return frames.html(self)

    def plot(self, x: Any = None, ax: "Axes | None" = None, *, weights: Any = None) -> "Axes":
        """Draw the clusters or the mixture's densities, with their breaks, over a histogram.

        When k was chosen, the plot shows what that rested on. Needs the ``plot`` extra.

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
