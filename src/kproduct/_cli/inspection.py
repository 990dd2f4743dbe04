"""The ``inspect`` command: how a file is read."""

from typing import Any

import numpy as np
import polars as pl

from .._common.arrays import Mask
from .._common.times import format_times
from .._files.base import END, Excerpt, Hints, InputError, LineCount, Table, format_runs, quoted
from .._files.cells import MISSING_MARKS, read_cells
from .._files.formats.opening import open_table
from .._files.judge.screening import MAX_TABLES
from .._files.reading import Reader, reader_for
from .console import aligned, printable, progress

_SHOWN_NAMES = 4


class _ColumnSummary:
    """The count and the range of one column."""

    def __init__(self, table: Table, column: int, hints: Hints) -> None:
        layout = table.layout
        self._column, self.name, self._place = column, layout.name(column), table.place
        self.kind = (
            "date" if column in layout.dated else "number" if column in layout.numeric else "text"
        )
        self._reader = reader_for(table, column, hints)
        self.count = self.missing = 0
        self._ends: list[Any] = []
        self._text, self._problem = LineCount(), ""

    def add(self, excerpt: Excerpt, kept: Mask) -> None:
        cells = excerpt.cells[str(self._column)]
        if self.kind == "text" and cells.dtype.is_numeric():  # such as a pandas index
            self.kind = "number"
        if self.kind != "text" and not self._problem:
            try:
                values, stray = read_cells(self._reader, excerpt, self._column, kept)
            except InputError as error:
                self._problem = str(error)
            else:
                present = values[~np.isnan(values)]
                self._ends += [present.min(), present.max()] if present.size else []
                self._text.add(excerpt.lines[stray])
                self.count += present.size
                self.missing += int(kept.sum() - stray.sum()) - present.size
                return
        absent = cells.is_null()
        if cells.dtype == pl.String:
            absent |= cells.str.strip_chars().str.to_lowercase().is_in(list(MISSING_MARKS))
        self.count += int((kept & ~absent.to_numpy()).sum())
        self.missing += int((kept & absent.to_numpy()).sum())

    def ends(self) -> list[str]:
        if not self._ends or self._problem:
            return ["", ""]
        ends = np.array([min(self._ends), max(self._ends)])
        return format_times(ends, None) if self.kind == "date" else [f"{end:.12g}" for end in ends]

    def remarks(self) -> list[str]:
        stray = f"{quoted(self.name)} has text in {self._text.describe(self._place)}"
        own = [self._problem] if self._problem else self._reader.remarks()
        return own + [stray] * (self._text.count > 0)


def run(file: str, hints: Hints) -> None:
    """Print a file's format, its tables, the columns of the one that is read, and the remarks."""
    with open_table(file, hints) as table, progress("reading") as show:
        reader = Reader(table, hints, surveying=True)
        columns = [_ColumnSummary(table, j, hints) for j in range(len(table.layout.names))]
        for rows in reader.read(every_column=True):
            for column in columns:
                column.add(rows.excerpt, rows.kept)
            show(table.share_read)
    remarks = [*reader.remarks(), *(text for column in columns for text in column.remarks())]
    lines = [table.description, "", *_tables(table, reader), "", *_columns(columns)]
    lines += [""] * bool(remarks) + list(dict.fromkeys(remarks))
    print("\n".join(map(printable, lines)))


def _tables(table: Table, reader: Reader) -> list[str]:
    lines, place = [], table.place
    tables = [each for each in table.tables if each.sample or each is table.layout]
    if not any(each is table.layout for each in tables):
        tables = [table.layout]
    for each in tables[:MAX_TABLES]:
        read = each is table.layout
        rows = reader.screen.span if read else each.rows
        where = f"{place}{'s' * (len(rows) > 1)} {format_runs([rows])}" if rows else "no rows"
        header = f", header in {place} {each.header}" if each.header else ""
        names = [each.name(j) for j in range(len(each.names))]
        shown = ", ".join(map(quoted, names[:_SHOWN_NAMES])) + ", ..." * (len(names) > _SHOWN_NAMES)
        lines.append(f"table in {where}{header}: {'read' if read else shown}")
    if tables[-1].rows.stop >= END and tables[-1] is not table.layout:
        lines.append(f"later {place}s were not looked at")
    return lines


def _columns(columns: list[_ColumnSummary]) -> list[str]:
    lows, highs = zip(*(column.ends() for column in columns), strict=True)
    return aligned(
        {
            "-c": [str(j + 1) for j in range(len(columns))],
            "name": [printable(column.name)[:60] for column in columns],
            "type": [column.kind for column in columns],
            "count": [f"{column.count:,}" for column in columns],
            "missing": [f"{column.missing:,}" for column in columns],
            "minimum": list(lows),
            "maximum": list(highs),
        }
    )
