"""A sheet of an xlsx workbook."""

import contextlib
import datetime
import itertools
import warnings
from collections.abc import Iterator
from typing import IO, Any

from .._common.errors import require
from .base import Batch, Hints, InputError, Layout, Table, Wanted, frame_of, quoted
from .layout import HEAD_CELLS, HEAD_ROWS, find_layout
from .names import matches

_BATCH_CELLS, _TAIL = 500_000, 1000


class ExcelTable(Table):
    """The sheet that the user names, or else the only one that holds the data."""

    def __init__(self, file: IO[bytes], hints: Hints) -> None:
        super().__init__()
        openpyxl = require("openpyxl", "excel")
        with _unreadable_workbook(), warnings.catch_warnings(action="ignore"):
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        titles = [sheet.title for sheet in sheets]
        chosen = range(len(sheets)) if hints.sheet is None else matches(titles, hints.sheet)
        if not chosen and (hints.sheet or "").isdecimal():
            chosen = [i for i in range(len(sheets)) if str(i + 1) == hints.sheet]

        if len(chosen) > 1:
            useful = [i for i in chosen if _holds_data(sheets[i], hints)]
            chosen = [i for i in useful if sheets[i].sheet_state == "visible"] or useful or chosen
        if len(chosen) != 1:
            listed = ", ".join(quoted(titles[i]) for i in chosen or range(len(sheets)))
            raise InputError(f"choose a sheet with --sheet: {listed}")
        self._sheet = sheets[chosen[0]]
        self.layout = _layout(self._sheet, hints)
        if len(sheets) > 1 and hints.sheet is None:
            self.remarks.append(f"reading sheet {quoted(self._sheet.title)}")

    def batches(self, wanted: Wanted) -> Iterator[Batch]:
        width, line = len(self.layout.names), self.layout.start + 1
        rows = itertools.islice(_rows(self._sheet), self.layout.start, None)
        size = _BATCH_CELLS // width
        held: list[tuple[Any, ...]] = []
        while True:
            held += itertools.islice(rows, size + _TAIL - len(held))
            last = len(held) < size + _TAIL
            stored, held = (held, []) if last else (held[:size], held[size:])
            # A sheet's cells cannot slip, so those beside the table are notes, and no part of it.
            stored = [(*row, *[None] * (width - len(row)))[:width] for row in stored]
            cells = frame_of([list(map(_text, row)) for row in stored], width)
            yield Batch(cells, range(line, line + len(stored)), True, last, stored=stored)
            line += len(stored)
            if last:
                return


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs record a wrong size, which would cut rows off
    with _unreadable_workbook():
        yield from sheet.iter_rows(values_only=True)


def _layout(sheet: Any, hints: Hints) -> Layout:
    rows: list[list[str]] = []
    cells = 0
    for row in itertools.islice(_rows(sheet), HEAD_ROWS):
        rows.append(list(map(_text, row)))
        cells += len(row)
        if cells > HEAD_CELLS and len(rows) > 20:
            break
    width = max(map(len, rows), default=0)
    rows = [row + [""] * (width - len(row)) for row in rows]
    return find_layout(rows, range(1, len(rows) + 2), hints)


def _holds_data(sheet: Any, hints: Hints) -> bool:
    try:
        layout = _layout(sheet, hints)
    except InputError:
        return False
    name = hints.column
    return bool(matches(layout.names, name) if name and not name.isdecimal() else layout.numeric)


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        cell = cell.date()
    return "" if cell is None else str(cell).upper() if isinstance(cell, bool) else str(cell)


@contextlib.contextmanager
def _unreadable_workbook() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(
            f"not a readable xlsx workbook ({error}): unpack it, or save it again"
        ) from None
