"""Results as tables, and data divided into named classes."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._common.arrays import Array
from .._common.errors import warn
from .._display import html as notebook
from .._inputs import giving
from .._inputs.containers import is_dask
from .._inputs.data import PLAIN, Data
from .._inputs.dates import spelled
from .._sources.values import Along, Values
from .new_data import new_data
from .shapes import digits_to_tell_apart


def singles(result: Any) -> Iterator[Any]:
    """Yield the fit of each group or slice as a result of its own, without labels."""
    shape, ks = result._centers.shape[:-1], np.ravel(result.k).tolist()
    context = result._context._replace(groups=None, dims=())
    context = PLAIN if context == PLAIN else context
    fields = {field.name: vars(result)[field.name] for field in dataclasses.fields(result)}
    fixed: dict[str, Any] = {name: None for name in ("labels", "axis", "bic") if name in fields}
    columns, scalars = {}, {}
    for name, value in fields.items():
        if name in fixed or not isinstance(value, np.ndarray):
            fixed.setdefault(name, value)
        elif value.shape == shape:
            scalars[name] = value.ravel().tolist()
        else:
            columns[name] = value.reshape(len(ks), value.shape[-1])
    scores = {k: np.ravel(column).tolist() for k, column in (result.bic or {}).items()}
    for row, k in enumerate(ks):
        own = fixed | {name: values[row] for name, values in scalars.items()}
        for name, table in columns.items():
            own[name] = table[row, : max(k - (name == "breaks"), 0)]
        if own.get("method") == "optimal":
            own["roots"] = None
        if result.bic is not None:
            own["bic"] = {k: each[row] for k, each in scores.items() if each[row] == each[row]}
        if getattr(result, "_valleys", None) is not None:
            own["_valleys"] = result._valleys[np.unravel_index(row, shape)]
        yield result._of(context, **own)


def columns_of(result: Any) -> dict[str, Array]:
    """Return the columns of `to_frame`."""
    centers = result._centers
    used = np.arange(centers.shape[-1]) < np.asarray(result.k)[..., None]
    *slices, numbers = np.nonzero(used)
    if result.groups is not None:
        columns = {"group": result.groups[slices[0]]}
    else:
        columns = dict(zip(_slice_names(result, len(slices)), slices, strict=True))
    columns["cluster"] = numbers
    for name, field in result.COLUMNS.items():
        values = getattr(result, field)
        if field == "breaks":
            none = np.full(
                (*centers.shape[:-1], 1),
                "NaT" if centers.dtype.kind in "Mm" else np.nan,
                centers.dtype,
            )
            values = np.concatenate([values, none], axis=-1)
        columns[name] = values[used]
    return columns


def _slice_names(result: Any, count: int) -> list[str]:
    if dims := result._context.dims:
        own = [str(dim) for axis, dim in enumerate(dims) if axis not in np.ravel(result.axis)]
        return [f"{dim}_slice" if dim in ("cluster", *result.COLUMNS) else dim for dim in own]
    return ["slice"] if count == 1 else [f"slice_{axis}" for axis in range(count)]


def html(result: Any) -> str:
    """Return the first rows of `to_frame` for a notebook."""
    columns = columns_of(result)
    digits = (
        digits_to_tell_apart(result._centers.ravel()) if result._centers.dtype.kind == "f" else 6
    )

    def cells(name: str, values: Array) -> list[str]:
        if values.dtype.kind in "Mm":
            return spelled(values, None if name == "group" else result.timezone)
        if values.dtype.kind == "f" and name != "group":
            return [f"{value:.{digits}g}" if value == value else "" for value in values.tolist()]
        return list(map(str, values.tolist()))

    shown = {name: cells(name, values[: notebook.MOST_ROWS]) for name, values in columns.items()}
    caption = type(result).__name__ + (f" ({result.timezone})" if result.timezone else "")
    return notebook.table(caption, shown, max(len(columns["cluster"]) - notebook.MOST_ROWS, 0))


def names_by_column(result: Any, data: Data, codes: Array) -> list[list[Any]]:
    """Name the classes in each column of a frame, or in a single column."""
    width = codes.shape[1] if codes.ndim == 2 else 1
    if np.size(result.k) == 1 and result.groups is None:
        single = next(singles(result)) if result.axis is not None else result
        return [single._class_names(data, codes)] * width
    if result.axis == 0:
        columns = (Data(data.x.like(column)) for column in data.x.array.T)
        return [
            r._class_names(*each)
            for r, *each in zip(singles(result), columns, codes.T, strict=True)
        ]
    return [list(range(result._centers.shape[-1]))] * width


def cut_lazily(result: Any, x: Any) -> Any:
    """Return the classes of a Dask Series as a Series that shares its rows, however shuffled."""
    if x.ndim != 1 or np.size(result.k) > 1 or result.groups is not None:
        raise ValueError("cut takes one Series of a Dask frame, and a single fit: see predict")
    model = next(singles(result))
    names = [model._class_names(None, None)]

    def cut(part: Any) -> Any:
        data = new_data(model, part, None)[0]
        codes = model._labels(data, 1)
        if [model._class_names(data, codes)] != names:
            warn("a value lies between a break and the round number that names its class")
        return giving.as_categories(part, codes, names)

    return x.map_partitions(cut, meta=giving.as_categories(x._meta, np.empty(0, int), names))


def split(result: Any, x: Any, by: Any) -> list[Any]:
    """Return the values of each cluster, or such a list for each group or slice."""
    if giving.is_lazy_series(x) and by is None:
        classes = cut_lazily(result, x).cat.codes
        return [x[classes == j] for j in range(result.k)]
    data, restore = new_data(result, x, by)
    codes, ks = result._labels(data), np.ravel(result.k).tolist()
    if is_dask(codes):
        if data.slices is not None:
            raise TypeError("split takes a fit along an axis only in memory: compute x first")
        return [data.x.array[codes == j] for j in range(ks[0])]
    if data.slices is None:
        return list(map(giving.taker(x), (np.flatnonzero(codes == j) for j in range(ks[0]))))
    if data.grouping is not None:
        rows = data.grouping.codes
    else:
        along = Along(Values(codes), data.axes or ())
        rows = along.restore(np.arange(along.count).repeat(along.length).reshape(along.count, -1))
    width = max(ks)
    cells = restore(np.where(codes < 0, -1, rows * width + codes)).ravel()
    order = np.argsort(cells, kind="stable")
    edges, take = np.searchsorted(cells[order], np.arange(len(ks) * width + 1)), giving.taker(x)
    return [
        [take(order[edges[cell] : edges[cell + 1]]) for cell in range(row * width, row * width + k)]
        for row, k in enumerate(ks)
    ]
