"""Exact codebooks for the rows of an array, or for groups within them."""

from functools import partial
from typing import Any

import numpy as np

from .._common.arguments import check_threads, whole
from .._common.arrays import Array, Floats
from .._core import kernels
from .._inputs.data import take_in
from .._inputs.giving import Form
from .._methods.optimal import optimal
from .._results.codebook import Codebook
from .._sources.array import BLOCK
from .._sources.base import Source, replace_rows
from .._sources.batch import InMemory
from .._sources.loop import Samples, answer_each
from .._sources.model import Model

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
    values, weights, (along,), _ = data.samples  # type: ignore[misc]
    array = values.array
    if values.lazy:
        raise TypeError("quantize needs x in memory: compute it, or use cluster() with axis")
    if not array.size:
        raise ValueError(f"x is empty, of shape {array.shape}: there is nothing to quantize")

    length, codes = array.shape[along], np.empty(array.shape, np.uint8)
    size = min(group_size or length, length)
    full = length // size
    centers = np.empty((*(data.samples.shape or ()), -(-length // size), 2**bits), np.float32)

    def grouped(array: Array, start: int, stop: int) -> Array:
        """Return a view of part of each row, cut into groups."""
        part = np.moveaxis(array, along, -1)[..., start:stop]
        return part.reshape(*part.shape[:-1], -1, min(size, stop - start))

    for span, books in ((0, full * size), slice(full)), ((full * size, length), slice(full, None)):
        if span[0] < span[1]:
            xs = values.like(grouped(array, *span))
            ws = weights and weights.like(grouped(weights.array, *span))
            samples = Samples(xs, ws, (xs.array.ndim - 1,))
            own = np.empty((xs.array.size // xs.array.shape[-1], 2**bits), np.float32)
            write = partial(_quantize_batch, own)
            grouped(codes, *span)[...] = answer_each(write, samples, np.uint8, (), BLOCK, threads)
            centers[..., books, :] = own.reshape(*xs.array.shape[:-1], -1)
    return Codebook(
        codes=codes,
        centers=centers if group_size else centers[..., 0, :],
        axis=along,
        group_size=group_size,
        _form=Form.of(x, array),
    )


def _quantize_batch(centers: Array, batch: InMemory, codes: Array) -> None:
    """Write the centres and the codes of some rows."""
    source = _checked(batch.source())
    fit = optimal(source, centers.shape[1]) if source.scan["used"].any() else None
    unweighted = source.scan["used"] == 0  # a row without any importance is weighted evenly
    if fit is None or unweighted.any():
        evenly = optimal(batch.unweighted().source().take(unweighted), centers.shape[1])
        fit = evenly if fit is None else replace_rows(fit, unweighted, evenly)
    if np.nanmax(abs(fit.table["center"])) > _LARGEST:
        raise ValueError("x has values too large for float32 centres: scale it down")
    book = np.fmax.accumulate(fit.table["center"], axis=1).astype(np.float32)
    centers[batch.rows] = book
    breaks: Floats = 0.5 * book[:, :-1].astype(float) + 0.5 * book[:, 1:].astype(float)
    batch.write(Model(_write_codes, (breaks, fit.ks), np.uint8), codes)


def _write_codes(x: Floats, breaks: Floats, ks: Array, codes: Array) -> None:
    labels = np.empty(x.shape, np.int32)
    kernels.label_rows(x, breaks, ks, labels)
    codes[...] = labels


def _checked(source: Source) -> Source:
    scan = source.scan
    if min(scan["first_missing"].min(), scan["first_infinite"].min()) < np.inf:
        raise ValueError(
            "x has a value that is missing or not finite, which no code can hold: replace it"
        )
    if scan["first_bad_weight"].min() < np.inf:
        raise ValueError("importance must be finite and not negative")
    return source
