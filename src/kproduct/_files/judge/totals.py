"""Rows of totals and of summary statistics, which are set aside or reported."""

import contextlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ..._common.arrays import Floats, Mask
from ..base import Excerpt, InputError, Layout
from ..cells import CALLED_TOTAL, NAMED_TOTAL
from .outliers import ROUNDING, RunningSummary

_LEVELS, _COLUMNS = 4, 8  # of nested totals; that are summed
_LONGEST_LABEL = 60
_REMEMBERED = 32  # totals of earlier excerpts

_MAX_ROWS = 12  # of statistics under one table
_MEANINGS: dict[str, Callable[[Floats], list[float]]] = {
    **dict.fromkeys(("mean", "average", "avg"), lambda x: [x.mean()]),
    **dict.fromkeys(("min", "minimum"), lambda x: [x.min()]),
    **dict.fromkeys(("max", "maximum"), lambda x: [x.max()]),
    **dict.fromkeys(("std", "sd", "stdev"), lambda x: [x.std(), x.std(ddof=1)]),
    "median": lambda x: [float(np.median(x))],
    "count": lambda x: [x.size],
}


class _Labelled(NamedTuple):
    """An excerpt's rows, by their labels."""

    excerpt: Excerpt
    locations: Any  # the column in which each row is called a total, or -1
    called: Mask  # a total
    named: Mask  # with no other word in that label
    parts: Mask  # the other rows


class Totals:
    """Follows one column. ``read`` gives an excerpt's numbers in any other."""

    def __init__(
        self, layout: Layout, column: int, by: list[int], read: Callable[[Excerpt, int], Floats]
    ) -> None:
        self._layout, self._column, self._read = layout, column, read
        worded = [j for j in range(len(layout.names)) if j < 2 or j not in layout.numeric]
        self.labels = [j for j in worded if j not in (column, *by)][:_COLUMNS]
        self.met = False
        self.counted = RunningSummary(
            named=bool(set(self.labels) - {*layout.numeric, *layout.dated})
        )
        self._earlier = np.zeros(1)  # the running sum at the start, and at the latest totals

    def may_lie_in(self, values: Floats) -> bool:
        """Tell whether a value could be the sum of all above it, so that its label is needed."""
        if not self.labels or not values.size:
            return False
        above = self.counted.sum
        with np.errstate(over="ignore", invalid="ignore"):
            low, high = values.min(), values.max()
            if self.counted.extremes.values.min(initial=low) >= 0:
                return bool(high >= (1 - ROUNDING) * above > 0)
            rise, fall = values.size * max(high, 0), values.size * min(low, 0)
            if not low - rise <= above <= high - fall:
                return False  # the running sum stays clear of every value
            misses = np.abs(np.cumsum(values) + above - 2 * values)
            return bool((misses < 1e-9 * np.abs(values)).any())

    def other_columns(self, excerpt: Excerpt) -> dict[int, Floats]:
        """Return the numbers of the other columns, as far as they can be read."""
        found = {}
        for j in [j for j in self._layout.numeric if j != self._column][:_COLUMNS]:
            with contextlib.suppress(InputError):
                found[j] = self._read(excerpt, j)
        return found

    def find(self, excerpt: Excerpt, values: Floats, kept: Mask) -> tuple[Mask, Mask]:
        """Return the rows that are totals, and those that are only called so."""
        rows = self._by_label(excerpt, kept)
        if not rows.called.any():
            return rows.called, rows.called
        self.met = True
        totals = self._sums_in(rows, self._column, values)
        alone = _has_its_own_key(rows)
        if (rows.called & (alone | ~totals)).any():
            everywhere = totals.copy()
            for j, other in self.other_columns(excerpt).items():
                sums = self._sums_in(rows, j, other) & (other != 0) & (rows.locations < j)
                totals |= sums
                everywhere &= sums | (rows.locations > j)
            totals &= everywhere | ~alone
        totals |= _is_outside_the_data(rows, values, not self.counted.count) & ~alone
        above = self.counted.sum + np.cumsum(np.where(rows.parts, np.nan_to_num(values), 0))
        self._earlier = np.append(0, np.append(self._earlier, above[rows.called])[-_REMEMBERED:])
        return totals, rows.called & ~totals & ~np.isnan(values)

    def _by_label(self, excerpt: Excerpt, kept: Mask) -> _Labelled:
        locations, named = np.full(kept.size, -1), np.zeros(kept.size, bool)
        for j in reversed(self.labels):
            labels = excerpt.cells[str(j)]
            short = labels.str.len_chars() <= _LONGEST_LABEL
            called = (labels.str.contains(CALLED_TOTAL) & short).fill_null(False).to_numpy()
            if called.any() and called.mean() < 0.9:  # unlike "Population, total" in every row
                locations[called] = j
                named[called] = labels.filter(called).str.contains(NAMED_TOTAL).to_numpy()
        called = (locations >= 0) & kept
        return _Labelled(excerpt, locations, called, named & kept, kept & ~called)

    def _sums_in(self, rows: _Labelled, column: int, values: Floats) -> Mask:
        """Return the rows that are called totals, and are sums in one column."""
        numeric = {*self._layout.numeric, self._column}
        bare = rows.excerpt.cells.select(pl.all_horizontal(pl.col(map(str, numeric)).is_null()))
        keys = [j for j in range(len(self._layout.names)) if j < column or j not in numeric]
        with np.errstate(over="ignore", invalid="ignore"):
            found = _sums_of_neighbours(rows, values, bare.to_series().to_numpy())
            if column == self._column and self.counted.count:  # its parts began in another excerpt
                at = np.flatnonzero(rows.called & ~found)[:_REMEMBERED]
                running = np.cumsum(np.where(rows.parts, np.nan_to_num(values), 0))
                since = self.counted.sum + running[at, None] - self._earlier
                found[at] = _agree(since, values[at, None]).any(axis=1)
            return found | _sums_by_labels(rows, values, found, list(map(str, keys[:_COLUMNS])))


