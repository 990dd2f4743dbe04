"""Rows under a table that are called its mean, its maximum and the like."""

from collections.abc import Callable

import numpy as np

from ..._common.arrays import Floats, Mask
from ..base import Excerpt

_MOST_ROWS = 12  # of statistics under one table
_MEANINGS: dict[str, Callable[[Floats], list[float]]] = {
    **dict.fromkeys(("mean", "average", "avg"), lambda x: [x.mean()]),
    **dict.fromkeys(("min", "minimum"), lambda x: [x.min()]),
    **dict.fromkeys(("max", "maximum"), lambda x: [x.max()]),
    **dict.fromkeys(("std", "sd", "stdev"), lambda x: [x.std(), x.std(ddof=1)]),
    "median": lambda x: [float(np.median(x))],
    "count": lambda x: [x.size],
}


def find_statistics(
    excerpt: Excerpt, values: Floats, labels: list[int], is_whole: bool
) -> tuple[Mask, Mask]:
    """A row is set aside if it is the statistic that it is called, of two rows or more.

    Returns those rows, and those that cannot be checked since the excerpt is not the whole table.

        name,age   <- header
        Ann,30     <- data
        Bob,50     <- data
        Max,25     <- data
        Mean,35    <- statistic
    """
    proved, unchecked = np.zeros((2, values.size), bool)
    rows = np.flatnonzero(~np.isnan(values)).tolist()
    called: dict[int, str] = {}
    for i in reversed(rows[-_MOST_ROWS:]):
        names = (excerpt.texts(i)[j].strip(" :.").lower() for j in labels)
        if (name := next((name for name in names if name in _MEANINGS), None)) is None:
            break
        called[i] = name
    if not is_whole:
        unchecked[list(called)] = True
        return proved, unchecked
    for i in sorted(called):
        data = values[[j for j in rows if j < i and not proved[j]]]
        with np.errstate(over="ignore", invalid="ignore"):
            exact = _MEANINGS[called[i]](data) if data.size > 1 else []
        proved[i] = any(_is_rounded(each, values[i]) for each in exact)
    return proved, unchecked


def _is_rounded(exact: float, written: float) -> bool:
    """Tell whether a number is another one rounded, by at most a hundredth."""
    close = abs(exact - written) <= 0.01 * abs(exact)
    return close and any(abs(round(exact, d) - written) <= 1e-12 * abs(exact) for d in range(16))
