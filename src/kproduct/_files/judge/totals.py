"""Rows that are called totals: set aside if they are the sums of others, and else pointed out.

In each example, the word after ``<-`` is what becomes of that line.
"""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from ..._common.arrays import Floats, Mask
from ..base import Batch, InputError, Layout
from ..cells.spelling import CALLED_TOTAL
from .lookalikes import Counted

_ROUNDING = 5e-3  # by which a published total may differ from the sum of its rounded parts
_LEVELS, _COLUMNS = 4, 8  # of nested totals; that are summed
_LONGEST_LABEL = 60
_EDGE = 32  # rows


class Totals:
    """Follows one column. ``read`` gives a batch's numbers in any other."""

    def __init__(
        self, layout: Layout, column: int, by: int | None, read: Callable[[Batch, int], Floats]
    ) -> None:
        self._layout, self._column, self._read = layout, column, read
        worded = [j for j in range(len(layout.names)) if j < 2 or j not in layout.numeric]
        self._labels = [j for j in worded if j not in (column, by)][:_COLUMNS]
        self.met = False
        self.counted = Counted(named=bool(set(self._labels) - {*layout.numeric, *layout.dated}))
        self._earlier = np.zeros(1)  # the running sum at the start, and at the latest totals
        self._pending: list[tuple[int, float, float]] = []  # a line, its value, the sum above it

    def may_lie_in(self, values: Floats) -> bool:
        """Tell whether a value could be the sum of all above it, so that its label is needed."""
        if not self._labels or not values.size:
            return False
        with np.errstate(over="ignore", invalid="ignore"):
            low, high = values.min(), values.max()
            if min(self.counted.least, low) >= 0:
                return bool(high >= (1 - _ROUNDING) * self.counted.sum > 0)
            if (
                not -(values.size + 1) * max(high, 0) + low
                < self.counted.sum
                < high - values.size * min(low, 0)
            ):
                return False  # the running sum stays clear of every value
            running = np.cumsum(values)
            running += self.counted.sum
            running -= 2 * values
            return bool((np.abs(running, out=running) < 1e-9 * np.abs(values)).any())

    def find(self, batch: Batch, values: Floats, kept: Mask) -> tuple[Mask, Mask]:
        """Return the rows that are totals, and those that are only called so.

        A total is called one, and in some column it is the sum of the rows next to it, of all the
        rows, or of those with its other labels.

        ::

            shop,year,sold   <- header
            North,2020,10    <- data
            North,2021,12    <- data
            North,Total,22   <- total
            Total,2020,17    <- doubtful
            South,2020,30    <- data
        """
        places = self._label_columns(batch)
        called, none = (places >= 0) & kept, np.zeros(kept.size, bool)
        if not called.any():
            return none, none
        self.met, parts = True, kept & ~called
        breaks = called | (
            np.isnan(values) & batch.cells.select(self._is_bare()).to_series().to_numpy()
        )
        sums = {
            self._column: self._are_sums(batch, self._column, values, called, parts, breaks, places)
        }
        alone = called & ~self._shares_its_keys(batch, places, called, parts)
        if (called & (alone | ~sums[self._column])).any():
            for j in [j for j in self._layout.numeric if j != self._column][:_COLUMNS]:
                with contextlib.suppress(InputError):
                    other = self._read(batch, j)
                    sums[j] = self._are_sums(batch, j, other, called, parts, breaks, places)
        everywhere = np.all([found | (places > j) for j, found in sums.items()], axis=0)
        totals = np.any(list(sums.values()), axis=0) & (everywhere | ~alone)
        above = self.counted.sum + np.cumsum(np.where(parts, np.nan_to_num(values), 0))
        if not batch.last:
            self._wait_for_parts(batch, values, above, called, parts, totals)
        self._earlier = np.append(0, np.append(self._earlier, above[called])[-_EDGE:])
        return totals, called & ~totals & ~np.isnan(values)

    def _is_bare(self) -> pl.Expr:
        return pl.all_horizontal(
            pl.col(str(j)).is_null() for j in {*self._layout.numeric, self._column}
        )

    def _label_columns(self, batch: Batch) -> Any:
        """Return the column in which each row is called a total, or -1."""
        places = np.full(batch.cells.height, -1)
        for j in reversed(self._labels):
            labels = batch.cells[str(j)]
            short = labels.str.len_chars() <= _LONGEST_LABEL
            called = (labels.str.contains(CALLED_TOTAL) & short).fill_null(False).to_numpy()
            if called.mean() < 0.9 if called.size else False:  # unlike "Population, total" in all
                places[called] = j
        return places

    def _are_sums(
        self,
        batch: Batch,
        j: int,
        values: Floats,
        called: Mask,
        parts: Mask,
        breaks: Mask,
        places: Any,
    ) -> Mask:
        own = j == self._column
        present = parts & ~np.isnan(values)
        at, found = np.flatnonzero(called & ~np.isnan(values)), np.zeros(called.size, bool)
        with np.errstate(over="ignore", invalid="ignore"):
            running = np.concatenate([[0], np.cumsum(np.where(present, values, 0))])
            counts = np.concatenate([[0], np.cumsum(present)])

            def try_ends(rows: Any, ends: Any) -> None:
                enough = abs(counts[ends] - counts[rows]) >= (1 if own else 2)
                between = np.sign(rows - ends) * (running[rows] - running[ends])
                found[rows] |= enough & _agree(between, values[rows])

            for end in (0, called.size):
                try_ends(at, np.full(at.size, end))
            found[at] |= (counts[-1] > 1) & _agree(running[-1], values[at])
            edges = np.flatnonzero(breaks)
            for _ in range(_LEVELS):  # the totals of one level are no bounds for the next
                fences = np.concatenate([[0], edges, [called.size]])
                for side in (0, 2):
                    try_ends(at, fences[np.searchsorted(edges, at) + side])
                inner = found[edges] | ~called[edges]
                edges, at = edges[~inner], at[~found[at]]
                if own and self.counted.count:
                    since = self.counted.sum + running[at[:_EDGE], None] - self._earlier
                    found[at[:_EDGE]] |= _agree(since, values[at[:_EDGE], None]).any(axis=1)
            if at.size:
                found |= self._by_labels(batch, j, values, called & ~found, present, places)
        return np.asarray(found & (own | ((values != 0) & (places < j))))

    def _by_labels(
        self, batch: Batch, column: int, values: Floats, called: Mask, present: Mask, places: Any
    ) -> Mask:
        """Compare each row with the sum of those that share the labels that it fills."""
        width = len(self._layout.names)
        keys = [str(j) for j in range(width) if j < column or j not in self._layout.numeric][
            :_COLUMNS
        ]
        frame = batch.cells.select(keys).with_columns(value=pl.Series(values)).with_row_index("at")
        found = np.zeros(called.size, bool)
        filled = [
            (pl.col(key).is_not_null() & ~pl.col(key).str.contains(CALLED_TOTAL)) for key in keys
        ]
        kinds = frame.filter(called).group_by(
            [each.alias(f"has {i}") for i, each in enumerate(filled)] or pl.lit(0)
        )
        for pattern, rows in kinds:
            if shared := [key for key, on in zip(keys, pattern, strict=False) if on]:
                sums = (
                    frame.filter(present)
                    .group_by(shared)
                    .agg(sum=pl.col("value").sum(), n=pl.len())
                )
                rows = rows.join(sums.filter(pl.col("n") > 1), on=shared)
                found[rows["at"].to_numpy()] = _agree(
                    rows["sum"].to_numpy(), rows["value"].to_numpy()
                )
        return found

    def _shares_its_keys(self, batch: Batch, places: Any, called: Mask, parts: Mask) -> Mask:
        """Tell which rows have no name or number of their own to the left of their label."""
        shares = called.copy()
        for j in range(int(places.max())):
            cells = batch.cells[str(j)]
            known = cells.is_in(cells.filter(parts).implode()).fill_null(True).to_numpy()
            shares &= known | (places <= j)
        return shares

    def _wait_for_parts(
        self, batch: Batch, values: Floats, above: Floats, called: Mask, parts: Mask, totals: Mask
    ) -> None:
        """Set aside a total on top of rows that are still to come, and check it at the end."""
        at = np.flatnonzero(called)
        on_top = not self.counted.count and not parts[: at[0]].any()
        for i in {int(at[0]), int(at[-1])}:
            rest = np.nansum(values[i:][parts[i:]])
            follows = i == at[-1] and (totals.any() or bool(self._pending))
            if not totals[i] and values[i] > rest > 0 and (follows or (i == at[0] and on_top)):
                totals[i] = True
                self._pending.append((int(batch.lines[i]), values[i], above[i]))

    def unconfirmed(self) -> list[int]:
        """Return the lines that were set aside ahead of their parts, and were not their sum."""
        ends = np.array(
            [self.counted.sum, *self._earlier, *(above for _, _, above in self._pending)]
        )
        return sorted(
            n for n, value, above in self._pending if not _agree(ends - above, value).any()
        )


def _agree(sums: Any, values: Any) -> Any:
    return abs(sums - values) <= _ROUNDING * abs(values)
