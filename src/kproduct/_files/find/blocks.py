"""Dividing a file's rows into blocks, each of which holds at most one table.

A *run* is consecutive rows of like numbers. A block ends where the next run has a heading of its
own, and one of the rules here says that the heading is not just a bad row. In each example, the
word after ``<-`` is what becomes of that line.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..cells.spelling import CALLED_TOTAL, is_missing
from .headers import fullest, has_numbers_for_names
from .rows import Row, Shape, is_keyed, look, sounds_like_a_setting

_HEADER_ROWS = 5  # how far above its data a heading is looked for
_REMEMBERED = 50  # rows of a block that show its shape


class _Seam(NamedTuple):
    """A heading, and what stands around it.

    ``above`` is the block so far, ``between`` is what stands under its last row of data, and
    ``gap`` tells whether that or a blank row sets the heading apart.
    """

    above: Sequence[Row]
    upper: Shape
    between: list[Row]
    gap: bool
    heading: Row
    lower: Shape

    @property
    def top(self) -> list[Row]:
        """The block's rows down to its first row of numbers."""
        first = next(i for i, row in enumerate(self.above) if row.measures)
        return list(self.above[: first + 1])


def split_blocks(rows: Sequence[Row]) -> list[list[Row]]:
    """Return the rows in blocks. Titles go with the table under them."""
    content = [row for row in rows if not row.comment]
    starts, first, previous = [0], 0, 0  # the block's first row, and the last run's end
    for start, stop in _runs(content):
        if previous > first:
            above, gap, run = content[first:previous], content[previous:start], content[start:stop]
            if (opening := _opening(above, gap, run, rows)) is not None:
                first = opening + first
                starts.append(content[first - 1].at + 1)
        previous = stop
    ends = [*starts[1:], rows[-1].at + 1]
    return [[row for row in rows if a <= row.at < b] for a, b in zip(starts, ends, strict=True)]


def _runs(rows: Sequence[Row]) -> Iterator[tuple[int, int]]:
    start = None
    for i, row in enumerate(rows):
        if start is not None and not _alike(rows[i - 1], row):
            yield start, i
            start = None
        if start is None and row.measures:
            start = i
    if start is not None:
        yield start, len(rows)


def _alike(upper: Row, lower: Row) -> bool:
    shared = len(upper.measures.items() & lower.measures.items())
    clashes = len(upper.texts & lower.measures.keys()) + len(lower.texts & upper.measures.keys())
    return lower.at == upper.at + 1 and shared > clashes


def _opening(above: list[Row], gap: list[Row], run: list[Row], rows: Sequence[Row]) -> int | None:
    """Return how many of the rows, from the top of ``above``, stay in its block; or None if all."""
    lower = Shape(run[:_REMEMBERED])
    if len(run) > 1 and has_numbers_for_names(run[0], run[1:_REMEMBERED]):
        heading, lower = run[0], Shape(run[1:_REMEMBERED])
    elif headings := [row for row in gap[-_HEADER_ROWS:] if _names_the_columns(row, lower)]:
        heading = fullest(headings, lambda row: len(row.filled & lower.used))
    else:
        return None
    upper = Shape(above[:_REMEMBERED] + above[_REMEMBERED:][-_REMEMBERED:])
    before = [*above, *(row for row in gap if row.at < heading.at)]
    end = len(before)
    while end > 1 and not _belongs(before[end - 1], upper):
        end -= 1
    end = end if end > 1 or before[0].measures else len(above)
    between = before[end:]
    skipped = {row.at for row in rows if row.comment and before[-1].at < row.at < heading.at}
    apart = bool(between) or heading.at - before[-1].at - len(skipped) > 1
    seam = _Seam(above, upper, between, apart, heading, lower)
    if any(_same_text(row, heading) for row in seam.top):
        return end if _has_another_title(seam) else None
    if len(upper.rows) == 1 and not apart and _is_over_units(upper.rows[0], heading):
        return None
    rules = (_stands_apart, _has_another_shape, _follows_settings)
    if not any(rule(seam) for rule in rules):
        return None
    while end < len(before) and before[end].at == before[end - 1].at + 1 and before[end].measures:
        end += 1  # a total, or a last setting
    return end


def _is_over_units(row: Row, heading: Row) -> bool:
    """Tell whether a row is itself a header, with a number or a year among its names."""
    wordy = len(row.texts) >= len(row.measures) and heading.filled <= row.filled
    named = len(row.filled) > 2 or bool(re.fullmatch(r"(19|20)\d\d", row.cell(max(row.filled))))
    return wordy and named and not row.is_a_pair


