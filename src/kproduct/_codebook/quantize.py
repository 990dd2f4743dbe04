"""`quantize`: each row's optimal codebook at one width, and its halves at each wider one."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._cluster.optimum import optimal, optimal_by_sorting
from .._common.arguments import check_integer, check_threads
from .._common.arrays import Array, Counts, Floats
from .._common.errors import warn
from .._core import kernels
from .._data.containers import read_once
from .._data.intake import as_data
from .._data.output import Form
from .._data.samples import Axis, Data, answer_each
from .._passes.batches import BLOCK, InMemory, Predictor
from .._passes.binning import in_memory, in_order
from .._passes.divisions import as_rows, from_rows
from .._passes.sources import Source, Values, concatenate
from .result import Codebook, check_group_size

_LARGEST = float(np.finfo(np.float32).max)


class Books(NamedTuple):
    """Each row's centres, of all widths side by side; and the widest book's breaks and size."""

    centers: Array
    breaks: Floats
    ks: Counts

    def by_width(self, widths: range) -> list[Array]:
        """Return the centres of each width."""
        return np.split(self.centers, np.cumsum([2**bits for bits in widths[:-1]], dtype=int), 1)


def codebooks(source: Source, widths: range) -> Books:
    """Return the exact codebook at the first width, and those nested in it."""
    if max(-source.scan["low"].min(), source.scan["high"].max()) > _LARGEST:
        raise ValueError("x has values too large for float32 centres: scale it down")
    if len(widths) > 1:
        source = in_memory(source)  # which keeps its sorted rows for the halving
        fit = optimal_by_sorting(source, 2 ** widths[0])
    else:
        fit = optimal(source, 2 ** widths[0])
    book = np.fmax.accumulate(fit.table["center"], axis=1).astype(np.float32)
    # Codes go to the nearest centre as it is stored.
    breaks: Floats = 0.5 * book[:, :-1].astype(float) + 0.5 * book[:, 1:].astype(float)
    if len(widths) == 1:
        return Books(book, breaks, fit.ks)

    ordered, books = in_order(source), [book]
    breaks = np.pad(breaks, ((0, 0), (0, 1)))
    breaks[np.arange(book.shape[1]) >= fit.ks[:, None] - 1] = np.inf
    for bits in widths[1:]:
        finer, centers = np.empty((2, len(book), 2**bits))
        kernels.halve_clusters(ordered, breaks, finer=finer, centers=centers)
        books.append(centers.astype(np.float32))
        breaks = finer
    return Books(np.hstack(books), breaks[:, :-1].copy(), np.full_like(fit.ks, 2 ** widths[-1]))


def quantize(
    x: Any,
    bits: int,
    *,
    axis: Axis = -1,
    group_size: int | None = None,
    importance: Any = None,
    nested_from: int | None = None,
    threads: int | None = None,
) -> Codebook:
    """Give each row, or each group within a row, the codebook of least squared error.

    Parameters
    ----------
    x : array_like
        Finite numbers, such as a layer's weights in NumPy or PyTorch, of any float type.
    bits : int
        From 1 to 8. Each codebook has ``2**bits`` centres; with few values, it repeats its last.
    axis : int, str, tuple or None, default -1
        The axis along which the rows lie. Several axes are read as one, in C order, such as
        ``(1, 2, 3)`` for a convolution's kernels. None gives the whole array one codebook.
    group_size : int, optional
        Give each run of this many values a codebook. A row's last group may be shorter.
    importance : array_like, optional
        The weight of each value's error, as `weights` in `cluster`. A row or group whose
        importance is all 0 is weighted evenly.
    nested_from : int, optional
        Find the exact codebook at this many bits, and for each further bit cut every cluster in
        two at its best place. `Codebook.at` then gives any width between.
    threads : int, optional
        As for `cluster`.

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
    widths = _widths(bits, nested_from)
    group_size = check_group_size(group_size)
    threads = check_threads(threads)
    x = read_once(x)
    data = as_data(x, importance, tuple(range(np.ndim(x))) if axis is None else axis)
    values, weights, axes = data.x, data.weights, data.axes
    array = values.array
    if values.lazy:
        raise TypeError("quantize needs x in memory: compute it, or use cluster() with axis")
    if not array.size:
        raise ValueError(f"x is empty, of shape {array.shape}: there is nothing to quantize")
    axes = tuple(sorted(axes or ()))
    _warn_of_short_rows(array.shape, axes, widths[-1])

    rows = values.like(as_rows(array, axes))
    weighing = weights and weights.like(as_rows(weights.array, axes))
    codes, tables = _quantize_rows(rows, weighing, group_size, widths, threads)
    *narrower, centers = (table if group_size else table[..., 0, :] for table in tables)
    return Codebook(
        codes=np.ascontiguousarray(from_rows(codes, array.shape, axes)),
        centers=centers,
        axis=None if axis is None else axes[0] if len(axes) == 1 else axes,
        group_size=group_size,
        nested_centers=tuple(narrower),
        _form=Form.of(x, array),
    )


