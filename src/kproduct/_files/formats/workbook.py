"""A sheet of a workbook: xlsx, xlsb, xls or ods.

calamine reads the cells. Errors, uncalculated formulas and the extent are read from the XML.
"""

import datetime
import html
import itertools
import posixpath
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO, Any
from xml.etree import ElementTree

import numpy as np
import polars as pl
import python_calamine as calamine

from ..base import Excerpt, Hints, InputError, Layout, LineCount, Table, Wanted, listed, quoted
from ..cells import as_text, frame_of_stored
from ..find.layout import find_tables, head_of
from ..find.names import columns_named, first_matches, positions
from .typed import unreadable

# Calamine lays out the whole rectangle around a sheet's values, at 32 bytes a cell.
MAX_CELLS = 50_000_000
_CELLS_ANYWAY = 2_000_000  # beyond these, the rectangle may have a cell for each byte of the XML
_TAG = rb"(?:\w+:)?"
_CELL = rb"<" + _TAG + rb'c r="([A-Z]{1,3})(\d+)"'
_VALUE = rb"\s*<" + _TAG + rb"v>([^<]+)<"
_FORMULA = rb"\s*<" + _TAG + rb"f(?:[^>]*/>|[^>]*>[^<]*</[^>]*>)"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"

_EXCERPT_CELLS = 1 << 20
_KIND_AND_ADVICE = "xlsx, xls or ods workbook", "remove any password, and save it as xlsx or CSV"


@dataclass
class Details:
    """Cells by their line and column; and merged ones by their first line, last line and column."""

    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    unknown: list[tuple[int, int]] = field(default_factory=list)
    merged: list[tuple[int, int, int]] = field(default_factory=list)


