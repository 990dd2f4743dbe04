"""Data divided into classes: named, in the caller's container, or split apart."""

import dataclasses
import math
from functools import partial
from typing import Any

import numpy as np

from .._common.arguments import check_option
from .._common.arrays import Array
from .._common.errors import Setting, SettingError, warn
from .._data.metadata import is_dask, library
from .._data.output import as_categories, as_raster, is_lazy_series, is_tabular, row_taker, taker
from .._data.samples import Data, apply
from .._passes.batches import Predictor
from .._passes.sources import Values
from .fits import Fits, Naming

MISNAMED = "a value lies between a break and the round number that names its class"
BY_NUMBER = Naming("numbers")
_ROUNDED = ("intervals", "bounds")  # the kinds of names that show round breaks
_BY_LOCATIONS = (*_ROUNDED, "ranges")  # those that differ from fit to fit


def naming_for(names: Any, fmt: Any) -> Naming | None:
    """Check the arguments that name the classes. Return None if both are left out."""
    naming = Naming()
    if isinstance(names, str):
        check_option(names, "names", ("bounds", "ranges", "numbers"))
        naming = Naming(names)
    elif names is not None:
        naming = Naming("list", tuple(names))
    if fmt is None:
        return None if names is None else naming
    if naming.kind not in _BY_LOCATIONS:
        raise SettingError(Setting("fmt"), " writes bounds or ranges, and these names have neither")
    if not (callable(fmt) or (isinstance(fmt, str) and "{" in fmt)):
        raise SettingError(Setting("fmt"), f' must be a format such as "{{:,.0f}}", not {fmt!r}')
    return naming._replace(fmt=fmt if callable(fmt) else fmt.format)


def cut(result: Fits, x: Any, by: Any, names: Naming | None) -> Any:
    """Return the class of each value, in the container of ``x``."""
    if is_lazy_series(x) and by is None:
        return _cut_lazily(result, x, names or Naming())
    data, restore = result._new_data(x, by)
    codes = result._labels(data)
    like = result._one_for_each_value(x)
    if is_tabular(like) and (_only_fit(result) or result.axis == 0):
        return as_categories(like, codes, _names_by_column(result, data, codes, names or Naming()))
    codes, legend = _one_legend(result, data, codes, names or BY_NUMBER)
    if is_tabular(like):
        return as_categories(like, codes, [legend] * (codes.shape[1] if codes.ndim == 2 else 1))
    if library(like) == "xarray":
        raster = as_raster(like, restore(codes, lazy=True), len(legend))
        raster.attrs |= {} if names is None else {"names": legend}
        return raster
    if names is None or legend == list(range(len(legend))):
        return restore(codes)
    table = np.fromiter([*legend, None], object, len(legend) + 1)  # the code -1 takes the last
    return restore(
        codes.map_blocks(table.take, dtype=object) if is_dask(codes) else table[codes, ...]
    )


def names_of(
    fit: Fits, names: Naming, count: int, data: Data | None = None, codes: Array | None = None
) -> list[Any]:
    """Return the names that were asked for, for one fit of a result that has ``count`` columns."""
    if names.kind in _BY_LOCATIONS:
        return fit._class_names(names, data, codes)
    given = list(names.names if names.kind == "list" else range(count))
    if len(given) != count or len(set(given)) != count:
        raise ValueError(f"names must be {count} different names, one for each class, not {given}")
    return given


def _one_legend(result: Fits, data: Data, codes: Any, names: Naming) -> tuple[Any, list[Any]]:
    """Return codes into one list of names for all the fits. Each fit has bounds of its own."""
    width = result._centers.shape[-1]
    if (only := _only_fit(result)) is not None:
        known = None if is_dask(codes) else codes
        return codes, names_of(only, names, width, data._replace(axes=None), known)
    if names.kind not in _BY_LOCATIONS:
        return codes, names_of(result, names, width)
    if is_dask(codes):
        raise TypeError(f"many fits get {names.kind} only in memory: compute x, or pass a list")
    table, legend = each_legend(result, names)
    if names.kind in _ROUNDED and result._misnames(data, codes):
        warn(MISNAMED)
    return table[_fit_numbers(data), codes], legend