def _names_the_columns(row: Row, lower: Shape) -> bool:
    named = len(lower.words(row))
    if row.is_a_pair or any(is_missing(row.cell(j)) for j in row.filled & lower.core):
        return False
    return not lower.numbers(row) and named > 0 and 2 * named >= len(lower.core - {lower.key})


def _belongs(row: Row, shape: Shape) -> bool:
    """Tell whether a row is one of a table's own, with numbers or marks for missing ones."""
    if shape.numbers(row):
        return bool(re.search(CALLED_TOTAL, row.label)) or (
            not (is_keyed(row.label) and shape.is_setting(row))
            and (2 * len(row.filled) > len(shape.used) and not shape.has_word_for_key(row))
        )
    return not shape.words(row) and any(row.cell(j) and is_missing(row.cell(j)) for j in shape.core)


def _same_text(one: Row, other: Row) -> bool:
    return [one.cell(j) for j in sorted(one.filled)] == [
        other.cell(j) for j in sorted(other.filled)
    ]


def _has_another_title(seam: _Seam) -> bool:
    """A repeated header starts another table if it has another title. Page numbers do not count.

    ::

        Median      <- title
        well,count  <- header
        A1,900      <- data
        B1,700      <- data
        Beads       <- other
        well,count  <- other
        A1,30       <- other
    """
    known = {"", *(unpaged(row.cells) for row in seam.top)}
    return any(unpaged(row.cells) not in known for row in seam.between)


def unpaged(cells: list[str]) -> str:
    """Return a title's letters and digits, without what differs from page to page."""
    text = " ".join(cells)
    return re.sub(r"(?i)\b(?:page|seite)\W*\d+(?:\D+\d+)?|\bcontinued\b|\W", "", text)


def _stands_apart(seam: _Seam) -> bool:
    """A row of names under a blank row or a title starts a block.

    ::

        Rate,1000   <- settings
                    <- nothing
        name,size   <- header
        a,1         <- data
        b,2         <- data
    """
    heading, lower = seam.heading, seam.lower
    names = {heading.cell(j) for j in heading.filled}
    return seam.gap and len(names) > 1 and (lower.core - {lower.key}) <= heading.filled


def _has_another_shape(seam: _Seam) -> bool:
    """So does a row of names over other columns than those above it.

    ::

        Channels,2      <- settings
        Samples,10      <- settings
        X,Force,Speed   <- header
        0,0.5,1.1       <- data
        1,0.7,1.2       <- data
    """
    heading, upper, lower = seam.heading, seam.upper, seam.lower
    if len(heading.filled) < 2 or not (lower.used - {lower.key}) <= heading.filled:
        return False
    if any(row.cell(j) and j not in heading.filled for row in seam.top[-2:-1] for j in upper.core):
        return False  # a bad row among sparse ones
    ever = set().union(*(row.filled for row in (*upper.rows, *seam.top[-2:])))
    headed = len(seam.top) > 1 and upper.used <= seam.top[-2].filled
    counted = {j for row in upper.rows for j in row.measures} if headed else upper.measures.keys()
    worded = {j for row in upper.rows for j in row.texts} if headed else set()
    words = lower.used - {j for row in lower.rows for j in row.measures}
    words = {j for j in words if any(j in row.texts for row in lower.rows)}
    swapped = ((upper.used - counted) & lower.core) | ((words - worded) & upper.core)
    narrower = len(heading.filled) < len(upper.used) and lower.used < upper.used
    named = len({heading.cell(j) for j in heading.filled}) == len(heading.filled)
    return named and bool(swapped or lower.used - ever or (narrower and len(lower.rows) > 1))


def _follows_settings(seam: _Seam) -> bool:
    """And a row of names under labels that sound like settings, or are unlike the labels below.

    ::

        Model,X1     <- settings
        Gain,2       <- settings
        well,signal  <- header
        A1,900       <- data
        B1,700       <- data
    """
    heading, upper, lower = seam.heading, seam.upper, seam.lower
    labels = [row.label for row in upper.rows]
    if len(heading.filled) < 2 or not all(labels) or len(set(labels)) < 0.7 * len(labels):
        return False
    sounding = sum(map(sounds_like_a_setting, labels))
    if 2 * sounding >= len(labels) and not all(sounds_like_a_setting(r.label) for r in lower.rows):
        return True
    own = {look(row.cell(lower.key)) for row in lower.rows}
    unlike = own.isdisjoint(map(look, [heading.label, *labels])) and len(lower.rows) > 1
    headless = not any(upper.words(row) for row in seam.top)
    return unlike and (headless or all("9" in each for each in own))
