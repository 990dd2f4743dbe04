"""Data divided into classes: named, in the caller's container, or split apart."""

import dataclasses
from functools import partial
from typing import Any

import numpy as np

from .._common.arrays import Array
from .._common.errors import warn
from .._inputs import giving
from .._inputs.containers import is_dask, library
from .._inputs.data import Data
from .._sources.loop import Samples, apply
from .._sources.model import Model
from .selecting import fit_at


def cut(result: Any, x: Any, by: Any) -> Any:
    """Return the class of each value, in the container of ``x``."""
    if giving.is_lazy_series(x) and by is None:
        return _cut_lazily(result, x)
    data, restore = result._new_data(x, by)
    codes = result._labels(data)
    like = result._one_for_each_value(x)
    if library(like) == "xarray":
        return giving.as_raster(like, restore(codes, lazy=True), result._centers.shape[-1])
    if giving.is_tabular(like):
        return giving.as_categories(like, codes, _names_by_column(result, data, codes))
    return restore(codes)


def _only_fit(result: Any) -> Any:
    """Return a result's one fit, even if it was made along an axis; or None if it has several."""
    if result.groups is not None or np.size(result.k) > 1:
        return None
    if result.axis is None:
        return result
    return fit_at(result, (0,) * np.ndim(result.k))


def _names_by_column(result: Any, data: Data, codes: Array) -> list[list[Any]]:
    """Name the classes in each column of a frame, or in a single column."""
    columns = codes.shape[1] if codes.ndim == 2 else 1
    if (only := _only_fit(result)) is not None:
        return [only._class_names(data.with_samples(axes=None), codes)] * columns
    if result.axis != 0:
        return [list(range(result._centers.shape[-1]))] * columns
    names = []
    x = data.samples.x
    for j in range(columns):
        column = data._replace(samples=Samples(x.like(x.array[:, j])))
        names.append(fit_at(result, (j,))._class_names(column, codes[:, j]))
    return names


def _cut_lazily(result: Any, x: Any) -> Any:
    """Return the classes of a Dask Series as a Series that shares its rows, however shuffled."""
    fit = _only_fit(result)
    like = result._one_for_each_value(x._meta)
    if fit is None or like.ndim != 1:
        raise ValueError("cut takes one Series of a Dask frame, and a single fit: see predict")
    if hasattr(fit, "_held_labels"):
        fit = dataclasses.replace(fit, labels=None)  # they would travel to every worker
    names = fit._class_names(None, None)
    meta = giving.as_categories(like, np.empty(0, int), [names])
    return x.map_partitions(partial(_cut_partition, fit, names), meta=meta)


def _cut_partition(fit: Any, names: list[Any], part: Any) -> Any:
    data, _ = fit._new_data(part, None)
    codes = fit._labels(data, 1)
    if fit._class_names(data, codes) != names:
        warn("a value lies between a break and the round number that names its class")
    return giving.as_categories(fit._one_for_each_value(part), codes, [names])


def split(result: Any, x: Any, by: Any) -> list[Any]:
    """Return the values of each cluster, or such a list for each group or slice."""
    if giving.is_lazy_series(x) and by is None:
        classes = _cut_lazily(result, x).cat.codes
        return [x[classes == j] for j in range(np.max(result.k))]
    data, restore = result._new_data(x, by)
    codes = result._labels(data)
    ks = np.ravel(result.k).tolist()
    single = data.samples.shape is None
    if is_dask(codes):
        if not single:
            raise TypeError("split takes a fit along an axis only in memory: compute x first")
        return [data.samples.x.array[codes == j] for j in range(ks[0])]

    # Each cluster of each fit is a cell, and a stable sort brings its values together.
    width = max(ks)
    cells = codes
    if not single:
        rows = apply(Model(_write_row, (np.arange(len(ks)),), np.int64), _unread(data), 1)
        cells = np.where(codes < 0, -1, rows * width + codes)
    cells = np.ravel(restore(cells))
    order = np.argsort(cells, kind="stable")
    edges = np.searchsorted(cells[order], np.arange(len(ks) * width + 1)).tolist()
    take = result._taker(x)
    parts = [
        [take(order[edges[cell] : edges[cell + 1]]) for cell in range(row * width, row * width + k)]
        for row, k in enumerate(ks)
    ]
    return parts[0] if single else parts


def _unread(data: Data) -> Samples:
    """Return the samples with zeros for values, where only their layout matters."""
    x = data.samples.x
    return data.samples._replace(x=type(x)(np.broadcast_to(0.0, x.array.shape)))


def _write_row(_: Array, rows: Array, out: Array) -> None:
    out[...] = rows[:, None]
