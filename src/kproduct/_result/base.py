"""The public methods that every result has. The other modules here do their work."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from .._common.arguments import check_option
from .._common.arrays import Array
from .._common.errors import PathLike
from .._data.containers import read_once
from .._data.histogram import Histogram
from .._data.intake import as_data
from .._data.metadata import is_expression, name_of
from .._data.samples import Data
from .fits import Fits, of_fitted_kind, rule_of, warn_of_shuffle
from .formatting import brief, html_table, to_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .pictures import Picture


class Result(Fits):
    """One fit, or many. What only some programs need is imported where it is used."""

    def _picture(self, data: Data | None, bins: int | None) -> "Picture":
        """Return what the plot of a single fit on a line shows, over the histogram of any data."""
        raise NotImplementedError

    def _facts(self) -> list[str]:
        """Return what a table's caption says of the fit."""
        return []

    def _evidence(self) -> dict[str, Array]:
        """Return the columns that say how sure each break is. `to_frame` leaves them out."""
        return {}

    def _hint(self, lead: str) -> str:
        """Return any advice that follows the result's text, after the separator ``lead``."""
        return ""

    def _describe(self, fields: Sequence[str]) -> str:
        """Return the repr, with some fields of a single fit."""
        kind = type(self).__name__
        if self.groups is not None:
            return f"{kind}(groups={self.groups.size}, k<={np.max(self.k)})"
        if self.axis is not None:
            return f"{kind}(slices={np.shape(self.k)}, axis={self.axis}, k<={np.max(self.k)})"
        shown = (f"{name}={brief(name, getattr(self, name), self.timezone)}" for name in fields)
        return f"{kind}({', '.join(shown)})" + self._hint("\n")

    def _picture_of(self, x: Any, weights: Any, bins: int | None = None) -> "Picture":
        """Return what the plot shows. It takes two passes over ``x``."""
        from .pictures import with_buckets

        if self.axis is not None or self.groups is not None:
            raise ValueError(
                "this result holds many fits: plot one slice or group, as select() gives it"
            )
        if isinstance(x, Histogram):
            as_data(x, weights, kinds="H")  # which rejects weights
            return with_buckets(self._picture_of(None, None), self.codec, x, self.predict)
        data = None
        if x is not None:
            data = of_fitted_kind(as_data(x, weights, kinds="Mm", fitted=self.context), self.codec)
        bic: Any = getattr(self, "bic", ()) if self.chosen_by == "bic" else {}
        return self._picture(data, bins)._replace(bic=bic if len(bic) > 1 else None)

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
        return self._fit_at(self._index_of(key))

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

    def cut(self, x: Any, *, by: Any = None, names: Any = None, fmt: Any = None) -> Any:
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
        fmt : str or callable, optional
            How the numbers in those names are written: a format such as ``"{:,.0f} km"``, or a
            function of one number. For dates it is given a `datetime.datetime`.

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
        >>> kproduct.cluster(x, 2).cut(x, names="bounds", fmt="{:.1f} kg").cat.categories.tolist()
        ['≤ 5.0 kg', '> 5.0 kg']
        """
        from .classes import cut, naming_for

        if is_expression(x):
            from . import expressions

            return expressions.cut(self, x, by, naming_for(names, fmt))
        return cut(self, x, by, naming_for(names, fmt))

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
        check_option(library, "library", ("pandas", "polars"))
        return to_frame(self, library)

    def _repr_html_(self) -> str:
        caption = type(self).__name__ + (f" ({self.timezone})" if self.timezone else "")
        facts = self._facts()
        if self.chosen_by is not None:
            facts.append(f"k chosen by {'BIC' if self.chosen_by == 'bic' else self.chosen_by}")
        if facts:
            caption += f": {', '.join(facts)}"
        return html_table(self, caption + self._hint(". "), self._evidence())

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
        from .drawing import draw

        x = read_once(x)
        picture = self._picture_of(x, weights)
        return draw(picture._replace(name=name_of(x) or picture.name), ax)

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
        from .saving import entry_of, save

        save(entry_of(self), path)
