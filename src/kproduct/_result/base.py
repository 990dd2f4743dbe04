"""What every result shares: labelling new data, tables, plots and saving."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import InitVar, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from .._common.arguments import check_option
from .._common.arrays import Array
from .._common.errors import PathLike
from .._data.codecs import NUMBERS, Codec
from .._data.containers import read_once
from .._data.intake import PLAIN, Context, Data, codec_of
from .._data.metadata import is_expression
from .choice import GIVEN, Choice, inferred
from .formatting import brief
from .new_data import Restorer, new_data, warn_of_shuffle

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ABC):
    """One fit, or many.

    Its `Context`, its `Choice` and the `Codec` of its places are given with the fields, but are
    none of them. Programs and ``--json`` list the fields, so those stay as they were released.

    What only some programs need, such as saving, is imported where it is used.
    """

    if TYPE_CHECKING:
        context: Context = PLAIN
        choice: Choice = GIVEN
        codec: Codec = NUMBERS
        k: Any
        axis: int | tuple[int, ...] | None
        n_missing: Any
    else:
        context: InitVar[Context] = PLAIN
        choice: InitVar[Choice] = GIVEN
        codec: InitVar[Codec | None] = None

    def __post_init__(self, context: Context, choice: Choice, codec: Codec | None) -> None:  # type: ignore[override]
        held = vars(self)
        held["context"] = context
        held["choice"] = choice
        held["codec"] = codec
        if codec is None:
            self._take_released_codec()

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "choice" not in state:  # a pickle from before 0.3.0
            valleys = state.pop("_valleys", None)
            state["choice"] = inferred(state.get("bic"), state["k"], valleys)
        for name, value in state.items():
            if not isinstance(getattr(type(self), name, None), property):
                object.__setattr__(self, name, value)
        if "codec" not in state:
            self._take_released_codec()

    def _take_released_codec(self) -> None:
        """Give a codec to a result that was pickled, or built by hand, as up to release 0.3.0.

        There the type of the centres and the time zone said all that there was to say.
        """
        vars(self)["codec"] = codec_of(self._centers.dtype, zone=self.timezone)

    @property
    @abstractmethod
    def _centers(self) -> Array:
        """The field that has the shape of the fits in front, and the type of the data."""

    @abstractmethod
    def _columns(self) -> dict[str, Array]:
        """Return the columns of `to_frame` that describe a cluster."""

    @abstractmethod
    def _labels(self, data: Data, threads: int | None = None) -> Any:
        """Label data that has this result's slices."""

    @cached_property
    def _group_positions(self) -> dict[Any, int]:
        from .._data.keys import positions_of

        return positions_of(self.groups)  # type: ignore[arg-type]

    def _new_data(self, x: Any, by: Any, weights: Any = None) -> tuple[Data, Restorer]:
        return new_data(x, by, self.context, self.codec, self.axis, np.shape(self.k), weights)

    def _one_for_each_value(self, x: Any) -> Any:
        """Return a container like ``x`` that has the shape of its labels."""
        return x

    def _taker(self, x: Any) -> Callable[[Any], Any]:
        """Return a function that picks values of ``x`` by their flat position among the labels."""
        from .._data.output import taker

        return taker(x)

    def _alone(self, fields: dict[str, Any]) -> Self:
        """Make the result of one of these fits, from its part of each argument."""
        return type(self)(**fields)

    def _class_names(self, kind: str, data: Data | None, codes: Array | None) -> list[Any]:
        """Name the classes of a single fit, given the data that they will describe.

        ``kind`` is "intervals", which is the default of `cut`, "bounds" or "ranges".
        """
        if kind == "intervals":
            return list(range(self.k))
        raise ValueError(
            f'the classes of a {type(self).__name__} are no ranges: pass names="numbers" or a list'
        )

    def _codec_of(self, field: Array) -> Codec:
        """Return the codec of a field: the result's own for places, and else that of numbers."""
        return self.codec if field.dtype == self.codec.dtype else NUMBERS

    def _describe(self, fields: Sequence[str]) -> str:
        """Return a one-line repr."""
        kind = type(self).__name__
        if self.groups is not None:
            return f"{kind}(groups={self.groups.size}, k<={np.max(self.k)})"
        if self.axis is not None:
            return f"{kind}(slices={np.shape(self.k)}, axis={self.axis}, k<={np.max(self.k)})"
        shown = (f"{name}={brief(name, getattr(self, name), self._codec_of)}" for name in fields)
        return f"{kind}({', '.join(shown)})"

    def _caption(self) -> str:
        name = type(self).__name__
        if self.timezone:
            name += f" ({self.timezone})"
        facts = self._facts()
        if self.chosen_by is not None:
            facts.append(f"k chosen by {'BIC' if self.chosen_by == 'bic' else self.chosen_by}")
        return f"{name}: {', '.join(facts)}" if facts else name

    def _evidence(self) -> dict[str, Array]:
        """Return columns that say how sure the break above each cluster is. `to_frame` has none."""
        return {}

    def _is_one_mode(self) -> bool:
        """Tell whether a single fit left its values whole, because no valley parts them."""
        return False

    def _facts(self) -> list[str]:
        """Return what a table's caption says of the fit."""
        return []

    @property
    def chosen_by(self) -> str | None:
        """The rule that chose k, or None if k was given."""
        return self.choice.rule

    @property
    def groups(self) -> Array | None:
        """The keys of a fit with `by`, ascending, and else None."""
        return self.context.groups

    @property
    def nodata(self) -> float | None:
        """The number that counts as missing, if there is one."""
        return next(iter(self.context.marks), None)

    @property
    def timezone(self) -> str | None:
        """The zone of dates that had one. The fields hold them in UTC."""
        return self.context.timezone

    def select(self, key: Any) -> Self:
        """Return one group's or one slice's fit, as a result of its own, without labels.

        Parameters
        ----------
        key
            After a fit with `by`, one of the `groups`. After one with `axis`, a slice's position or
            the name of its column or coordinate; a tuple of those, if slices lie in several
            dimensions.

        Returns
        -------
        Clustering or Mixture

        Raises
        ------
        KeyError
            If there is no such group or slice.

        Examples
        --------
        >>> import kproduct
        >>> kproduct.cluster([1, 2, 9, 30, 50, 51], 2, by=list("aaabbb")).select("b").centers
        array([30. , 50.5])
        """
        from .selecting import fit_at, index_of

        return fit_at(self, index_of(self, key))

    def predict(self, x: Any, *, by: Any = None) -> Any:
        """Label each value: by a clustering's `breaks`, or a mixture's most probable component.

        Parameters
        ----------
        x : array_like or Polars expression
            Of any shape; after a fit with `axis`, with the same slices of any length.
        by : array_like, optional
            After a fit with `by`, the key of each value. For an expression it is one too, or a
            list of them.

        Returns
        -------
        ndarray of int32 in the shape of `x`
            -1 where a value is missing, or its key has no fit. Lazy for a Dask collection.
            For an expression, an expression that a lazy query can stream.

        Examples
        --------
        >>> import kproduct
        >>> kproduct.cluster([0, 1, 10, 11], 2).predict([-5, 99, None])
        array([ 0,  1, -1], dtype=int32)
        """
        if is_expression(x):
            from . import expressions

            return expressions.predict(self, x, by)
        data, restore = self._new_data(x, by)
        warn_of_shuffle(data)
        return restore(self._labels(data))

    def cut(self, x: Any, *, by: Any = None, names: Any = None) -> Any:
        """Return the classes that `predict` gives, in the container of `x`.

        Parameters
        ----------
        x, by
            As for `predict`.
        names : {"bounds", "ranges", "numbers"} or list, optional
            Name the classes by a clustering's round breaks, as "≤ 60", "60 – 250" and "> 250"; by
            its fitted extremes, as "172 – 203"; by number; or by one name each. Only round breaks
            depend on `x`: they get more digits where a new value needs that. An array then comes
            back as one of objects, with None where a value is missing, and xarray's integers get
            the attribute ``names``.

        Returns
        -------
        Series, DataFrame, DataArray or ndarray
            For pandas, Polars, its expressions and Dask frames, ordered categories that are null
            where a value is missing. By default they are named by intervals of round breaks; or by
            number, for a mixture or with `by`. For xarray, small integers on the same coordinates,
            and as lazy as `x` is.

        Examples
        --------
        >>> import pandas as pd, kproduct
        >>> x = pd.Series([1, 2, 10, 11])
        >>> kproduct.cluster(x, 2).cut(x).tolist()
        ['(-inf, 5]', '(-inf, 5]', '(5, inf)', '(5, inf)']
        >>> kproduct.cluster(x, 2).cut(x, names="ranges").cat.categories.tolist()
        ['1 – 2', '10 – 11']
        >>> kproduct.cluster(x, 2).cut(x, names="bounds").cat.categories.tolist()
        ['≤ 5', '> 5']
        """
        if is_expression(x):
            from . import expressions

            return expressions.cut(self, x, by, names)
        from .classes import cut

        return cut(self, x, by, names)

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
        from .classes import split

        return split(self, read_once(x), by)

    def to_sql(
        self, column: str, *, by: str | Sequence[str] | None = None, dialect: str | None = None
    ) -> str:
        """Return a SQL expression that gives the label of `predict`. It needs the ``sql`` extra.

        Parameters
        ----------
        column : str
            The name of the column to label. It is quoted, so its case matters.
        by : str or list of str, optional
            After a fit with `by`, the name of each column of keys.
        dialect : str, optional
            One of sqlglot's, such as ``"duckdb"``, ``"sqlite"``, ``"postgres"`` or ``"spark"``.

        Returns
        -------
        str
            It gives NULL where `predict` gives -1.

        Raises
        ------
        ValueError
            If the dialect cannot hold a name, a key or a time, or the expression is too large.

        Examples
        --------
        >>> import kproduct, sqlite3
        >>> label = kproduct.cluster([0, 1, 10, 11], 2).to_sql("v", dialect="sqlite")
        >>> query = f"SELECT {label} FROM (SELECT 9 AS v UNION ALL SELECT NULL)"
        >>> sqlite3.connect(":memory:").execute(query).fetchall()
        [(1,), (None,)]
        """
        from .rule import rule_of
        from .sql import to_sql

        return to_sql(rule_of(self), column, by, dialect)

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
        from .tables import to_frame

        check_option(library, "library", ("pandas", "polars"))
        return to_frame(self, library)

    def _repr_html_(self) -> str:
        from .tables import html

        return html(self)

    def plot(self, x: Any = None, ax: "Axes | None" = None, *, weights: Any = None) -> "Axes":
        """Draw the clusters or the mixture's densities, with their breaks, over a histogram.

        When k was chosen, the plot shows what that rested on: the BIC, or each valley with its
        p-value and the mean heights of the dip and its peaks. Needs the ``plot`` extra.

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
        from .._cluster.picture import plot

        return plot(self, read_once(x), weights, ax)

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
        from .writing import save

        save(self, path)
