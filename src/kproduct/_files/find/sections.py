"""Dividing a file's rows into sections, each of which holds at most one table.

A run is consecutive rows of similar numbers. A section ends where the next run has a heading of its
own, and one of the rules here says that the heading is not just a bad row.
"""

import bisect
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..cells import CALLED_TOTAL, is_missing
from .headers import fullest, has_numbers_for_names
from .rows import Shape, TableRow, are_settings, is_keyed, looks_like_a_setting, pattern_of

_HEADER_ROWS = 5  # how far above its data a heading is looked for
_REMEMBERED = 50  # rows of a section that show its shape


class _Boundary(NamedTuple):
    """A heading, and what stands around it.

    ``above`` is the section so far, ``between`` is what stands under its last row of data, and
    ``gap`` tells whether that or a blank row sets the heading apart.
    """

    above: Sequence[TableRow]
    upper: Shape
    between: list[TableRow]
    gap: bool
    heading: TableRow
    lower: Shape


def split_sections(rows: Sequence[TableRow]) -> list[list[TableRow]]:
    """Return the rows in sections. Titles go with the table under them."""
    content = [row for row in rows if not row.comment]
    starts, first, previous = [0], 0, 0  # the section's first row, and the last run's end
    for start, stop in _runs(content):
        if previous > first:
            above, gap, run = content[first:previous], content[previous:start], content[start:stop]
            if (opening := _rows_that_stay(above, gap, run, rows)) is not None:
                first = opening + first
                starts.append(content[first - 1].at + 1)
        previous = stop
    sections = itertools.groupby(rows, lambda row: bisect.bisect(starts, row.at))
    return [list(section) for _, section in sections]


def _runs(rows: Sequence[TableRow]) -> Iterator[tuple[int, int]]:
    start = None
    for i, row in enumerate(rows):
        if start is not None and not _alike(rows[i - 1], row):
            yield start, i
            start = None
        if start is None and row.measures:
            start = i
    if start is not None:
        yield start, len(rows)


def _alike(upper: TableRow, lower: TableRow) -> bool:
    shared = len(upper.measures.items() & lower.measures.items())
    conflicts = len(upper.texts & lower.measures.keys()) + len(lower.texts & upper.measures.keys())
    return lower.at == upper.at + 1 and shared > conflicts


def _rows_that_stay(
    above: list[TableRow], gap: list[TableRow], run: list[TableRow], rows: Sequence[TableRow]
) -> int | None:
    """Return how many rows, from the top of ``above``, stay in its section; or None if all."""
    if _heads_another_grid(above[0], [*above, *gap][-1], run[0]):
        return len(above) + len(gap)
    heading, lower = _heading_of(gap, run)
    if heading is None:
        return None
    upper = Shape(above[:_REMEMBERED] + above[_REMEMBERED:][-_REMEMBERED:])
    before = [*above, *(row for row in gap if row.at < heading.at)]
    own = [i for i, row in enumerate(before) if _belongs(row, upper)]
    end = own[-1] + 1 if own else len(above)
    comments = sum(row.comment and before[-1].at < row.at < heading.at for row in rows)
    blanks = heading.at - before[-1].at - comments - 1
    boundary = _Boundary(
        above, upper, before[end:], blanks > 0 or end < len(before), heading, lower
    )
    if not _starts_a_section(boundary):
        return None
    while end < len(before) and before[end].at == before[end - 1].at + 1 and before[end].measures:
        end += 1  # a total, or a last setting
    return end


def _heads_another_grid(top: TableRow, before: TableRow, row: TableRow) -> bool:
    """Under a blank row, the same numbered columns with another label start another grid.

    Dose,1,2,3     <- header
    A,100,20,4     <- data
    B,100,20,5     <- data
                   <- nothing
    Strain,1,2,3   <- other
    A,red,red,red  <- other
    """
    numbered = row.counts_columns and row.cells[1:] == top.cells[1:]
    return numbered and row.label != top.label and row.at > before.at + 1


