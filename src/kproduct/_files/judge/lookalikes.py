"""Rows that are not called totals, but are the sums of others. They are only pointed out."""

import numpy as np

from ..._common.arrays import Floats
from ..lines import Lines
from .far import Extremes

ROUNDING = 5e-3  # by which a published total may differ from the sum of its rounded parts
_EDGE, REMEMBERED = 32, 2000  # rows
_ROW = np.dtype([("value", float), ("line", np.int64)])


class RunningSummary:
    """The sum of a column's values so far, its extremes, and its first and last rows.

    Measurements are ``named`` if a column of words tells them apart.
    """

    def __init__(self, named: bool) -> None:
        self.named = named
        self.sum, self.count, self.extremes = 0.0, 0, Extremes()
        self.head = self.tail = np.empty(0, _ROW)

    def add(self, values: Floats, lines: Lines) -> None:
        """Take in the next values that are counted, and their lines."""
        if not values.size:
            return
        room = REMEMBERED - self.head.size
        self.head = np.append(self.head, np.rec.fromarrays([values[:room], lines[:room]], _ROW))
        last = np.rec.fromarrays([values[-_EDGE:], lines[-_EDGE:]], _ROW)
        self.tail = np.append(self.tail, last)[-_EDGE:]
        with np.errstate(over="ignore", invalid="ignore"):
            self.sum += float(values.sum())
        self.count += values.size
        self.extremes.add(values)

    def dominant_rows(self) -> Lines:
        """Return the lines of a few rows at either end that are far larger than all the others."""
        ends = (
            self.extremes.dominant_rows(rows, self.count) for rows in (self.head, self.tail[::-1])
        )
        return np.concatenate(list(ends))

    def unlabelled_totals(self) -> Lines:
        """Return the lines that look like totals by their values alone, or lie outside one."""
        none = np.empty(0, np.int64)
        values, lines = self.head["value"], self.head["line"]
        if np.unique(values).size < 4 or self.count < 5 or not np.isfinite(self.sum):
            return none
        last, line = self.tail[-1]
        if abs(self.sum - 2 * last) < 1e-9 * abs(last):
            return np.array([line])
        if self.extremes.values[0] < 0 or not self.named:
            return none
        outside = self._outside_the_parts()
        if outside.size or self.count > REMEMBERED:
            return outside
        if 2 * np.unique(values).size < values.size:  # small counts add up by chance
            return none
        heads = _heads_of_groups(values) or [-1 - i for i in _heads_of_groups(values[::-1])]
        return np.sort(lines[heads])

    def _outside_the_parts(self) -> Lines:
        """The largest value, near either end, is the sum of most of the rows: those are the data.

        place,people   <- header
        Land,100       <- doubtful
        East,30        <- doubtful
        West,70        <- doubtful
        Ash,10         <- data
        Birch,20       <- data
        Cedar,25       <- data
        Elm,45         <- data
        """
        head, tail = self.head["value"][:_EDGE], self.tail["value"]
        dropped_above = np.append(0, np.cumsum(head))[:, None]
        dropped_below = np.append(0, np.cumsum(tail[::-1]))[None, :]
        i, j = np.indices((head.size + 1, tail.size + 1))
        largest, size = max(head.max(), tail.max()), self.count - i - j
        dropped = (i > head.argmax()) & (head.max() == largest)
        dropped |= (j > tail[::-1].argmax()) & (tail.max() == largest)
        rest = self.sum - dropped_above - dropped_below
        near = abs(rest - largest) < np.where(i + j == 1, 1e-3, 1e-9) * largest
        # Subtotals at one end that add up to it exactly are proof enough, if the rest nearly do.
        subtotals = (i * j == 0) & (abs(self.sum - rest - 2 * largest) < 1e-9 * largest)
        subtotals &= abs(rest - largest) < ROUNDING * largest
        near = subtotals if (subtotals & dropped).any() else near
        size = np.where(dropped & near & (size > 3) & (2 * size > self.count), size, 0)
        above, below = np.unravel_index(size.argmax(), size.shape)
        return np.append(self.head["line"][:above], self.tail["line"][tail.size - below :])


def _heads_of_groups(values: Floats) -> list[int]:
    """All the way down, a row is the sum of the next few. A total of them all may come first.

    place,people   <- header
    East,30        <- doubtful
    Ash,10         <- data
    Birch,20       <- data
    West,70        <- doubtful
    Cedar,25       <- data
    Elm,45         <- data
    """
    running = np.cumsum(values)
    for first in (0, 1):
        heads, i = [], first
        while i < values.size and values[i] > 0:
            end = int(np.searchsorted(running, running[i] + values[i] * (1 + 1e-9), "right")) - 1
            if end <= i or abs(running[end] - running[i] - values[i]) > 1e-9 * values[i]:
                break
            heads.append(i)
            i = end + 1
        whole = not first or abs(values[heads].sum() - values[0]) < 1e-9 * values[0]
        if i == values.size and 1 < len(heads) <= (values.size - first) / 3 and whole:
            return [0] * first + heads
    return []
