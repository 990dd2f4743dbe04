"""Reading a table's values, weights and groups, and accounting for every row left out."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .base import Batch, Hints, InputError, Table, quoted
from .names import find_column, only_numeric
from .numbers import Floats, Mask, NumberReader
from .screening import screen
from .spelling import number_in

_LISTED_RUNS = 50


class Rows(NamedTuple):
    """A batch, read. ``values`` and ``weights`` are NaN where missing or not ``kept``."""

    batch: Batch
    kept: Mask
    values: Floats
    weights: Floats | None
    groups: pl.Series | None

    def by_group(self) -> Iterator[tuple[str, Any]]:
        """Yield each group's name, and an index of its kept rows. Without groups it is ""."""
        if self.groups is None:
            yield "", slice(None) if self.kept.all() else self.kept
            return
        frame = pl.DataFrame({"name": self.groups}).with_row_index().filter(self.kept)
        groups = frame.group_by("name", maintain_order=True).agg("index")
        ends = groups["index"].list.len().to_numpy().cumsum()
        if ends.size:
            index = groups["index"].explode().to_numpy()
            yield from zip(groups["name"], np.split(index, ends[:-1]), strict=True)


class _Lines:
    """A count of lines, and the first runs of them."""

    def __init__(self) -> None:
        self.count = 0
        self._runs: list[list[int]] = []

    def add(self, lines: NDArray[np.int64]) -> None:
        self.count += lines.size
        ends = np.flatnonzero(np.diff(lines) > 1)[:_LISTED_RUNS] + 1
        for run in np.split(lines, ends)[: _LISTED_RUNS - len(self._runs)] if lines.size else []:
            if self._runs and self._runs[-1][1] >= run[0] - 1:
                self._runs[-1][1] = int(run[-1])
            else:
                self._runs.append([int(run[0]), int(run[-1])])

    def describe(self, place: str) -> str:
        runs = ", ".join(f"{a}-{b}" if a < b else str(a) for a, b in self._runs)
        rest = self.count - sum(b - a + 1 for a, b in self._runs)
        more = f" and {rest:,} more" if rest > 0 and len(self._runs) == _LISTED_RUNS else ""
        return f"{place}{'s' * (self.count > 1)} {runs}{more}"