class Package:
    """The zip archive of an xlsx, xlsb or ods workbook."""

    def __init__(self, file: IO[bytes]) -> None:
        self._archive = zipfile.ZipFile(file)
        self._names = set(self._archive.namelist())
        self._paths: dict[str, str] = {}
        self._stale = False
        self.is_ods = "content.xml" in self._names
        self._ods = _ods_details(self._archive.read("content.xml")) if self.is_ods else {}
        if {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= self._names:
            book = self._archive.read("xl/workbook.xml")
            # Programs that cannot calculate ask the next one that opens the file to do so.
            self._stale = re.search(rb'fullCalcOnLoad="(?:1|true)"', book) is not None
            links = ElementTree.fromstring(self._archive.read("xl/_rels/workbook.xml.rels"))
            targets = {link.get("Id"): link.get("Target", "") for link in links}
            for sheet in ElementTree.fromstring(book).iterfind(".//{*}sheet"):
                link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
                path = posixpath.normpath(posixpath.join("xl", targets.get(link, "")))
                self._paths[sheet.get("name", "")] = path.lstrip("/")

    def details(self, name: str) -> Details:
        """Return a sheet's details, and reject one whose values lie too far apart."""
        if self._paths.get(name) not in self._names:
            return self._ods.get(name, Details())
        xml, found = _addresses_first(self._archive.read(self._paths[name])), Details()
        most = min(MAX_CELLS, max(_CELLS_ANYWAY, len(xml)))
        _check_extent(name, *_extent(xml, most), most)
        if b't="e"' in xml:
            cells = re.findall(_CELL + rb'[^>]* t="e"[^>]*>(?:' + _FORMULA + rb")?" + _VALUE, xml)
            found.errors = {(int(n), _column(c)): html.unescape(v.decode()) for c, n, v in cells}
        if re.search(rb"<f[ >/]" if b"<sheetData" in xml[: 1 << 16] else rb"[<:]f[ >/]", xml):
            cells = re.findall(_CELL + rb"([^>/]*)>" + _FORMULA + rb"(?:" + _VALUE + rb")?", xml)
            worked = {column for column, _, _, value in cells if value not in (b"", b"0")}
            found.unknown = [
                (int(line), _column(column))
                for column, line, kind, value in cells
                if (not value and b'"str"' not in kind and b"inlineStr" not in kind)
                or (value == b"0" and self._stale and column not in worked)
            ]
        return found


def _addresses_first(xml: bytes) -> bytes:
    """Put each cell's address before its other attributes, where the patterns here expect it."""
    if xml.count(b"c r=") >= xml.count(b"<c ") + xml.count(b":c "):
        return xml
    return re.sub(rb"(<" + _TAG + rb'c)( [^>]*?)( r="\w+")', rb"\1\3\2", xml)


def _column(letters: bytes) -> int:
    return sum(26**i * (letter - 64) for i, letter in enumerate(reversed(letters))) - 1


def _extent(xml: bytes, most: int) -> tuple[int, int]:
    """Return how many rows and columns the values may span, by a quick look if that is enough."""
    last = re.match(rb'row r="(\d+)"', xml[xml.rfind(b'row r="') :][:32])
    if last and int(last[1]) * 26 <= most and not re.search(rb'c r="[A-Z]{2}', xml):
        return int(last[1]), 1
    rows = columns = 0
    for cell in re.finditer(_CELL + rb"[^>/]*>", xml):
        rows, columns = max(rows, int(cell[2])), max(columns, _column(cell[1]) + 1)
    return rows, columns


def _check_extent(name: str, rows: int, columns: int, most: int = MAX_CELLS) -> None:
    if rows * columns > most:
        raise InputError(
            f"sheet {quoted(name)} spans {rows:,} rows and {columns:,} columns, and the limit is "
            f"{most:,} cells: delete any far cell, or save it as CSV"
        )


def _ods_details(xml: bytes) -> dict[str, Details]:
    """Walk an ods file's cells, if any is merged, is a formula or is repeated very often."""
    if not re.search(rb'rows-spanned="(?![01]")|:formula=|-repeated="\d{4}', xml):
        return {}
    sheets = {}
    for table in ElementTree.fromstring(xml).iter(f"{_TABLE}table"):
        name, line, height, width = table.get(f"{_TABLE}name", ""), 1, 0, 0
        found = sheets[name] = Details()
        for row in table.iter(f"{_TABLE}table-row"):
            column, times = 0, int(row.get(f"{_TABLE}number-rows-repeated", 1))
            for cell in row:
                if (span := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
                    found.merged.append((line, line + span - 1, column))
                filled = len(cell) or any(key.endswith("value") for key in cell.attrib)
                if cell.get(f"{_TABLE}formula") and not filled:
                    found.unknown.append((line, column))
                column += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                if filled:
                    height, width = line + times - 1, max(width, column)
            line += times
        _check_extent(name, height, width)
    return sheets


class _Sheet:
    """A sheet's cells from A1 on, with what calamine leaves out put back."""

    def __init__(self, book: Any, package: Package | None, name: str) -> None:
        self.name = name
        with unreadable(*_KIND_AND_ADVICE):
            self.details = package.details(name) if package else Details()
            knows_merges = not (package and package.is_ods)  # those of ods are in the details
            self._sheet = book.get_sheet_by_name(name, load_merged_cells=knows_merges)
            merged = self._sheet.merged_cell_ranges if knows_merges else []
        self.details.merged += [(top + 1, end + 1, j) for (top, j), (end, _) in merged if end > top]
        spots = [*self.details.errors, *self.details.unknown]
        if self._sheet.end is not None:
            spots.append((self._sheet.end[0] + 1, self._sheet.end[1]))
        self.height = max((line for line, _ in spots), default=0)
        self.width = max((column + 1 for _, column in spots), default=0)

    def rows(self, unknown: Any) -> Iterator[list[Any]]:
        """Yield each row, with ``unknown`` for a formula that was never calculated."""
        start, end = self._sheet.start, self._sheet.end
        left, right = ([""] * n for n in ((start[1], self.width - end[1] - 1) if end else (0, 0)))
        patches: dict[int, dict[int, Any]] = {}
        marked = self.details.errors | dict.fromkeys(self.details.unknown, unknown)
        for (line, column), value in marked.items():
            patches.setdefault(line, {})[column] = value
        with unreadable(*_KIND_AND_ADVICE):
            own = self._sheet.iter_rows() if end else iter(())
            if left or right:
                own = (left + row + right for row in own)
            if not patches:
                yield from own
                return
            for line in range(1, self.height + 1):
                row = next(own, None) or [""] * self.width
                for column, value in patches.get(line, {}).items():
                    row[column] = value
                yield row

    def tables(self, hints: Hints) -> tuple[Layout, list[Layout]]:
        """Return the table that the user means, and all those near the top."""
        rows, lines, ended = head_of(self.rows(0.0), hints, len)
        layout, tables = find_tables(
            [list(map(as_text, r)) for r in rows], lines, hints, "row", ended
        )
        if not ended:  # a column may come into use further down
            layout.names += [""] * (self.width - len(layout.names))
        return layout, tables

    def holds_data(self, hints: Hints) -> bool:
        """Tell whether it has the column asked for, or else any numbers."""
        try:
            layout = self.tables(hints)[0]
        except InputError:
            return False
        name = hints.column
        return bool(
            columns_named(layout, name) if name and not name.isdecimal() else layout.numeric
        )


class WorkbookTable(Table):
    """The sheet that the user names, or else the only one that holds the data."""

    def __init__(self, file: IO[bytes], hints: Hints, zipped: bool) -> None:
        super().__init__()
        with unreadable(*_KIND_AND_ADVICE):
            package = Package(file) if zipped else None
            file.seek(0)
            book = calamine.CalamineWorkbook.from_filelike(file)
        tabs = book.sheets_metadata
        self._sheet = _choose_sheet(book, package, hints)
        self.layout, self.tables = self._sheet.tables(hints)
        self.description = f"a workbook, sheet {quoted(self._sheet.name)}"
        if len(tabs) > 1:
            self.description += f" of {', '.join(quoted(tab.name) for tab in tabs)}"
            if hints.sheet is None:
                self.remarks.append(f"reading sheet {quoted(self._sheet.name)}")
        self._merged_names: dict[int, Any] = {}

    def excerpts(self, wanted: Wanted, whole: bool) -> Iterator[Excerpt]:
        width, extent = len(self.layout.names), self.layout.extent
        line, stop = extent.start, min(extent.stop, self._sheet.height + 1)
        rows = itertools.islice(self._sheet.rows("=?"), line - 1, stop - 1)
        while True:
            stored: list[Sequence[Any]] = list(
                itertools.islice(rows, max(_EXCERPT_CELLS // width, 2000))
            )
            if width < self._sheet.width:  # cells beside the table are notes, and not part of it
                stored = [row[:width] for row in stored]
            lines = range(line, line + len(stored))
            last = lines.stop >= stop or not stored
            if whole:
                self._note_changes(stored, lines)
            cells = frame_of_stored(stored, width)
            yield Excerpt(cells, np.array(lines, int), loose=True, last=last, stored=stored)
            line = lines.stop
            if last:
                return

    def _note_changes(self, rows: list[Sequence[Any]], lines: range) -> None:
        """Say what an output cannot keep."""
        if unknown := sorted({line for line, _ in self._sheet.details.unknown if line in lines}):
            where = LineCount(unknown).describe("row")
            self.losses.append(f"formulas that were never calculated are written as =?, in {where}")
        for j, cells in enumerate(zip(*rows, strict=True)):
            if {cell for cell in cells if type(cell) is datetime.time} == {datetime.time()}:
                name = quoted(self.layout.name(j))
                self.losses.append(f"in {name}, any date before 1900 is written as 00:00:00")

    def unknown_lines(self, column: int) -> Sequence[int]:
        return [line for line, j in self._sheet.details.unknown if j == column]

    def group_names(self, excerpt: Excerpt, column: int) -> pl.Series:
        names, lines = excerpt.cells[str(column)], excerpt.lines
        merged = sorted((top, end) for top, end, j in self._sheet.details.merged if j == column)
        if not merged:
            return names
        tops, ends = np.array(merged).T
        which = np.searchsorted(tops, lines, side="right") - 1
        inside = np.flatnonzero((which >= 0) & (lines <= ends[which]))
        seen = names.to_list()
        for i, top in zip(inside.tolist(), tops[which[inside]].tolist(), strict=True):
            seen[i] = self._merged_names.setdefault(top, seen[i])
        return pl.Series(seen, dtype=pl.String)


def _choose_sheet(book: Any, package: Package | None, hints: Hints) -> _Sheet:
    tabs = book.sheets_metadata
    names = [tab.name for tab in tabs]
    chosen = sheets = [tab.name for tab in tabs if tab.typ != calamine.SheetTypeEnum.ChartSheet]
    if hints.sheet is not None:  # a position counts the tabs as they are seen, charts too
        found = first_matches(hints.sheet, names, positions(len(names)))
        chosen = [names[i] for i in found if names[i] in sheets]
    if len(chosen) > 1:
        useful = [name for name in chosen if _Sheet(book, package, name).holds_data(hints)]
        visible = {tab.name for tab in tabs if tab.visible == calamine.SheetVisibleEnum.Visible}
        chosen = [name for name in useful if name in visible] or useful or chosen
    if len(chosen) != 1:
        raise InputError(f"choose a sheet with --sheet: {listed(chosen or sheets)}")
    return _Sheet(book, package, chosen[0])
