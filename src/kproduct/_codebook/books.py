"""Codebooks: the optimal partition at one width, and its halves at each wider one."""

from typing import NamedTuple

import numpy as np

from .._cluster.optimum import optimal, optimal_by_sorting
from .._common.arrays import Array, Counts, Floats
from .._core import kernels
from .._passes.binning import in_memory, in_order
from .._passes.sources import Source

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