def _sums_of_neighbours(rows: _Labelled, values: Floats, bare: Mask) -> Mask:
    """A total is the sum of two rows or more: of all, or of those up to the next total or gap.

    shop,sold        <- header
    a,10             <- data
    b,12             <- data
    North total,22   <- total
    c,7              <- data
    Total Recall,7   <- doubtful
    """
    present = rows.parts & ~np.isnan(values)
    running = np.append(0, np.cumsum(np.where(present, values, 0)))
    counts = np.append(0, np.cumsum(present))
    found, size = np.zeros(values.size, bool), values.size

    def compare(at: Any, starts: Any, stops: Any) -> None:
        enough = counts[stops] - counts[starts] >= np.where(rows.named[at], 1, 2)
        found[at] |= enough & _agree(running[stops] - running[starts], values[at])

    at = np.flatnonzero(rows.called)
    for starts, stops in ((0, at), (at, size), (0, size)):
        compare(at, starts, stops)
    edges = np.flatnonzero(rows.called | bare)
    for _ in range(_LEVELS):
        fences, own = np.concatenate([[0], edges, [size]]), np.searchsorted(edges, at)
        compare(at, fences[own], at)
        compare(at, at, fences[own + 2])
        edges = edges[rows.called[edges] & ~found[edges]]  # an inner total bounds no outer one
        at = at[~found[at]]
    return found


def _sums_by_labels(rows: _Labelled, values: Floats, found: Mask, keys: list[str]) -> Mask:
    """A total may also be the sum of the rows that share its other labels.

    sex,year,n     <- header
    F,2020,1       <- data
    F,2021,3       <- data
    Total,2020,5   <- total
    Total,2021,9   <- total
    M,2020,4       <- data
    M,2021,6       <- data
    """
    frame = rows.excerpt.cells.with_columns(value=values).with_row_index("at")
    parts, sums = frame.filter(rows.parts & ~np.isnan(values)), np.zeros(values.size, bool)
    labelled = [
        (~pl.col(key).str.contains(CALLED_TOTAL)).fill_null(False).alias(f"has {key}")
        for key in keys
    ]
    for pattern, called in frame.filter(rows.called & ~found).group_by(labelled) if keys else ():
        if shared := [key for key, on in zip(keys, pattern, strict=True) if on]:
            groups = parts.group_by(shared).agg(sum=pl.col("value").sum(), n=pl.len())
            met = called.join(groups.filter(pl.col("n") > 1), on=shared)
            sums[met["at"].to_numpy()] = _agree(met["sum"].to_numpy(), met["value"].to_numpy())
    return sums


def _is_outside_the_data(rows: _Labelled, values: Floats, on_top: bool) -> Mask:
    """Above or below all the data, a label that is just a word for "total" needs no sum.

    "Sum" also names a function, so that row must at least exceed the others.

        shop,sold   <- header
        a,10        <- data
        b,12        <- data
        Total,25    <- total
    """
    data = np.flatnonzero(rows.parts & ~np.isnan(values))
    found = np.zeros(values.size, bool)
    for i in np.flatnonzero(rows.named).tolist() if data.size > 1 else ():
        outside = (on_top and i < data[0]) or (rows.excerpt.last and i > data[-1])
        if outside:
            is_sum = rows.excerpt.texts(i)[rows.locations[i]].strip().lower() == "sum"
            found[i] = not is_sum or values[i] > values[data].max()
    return found


def _has_its_own_key(rows: _Labelled) -> Mask:
    """A row with its own name or number to the left of its label must be a sum in every column.

    id,film,year,gross        <- header
    7,Alien,1979,10           <- data
    8,Heat,1995,12            <- data
    9,Total Recall,1990,22    <- doubtful
    """
    own = np.zeros_like(rows.called)
    for j in range(int(rows.locations.max())):
        cells = rows.excerpt.cells[str(j)]
        known = cells.is_in(cells.filter(rows.parts).implode()).fill_null(True).to_numpy()
        own |= ~known & (rows.locations > j)
    return own & rows.called


def _agree(sums: Any, values: Any) -> Any:
    return abs(sums - values) <= ROUNDING * abs(values)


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
    for i in reversed(rows[-_MAX_ROWS:]):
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
