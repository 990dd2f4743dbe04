"""Exact codebooks for the rows of an array, or for groups within them."""

from typing import Any

import numpy as np

from .._common.arguments import check_threads, whole
from .._common.arrays import Array, Floats
from .._core import kernels
from .._inputs.containers import is_dask
from .._inputs.data import Data, take_in
from .._inputs.giving import Form
from .._methods.optimal import optimal
from .._results.codebook import Codebook
from .._sources import model as labelling
from .._sources.array import BLOCK, SHORT, array_source
from .._sources.base import Slices, Source
from .._sources.threads import ordered_map
from .._sources.values import Along, Values

_LARGEST = float(np.finfo(np.float32).max)


def quantize(
    x: Any,
    bits: int,
    *,
    axis: int | str = -1,
    group_size: int | None = None,
    importance: Any = None,
    threads: int | None = None,
) -> Codebook:
    """Give each row, or each group within a row, the codebook of least squared error.

    Parameters
    ----------
    x : array_like
        Finite numbers, such as a layer's weights in NumPy or PyTorch, of any float type.
    bits : int
        From 1 to 8. Each codebook has ``2**bits`` centres; with few values, it repeats its last.
    axis : int or str, default -1
        The axis along which the rows lie.
    group_size : int, optional
        Give each run of this many values a codebook. A row's last group may be shorter.
    importance : array_like, optional
        The weight of each value's error, as `weights` in `cluster`. A row or group whose
        importance is all 0 is weighted evenly.
    threads : int, optional
        By default, all cores.

    Returns
    -------
    Codebook

    Raises
    ------
    ValueError
        If a value is missing, infinite or too large for float32, or an argument is out of range.

    Examples
    --------
    >>> import kproduct
    >>> book = kproduct.quantize([[0, 1, 10, 11], [5, 5, 5, 5]], 1)
    >>> book.codes.tolist(), book.centers.tolist()
    ([[0, 0, 1, 1], [0, 0, 0, 0]], [[0.5, 10.5], [5.0, 5.0]])
    """
    if not 1 <= (bits := whole(bits, "bits")) <= 8:
        raise ValueError(f"bits must be from 1 to 8, not {bits}: for more levels, use cluster()")
    if group_size is not None and (group_size := whole(group_size, "group_size", " or None")) < 1:
        raise ValueError(f"group_size must be at least 1, or None for whole rows, not {group_size}")
    if axis is None or isinstance(axis, tuple):
        raise TypeError("axis must be one axis: reshape x, so that each row is one codebook's")
    threads, data = check_threads(threads), take_in(x, importance, axis)
    array, (along,) = data.x.array, data.axes or ()
    if is_dask(array):
        raise TypeError("quantize needs x in memory: compute it, or use cluster() with axis")
    if not array.size:
        raise ValueError(f"x is empty, of shape {array.shape}: there is nothing to quantize")

    length, codes = array.shape[along], np.empty(array.shape, np.uint8)
    size = min(group_size or length, length)
    full = length // size
    centers = np.empty((*(data.slices or ()), -(-length // size), 2**bits), np.float32)

    def grouped(array: Array, start: int, stop: int) -> Array:
        """Return a view of part of each row, cut into groups."""
        part = np.moveaxis(array, along, -1)[..., start:stop]
        return part.reshape(*part.shape[:-1], -1, min(size, stop - start))

    for span, books in ((0, full * size), slice(full)), ((full * size, length), slice(full, None)):
        if span[0] < span[1]:
            xs, w = data.x.like(grouped(array, *span)), data.weights
            ws = None if w is None else w.like(grouped(w.array, *span))
            _fill(xs, ws, grouped(codes, *span), centers[..., books, :], threads)
    return Codebook(
        codes=codes,
        centers=centers if group_size else centers[..., 0, :],
        axis=along,
        group_size=group_size,
        _form=Form.of(x, array),
    )


def _fill(x: Values, w: Values | None, codes: Array, centers: Array, threads: int | None) -> None:
    """Write the codes and centres of each slice along the last axis."""
    last, k = (x.array.ndim - 1,), centers.shape[-1]
    xs, ws = Along(x, last), None if w is None else Along(w, last)
    long = xs.length > SHORT
    rows = 1 if long else max(1, BLOCK // (xs.length + 8 * k))

    def fill(first: int) -> None:
        stop = min(first + rows, xs.count)
        at: Any = np.unravel_index(first if long else np.arange(first, stop), xs.shape)
        if long:
            own = xs.one(first)
            source = _checked(
                array_source(own, None if ws is None else ws.one(first), threads, None)
            )
            if not source.scan["used"][0]:
                source = array_source(own, None, threads, None)
        else:
            values = xs.rows(first, stop)
            weights = None if ws is None else ws.rows(first, stop)
            if weights is not None:
                weights = np.where(weights.any(axis=1, keepdims=True), weights, 1.0)
            source = _checked(Slices.of(values, weights))
        fit = optimal(source, k)
        if np.nanmax(abs(fit.table["center"])) > _LARGEST:
            raise ValueError("x has values too large for float32 centres: scale it down")
        book = np.fmax.accumulate(fit.table["center"], axis=1).astype(np.float32)
        breaks: Floats = 0.5 * book[:, :-1].astype(float) + 0.5 * book[:, 1:].astype(float)
        model = labelling.Model(kernels.label_rows, (breaks, fit.ks))
        centers[at] = book
        if long:
            for start in range(0, xs.length, BLOCK):
                part = Data(own.like(own.array[start : start + BLOCK]))
                codes[at][start : start + BLOCK] = labelling.apply(model, part, 1)
        else:
            codes[at] = labelling.apply(model, Data(Values(values), axes=(1,)), 1)

    list(ordered_map(fill, range(0, xs.count, rows), 1 if long else threads))


def _checked(source: Source) -> Source:
    scan = source.scan
    if min(scan["first_missing"].min(), scan["first_infinite"].min()) < np.inf:
        raise ValueError(
            "x has a value that is missing or not finite, which no code can hold: replace it"
        )
    if scan["first_bad_weight"].min() < np.inf:
        raise ValueError("importance must be finite and not negative")
    return source