def each_legend(result: Fits, names: Naming) -> tuple[Array, list[Any]]:
    """Return the names of all fits' classes, and the position among those of each fit's labels.

    A fit's row ends with -1, which its missing values take.
    """
    width = result._centers.shape[-1]
    numbers: dict[Any, int] = {}
    table = np.full((np.size(result.k), width + 1), -1)
    for row, index in zip(table, np.ndindex(np.shape(result.k)), strict=True):
        own = names_of(result._fit_at(index) if index else result, names, width)
        row[: len(own)] = [numbers.setdefault(name, len(numbers)) for name in own]
    return table, list(numbers)


def _only_fit(result: Fits) -> Fits | None:
    """Return a result's one fit, even if it was made along an axis; or None if it has several."""
    if result.groups is not None or np.size(result.k) > 1:
        return None
    if result.axis is None:
        return result
    return result._fit_at((0,) * np.ndim(result.k))


def _names_by_column(result: Fits, data: Data, codes: Array, names: Naming) -> list[list[Any]]:
    """Name the classes in each column of a frame, or in a single column."""
    width = result._centers.shape[-1]
    columns = codes.shape[1] if codes.ndim == 2 else 1
    if (only := _only_fit(result)) is not None:
        return [names_of(only, names, width, data._replace(axes=None), codes)] * columns
    x = data.x
    own = [data._replace(x=x.like(x.array[:, j]), axes=None) for j in range(columns)]
    fits = [result._fit_at((j,)) for j in range(columns)]
    return [names_of(fits[j], names, width, own[j], codes[:, j]) for j in range(columns)]


def _cut_lazily(result: Fits, x: Any, names: Naming) -> Any:
    """Return the classes of a Dask Series as a Series that shares its rows, however shuffled."""
    fit = _only_fit(result)
    like = result._one_for_each_value(x._meta)
    if fit is None or like.ndim != 1:
        raise ValueError("cut takes one Series of a Dask frame, and a single fit: see predict")
    if hasattr(fit, "_held_labels"):
        fit = dataclasses.replace(fit, labels=None)  # type: ignore[call-arg]  # they would travel to every worker
    legend = names_of(fit, names, fit.k)
    meta = as_categories(like, np.empty(0, int), [legend])
    return x.map_partitions(partial(_cut_partition, fit, legend, names.kind in _ROUNDED), meta=meta)


def _cut_partition(fit: Fits, legend: list[Any], is_rounded: bool, part: Any) -> Any:
    data, _ = fit._new_data(part, None)
    codes = fit._labels(data, 1)
    if is_rounded and fit._misnames(data, codes):
        warn(MISNAMED)
    return as_categories(fit._one_for_each_value(part), codes, [legend])


def split(result: Fits, x: Any, by: Any) -> list[Any]:
    """Return the values of each cluster, or such a list for each group or slice."""
    if is_lazy_series(x) and by is None:
        classes = _cut_lazily(result, x, BY_NUMBER).cat.codes
        return [x[classes == j] for j in range(np.max(result.k))]
    data, restore = result._new_data(x, by)
    codes = result._labels(data)
    ks = np.ravel(result.k).tolist()
    single = data.shape is None
    if is_dask(codes):
        if not single:
            raise TypeError("split takes a fit along an axis only in memory: compute x first")
        return [data.x.array[codes == j] for j in range(ks[0])]

    # Each cluster of each fit is a cell, and a stable sort brings its values together.
    width = max(ks)
    cells = codes
    if not single:
        cells = np.where(codes < 0, -1, _fit_numbers(data) * width + codes)
    cells = np.ravel(restore(cells))
    order = np.argsort(cells, kind="stable")
    edges = np.searchsorted(cells[order], np.arange(len(ks) * width + 1)).tolist()
    take = row_taker(x) if result._has_a_row_for_each_value(x) else taker(x)
    parts = [
        [take(order[edges[cell] : edges[cell + 1]]) for cell in range(row * width, row * width + k)]
        for row, k in enumerate(ks)
    ]
    return parts[0] if single else parts


def _fit_numbers(data: Data) -> Array:
    """Return the number of the fit that each value belongs to, or -1."""
    unread = data._replace(x=Values(np.broadcast_to(0.0, data.x.array.shape)))
    model = Predictor(_write_row, (np.arange(math.prod(data.shape or ())),), np.int64)
    return np.asarray(apply(model, unread, 1))


def _write_row(_: Array, rows: Array, out: Array) -> None:
    out[...] = rows[:, None]