class Reader:
    """One pass over the columns that the user chose."""

    def __init__(self, table: Table, hints: Hints) -> None:
        self._table, self._hints, layout = table, hints, table.layout
        self._by = None if hints.by is None else find_column(layout, hints.by, "--by")
        self._weights = None
        if hints.weights is not None:
            self._weights = find_column(layout, hints.weights, "--weights")
        if hints.column is None:
            self._column = only_numeric(layout, [self._by, self._weights])
        else:
            self._column = find_column(layout, hints.column, "-c")
        self.name = layout.name(self._column)
        columns = [j for j in (self._column, self._weights) if j is not None]
        self._numbers = {j: NumberReader(table, j, hints) for j in columns}
        self._aside: dict[str, _Lines] = {}
        self._note("title", np.array(layout.above, np.int64))
        self._count, self._sum, self._last, self._low, self._high = 0, 0.0, 0.0, np.inf, -np.inf
        self._whole = True

    def read(self, every_column: bool = False) -> Iterator[Rows]:
        """Yield each batch, read."""
        for batch in self._table.batches((lambda: None) if every_column else self._wanted):
            yield self._rows(batch)
        size = max(-self._low, self._high)
        if self._whole and size > 2.0**53 and 0 < size * 1e-10 > self._high - self._low:
            raise InputError(
                f"{quoted(self.name)} holds integers beyond 2**53 that lie too close together "
                "to tell apart: subtract their minimum first"
            )

    def remarks(self) -> list[str]:
        """Return what was assumed, and what was left out."""
        remarks, place = list(self._table.remarks), self._table.place
        if (layout := self._table.layout).doubtful:
            which = f"{place} {layout.header}" if layout.header else f"no {place}"
            remarks.append(f"{which} is taken as the header: see --header")
        for reason, lines in self._aside.items():
            remarks.append(f"set aside {lines.describe(place)} ({reason})")
        for reader in self._numbers.values():
            if reader.unit:
                remarks.append(f"{quoted(reader.name)} is read without its {quoted(reader.unit)}")
        summed = abs(self._sum - 2 * self._last) < 1e-9 * abs(self._last)
        if summed and self._count > 4 and self._hints.footer is None and layout.header:
            remarks.append("the last value is the sum of the rest: if it is a total, see --footer")
        return remarks

    def _wanted(self) -> dict[int, Any] | None:
        types = {j: reader.plain_type for j, reader in self._numbers.items()}
        if self._table.place == "line" and (None in types.values() or number_in(self.name)):
            return None  # a header such as 2018 could recur, and pass for a value
        return types if self._by is None else types | {self._by: pl.String}

    def _rows(self, batch: Batch) -> Rows:
        kept = np.ones(batch.cells.height, bool)
        if batch.loose:
            for reason, rows in screen(
                batch, self._table.layout, self._column, self._hints
            ).items():
                self._set_aside(reason, batch, rows, kept)
        for i in batch.overlong:
            if kept[i]:
                raise InputError(
                    f"line {batch.lines[i]} has more cells than the table's "
                    f"{batch.cells.width}: quote any cell that holds the separator, or see "
                    "--separator and --header"
                )
        values = self._read_numbers(self._column, batch, kept)
        weights = None
        if self._weights is not None:
            weights = self._read_numbers(self._weights, batch, kept)
            values = np.where(kept, values, np.nan)
            bad = (weights < 0) | (np.isnan(weights) & ~np.isnan(values))
            self._refuse(batch, self._weights, bad, "is no weight: give a number, 0 or more")
        missing = np.isnan(values)
        self._note("missing value", _lines_of(batch.lines, missing & kept))
        present = values[~missing] if missing.any() else values
        if present.size:
            self._watch(present, batch)
        return Rows(batch, kept, values, weights, self._groups(batch))

    def _groups(self, batch: Batch) -> pl.Series | None:
        if self._by is None:
            return None
        if (names := batch.cells[str(self._by)]).dtype.is_nested():
            raise InputError(f"--by needs a column of names or numbers, not of {names.dtype}")
        return names.cast(pl.String).str.strip_chars().fill_null("")

    def _watch(self, values: Floats, batch: Batch) -> None:
        """Keep what shows a total, or integers that float64 has blurred."""
        self._count, self._last = self._count + values.size, float(values[-1])
        with np.errstate(over="ignore", invalid="ignore"):
            self._sum += float(values.sum())
        if self._whole:
            cells = batch.cells[str(self._column)]
            spelled = cells.dtype == pl.String and not cells.str.contains(r"\d[.,eE]").any()
            self._whole = cells.dtype.is_integer() or spelled
            self._low, self._high = min(self._low, values.min()), max(self._high, values.max())

    def _read_numbers(self, column: int, batch: Batch, kept: Mask) -> Floats:
        cells, reader, skipped = batch.cells[str(column)], self._numbers[column], ~kept
        if batch.stored is not None:  # a workbook's own numbers need no parsing
            own = [row[column] for row in batch.stored]
            stored = np.array([c if type(c) in (int, float) else np.nan for c in own], float)
            skipped = skipped | ~np.isnan(stored)
        if skipped.any():
            cells = cells.clone().scatter(np.flatnonzero(skipped), None)
        values, stray = reader.read(cells, batch.lines)
        if batch.stored is not None:
            values = np.where(kept & skipped, reader.unmarked(stored), values)
        if self._hints.skip_text:
            self._set_aside("text", batch, stray, kept)
        else:
            advice = "correct it, name it with --missing, or pass --skip-text"
            self._refuse(batch, column, stray, f"is not a number like the rest: {advice}")
        self._refuse(
            batch, column, np.isinf(values), "is infinite: correct it, or pass --missing inf"
        )
        return values

    def _refuse(self, batch: Batch, column: int, rows: Mask, problem: str) -> None:
        if rows.any():
            i = int(rows.argmax())
            cell, name = batch.cells[i, str(column)], self._table.layout.name(column)
            shown = quoted("" if cell is None else str(cell))
            raise InputError(
                f"{self._table.place} {batch.lines[i]}: {shown} in {quoted(name)} {problem}"
            )

    def _set_aside(self, reason: str, batch: Batch, rows: Mask, kept: Mask) -> None:
        self._note(reason, _lines_of(batch.lines, rows & kept))
        kept &= ~rows

    def _note(self, reason: str, lines: NDArray[np.int64]) -> None:
        if lines.size:
            self._aside.setdefault(reason, _Lines()).add(lines)


def _lines_of(lines: Sequence[int], rows: Mask) -> NDArray[np.int64]:
    at = np.flatnonzero(rows)
    return at + lines.start if isinstance(lines, range) else np.array(lines, np.int64)[at]
