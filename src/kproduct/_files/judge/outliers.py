"""Values that are probably not measurements: outliers, sentinels and unlabelled totals.

The null hypothesis is Zipf's law, about the longest tail that measurements have. Under it, the
largest value is r times the next one with probability 1 / r.
"""

import math
import re

import numpy as np

from ..._common.arrays import Floats, Structs
from ..base import Lines
from ..cells import as_text

_FEW = 10  # far values at most, and the neighbours that they are compared with
_KEPT, _STRIDE = 2 * _FEW, 256  # values at each end; rows, of which one is examined first
_ALPHA = 1e-3  # the significance level at which an outlier is reported
# People choose the most that a field holds as a sentinel: all nines, or a binary limit.
_FULL_FIELD = re.compile(r"-?(?:99|9\.?9\.?9.*|255|3276[78]|65535|214748364[78]|4294967295)")
_POSITION_ALPHA = 0.1  # the p-value of the outliers' rows, under which the rows among them go too
_SORTED = 5  # rows, of which one set in sixty is in order by chance

ROUNDING = 5e-3  # by which a published total may differ from the sum of its rounded parts
_EDGE, REMEMBERED = 32, 2000  # rows
_ROW = np.dtype([("value", float), ("line", np.int64)])


class Extremes:
    """A column's lowest and highest distinct values, and its largest sizes with their repeats."""

    def __init__(self) -> None:
        self.values = np.empty(0)
        self._sizes = np.zeros(_KEPT)

    def add(self, values: Floats) -> None:
        """Take in the next values, of which none is missing."""
        for part in (values[::_STRIDE], values):  # a subsample first saves sorting most of the rest
            if self.values.size == 2 * _KEPT:
                part = part[(part <= self.values[_KEPT - 1]) | (part >= self.values[_KEPT])]
            part = np.sort(part)
            distinct = np.delete(part, np.flatnonzero(part[1:] == part[:-1]))
            self.values = _ends(np.union1d(self.values, _ends(distinct)))
        self._sizes = np.sort(np.append(self._sizes, abs(_ends(part))))[-_KEPT:]

    def marks(self, only_full: bool = False) -> list[str]:
        """Return the likely marks for a missing value, such as -999, as they would be typed.

        With ``only_full``, a value's distance alone is not enough.
        """
        values = self.values.tolist()
        found = sorted(_outliers_at_the_end(values[::-1]) + _outliers_at_the_end(values))
        return [as_text(each) for each in found if _fills_a_field(each) or not only_full]

    def dominant_rows(self, rows: Structs, count: int) -> Lines:
        """Return the lines at one end of a column that hold its few largest values, by far.

        ``rows`` has the values and lines from that end inward, and ``count`` is the number of all.

            gene,reads         <- header
            a,12               <- data
            b,40               <- data
            c,7                <- data
            d,25               <- data
            no feature,90000   <- doubtful
            ambiguous,20000    <- doubtful
        """
        sizes, least, lines = abs(rows["value"]), _ALPHA, rows["line"][:0]
        for m in range(1, _FEW + 1):  # the number of far values
            rest, far = self._sizes[-m - 1], self._sizes[-m]
            at = np.flatnonzero(sizes[: min(_FEW, count // 2)] > rest)
            if at.size < m or not 0 < rest < far / 2:
                continue
            length = int(at[-1]) + 1
            following = rows["value"][length : length + _SORTED].tolist()
            # Then no position is unusual.
            in_order = sorted(following) in (following, following[::-1])
            of_positions = 1 if in_order else math.comb(length, m) / math.comb(count, m)
            chance = rest / far * of_positions
            if chance < least and (length == m or of_positions < _POSITION_ALPHA):
                least, lines = chance, rows["line"][:length]
        return np.sort(lines)


def _ends(ordered: Floats) -> Floats:
    return np.delete(ordered, slice(_KEPT, -_KEPT))


def _outliers_at_the_end(values: list[float]) -> list[float]:
    """Return the last few of some ordered values, if each is unlikely to be a measurement.

    They must lie farther from the rest than the next few span. Then each is unlikely if it fills a
    field, or by its distance alone.
    """
    for m in reversed(range(1, min(_FEW, (len(values) - 1) // 2) + 1)):
        rest, far = values[:-m], values[-m:]
        stand_apart = abs(far[0] - rest[-1]) > abs(rest[-1] - rest[-_FEW:][0])
        limit = abs(rest[-1] - rest[0]) / _ALPHA
        if stand_apart and all(_fills_a_field(x) or abs(x - rest[0]) > limit for x in far):
            return far
    return []


def _fills_a_field(value: float) -> bool:
    return _FULL_FIELD.fullmatch(as_text(value)) is not None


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
