"""Reading a table's values, weights and groups."""

import contextlib
import unicodedata
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from .._common.arrays import Floats, Mask
from .base import Excerpt, Hints, InputError, Table, format_runs, joined_name, leaving_out, quoted
from .cells import DateReader, NumberReader, number_in, read_cells
from .find.layout import HEAD_ROWS
from .find.names import find_column, only_numeric, plane_columns
from .judge.outliers import REMEMBERED, Extremes, RunningSummary
from .judge.screening import Screen
from .judge.totals import Totals, find_statistics


class Measurements(NamedTuple):
    """An excerpt, read. ``values`` and ``weights`` are NaN or NaT if missing or not ``kept``."""

    excerpt: Excerpt
    kept: Mask
    values: Any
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


def reader_for(table: Table, column: int, hints: Hints) -> NumberReader | DateReader:
    """Return what reads a column's cells."""
    return (DateReader if column in table.layout.dated else NumberReader)(table, column, hints)


class Reader:
    """One pass over the columns that the user chose.

    While ``surveying``, nothing in a cell is an error, and by default the last column of numbers
    is the one by which rows are judged.
    """

    def __init__(self, table: Table, hints: Hints, surveying: bool = False) -> None:
        self._surveying = surveying
        self._problems: list[str] = []
        self._table, self._hints, layout = table, hints, table.layout
        self._by = [find_column(layout, name, "--by") for name in hints.by]
        self._weights = None
        if hints.weights is not None:
            self._weights = find_column(layout, hints.weights, "--weights")
        self.y: int | None = None
        if hints.plane:
            self.column, self.y = plane_columns(layout, hints.x, hints.y, self._weights)
        elif hints.column is None and surveying:
            self.column = (layout.numeric or layout.dated or [0])[-1]
        elif hints.column is None:
            self.column = only_numeric(layout, [*self._by, self._weights])
        else:
            self.column = find_column(layout, hints.column, "-c")
        self.name, self.dated = layout.name(self.column), self.column in layout.dated
        if self._weights in layout.dated:
            raise InputError("--weights names a column of dates: choose one of numbers")
        columns = [j for j in (self.column, self.y, self._weights) if j is not None]
        self._readers = {j: reader_for(table, j, hints) for j in columns}
        self.screen = Screen(table, hints, self.column)
        self._totals = Totals(layout, self.column, self._by, self._any_numbers)
        self._rows_are_given = bool(hints.lines) or hints.footer == 0  # by the user
        self._others: list[RunningSummary] = []  # the other columns of a small table
        self._spellings: dict[str, str] = {}
        self._extremes = {j: Extremes() for j in columns[1:]}  # of y and the weights
        self._whole = True  # whether the column has held only integers

    def read(self, every_column: bool = False) -> Iterator[Measurements]:
        """Yield each excerpt, read."""
        wanted = (lambda: None) if every_column else self._wanted
        for excerpt in self.screen.bounded(self._table.excerpts(wanted, every_column)):
            if excerpt.loosely is not None and not self.dated:
                values = excerpt.cells[str(self.column)].cast(pl.Float64).to_numpy()
                excerpt = excerpt.loosely() if self._totals.may_lie_in(values) else excerpt
            kept = self.screen.kept(excerpt)
            try:
                rows = self._rows(excerpt, kept)
            except InputError as error:
                if not self._surveying:
                    raise
                self._problems = self._problems or [str(error)]
                if excerpt.loose and not self.dated:
                    with contextlib.suppress(InputError):
                        self._without_totals(excerpt, self._any_numbers(excerpt, self.column), kept)
                self.screen.count(excerpt, kept)
                rows = Measurements(excerpt, kept, None, None, None)
            yield rows
        self._finish()

    def _finish(self) -> None:
        """Run the checks that need the whole column."""
        ends = self._totals.counted.extremes.values
        size = abs(ends).max(initial=0)
        if self._whole and size > 2.0**53 and np.ptp(ends / size) < 1e-10:
            raise InputError(
                f"{quoted(self.name)} holds integers beyond 2**53 that lie too close together "
                "to tell apart: subtract their minimum first"
            )
        self._report_outliers()

    def _report_outliers(self) -> None:
        """Warn of likely totals, of rows far larger than the rest, and of sentinel values."""
        counted, hints = self._totals.counted, self._hints
        totals = dominant_rows = np.empty(0, np.int64)
        if hints.footer is None and not hints.lines:
            found = (column.unlabelled_totals() for column in (counted, *self._others))
            totals = next(filter(len, found), totals) if self._table.layout.header else totals
            dominant_rows = dominant_rows if totals.size else counted.dominant_rows()
        self.screen.doubt("a likely total, or outside one", totals)
        # An outlier that its row's position explains is taken for a sentinel only if it looks like
        # one.
        marks = counted.extremes.marks(only_full=totals.size + dominant_rows.size > 0)
        self.screen.doubt("far larger than the rest", () if marks else dominant_rows)
        by_column = {self.column: marks} | {j: each.marks() for j, each in self._extremes.items()}
        self._problems += [
            f"counted {' and '.join(texts)} in {quoted(self._table.layout.name(j))}, far from the "
            f"rest: if that means a missing value, pass --missing {' --missing '.join(texts)}"
            for j, texts in by_column.items()
            if texts
        ]

    def remarks(self) -> list[str]:
        """Return what was assumed, what was left out, and what was counted though it is suspect."""
        remarks = [*self._table.remarks, *self._table.layout.doubts, *self.screen.remarks()]
        remarks += self._problems
        return remarks + [text for reader in self._readers.values() for text in reader.remarks()]

    def _wanted(self) -> dict[int, Any] | None:
        types = {j: reader.plain_type for j, reader in self._readers.items()}
        # A header such as 2018 could recur, and pass for a value.
        risky = None in types.values() or number_in(self.name) or self._totals.met or self.dated
        if self._table.is_text and risky:
            return None
        return types | dict.fromkeys(self._by, pl.String)

    def _rows(self, excerpt: Excerpt, kept: Mask) -> Measurements:
        self._check_widths(excerpt, kept)
        values = self._read_column(self.column, excerpt, kept)
        if not self.dated and (excerpt.loose or excerpt.stored is not None):
            values = self._without_totals(excerpt, values, kept)
        first, weights = values, None
        if self.y is not None:
            pairs = np.column_stack([values, self._read_column(self.y, excerpt, kept)])
            values = pairs.view(complex)[:, 0]
        if self._weights is not None:
            weights = self._read_column(self._weights, excerpt, kept)
            values = np.where(kept, values, values.dtype.type("NaT" if self.dated else "NaN"))
            bad = (weights < 0) | (np.isnan(weights) & ~np.isnan(values))
            self._reject(excerpt, self._weights, bad, "is not a weight: give a number, 0 or more")
        missing = np.isnan(values)
        if self.screen.unlike is not None:
            unlike = self.screen.unlike & kept & ~missing
            self.screen.doubt("unlike the rows above", excerpt.lines[unlike])
        if not self._surveying:
            self.screen.note("missing value", excerpt.lines[missing & kept])
        self.screen.count(excerpt, kept)
        if not self.dated:
            present = ~missing if missing.any() else slice(None)  # which copies nothing
            self._totals.counted.add(first[present], excerpt.lines[present])
            self._whole = self._whole and (missing.all() or _are_integers(excerpt, self.column))
        return Measurements(excerpt, kept, values, weights, self._groups(excerpt))

    def _check_widths(self, excerpt: Excerpt, kept: Mask) -> None:
        """Reject a row with too many cells. Where blanks divide them, flag one with too few."""
        if slipped := [i for i in excerpt.overlong if kept[i]]:
            line, layout = excerpt.lines[slipped[0]], self._table.layout
            advice = "quote any cell that holds the separator, or see --separator and --header"
            if 2 * len(slipped) > kept.sum() and not self._hints.lines:
                rows = format_runs([layout.rows])
                advice += f"; or pass --header 0 --lines {rows} and give -c a position"
            else:
                advice += f"; or {leaving_out(int(line), layout, self._hints)}"
            raise InputError(
                f"line {line} has more cells than the table's {excerpt.cells.width}: {advice}"
            )
        if excerpt.loose and self._table.is_ragged and excerpt.cells.width > 2:
            short = excerpt.cells[:, -1].is_null() & excerpt.cells[str(self.column)].is_not_null()
            lines = excerpt.lines[short.to_numpy() & kept]
            if self.column and 2 * lines.size < kept.sum():
                self.screen.doubt("too few cells, so they may have slipped", lines)

    def _without_totals(self, excerpt: Excerpt, values: Floats, kept: Mask) -> Floats:
        totals, called = self._totals.find(excerpt, values, kept)
        if self._rows_are_given:
            self.screen.doubt("called a total", excerpt.lines[totals])
            return values
        self.screen.set_aside("total", excerpt, totals, kept)
        self.screen.doubt("called a total", excerpt.lines[called])
        if excerpt.last:
            is_whole, rest = not self._totals.counted.count, np.where(kept, values, np.nan)
            proved, unchecked = find_statistics(excerpt, rest, self._totals.labels, is_whole)
            self.screen.set_aside("statistic", excerpt, proved, kept)
            self.screen.doubt("called a statistic", excerpt.lines[unchecked])
            if is_whole and self._totals.counted.named and kept.size <= REMEMBERED:
                for other in self._totals.other_columns(excerpt).values():
                    present = ~np.isnan(other + rest) & kept
                    self._others.append(RunningSummary(named=True))
                    self._others[-1].add(other[present], excerpt.lines[present])
        return values if kept.all() else np.where(kept, values, np.nan)

    def _any_numbers(self, excerpt: Excerpt, column: int) -> Floats:
        reader = NumberReader(self._table, column, self._hints)
        return read_cells(reader, excerpt, column, np.ones(excerpt.cells.height, bool))[0]  # type: ignore[no-any-return]

    def _groups(self, excerpt: Excerpt) -> pl.Series | None:
        columns = [self._names_in(excerpt, column) for column in self._by]
        if len(columns) < 2:
            return next(iter(columns), None)
        cells = pl.DataFrame({str(j): column for j, column in enumerate(columns)})
        distinct = cells.unique()
        names = pl.Series("name", list(map(joined_name, distinct.rows())), pl.String)
        return cells.join(distinct.hstack([names]), cells.columns, maintain_order="left")["name"]

    def _names_in(self, excerpt: Excerpt, column: int) -> pl.Series:
        if (names := self._table.group_names(excerpt, column)).dtype.is_nested():
            raise InputError(f"--by needs a column of names or numbers, not of {names.dtype}")
        names = names.dt.to_string("polars") if names.dtype == pl.Duration else names
        names = names.cast(pl.String).str.strip_chars().fill_null("")
        # Unicode can spell é in two ways. The first spelling that is met names the group.
        accented = names.filter(names.str.len_bytes() > names.str.len_chars())
        usual = {
            name: self._spellings.setdefault(unicodedata.normalize("NFC", name), name)
            for name in accented.unique(maintain_order=True)
        }
        return names if list(usual) == list(usual.values()) else names.replace(usual)

    def _read_column(self, column: int, excerpt: Excerpt, kept: Mask) -> Any:
        if unknown := self._table.unknown_lines(column):
            advice = "open the workbook in a spreadsheet, recalculate, and save it"
            rows = np.isin(excerpt.lines, unknown) & kept
            self._reject(excerpt, column, rows, f"is a formula that was never calculated: {advice}")
        values, stray = read_cells(self._readers[column], excerpt, column, kept)
        if self._hints.skip_text:
            self.screen.set_aside("text", excerpt, stray, kept)
        elif stray.any():
            self._reject(excerpt, column, stray, self._on_text(excerpt, column, stray, values))
        advice = "correct it, or pass --missing {cell}"
        self._reject(excerpt, column, np.isinf(values), f"is infinite: {advice}")
        if column in self._extremes:
            self._extremes[column].add(values[~np.isnan(values)])
        return values

    def _on_text(self, excerpt: Excerpt, column: int, stray: Mask, values: Any) -> str:
        """Say what is wrong with the first stray cell, and which option would fix it."""
        i, layout = int(stray.argmax()), self._table.layout
        advice = "correct it, name it with --missing, or pass --skip-text"
        if column in layout.dated:
            return f"is not a date or a duration like the rest: {advice}"
        if np.isnan(values).all() and column not in layout.numeric:
            return (
                "is not a number, nor a date such as 2024-01-31, nor a duration such as 01:20:30, "
                "and neither is any cell near it: kproduct inspect shows the columns"
            )
        cells = [cell for cell in excerpt.texts(i) if cell.strip()] if excerpt.loose else []
        named = len(set(cells)) > 1 and not any(char.isdigit() for char in "".join(cells))
        present = ~np.isnan(values)
        few_above = 2 * present[:i].sum() <= present.sum()
        if named and few_above and stray.sum() == 1 and excerpt.lines[i] < HEAD_ROWS:
            advice = f"if that row is the header, pass --header {excerpt.lines[i]}; else {advice}"
        return f"is not a number like the rest: {advice}"

    def _reject(self, excerpt: Excerpt, column: int, rows: Mask, problem: str) -> None:
        if rows.any():
            i = int(rows.argmax())
            cell, name = excerpt.cells[i, str(column)], self._table.layout.name(column)
            text = "" if cell is None else str(cell)
            where = f"{self._table.place} {excerpt.lines[i]}: {quoted(text)} in {quoted(name)}"
            raise InputError(f"{where} {problem.replace('{cell}', text.strip())}")


def _are_integers(excerpt: Excerpt, column: int) -> bool:
    cells = excerpt.cells[str(column)]
    spelled = cells.dtype == pl.String and not cells.str.contains(r"\d[.,eE]").any()
    return cells.dtype.is_integer() or spelled