def _heading_of(gap: list[TableRow], run: list[TableRow]) -> tuple[TableRow | None, Shape]:
    """Return the row that names a run's columns, if any does, and the shape of what it heads."""
    if len(run) > 1 and has_numbers_for_names(run[0], run[1:_REMEMBERED]):
        return run[0], Shape(run[1:_REMEMBERED])
    lower = Shape(run[:_REMEMBERED])
    headings = [row for row in gap[-_HEADER_ROWS:] if _names_the_columns(row, lower)]
    if not headings:
        return None, lower
    return fullest(headings, lambda row: len(row.filled & lower.used)), lower


def _starts_a_section(boundary: _Boundary) -> bool:
    first_data = next(i for i, row in enumerate(boundary.above) if row.measures)
    for i, row in enumerate(boundary.above):  # notes above the header may hold numbers too
        if row.contents == boundary.heading.contents:
            return _has_another_title(boundary.above[: max(i, first_data) + 1], boundary.between)
    if len(boundary.heading.filled) < 2:
        return False
    if len(boundary.upper.rows) == 1 and not boundary.gap and _is_over_units(boundary):
        return False
    return _stands_apart(boundary) or _follows_settings(boundary)


def _is_over_units(boundary: _Boundary) -> bool:
    """A lone row of words and column numbers is the header, and the row under it has its units.

    ch,1,2,peak   <- header
    s,V,V,V       <- units
    0.5,1.5,2,7   <- data
    1.5,2.5,3,9   <- data
    """
    row = boundary.upper.rows[0]
    wordy = row.counts_columns or len(row.texts) >= len(row.measures)
    return (
        wordy
        and len(row.filled) > 2
        and boundary.heading.filled <= row.filled
        and not row.is_a_pair
    )


def _names_the_columns(row: TableRow, lower: Shape) -> bool:
    named = len(lower.words(row))
    if row.is_a_pair or any(is_missing(row.cell(j)) for j in row.filled & lower.core):
        return False
    return not lower.numbers(row) and named > 0 and 2 * named >= len(lower.core - {lower.key})


def _belongs(row: TableRow, shape: Shape) -> bool:
    """Tell whether a row is one of a table's own, with numbers or marks for missing ones."""
    if shape.numbers(row):
        return bool(re.search(CALLED_TOTAL, row.label)) or (
            not (is_keyed(row.label) and shape.is_setting(row))
            and (2 * len(row.filled) > len(shape.used) and not shape.has_word_for_key(row))
        )
    return not shape.words(row) and any(row.cell(j) and is_missing(row.cell(j)) for j in shape.core)


def _has_another_title(top: Sequence[TableRow], between: list[TableRow]) -> bool:
    """A repeated header starts another table if it has another title. Page numbers do not count.

    Median      <- title
    well,count  <- header
    A1,900      <- data
    B1,700      <- data
    Beads       <- other
    well,count  <- other
    A1,30       <- other
    """
    known = {"", *(unpaged(row.cells) for row in top)}
    return any(unpaged(row.cells) not in known for row in between)


def unpaged(cells: list[str]) -> str:
    """Return a title's letters and digits, without what differs from page to page."""
    text = " ".join(cells)
    return re.sub(r"(?i)\b(?:page|seite)\W*\d+(?:\D+\d+)?|\bcontinued\b|\W", "", text)


def _stands_apart(boundary: _Boundary) -> bool:
    """A row of names under a blank row or a title starts a section.

    name,age    <- other
    ann,7       <- other
                <- nothing
    name,size   <- header
    dan,1       <- data
    eve,2       <- data
    """
    names_all = boundary.lower.core - {boundary.lower.key} <= boundary.heading.filled
    return boundary.gap and names_all and len(set(boundary.heading.contents)) > 1


def _follows_settings(boundary: _Boundary) -> bool:
    """Names start a section under labels that look like settings, or are unlike those below.

    Model,X1     <- settings
    Gain,2       <- settings
    well,signal  <- header
    A1,900       <- data
    B1,700       <- data
    """
    labels = [row.label for row in boundary.upper.rows]
    if not all(labels):
        return False
    below = boundary.lower.rows
    if are_settings(labels) and not all(looks_like_a_setting(row.label) for row in below):
        return True
    keys = {pattern_of(row.cell(boundary.lower.key)) for row in below}
    return len(below) > 1 and keys.isdisjoint(map(pattern_of, [boundary.heading.label, *labels]))