def _widths(bits: Any, nested_from: Any) -> range:
    if not 1 <= (bits := check_integer(bits, "bits")) <= 8:
        raise ValueError(f"bits must be from 1 to 8, not {bits}: for more levels, use cluster()")
    first = bits if nested_from is None else check_integer(nested_from, "nested_from", " or None")
    if not 1 <= first <= bits:
        raise ValueError(f"nested_from must be from 1 to bits, which is {bits}, not {first}")
    return range(first, bits + 1)


def _warn_of_short_rows(shape: tuple[int, ...], axes: tuple[int, ...], bits: int) -> None:
    """Warn where one axis of a convolution's kernels was taken for the rows."""
    length = math.prod(shape[axis] for axis in axes)
    if len(shape) > 2 and len(axes) == 1 and length < 2**bits:
        warn(
            f"each row has {length} values and {2**bits} centres, so the tables are larger than x: "
            f"pass axis={tuple(range(1, len(shape)))} for a codebook for each output channel"
        )


def _quantize_rows(
    rows: Values, weights: Values | None, group_size: int | None, widths: range, threads: int | None
) -> tuple[Array, list[Array]]:
    """Return the codes of rows along the last axis, and each width's centres for each group."""
    *outer, length = rows.array.shape
    size = min(group_size or length, length)
    full = length // size
    codes = np.empty(rows.array.shape, np.uint8)
    tables = [np.empty((*outer, -(-length // size), 2**bits), np.float32) for bits in widths]

    def grouped(array: Array, start: int, stop: int) -> Array:
        """Return a view of part of each row, cut into groups."""
        return array[..., start:stop].reshape(*outer, -1, min(size, stop - start))

    for span, groups in ((0, full * size), slice(full)), ((full * size, length), slice(full, None)):
        if span[0] < span[1]:
            xs = rows.like(grouped(rows.array, *span))
            ws = weights and weights.like(grouped(weights.array, *span))
            samples = Data(xs, ws, (xs.array.ndim - 1,))
            count = xs.array.size // xs.array.shape[-1]
            found = [np.empty((count, 2**bits), np.float32) for bits in widths]
            write = partial(_quantize_batch, widths, found)
            grouped(codes, *span)[...] = answer_each(write, samples, np.uint8, (), BLOCK, threads)
            for table, own in zip(tables, found, strict=True):
                table[..., groups, :] = own.reshape(*xs.array.shape[:-1], -1)
    return codes, tables


def _quantize_batch(widths: range, tables: list[Array], batch: InMemory, codes: Array) -> None:
    """Write the centres and the codes of some rows."""
    books = _books_of(batch, widths)
    for table, centers in zip(tables, books.by_width(widths), strict=True):
        table[batch.rows] = centers
    batch.write(Predictor(_write_codes, (books.breaks, books.ks), np.uint8), codes)


def _books_of(batch: InMemory, widths: range) -> Books:
    """Return each row's codebooks. A row without any importance is weighted evenly."""
    source = _checked(batch.source())
    weighed = source.scan["used"] > 0
    if weighed.all():
        return codebooks(source, widths)
    evenly = batch.unweighted().source()
    if not weighed.any():
        return codebooks(evenly, widths)
    parts = (weighed, source), (~weighed, evenly)
    return concatenate(((on, codebooks(own.take(on), widths)) for on, own in parts), weighed.size)


def _write_codes(x: Floats, breaks: Floats, ks: Array, codes: Array) -> None:
    labels = np.empty(x.shape, np.int32)
    kernels.label_rows(x, breaks, ks, labels=labels)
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
