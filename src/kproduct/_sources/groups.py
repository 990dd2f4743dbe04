"""Groups of any lengths, gathered into blocks of rows of similar length."""

from collections.abc import Callable

import numpy as np

from .._common.arrays import Counts
from .._core import kernels


class Grouping:
    """Which values belong to each of ``count`` groups. A code of -1 is in none."""

    def __init__(self, codes: Counts, count: int) -> None:
        self.codes, self.count = codes, count
        shifted = np.add(codes.ravel(), 1, dtype=np.int64)
        sizes = np.bincount(shifted, minlength=count + 1)
        starts = np.cumsum(sizes) - sizes
        self._order = np.empty_like(shifted)
        kernels.sort_by_counting(shifted, cursors=starts.copy(), order=self._order)
        self._starts, self.lengths = starts[1:], sizes[1:]

    def batches(self, rows_at_once: Callable[[int], int]) -> list[Counts]:
        """Return the groups that are not empty, in batches where none is under half the longest."""
        longest_first = np.argsort(-self.lengths, kind="stable")
        negated, batches, first = -self.lengths[longest_first], [], 0
        while first < self.count and (length := -int(negated[first])):
            similar = int(np.searchsorted(negated, -((length + 1) // 2), "right"))
            stop = min(first + rows_at_once(length), similar)
            batches.append(longest_first[first:stop])
            first = stop
        return batches

    def positions(self, groups: Counts) -> Counts:
        """Return the flat positions of each group's values. A short row repeats its last."""
        lengths = self.lengths[groups, None]
        within = np.minimum(np.arange(lengths.max()), lengths - 1)
        within += self._starts[groups, None]
        return self._order.take(within)
