"""Outliers that are probably not measurements. They are only reported, and never dropped.

The null hypothesis is Zipf's law, about the longest tail that measurements have. Under it, the
largest value is r times the next one with probability 1 / r.
"""

import math
import re

import numpy as np

from ..._common.arrays import Floats, Structs
from ..cells import as_text
from ..lines import Lines

_FEW = 10  # far values at most, and the neighbours that they are compared with
_KEPT, _STRIDE = 2 * _FEW, 256  # values at each end; rows, of which one is examined first
_ALPHA = 1e-3  # the significance level at which an outlier is reported
# People choose the most that a field holds as a sentinel: all nines, or a binary limit.
_FULL_FIELD = re.compile(r"-?(?:99|9\.?9\.?9.*|255|3276[78]|65535|214748364[78]|4294967295)")
_POSITION_ALPHA = 0.1  # the p-value of the outliers' rows, under which the rows among them go too
_SORTED = 5  # rows, of which one set in sixty is in order by chance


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
            of_places = 1 if in_order else math.comb(length, m) / math.comb(count, m)
            chance = rest / far * of_places
            if chance < least and (length == m or of_places < _POSITION_ALPHA):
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
